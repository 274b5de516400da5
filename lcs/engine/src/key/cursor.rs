// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's values or subkeys, sorted. A handle keeps them between the calls of a loop over the
//! indices, and mends them after small changes, which makes the loop linear even if it writes.

use super::Key;
use crate::changes::KeyChanges;
use crate::entry::Value;
use crate::layer::Layers;
use crate::name::Name;
use crate::quota::Charge;
use crate::reader::Reader;
use crate::transaction::Transaction;
use core::cmp::Ordering;
use core::ops::Range;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{boxed, sort, Arc, Box, Result, Vec, ENOENT};

/// A name, and its value if that is small.
pub(super) type Item = (Name, Option<Value>);

/// Adds the item for one name if there is one, or with no name all items.
type List<'a> = &'a dyn Fn(Option<&Name>, &mut Vec<Item>) -> Result;

#[derive(Clone, Copy)]
pub(super) enum Listing {
    Values,
    Subkeys,
}

/// One for each [`Listing`].
pub(super) type Cursors = [Option<Box<Cursor>>; 2];

fn footprint((name, value): &Item) -> usize {
    name.footprint() + value.as_ref().map_or(0, |value| value.data.footprint())
}

/// Sorted items, with a gap where the last one came or went. The next is likely to be near.
struct Items {
    slots: Vec<Option<Item>>,
    gap: Range<usize>,
    /// What the items own.
    bytes: usize,
}

impl Items {
    fn new(sorted: impl IntoIterator<Item = Item>) -> Result<Items> {
        let slots = Vec::collect(sorted.into_iter().map(Some))?;
        let (gap, bytes) = (0..0, slots.iter().flatten().map(footprint).sum());
        Ok(Items { slots, gap, bytes })
    }

    fn len(&self) -> usize {
        self.slots.len() - self.gap.len()
    }

    fn get(&self, index: usize) -> Option<&Item> {
        let skipped = if index < self.gap.start {
            0
        } else {
            self.gap.len()
        };
        self.slots.get(index + skipped)?.as_ref()
    }

    fn move_gap(&mut self, to: usize) {
        if self.gap.is_empty() {
            self.gap = to..to;
        }
        while self.gap.start > to {
            self.gap = self.gap.start - 1..self.gap.end - 1;
            self.slots.swap(self.gap.start, self.gap.end);
        }
        while self.gap.start < to {
            self.slots.swap(self.gap.start, self.gap.end);
            self.gap = self.gap.start + 1..self.gap.end + 1;
        }
    }

    /// Makes `item` the one for `name`.
    fn replace(&mut self, name: &Name, item: Option<Item>) -> Result {
        let (mut index, mut end) = (0, self.len());
        while index < end {
            let middle = index + (end - index) / 2;
            match self.get(middle).map(|other| other.0.cmp(name)) {
                Some(Ordering::Less) => index = middle + 1,
                _ => end = middle,
            }
        }
        if self.get(index).is_some_and(|other| other.0 == *name) {
            self.move_gap(index);
            self.bytes -= self.slots[self.gap.end]
                .take()
                .as_ref()
                .map_or(0, footprint);
            self.gap.end += 1;
        }
        let Some(item) = item else { return Ok(()) };
        if self.gap.is_empty() {
            let len = self.slots.len();
            self.slots.resize(len + len / 8 + 4, None)?;
            self.gap = len..self.slots.len();
        }
        self.move_gap(index);
        self.bytes += footprint(&item);
        self.slots[index] = Some(item);
        self.gap.start += 1;
        Ok(())
    }
}

/// The transaction that has changed a key, and how often.
type Revision = Option<(u64, u64)>;

pub(super) struct Cursor {
    items: Items,
    /// For a user who cannot afford all the items: the index of the first that is here.
    window: Option<usize>,
    since: u64,
    layers: Arc<Layers>,
    revision: Revision,
    /// That of the root, if the transaction has changed a deletion.
    deletions: Revision,
    charge: Charge,
}

impl Key {
    /// The item at `index` among those that `list` gives.
    pub(super) fn item_at(
        &self,
        reader: &Reader<'_>,
        which: Listing,
        index: u32,
        transaction: Option<&Transaction>,
        list: List<'_>,
    ) -> Result<Item> {
        let (hive, key, index) = (&self.at.hive, self.at.key, index as usize);
        let revision_of = |changes: Option<&KeyChanges>| Some((transaction?.id, changes?.revision));
        let revision = revision_of(reader.drafted(hive, key));
        let root = reader.drafted(hive, hive.root);
        let deletions = revision_of(root.filter(|root| !root.deletions.is_empty()));
        let kept = self.extras()?.cursors[which as usize].take();
        let kept =
            kept.filter(|it| it.deletions == deletions && !hive.deletions.changed_since(it.since));
        let mended = kept.map(|cursor| self.mend(reader, cursor, index, revision, list));
        let mut cursor = match mended.transpose()?.flatten() {
            Some(cursor) => cursor,
            None => self.list(reader, revision, list)?,
        };
        cursor.deletions = deletions;
        reader.validate(hive, key)?;
        let item = cursor.items.get(index - cursor.window.unwrap_or(0));
        let item = item.ok_or(ENOENT)?.clone();
        if self.afford(&mut cursor, index).is_ok() {
            let other = self.extras()?.cursors[which as usize].replace(cursor);
            drop(other);
        }
        Ok(item)
    }

    #[inline(never)]
    fn list(&self, reader: &Reader<'_>, revision: Revision, list: List<'_>) -> Result<Box<Cursor>> {
        let mut items = Vec::new();
        list(None, &mut items)?;
        sort(&mut items, |a, b| a.0.cmp(&b.0));
        boxed(Cursor {
            items: Items::new(items)?,
            window: None,
            since: reader.since,
            layers: reader.layers.clone(),
            revision,
            deletions: None,
            charge: Charge::new(&self.registry, &self.opener),
        })
    }

    /// Brings `cursor` up to date, if it has `index` and what has changed is known.
    fn mend(
        &self,
        reader: &Reader<'_>,
        mut cursor: Box<Cursor>,
        index: usize,
        revision: Revision,
        list: List<'_>,
    ) -> Result<Option<Box<Cursor>>> {
        let (hive, key) = (&self.at.hive, self.at.key);
        let lacks = |first| !(first..first + cursor.items.len()).contains(&index);
        if cursor.window.is_some_and(lacks) || !Arc::ptr_eq(&cursor.layers, &reader.layers) {
            return Ok(None);
        }
        let mut names = Vec::new();
        if hive.changed_since(key, cursor.since) {
            let is_reset = hive.reset.load(SeqCst) > cursor.since;
            match hive.journal.names_since(key, cursor.since)? {
                Some(changed) if !is_reset => names = changed,
                _ => return Ok(None),
            }
        }
        if cursor.revision != revision {
            let before = revision.map(|(id, count)| (id, count.wrapping_sub(1)));
            let is_next = before.is_some() && cursor.revision == before.filter(|it| it.1 > 0);
            match reader.drafted(hive, key).and_then(|it| it.latest.as_ref()) {
                Some(name) if is_next => names.push(name.clone())?,
                _ => return Ok(None),
            }
        }
        if cursor.window.is_some() && !names.is_empty() {
            return Ok(None);
        }
        for name in &names {
            let mut item = Vec::new();
            list(Some(name), &mut item)?;
            cursor.items.replace(name, item.pop())?;
        }
        (cursor.since, cursor.revision) = (reader.since, revision);
        Ok(Some(cursor))
    }

    /// Charges for `cursor`. A user who is short of memory keeps the items from `index` on that fit.
    fn afford(&self, cursor: &mut Cursor, index: usize) -> Result {
        loop {
            let items = &cursor.items;
            let weight = items.slots.footprint() + items.bytes;
            match cursor.charge.set(&self.registry, weight) {
                Err(_) if items.len() > 1 => {}
                charged => return charged,
            }
            let first = index - cursor.window.unwrap_or(0);
            let half = (first..first + items.len() / 2).map_while(|at| items.get(at).cloned());
            (cursor.items, cursor.window) = (Items::new(half)?, Some(index));
        }
    }
}
