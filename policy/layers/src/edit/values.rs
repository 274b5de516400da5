// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A layer's values and tombstones.

use lcs_client::{Access, EntriesOf, EntryKind, Key, OrMissing, Registry};
use lcs_data::{name, KeyPath, Value};

use super::Edit;
use crate::words::{brief, value_name};
use crate::{entries, Advice, Error, ErrorKind, Result};

impl Edit<'_> {
    /// Sets a value, and creates missing keys. With `sequence`, the layer's entry must still have it.
    pub fn set(&self, path: &KeyPath, name: &str, value: &Value, sequence: Option<u64>) -> Result {
        self.check_addition(path)?;
        let written = self.write(|registry| {
            // Opening first asks for no right on the parent of a key that is there.
            let key = match registry.open(path, Access::SET_VALUE).or_missing()? {
                Some(key) => key,
                None => {
                    self.check_new_key(path)?;
                    registry.create_all(path, Access::SET_VALUE)?
                }
            };
            match sequence {
                Some(sequence) => key.set_if(name, value, sequence)?,
                None => key.set(name, value)?,
            }
            Ok(key.identity()?.guid)
        })?;
        self.after_write(path, written, Some(name));
        self.warn_if_volatile(path);
        Ok(())
    }

    /// Makes `change` in one commit, but only if the layer's entry for the value still has the
    /// sequence number `seen` or, with `None`, is still missing. Else it is [`ErrorKind::Conflict`].
    pub fn if_unchanged(
        &self,
        path: &KeyPath,
        name: &str,
        seen: Option<u64>,
        change: impl Fn(&Edit) -> Result,
    ) -> Result {
        self.write(|registry| {
            let mut now = None;
            if let Some(key) = registry.open(path, Access::QUERY_VALUE).or_missing()? {
                key.expect_unchanged()?;
                let own = entries::own(&key, self.layer, EntriesOf::Value(name))?;
                now = own.into_iter().find(|it| it.kind != EntryKind::Blanket);
            }
            if now.as_ref().map(|it| it.sequence) == seen {
                let registry = &registry.in_layer(None);
                return change(&Edit { registry, ..*self });
            }
            let state = match now.map(|it| it.kind) {
                Some(EntryKind::Value(value)) => format!("now sets it to {}", brief(&value)),
                Some(_) => "now deletes it".to_owned(),
                None => "no longer has it".to_owned(),
            };
            let (name, layer) = (value_name(name), self.layer);
            let cause = format!("{name} was changed meanwhile: the layer \"{layer}\" {state}");
            Err(Error::new(ErrorKind::Conflict, cause))
        })
    }

    /// Removes the layer's entry for a value, if it has one.
    pub fn unset(&self, path: &KeyPath, name: &str) -> Result {
        let key = self.registry.open(path, Access::QUERY_VALUE);
        let before = key.and_then(|key| key.query(name)).ok();
        self.write(|registry| Ok(registry.open(path, Access::SET_VALUE)?.unset(name)?))?;
        if let Some(winner) = before.filter(|winner| !name::same(&winner.layer, self.layer)) {
            let (name, data, layer) = (value_name(name), brief(&winner.value), winner.layer);
            self.sink.warn(&format!(
                "{path}: {name} is still {data}, from the layer \"{layer}\""
            ));
        }
        Ok(())
    }

    /// Writes a tombstone, or with no name a blanket. Only with `force` does it replace data.
    pub fn mask(&self, path: &KeyPath, name: Option<&str>, force: bool) -> Result {
        self.check_addition(path)?;
        let written = self.write(|registry| {
            let (key, held) = self.own_entry(registry, path, name)?;
            match (name, held) {
                (Some(name), Some(EntryKind::Value(own))) if !force => {
                    let (name, layer, own) = (value_name(name), self.layer, brief(&own));
                    let cause = format!("{path}: {name}: the layer \"{layer}\" sets it to {own}");
                    let loss = "replaces that; unmask will not bring it back";
                    return Err(Error::invalid(cause).advise(Advice::Force(loss)));
                }
                (Some(name), _) => key.mask(name)?,
                (None, _) => key.set_blanket(true)?,
            }
            Ok(key.identity()?.guid)
        })?;
        self.after_write(path, written, name);
        self.warn_if_volatile(path);
        Ok(())
    }

    /// Removes the layer's tombstone, or with no name its blanket.
    pub fn unmask(&self, path: &KeyPath, name: Option<&str>) -> Result {
        self.write(|registry| {
            let (key, held) = self.own_entry(registry, path, name)?;
            let missing = match (name, held) {
                (Some(name), Some(EntryKind::Tombstone)) => return Ok(key.unset(name)?),
                (None, Some(_)) => return Ok(key.set_blanket(false)?),
                (Some(name), _) => format!("tombstone for {}", value_name(name)),
                (None, None) => "blanket tombstone".to_owned(),
            };
            let cause = format!("{path}: the layer \"{}\" has no {missing}", self.layer);
            Err(Error::not_found(cause).advise(Advice::Explain))
        })
    }

    /// The key, and the layer's entry for the name or, with no name, its blanket.
    fn own_entry(
        &self,
        registry: &Registry,
        path: &str,
        name: Option<&str>,
    ) -> Result<(Key, Option<EntryKind>)> {
        let key = registry.open(path, Access::QUERY_VALUE | Access::SET_VALUE)?;
        let own = entries::own(&key, self.layer, EntriesOf::Value(name.unwrap_or("")))?;
        let mut kinds = own.into_iter().map(|entry| entry.kind);
        let held = kinds.find(|kind| (*kind == EntryKind::Blanket) == name.is_none());
        Ok((key, held))
    }
}
