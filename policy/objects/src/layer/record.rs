// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The newest version of each layer that this machine has sealed or applied. The record outlasts
//! its layer, so that an older version stays refused.

use lcs_client::{Access, OrMissing, Registry};

use super::check_name;
use super::guard::MARKS;
use crate::{Error, Hash, Result};

pub const SEALED: &str = r"Machine\System\Registry\Sealed";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub hash: Hash,
    pub version: u64,
    /// Whether the layer was in force then. A draft can be sealed while it is disabled.
    pub enabled: bool,
}

/// Whether a version may replace a newer one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// It may not.
    Forward,
    /// It may replace this one, whose number stays used.
    Over(Hash),
}

pub(super) fn path(layer: &str) -> Result<String> {
    check_name(layer).map(|()| format!("{SEALED}\\{layer}"))
}

impl Record {
    pub fn read(registry: &Registry, layer: &str) -> Result<Option<Record>> {
        let Some(key) = registry
            .open(&path(layer)?, Access::QUERY_VALUE)
            .or_missing()?
        else {
            return Ok(None);
        };
        let hash = key.get::<String>("Hash")?.parse();
        Ok(Some(Record {
            hash: hash.map_err(|error: Error| error.about(key.path()))?,
            version: key.get("Version")?,
            enabled: key.get::<u32>("Enabled")? != 0,
        }))
    }

    /// As [`read`](Self::read), for a layer that must have one.
    pub fn of(registry: &Registry, layer: &str) -> Result<Record> {
        let cause = || format!("no version of the layer \"{layer}\" was sealed or applied here");
        Self::read(registry, layer)?.ok_or_else(|| Error::not_found(cause()))
    }

    /// The highest number that a version has had here, or 0.
    pub(super) fn highest(registry: &Registry, layer: &str) -> Result<u64> {
        let key = registry.open(&path(layer)?, Access::QUERY_VALUE);
        let left = key.and_then(|key| key.get("Highest")).or_missing()?;
        let newest = Self::read(registry, layer)?.map(|it| it.version);
        Ok(newest.max(left).unwrap_or(0))
    }

    /// Unless it leaves no room for more, which only a thief would want.
    fn keep_the_number(registry: &Registry, key: &lcs_client::Key, layer: &str) -> Result {
        match Self::highest(registry, layer)? {
            highest if highest < 1 << 62 => Ok(key.set("Highest", highest)?),
            _ => Ok(()),
        }
    }

    /// Lets any version follow the newest, which a thief may have made.
    pub fn disown(registry: &Registry, layer: &str) -> Result {
        let Some(key) = registry
            .open(&path(layer)?, Access::SET_VALUE)
            .or_missing()?
        else {
            return Ok(());
        };
        Self::keep_the_number(registry, &key, layer)?;
        Ok(key.set("Version", 0u64)?)
    }

    /// Refuses to go from this version to an older one, or to a rival with the same number.
    pub fn admit(&self, order: Order, hash: Hash, version: u64) -> Result {
        let newest = self.version;
        if order == Order::Over(self.hash) {
            return Ok(());
        } else if version < newest {
            let cause = format!("version {version} is older than version {newest}, which is here");
            return Err(Error::denied(cause));
        } else if version == newest && hash != self.hash {
            return Err(Error::denied(format!(
                "another version {version} is here: {}",
                self.hash
            )));
        }
        Ok(())
    }

    /// Records a version in place of the one there, which must admit it. `registry` is in a
    /// transaction, whose commit fails if another has written the record meanwhile.
    pub(super) fn write(&self, order: Order, registry: &Registry, layer: &str) -> Result {
        let access = Access::QUERY_VALUE | Access::SET_VALUE;
        let Some(key) = registry.open(&path(layer)?, access).or_missing()? else {
            return self.fill(&registry.create_all(&path(layer)?, access)?, 0);
        };
        let sequence = key.query("Version")?.sequence;
        Self::of(registry, layer)?.admit(order, self.hash, self.version)?;
        if order != Order::Forward {
            Self::keep_the_number(registry, &key, layer)?;
        }
        for mark in MARKS {
            key.unset(mark).or_missing()?;
        }
        self.fill(&key, sequence)
    }

    fn fill(&self, key: &lcs_client::Key, sequence: u64) -> Result {
        let version = self.version.to_le_bytes();
        key.set_raw("Version", lcs_client::ValueType::QWORD, &version, sequence)?;
        key.set("Hash", self.hash.to_string().as_str())?;
        Ok(key.set("Enabled", self.enabled)?)
    }
}
