// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a head does to this machine's registry. The last head that was accepted for each group and
//! layer is kept there, in the commit that carries it out, so that no earlier one is taken again.

use lcs_client::{Access, OrMissing, Registry, ValueType};
use lcs_objects::codec::require;
use lcs_objects::layer::{self, require_trust, trusted, Record, Sealed};
use lcs_objects::{Error, Object, Result};

use crate::config::FLEET;
use crate::{Head, Name, Running};

pub struct Machine {
    pub registry: Registry,
    pub groups: Vec<Name>,
}

fn path(group: &Name) -> String {
    format!("{FLEET}\\Heads\\{group}")
}

fn remember(registry: &Registry, head: &Head, record: &[u8]) -> Result {
    let key = registry.create_all(&path(&head.group), Access::SET_VALUE)?;
    Ok(key.set_raw(&head.layer, ValueType::BINARY, record, 0)?)
}

impl Machine {
    /// The last accepted head of each of the group's layers.
    pub fn accepted(&self, group: &Name) -> Result<Vec<Head>> {
        let key = self.registry.open(&path(group), Access::QUERY_VALUE);
        let values = key
            .and_then(|key| key.values())
            .or_missing()?
            .unwrap_or_default();
        let heads = values.iter().map(|(_, value)| Head::parse(&value.data));
        heads
            .collect::<Result<_>>()
            .map_err(|error| error.about(path(group)))
    }

    fn last(&self, group: &Name, layer: &str) -> Result<Option<Head>> {
        let key = self.registry.open(&path(group), Access::QUERY_VALUE);
        let record = key.and_then(|key| key.query(layer)).or_missing()?;
        let head = record.map(|record| Head::parse(&record.value.data));
        head.transpose().map_err(|error| error.about(path(group)))
    }

    /// What is in force of the layer of an accepted head.
    pub fn running(&self, head: &Head) -> Result<Running> {
        let exists = self.registry.layer(&head.layer).or_missing()?.is_some();
        let record = Record::read(&self.registry, &head.layer)?.filter(|_| exists);
        Ok(Running {
            layer: head.layer.clone(),
            counter: head.counter,
            version: record.map(|record| record.version),
            hash: record.map(|record| record.hash.to_string()),
        })
    }

    /// Says whether `head` asks for anything, or refuses it. Nothing need be fetched for this.
    pub fn wants(&self, head: &Head) -> Result<bool> {
        let last = self.last(&head.group, &head.layer)?;
        if last.as_ref() == Some(head) {
            // A layer that was deleted by hand comes back.
            if head.hash.is_none() || self.running(head)?.version.is_some() {
                return Ok(false);
            }
        } else if let Some(last) = last.filter(|last| head.counter <= last.counter) {
            return Err(Error::denied(format!(
                "the head was replayed: its counter is {}, and {} has been accepted",
                head.counter, last.counter
            )));
        }
        self.require_trust(head, 0).map(|()| true)
    }

    fn require_trust(&self, head: &Head, precedence: u32) -> Result {
        let listed = trusted(&self.registry, &head.layer)?;
        require_trust(&listed, &head.layer, head.signer, precedence)
    }

    /// `record` is the signed form of `head`, and `object` what it names.
    pub fn apply(&self, head: &Head, record: &[u8], object: &Object) -> Result<Sealed> {
        let sealed = Sealed::of(object)?;
        let cause = format!("the head names a version of the layer \"{}\"", sealed.name);
        require(lcs_fold::same(&sealed.name, &head.layer), &cause)?;
        self.require_trust(head, sealed.precedence)?;
        layer::apply(&self.registry, object, |registry| {
            remember(registry, head, record)
        })
    }

    /// Deletes the layer, unless it was never a sealed one or another group still has it. Says
    /// whether it did.
    pub fn withdraw(&self, head: &Head, record: &[u8]) -> Result<bool> {
        let layer = self.registry.layer(&head.layer).or_missing()?;
        self.require_trust(head, layer.map_or(0, |layer| layer.precedence))?;
        let mut deletes = self.running(head)?.version.is_some();
        for group in self.groups.iter().filter(|group| **group != head.group) {
            deletes &= self
                .last(group, &head.layer)?
                .is_none_or(|other| other.hash.is_none());
        }
        self.registry.transact(|registry| {
            if deletes {
                registry.delete_layer(&head.layer)?;
            }
            remember(registry, head, record).map(|()| deletes)
        })
    }
}
