// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One hive at one point in time.
//!
//! The maps share their nodes between clones, so a snapshot is a clone, and a batch is applied to
//! a clone that is thrown away if a change fails.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};
use rsi_wire::record::{Field, Fields};
use rsi_wire::{Change, Guid, Key, PathEntry, Place, KEY_VOLATILE};

use crate::{Body, Errno, HeldNames, Names, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    #[default]
    Blanket,
    Path,
    Value,
}

/// The primary key of an entry, in the order of a scan.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Slot {
    key: Guid,
    kind: Kind,
    folded: Box<str>,
    layer: Box<str>,
    volatile: bool,
}

impl Slot {
    fn new(kind: Kind, place: Place) -> Arc<Slot> {
        Arc::new(Slot {
            key: place.key,
            kind,
            folded: place.folded.into(),
            layer: place.layer.into(),
            volatile: place.volatile,
        })
    }

    /// Sorts before every entry of `key`.
    fn first_of(key: Guid) -> Arc<Slot> {
        Arc::new(Slot {
            key,
            ..Slot::default()
        })
    }
}

/// A key record or an entry, kept as it travels.
#[derive(Clone)]
struct Stored(Arc<[u8]>);

impl Stored {
    fn new<'a>(fields: impl Field<'a>) -> Stored {
        let mut body = Body(Vec::with_capacity(fields.size()));
        let Ok(()) = fields.emit(&mut body);
        Stored(body.0.into())
    }

    fn get<'a, T: Field<'a>>(&'a self) -> T {
        Fields(&self.0).take().expect("read as it was stored")
    }
}

#[derive(Clone, Default)]
pub(super) struct State {
    pub(super) root: Option<Guid>,
    keys: OrdMap<Guid, Stored>,
    entries: OrdMap<Arc<Slot>, Stored>,
    layers: OrdMap<Arc<str>, OrdSet<Arc<Slot>>>,
    /// How many path entries name each key; never 0.
    names: OrdMap<Guid, usize>,
    orphans: OrdSet<Guid>,
}

impl State {
    pub(super) fn key(&self, guid: Guid) -> Option<Key<'_>> {
        self.keys.get(&guid).map(Stored::get)
    }

    /// `T` is the type that `kind` stands for.
    pub(super) fn entries<'a, T: Field<'a>>(
        &'a self,
        key: Guid,
        kind: Kind,
        names: Names<'a>,
    ) -> impl Iterator<Item = T> + 'a {
        let first = Place {
            key,
            folded: names.first(),
            ..Place::default()
        };
        self.entries
            .range(Slot::new(kind, first)..)
            .take_while(move |(slot, _)| {
                (slot.key, slot.kind) == (key, kind) && names.contains(&slot.folded)
            })
            .map(|(_, stored)| stored.get())
    }

    pub(super) fn layer_keys(&self, layer: &str, from: Guid) -> impl Iterator<Item = Guid> + '_ {
        let slots = self.layers.get(layer);
        let seek = move |key| Some(slots?.range(Slot::first_of(key)..).next()?.key);
        std::iter::successors(seek(from), move |key| {
            let after = u128::from_be_bytes(key.0).checked_add(1)?;
            seek(Guid(after.to_be_bytes()))
        })
    }

    pub(super) fn names(&self, of: HeldNames, kind: Kind) -> impl Iterator<Item = &str> {
        let (key, mut last) = (of.key, None);
        let first = Place {
            key,
            folded: of.from,
            ..Place::default()
        };
        let slots = self.layers.get(of.layer);
        let slots = slots.map(|slots| slots.range(Slot::new(kind, first)..));
        (slots.into_iter().flatten())
            .take_while(move |slot| (slot.key, slot.kind) == (key, kind))
            .map(|slot| &*slot.folded)
            .filter(move |name| last.replace(*name) != Some(name))
    }

    /// Every layer's entries for [`State::names`].
    pub(super) fn held<'a, T: Field<'a>>(
        &'a self,
        of: HeldNames,
        kind: Kind,
    ) -> impl Iterator<Item = T> + 'a {
        let key = of.key;
        self.names(of, kind)
            .flat_map(move |name| self.entries(key, kind, Names::Only(name)))
    }

    pub(super) fn orphans(&self, from: Guid) -> impl Iterator<Item = Guid> + '_ {
        self.orphans.range(from..).copied()
    }

    pub(super) fn change(&mut self, change: Change) -> Result<()> {
        match change {
            Change::CreateKey(key) => {
                if self.keys.insert(key.guid, Stored::new(key)).is_some() {
                    return Err(Errno::EXIST);
                }
                if key.parent == Guid::NULL {
                    self.root = Some(key.guid);
                }
                self.update_orphans(key.guid);
            }
            Change::UpdateKey(update) => {
                if let Some(mut key) = self.key(update.guid) {
                    key.last_write = update.last_write;
                    if !update.descriptor.is_empty() {
                        key.descriptor = update.descriptor;
                    }
                    self.keys.insert(update.guid, Stored::new(key));
                }
            }
            Change::DropKey(guid) => self.drop_key(guid),
            Change::SetPath(entry) => {
                self.set(Kind::Path, entry.place, entry);
                *self.names.entry(entry.child).or_default() += 1;
                self.update_orphans(entry.child);
            }
            Change::SetValue(entry) => self.set(Kind::Value, entry.place, entry),
            Change::SetBlanket(entry) => self.set(Kind::Blanket, entry.place, entry),
            Change::RemovePath(place) => self.remove(&Slot::new(Kind::Path, place)),
            Change::RemoveValue(place) => self.remove(&Slot::new(Kind::Value, place)),
            Change::RemoveBlanket(place) => self.remove(&Slot::new(Kind::Blanket, place)),
            Change::PurgeLayer(layer) => {
                for slot in &self.layers.remove(layer).unwrap_or_default() {
                    self.remove(slot);
                }
            }
        }
        Ok(())
    }

    pub(super) fn forget_volatile(&mut self) {
        let before = self.clone();
        for slot in before.entries.keys().filter(|slot| slot.volatile) {
            self.remove(slot);
        }
        for key in before.keys.values().map(Stored::get::<Key>) {
            if key.flags & KEY_VOLATILE != 0 {
                self.drop_key(key.guid);
            }
        }
    }

    fn set<'a>(&mut self, kind: Kind, place: Place, entry: impl Field<'a>) {
        let slot = Slot::new(kind, place);
        match self.entries.insert(slot.clone(), Stored::new(entry)) {
            Some(old) => self.entry_removed(kind, &old),
            None => {
                let layer = self.layers.entry(place.layer.into());
                layer.or_default().insert(slot);
            }
        }
    }

    fn remove(&mut self, slot: &Arc<Slot>) {
        let Some(old) = self.entries.remove(slot) else {
            return;
        };
        self.entry_removed(slot.kind, &old);
        if let Some(slots) = self.layers.get_mut(&*slot.layer) {
            slots.remove(slot);
        }
    }

    fn drop_key(&mut self, guid: Guid) {
        let entries = self.entries.range(Slot::first_of(guid)..);
        let slots = entries.map(|(slot, _)| slot.clone());
        for slot in slots.take_while(|s| s.key == guid).collect::<Vec<_>>() {
            self.remove(&slot);
        }
        self.keys.remove(&guid);
        self.orphans.remove(&guid);
        self.root.take_if(|root| *root == guid);
    }

    /// Accounts for an entry that is gone.
    fn entry_removed(&mut self, kind: Kind, old: &Stored) {
        if kind == Kind::Path {
            let child = old.get::<PathEntry>().child;
            if let Some(count @ 2..) = self.names.remove(&child) {
                self.names.insert(child, count - 1);
            }
            self.update_orphans(child);
        }
    }

    /// Brings `orphans` up to date for one key.
    fn update_orphans(&mut self, guid: Guid) {
        let has_parent = self.key(guid).is_some_and(|key| key.parent != Guid::NULL);
        if has_parent && !self.names.contains_key(&guid) {
            self.orphans.insert(guid);
        } else {
            self.orphans.remove(&guid);
        }
    }
}
