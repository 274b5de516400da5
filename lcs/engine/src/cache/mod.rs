// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Raw entries and key records that sources have sent, misses included.
//!
//! The kernel is the only writer, so nothing here is ever revalidated. The registry's state lock
//! guards it. Nothing here allocates, since reclaim under that lock would stall every reader:
//! `update` makes ready what is to go in. Where that fails, the key is dropped instead.

mod update;

use crate::changes::{Deltas, KeyChanges};
use crate::entry::{Entry, Naming, Value};
use crate::map::{Map, Probe};
use crate::name::{Name, NameRef};
use crate::record::Record;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};
use lcs_platform::{Arc, Bytes, Result, Vec};
use rsi_wire::Guid;
pub(crate) use update::Extent;

/// A key, among those of all hives.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct KeyId(pub u64, pub Guid);

impl Probe<KeyId> for KeyId {
    #[inline]
    fn hash(&self) -> u32 {
        self.1.hash() ^ self.0 as u32
    }

    #[inline]
    fn matches(&self, key: &KeyId) -> bool {
        self.0 == key.0 && self.1.matches(&key.1)
    }
}

/// The two kinds of named entries.
pub(crate) trait Body: Clone + Sized {
    fn table(node: &Node) -> &Table<Self>;
    fn table_mut(node: &mut Node) -> &mut Table<Self>;
    fn deltas(changes: &KeyChanges) -> &Deltas<Self>;
    fn footprint(&self) -> usize;
    /// The same body, in memory of its own.
    fn duplicate(&self) -> Result<Self>;
}

macro_rules! body {
    ($body:ty, $field:ident, $footprint:expr, $duplicate:expr) => {
        impl Body for $body {
            #[inline]
            fn table(node: &Node) -> &Table<Self> {
                &node.$field
            }

            fn table_mut(node: &mut Node) -> &mut Table<Self> {
                &mut node.$field
            }

            fn deltas(changes: &KeyChanges) -> &Deltas<Self> {
                &changes.$field
            }

            fn footprint(&self) -> usize {
                $footprint(self)
            }

            fn duplicate(&self) -> Result<Self> {
                $duplicate(self)
            }
        }
    };
}

body!(
    Value,
    values,
    |value: &Value| value.data.footprint(),
    |value: &Value| Bytes::copy(&value.data).map(|data| Value { data, ..*value })
);
body!(Naming, children, |_| 0, |naming: &Naming| Ok(*naming));

/// To go through more cached names than this costs more than to ask a source for those of a layer.
const FEW_NAMES: usize = 256;

/// What is known of one key's values, or of its children.
pub(crate) struct Table<B> {
    slots: Map<Name, Vec<Entry<B>>>,
    /// A name that is not here has no entries.
    whole: bool,
    /// A name that is not here has no entry in this layer.
    whole_for: Option<Name>,
    misses: AtomicU32,
    /// What the slots own.
    bytes: usize,
}

impl<B: Body> Table<B> {
    fn new() -> Self {
        Table {
            slots: Map::default(),
            whole: false,
            whole_for: None,
            misses: 0.into(),
            bytes: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn get(&self, name: NameRef<'_>) -> Option<&[Entry<B>]> {
        match self.slots.get_inline(&name) {
            Some(entries) => Some(entries),
            None => self.whole.then_some(&[]),
        }
    }

    /// The entries of each name, if all are known, or all that `layer` holds and few others.
    pub(crate) fn all(&self, layer: Option<&Name>) -> Option<impl Iterator<Item = &[Entry<B>]>> {
        let will_do = layer.map_or(self.whole, |layer| {
            self.slots.len() <= FEW_NAMES && (self.whole || self.whole_for.as_ref() == Some(layer))
        });
        will_do.then(|| self.slots.values().map(|slot| &slot[..]))
    }

    /// Counts a miss, and gives the size up to which fetching the whole table is worth it now.
    /// Tries get rarer as they get larger, so a table that never fits costs little per miss.
    pub(crate) fn miss(&self) -> usize {
        let misses = self.misses.fetch_add(1, Relaxed).wrapping_add(1);
        let power_of_four = misses.is_power_of_two() && misses.trailing_zeros() % 2 == 0;
        if power_of_four && misses > 1 {
            misses as usize * 2048
        } else {
            0
        }
    }

    fn weight_of(name: &Name, entries: &Vec<Entry<B>>) -> usize {
        let owned = entries
            .iter()
            .map(|entry| entry.name.footprint() + entry.body.footprint());
        entries.footprint() + owned.sum::<usize>().max(name.footprint())
    }

    /// There must be room for it.
    fn insert(&mut self, name: Name, entries: Vec<Entry<B>>) -> Result {
        self.bytes += Self::weight_of(&name, &entries);
        self.slots.insert(name, entries)
    }

    fn remove(&mut self, name: &Name) {
        if let Some(entries) = self.slots.remove(name) {
            self.bytes = self.bytes.saturating_sub(Self::weight_of(name, &entries));
        }
    }

    fn footprint(&self) -> usize {
        self.bytes + self.slots.footprint()
    }
}

/// What is known of one key.
pub(crate) struct Node {
    /// `Some(None)`: there is no such key.
    pub record: Option<Option<Arc<Record>>>,
    values: Table<Value>,
    children: Table<Naming>,
    /// Tells a node from an earlier one of the same key.
    serial: u64,
    /// Read since eviction last passed it.
    used: AtomicBool,
}

impl Node {
    /// What it owns outside the map of nodes.
    fn footprint(&self) -> usize {
        let record = self.record.as_ref().and_then(Option::as_deref);
        record.map_or(0, Record::footprint) + self.values.footprint() + self.children.footprint()
    }
}

#[derive(Default)]
pub(crate) struct Cache {
    nodes: Map<KeyId, Node>,
    owned: usize,
    budget: usize,
    last_serial: u64,
    hand: usize,
}

impl Cache {
    pub(crate) fn new(budget: usize) -> Cache {
        Cache {
            budget,
            ..Cache::default()
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.owned + self.nodes.footprint()
    }

    pub(crate) fn set_budget(&mut self, budget: usize) {
        self.budget = budget;
        self.trim_to(budget);
    }

    #[inline(always)]
    pub(crate) fn get(&self, id: KeyId) -> Option<&Node> {
        let node = self.nodes.get_inline(&id)?;
        // Writing only when it changes keeps the line shared between CPUs.
        if !node.used.load(Relaxed) {
            node.used.store(true, Relaxed);
        }
        Some(node)
    }

    /// Does nothing if the key is new, and no room was made for it.
    fn update(&mut self, id: KeyId, change: impl FnOnce(&mut Node) -> Result) {
        if self.budget == 0 || !self.nodes.contains(&id) && self.nodes.spare_needed(1) > 0 {
            return;
        }
        self.last_serial += 1;
        let serial = self.last_serial;
        let blank = || Node {
            record: None,
            values: Table::new(),
            children: Table::new(),
            serial,
            used: true.into(),
        };
        let Ok(node) = self.nodes.ensure(&id, blank) else {
            return;
        };
        self.owned -= node.footprint();
        let changed = change(node);
        let size = node.footprint();
        self.owned += size;
        // One key must not push out all the others.
        if changed.is_err() || size > self.budget / 4 * 3 {
            self.remove(id);
        }
        self.trim_to(self.budget);
    }

    pub(crate) fn remove(&mut self, id: KeyId) {
        if let Some(node) = self.nodes.remove(&id) {
            self.owned -= node.footprint();
        }
    }

    pub(crate) fn forget(&mut self, hive: u64) {
        for position in (0..self.nodes.len()).rev() {
            if let Some((&id, _)) = self.nodes.at(position).filter(|(id, _)| id.0 == hive) {
                self.remove(id);
            }
        }
    }

    /// Evicts by the clock algorithm. Allocates nothing.
    pub(crate) fn trim_to(&mut self, bytes: usize) {
        while self.bytes() > bytes {
            self.hand = (self.hand + 1).checked_rem(self.nodes.len()).unwrap_or(0);
            match self.nodes.at(self.hand) {
                Some((_, node)) if node.used.swap(false, Relaxed) => {}
                Some((&id, _)) => self.remove(id),
                None => self.nodes = Map::default(),
            }
        }
    }
}
