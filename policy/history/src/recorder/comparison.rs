// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes history's last state of a hive equal to a backup of it. That is how history begins, and how
//! a gap is filled.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use lcs_client::is_base;
use lcs_data::name;
use lcs_layers::stream::{self, Item, Record};
use rsi_sdk::wire::{Guid, KEY_VOLATILE};

use super::writer::Writer;
use crate::failure::Outcome;
use crate::store::{Kind, PathId, Slot, Version, NOW, ROOT_PARENT};

struct Comparison<'w, 'a> {
    writer: &'w mut Writer<'a>,
    hive: &'w str,
    has_base: bool,
    /// The keys that are recorded.
    paths: HashMap<Guid, PathId>,
    /// The key that was read last, which is recorded if an entry that names it is.
    newest: Option<(Guid, Version)>,
    /// The slots that the backup fills.
    filled: HashSet<i64>,
}

/// `has_base` says whether the entries of `base` are recorded in this hive.
pub(super) fn record(
    writer: &mut Writer,
    hive: &str,
    has_base: bool,
    backup: impl Read,
) -> Outcome {
    let mut comparison = Comparison {
        writer,
        hive,
        has_base,
        paths: HashMap::new(),
        newest: None,
        filled: HashSet::new(),
    };
    stream::read(backup, |_, record| {
        record.map_or(Ok(()), |it| comparison.take(it))
    })?;
    let Comparison { writer, filled, .. } = comparison;
    let root = writer.store.add_path(ROOT_PARENT, hive)?;
    let gone = writer
        .store
        .others_below(root, |slot| filled.contains(&slot))?;
    gone.iter().try_for_each(|slot| writer.put(slot, None))
}

impl Comparison<'_, '_> {
    fn take(&mut self, record: Record) -> Outcome {
        match record {
            Record::Header { .. } => Ok(()),
            Record::Key {
                guid,
                flags,
                descriptor,
            } => {
                let version = Version {
                    kind: flags,
                    data: Some(descriptor.to_vec()),
                    ..Version::default()
                };
                self.newest = (flags & KEY_VOLATILE == 0).then_some((guid, version));
                match self.paths.is_empty() {
                    true => self.add_newest(ROOT_PARENT, Guid::NULL, self.hive),
                    false => Ok(()),
                }
            }
            Record::Entry {
                key,
                layer,
                sequence,
                item,
            } => match self.paths.get(&key) {
                Some(path) if self.has_base || !is_base(layer) => {
                    self.entry((key, *path), layer, sequence, item)
                }
                _ => Ok(()),
            },
        }
    }

    fn entry(
        &mut self,
        (holder, path): (Guid, PathId),
        layer: &str,
        sequence: u64,
        item: Item,
    ) -> Outcome {
        let (of, name, kind, data) = match &item {
            Item::Path { name, child } => {
                if self.newest.as_ref().is_some_and(|(key, _)| key == child) {
                    self.add_newest(path, holder, name)?;
                }
                if *child != Guid::NULL && !self.paths.contains_key(child) {
                    return Ok(());
                }
                (Kind::Name, *name, 0, &child.0[..])
            }
            Item::Value { name, kind, data } => (Kind::Value, *name, *kind, *data),
            Item::Blanket => (Kind::Blanket, "", 0, &[][..]),
        };
        let version = Version {
            holder,
            name: name.to_owned(),
            sequence,
            kind,
            data: Some(data.to_vec()),
        };
        let store = self.writer.store;
        let (slot, was_there) = store.add_slot(path, of, &name::fold(name), &name::fold(layer))?;
        let held = was_there.then(|| store.version(NOW, slot.id)).transpose()?;
        let is_same = held.flatten().is_some_and(|held| match held.data {
            Some(_) => held == version,
            // What was forgotten must not come back.
            None => (held.holder, held.sequence) == (holder, sequence),
        });
        self.fill(&slot, (!is_same).then_some(&version))
    }

    fn add_newest(&mut self, parent: PathId, holder: Guid, name: &str) -> Outcome {
        let Some((key, mut version)) = self.newest.take() else {
            return Ok(());
        };
        (version.holder, version.name) = (holder, name.to_owned());
        let store = self.writer.store;
        let path = store.child(parent, &name::fold(name))?;
        let held = store
            .key(NOW, key)?
            .filter(|(slot, _)| Some(slot.path) == path);
        let is_same = held.as_ref().is_some_and(|(_, held)| {
            let is_unknown = held.data.as_ref().is_none_or(Vec::is_empty);
            held.holder == holder
                && (is_unknown || (held.kind, &held.data) == (version.kind, &version.data))
        });
        let slot = match held {
            Some((slot, _)) => slot,
            None => self.writer.key_slot(parent, name, key)?,
        };
        self.paths.insert(key, slot.path);
        self.fill(&slot, (!is_same).then_some(&version))
    }

    /// `new` is what the slot is to hold, unless it does already.
    fn fill(&mut self, slot: &Slot, new: Option<&Version>) -> Outcome {
        self.filled.insert(slot.id);
        new.map_or(Ok(()), |_| self.writer.put(slot, new))
    }
}
