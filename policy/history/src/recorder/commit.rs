// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Records one commit, from the changes that its source was sent.
//!
//! A key lives in history for as long as a recorded entry names it. So all that it holds goes in
//! the change that takes its last name, although the kernel drops it only later, and the same holds
//! for the entries of a deleted layer. That is what lets a deletion be undone.

use std::collections::HashMap;

use lcs_client::is_base;
use rsi_sdk::wire::{Change, Guid, Key, PathEntry, Place, Records};
use rsi_sdk::Changes;

use super::writer::Writer;
use crate::failure::Outcome;
use crate::store::{Kind, PathId, Slot, Version, NOW, ROOT_PARENT};

/// The kernel's own layer. In `Layers` it has a value for each layer that is deleted.
const INTERNAL: &str = "\\deleted";

struct Commit<'w, 'a> {
    writer: &'w mut Writer<'a>,
    /// Whether the entries of `base` are recorded in this hive.
    has_base: bool,
    /// Keys that have lost a name, each with the slot of that name.
    unnamed: Vec<(Guid, Slot)>,
}

/// Says whether the commit writes anything that history does not cover.
pub(super) fn record(
    writer: &mut Writer,
    hive: &str,
    has_base: bool,
    bytes: &[u8],
) -> Outcome<bool> {
    let changes = Changes(Records(bytes)).collect::<Result<Vec<_>, _>>()?;
    let mut commit = Commit {
        writer,
        has_base,
        unnamed: Vec::new(),
    };
    commit.names(&changes)?;
    commit.remove_orphans()?;
    let mut is_uncovered = bytes.is_empty();
    let mut deleted_layers = Vec::new();
    for change in &changes {
        is_uncovered |=
            place_of(change).is_some_and(|it| it.layer != INTERNAL && !commit.covers(it));
        match *change {
            Change::SetValue(it) if it.place.layer == INTERNAL && !it.name.is_empty() => {
                deleted_layers.push((it.place.folded, None));
            }
            Change::PurgeLayer(layer) => deleted_layers.push((layer, Some(hive))),
            _ => commit.content(change)?,
        }
    }
    for (layer, hive) in deleted_layers {
        commit.remove_layer(layer, hive)?;
    }
    commit.remove_orphans().map(|()| is_uncovered)
}

/// Whether it is more than the kernel's own bookkeeping.
pub(super) fn writes_entries(bytes: &[u8]) -> bool {
    let mut places = Changes(Records(bytes))
        .flatten()
        .filter_map(|it| place_of(&it));
    bytes.is_empty() || places.any(|it| it.layer != INTERNAL)
}

fn place_of<'a>(change: &Change<'a>) -> Option<Place<'a>> {
    match *change {
        Change::SetPath(it) => Some(it.place),
        Change::SetValue(it) => Some(it.place),
        Change::SetBlanket(it) => Some(it.place),
        Change::RemovePath(it) | Change::RemoveValue(it) | Change::RemoveBlanket(it) => Some(it),
        _ => None,
    }
}

impl Commit<'_, '_> {
    fn covers(&self, place: Place) -> bool {
        !place.volatile && place.layer != INTERNAL && (self.has_base || !is_base(place.layer))
    }

    /// The path of the key that holds an entry, if that is to be recorded.
    fn path(&mut self, place: Place) -> Outcome<Option<PathId>> {
        match self.covers(place) {
            true => self.writer.path_of(place.key),
            false => Ok(None),
        }
    }

    /// Path entries, parents first, with the records of the keys that they are the first to name.
    fn names(&mut self, changes: &[Change]) -> Outcome {
        let mut created = HashMap::new();
        let mut waiting: HashMap<Guid, Vec<PathEntry>> = HashMap::new();
        let mut ready = Vec::new();
        for change in changes {
            match *change {
                Change::CreateKey(key) => drop(created.insert(key.guid, key)),
                Change::RemovePath(place) => self.remove(Kind::Name, place)?,
                Change::SetPath(entry) if self.covers(entry.place) => {
                    match self.path(entry.place)? {
                        Some(_) => ready.push(entry),
                        None => waiting.entry(entry.place.key).or_default().push(entry),
                    }
                }
                _ => {}
            }
        }
        while let Some(entry) = ready.pop() {
            self.name(entry, created.get(&entry.child))?;
            ready.extend(waiting.remove(&entry.child).into_iter().flatten());
        }
        Ok(())
    }

    fn name(&mut self, entry: PathEntry, created: Option<&Key>) -> Outcome {
        let (
            store,
            Place {
                key, folded, layer, ..
            },
        ) = (self.writer.store, entry.place);
        let Some(path) = self.writer.path_of(key)? else {
            return Ok(());
        };
        if entry.child != Guid::NULL && self.writer.path_of(entry.child)?.is_none() {
            // Of a user's own key, which a layer now shares, only the name is known.
            let record = Version {
                holder: key,
                name: created.map_or(entry.name, |it| it.name).to_owned(),
                sequence: 0,
                kind: created.map_or(0, |it| it.flags),
                data: Some(created.map_or(&[][..], |it| it.descriptor).to_vec()),
            };
            let slot = self.writer.key_slot(path, &record.name, entry.child)?;
            self.writer.put(&slot, Some(&record))?;
        }
        let (slot, _) = store.add_slot(path, Kind::Name, folded, layer)?;
        let replaced = store.version(NOW, slot.id)?.and_then(|it| it.child());
        let version = Version {
            holder: key,
            name: entry.name.to_owned(),
            sequence: entry.sequence,
            kind: 0,
            data: Some(entry.child.0.to_vec()),
        };
        self.writer.put(&slot, Some(&version))?;
        self.unnamed.extend(replaced.map(|key| (key, slot)));
        Ok(())
    }

    fn content(&mut self, change: &Change) -> Outcome {
        match *change {
            Change::SetValue(it) => {
                let version = Version {
                    holder: it.place.key,
                    name: it.name.to_owned(),
                    sequence: it.sequence,
                    kind: it.kind,
                    data: Some(it.data.to_vec()),
                };
                self.set(Kind::Value, it.place, &version)
            }
            Change::SetBlanket(it) => {
                let version = Version {
                    holder: it.place.key,
                    sequence: it.sequence,
                    data: Some(Vec::new()),
                    ..Version::default()
                };
                self.set(Kind::Blanket, it.place, &version)
            }
            Change::RemoveValue(place) => self.remove(Kind::Value, place),
            Change::RemoveBlanket(place) => self.remove(Kind::Blanket, place),
            Change::UpdateKey(it) if !it.descriptor.is_empty() => {
                let held = self.writer.store.key(NOW, it.guid)?;
                let data = Some(it.descriptor.to_vec());
                match held.filter(|(_, old)| old.data != data) {
                    Some((slot, old)) => self.writer.put(&slot, Some(&Version { data, ..old })),
                    None => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    fn set(&mut self, kind: Kind, place: Place, version: &Version) -> Outcome {
        let Some(path) = self.path(place)? else {
            return Ok(());
        };
        let (slot, _) = (self.writer.store).add_slot(path, kind, place.folded, place.layer)?;
        self.writer.put(&slot, Some(version))
    }

    fn remove(&mut self, kind: Kind, place: Place) -> Outcome {
        let Some(path) = self.path(place)? else {
            return Ok(());
        };
        let held = self.writer.store.named(NOW, path, kind, place.folded)?;
        let mut held = held.into_iter();
        let own = held.find(|(slot, it)| slot.layer == place.layer && it.holder == place.key);
        own.map_or(Ok(()), |(slot, version)| self.empty(slot, &version))
    }

    fn empty(&mut self, slot: Slot, held: &Version) -> Outcome {
        self.writer.put(&slot, None)?;
        let child = held.child().filter(|_| slot.kind == Kind::Name);
        self.unnamed.extend(child.map(|key| (key, slot)));
        Ok(())
    }

    /// In one hive, or else in all.
    fn remove_layer(&mut self, layer: &str, hive: Option<&str>) -> Outcome {
        let store = self.writer.store;
        let mut paths = crate::store::Paths::new(store);
        for (slot, version) in store.of_layer(NOW, layer)? {
            let mut root = slot.path;
            while hive.is_some() && paths.get(root)?.0 != ROOT_PARENT {
                root = paths.get(root)?.0;
            }
            if hive.is_none_or(|hive| paths.get(root).is_ok_and(|it| it.1 == hive)) {
                self.empty(slot, &version)?;
            }
        }
        Ok(())
    }

    fn remove_orphans(&mut self) -> Outcome {
        let store = self.writer.store;
        while let Some((key, name)) = self.unnamed.pop() {
            let names = store.named(NOW, name.path, Kind::Name, &name.folded)?;
            if names.iter().any(|(_, it)| it.child() == Some(key)) {
                continue;
            }
            let Some((record, _)) = store.key(NOW, key)? else {
                continue;
            };
            self.writer.put(&record, None)?;
            for (slot, version) in store.at_path(NOW, record.path)? {
                if slot.kind != Kind::Key && version.holder == key {
                    self.empty(slot, &version)?;
                }
            }
        }
        Ok(())
    }
}
