// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changing the cache in two steps: all memory is allocated under no lock, and then moved in under
//! the state lock. No cgroup pays for it, since it serves everybody.

use super::{Body, Cache, KeyId, Node, Table};
use crate::changes::{Changes, KeyChanges};
use crate::entry::{slots, Entry, Naming, Value};
use crate::map::Map;
use crate::name::Name;
use crate::record::{checked_descriptor, Record};
use crate::registry::Registry;
use lcs_platform::{require, share, Arc, Result, Uncharged, Vec, ENOMEM};

/// A commit of more keys is an import or a restore. Its new keys stay out of the cache, where they
/// would push out what is in use, and hold up readers while they go in.
const BULK_KEYS: usize = 256;

/// How much of a table some entries are.
#[derive(Clone, Copy)]
pub(crate) enum Extent<'a> {
    /// All that there is for this name, which may be nothing.
    Name(&'a Name),
    /// The first page of a listing.
    First { last: bool },
    /// A later page. `follows` is what caching the page before it returned.
    Next { last: bool, follows: Option<u64> },
    /// Names that a layer holds, and that layer if they are all of them.
    Layer(Option<&'a Name>),
}

/// Some names of one table with all their entries, and room for them.
pub(crate) struct Slots<B> {
    made: Vec<(Name, Vec<Entry<B>>)>,
    spare: Map<Name, Vec<Entry<B>>>,
}

/// Room for more keys.
#[derive(Default)]
pub(crate) struct Room(Map<KeyId, Node>);

/// One key after a commit.
struct KeyUpdate {
    /// That of the node which it was worked out from; `None` for a new key.
    serial: Option<u64>,
    record: Arc<Record>,
    values: Slots<Value>,
    children: Slots<Naming>,
}

/// What a commit does to the cache. A key that it lacks is dropped.
#[derive(Default)]
pub(crate) struct Update {
    /// Each with its position among the commit's keys.
    keys: Vec<(usize, KeyUpdate)>,
    room: Room,
}

impl Registry {
    /// Copies what `find` gives of the cache, if it gives anything.
    pub(crate) fn copy_cached<B: Body>(
        &self,
        mut find: impl FnMut(&Cache, &mut dyn FnMut(&[Entry<B>])) -> Result<bool>,
    ) -> Result<Option<Vec<Entry<B>>>> {
        let (mut copy, mut count) = (Vec::new(), 0);
        loop {
            copy.truncate(0);
            copy.reserve(core::mem::take(&mut count))?;
            let is_cached = find(&self.state.read().cache, &mut |entries| {
                count += entries.len();
                if count <= copy.capacity() {
                    _ = copy.extend_from_slice(entries);
                }
            })?;
            if !is_cached || count <= copy.capacity() {
                return Ok(is_cached.then_some(copy));
            }
        }
    }

    fn slots_for<B: Body>(&self, id: KeyId, made: Vec<(Name, Vec<Entry<B>>)>) -> Result<Slots<B>> {
        let state = self.state.read();
        let needed = state.cache.nodes.get(&id).map_or(made.len(), |node| {
            let known = &B::table(node).slots;
            known.spare_needed(made.iter().filter(|it| !known.contains(&it.0)).count())
        });
        drop(state);
        Map::spare(needed).map(|spare| Slots { made, spare })
    }

    /// Room for so many keys, or none if that cannot be had.
    pub(crate) fn cache_room(&self, keys: usize) -> Room {
        let state = self.state.read();
        let needed = (state.cache.budget > 0).then(|| state.cache.nodes.spare_needed(keys));
        drop(state);
        Room(Map::spare(needed.unwrap_or(0)).unwrap_or_default())
    }

    /// Makes ready what a source has sent, for [`Cache::store`].
    pub(crate) fn prepare_slots<B: Body>(
        &self,
        id: KeyId,
        entries: &[Entry<B>],
        extent: Extent<'_>,
    ) -> Result<Slots<B>> {
        require(self.state.read().cache.budget > 0, ENOMEM)?;
        let _for_everybody = Uncharged::begin();
        let mut made = Vec::new();
        made.reserve(slots(entries).count())?;
        for (name, slot) in slots(entries) {
            made.push((name.clone(), Vec::collect(slot.iter().cloned())?))?;
        }
        if let (Extent::Name(name), []) = (extent, entries) {
            made.push((name.duplicate()?, Vec::new()))?;
        }
        self.slots_for(id, made)
    }

    /// Makes ready what a source has applied, for [`Cache::publish`].
    #[inline(never)]
    pub(crate) fn prepare_cache_update(&self, hive: u64, changes: &Changes) -> Result<Update> {
        let _for_everybody = Uncharged::begin();
        let (mut keys, mut new) = (Vec::new(), 0);
        let keeps_new = changes.keys.len() <= BULK_KEYS && self.state.read().cache.budget > 0;
        for (position, (guid, key)) in changes.keys.iter().enumerate() {
            let id = KeyId(hive, *guid);
            let cached = || Some(self.state.read().cache.nodes.get(&id)?.serial);
            let serial = if key.created { None } else { cached() };
            if serial.is_some() || key.created && keeps_new {
                new += usize::from(key.created);
                let update = KeyUpdate {
                    serial,
                    record: record_after(key, changes.now)?,
                    values: self.slots_after(id, key)?,
                    children: self.slots_after(id, key)?,
                };
                keys.push((position, update))?;
            }
        }
        let room = self.cache_room(new);
        Ok(Update { keys, room })
    }

    /// The changed names whose other entries are known. What the writer brought is copied, or its
    /// cgroup would go on paying for it.
    fn slots_after<B: Body>(&self, id: KeyId, key: &KeyChanges) -> Result<Slots<B>> {
        let mut made = Vec::new();
        for (name, deltas) in B::deltas(key).iter() {
            let before = self.copy_cached(|cache, take| {
                let node = cache.nodes.get(&id).filter(|_| !key.created);
                let known = node.and_then(|node| B::table(node).get(name.borrow()));
                Ok(known.map(take).is_some() || key.created)
            })?;
            let Some(mut entries) = before else { continue };
            for delta in deltas {
                entries.retain(|entry| entry.layer != delta.layer);
                if let Some(entry) = &delta.after {
                    let mut copy = entry.with(entry.body.duplicate()?);
                    copy.name = entry.name.duplicate()?;
                    entries.push(copy)?;
                }
            }
            let name = entries
                .first()
                .map(|entry| entry.name.clone())
                .map_or_else(|| name.duplicate(), Ok)?;
            made.push((name, entries))?;
        }
        self.slots_for(id, made)
    }
}

fn record_after(key: &KeyChanges, now: i64) -> Result<Arc<Record>> {
    let record = key.redo(key.record.clone(), now)?;
    if !key.created && key.descriptor.is_none() {
        return Ok(record);
    }
    share(Record {
        name: record.name.duplicate()?,
        descriptor: checked_descriptor(record.descriptor.as_bytes(), None)?,
        ..record.try_clone()?
    })
}

impl<B: Body> Table<B> {
    /// Adds the names that it does not know yet.
    fn add(
        &mut self,
        Slots {
            mut made,
            mut spare,
        }: Slots<B>,
    ) -> Result {
        made.retain(|(name, _)| self.get(name.borrow()).is_none());
        require(self.slots.make_room(made.len(), &mut spare), ENOMEM)?;
        let mut made = made.into_iter();
        made.try_for_each(|(name, entries)| self.insert(name, entries))
    }

    fn redo(&mut self, key: &KeyChanges, mut slots: Slots<B>) -> Result {
        let deltas = B::deltas(key);
        deltas.keys().for_each(|name| self.remove(name));
        self.whole_for.take_if(|_| !deltas.is_empty());
        let whole = (self.whole || key.created) && slots.made.len() == deltas.len();
        slots
            .made
            .retain(|(_, entries)| !(whole && entries.is_empty()));
        self.whole = false;
        self.add(slots)?;
        self.whole = whole;
        Ok(())
    }
}

impl Cache {
    pub(crate) fn make_room(&mut self, keys: usize, mut room: Room) {
        self.nodes.make_room(keys, &mut room.0);
    }

    pub(crate) fn store_record(&mut self, id: KeyId, record: Option<&Arc<Record>>) {
        self.update(id, |node| {
            node.record.get_or_insert_with(|| record.cloned());
            Ok(())
        });
    }

    /// Takes in `slots`. Returns a token for the next page while every page so far is held.
    pub(crate) fn store<B: Body>(
        &mut self,
        id: KeyId,
        slots: Slots<B>,
        extent: Extent<'_>,
    ) -> Option<u64> {
        let mut token = None;
        self.update(id, |node| {
            let serial = node.serial;
            let table = B::table_mut(node);
            table.add(slots)?;
            match extent {
                Extent::Name(_) | Extent::Layer(None) => {}
                Extent::Layer(layer) => table.whole_for = layer.cloned(),
                Extent::Next { follows, .. } if follows != Some(serial) => {}
                Extent::First { last } | Extent::Next { last, .. } => {
                    table.whole |= last;
                    token = Some(serial);
                }
            }
            Ok(())
        });
        token
    }

    /// Brings in a commit that the source has applied.
    pub(crate) fn publish(&mut self, hive: u64, changes: &Changes, update: Update) {
        let new = update.keys.iter().filter(|(_, key)| key.serial.is_none());
        self.make_room(new.count(), update.room);
        let mut updates = update.keys.into_iter().peekable();
        for (position, (guid, key)) in changes.keys.iter().enumerate() {
            let id = KeyId(hive, *guid);
            if key.created {
                self.remove(id);
            }
            let serial = self.nodes.get(&id).map(|node| node.serial);
            match updates.next_if(|(of, _)| *of == position) {
                Some((_, update)) if update.serial == serial => self.update(id, |node| {
                    node.record = Some(Some(update.record));
                    node.values.redo(key, update.values)?;
                    node.children.redo(key, update.children)
                }),
                _ => self.remove(id),
            }
        }
        for key in changes.evicted() {
            self.remove(KeyId(hive, key));
        }
    }
}
