// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What `regsync` notes of the layers that it keeps as their fleet published them, so that other
//! programs can warn those who edit one.

use lcs_client::{Access, OrMissing, Registry};
use lcs_layers::clock::now;

use super::record::path;
use crate::Result;

pub const FLEET: &str = r"Machine\System\Registry\Fleet";
const PAUSED: &str = "RepairPausedUntil";
/// They are about one version, and last until the record is next written.
pub(super) const MARKS: [&str; 2] = [BROUGHT, REPAIRED];
const BROUGHT: &str = "Brought";
const REPAIRED: &str = "Repaired";

/// Values beside a layer's [`Record`](super::Record).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Guard {
    /// `regsync` undoes changes to the layer.
    pub is_on: bool,
    /// A head has brought the newest version, so it is nobody's draft.
    pub is_brought: bool,
    /// When it last discarded edits to the newest version, in Unix seconds.
    pub repaired: Option<u64>,
}

impl Guard {
    pub fn read(registry: &Registry, layer: &str) -> Result<Self> {
        let key = registry.open(&path(layer)?, Access::QUERY_VALUE);
        let Some(key) = key.or_missing()? else {
            return Ok(Self::default());
        };
        Ok(Self {
            is_on: key.get::<u32>("Guarded").or_missing()?.is_some(),
            is_brought: key.get::<u32>(BROUGHT).or_missing()?.is_some(),
            repaired: key.get(REPAIRED).or_missing()?,
        })
    }

    /// Does nothing for a layer with no record.
    pub fn set(registry: &Registry, layer: &str, is_on: bool) -> Result {
        let key = registry.open(&path(layer)?, Access::SET_VALUE);
        match key.or_missing()? {
            Some(key) if is_on => Ok(key.set("Guarded", 1u32)?),
            Some(key) => Ok(key.unset("Guarded").or_missing().map(drop)?),
            None => Ok(()),
        }
    }

    pub fn note_brought(registry: &Registry, layer: &str) -> Result {
        let key = registry.open(&path(layer)?, Access::SET_VALUE)?;
        Ok(key.set(BROUGHT, 1u32)?)
    }

    pub fn note_repair(registry: &Registry, layer: &str) -> Result {
        let key = registry.open(&path(layer)?, Access::SET_VALUE)?;
        Ok(key.set(REPAIRED, now())?)
    }

    /// Until when repair is paused on this machine, if it is.
    pub fn paused_until(registry: &Registry) -> Result<Option<u64>> {
        let key = registry.open(FLEET, Access::QUERY_VALUE);
        let until = key.and_then(|key| key.get(PAUSED)).or_missing()?;
        Ok(until.filter(|it| *it > now()))
    }

    /// `None` ends the pause.
    pub fn pause(registry: &Registry, until: Option<u64>) -> Result {
        let key = registry.create_all(FLEET, Access::SET_VALUE)?;
        Ok(match until {
            Some(until) => key.set(PAUSED, until),
            None => key.unset(PAUSED).or_missing().map(drop),
        }?)
    }
}
