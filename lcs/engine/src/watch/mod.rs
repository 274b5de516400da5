// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches: who wants the events of which key, and the events that wait for them.
//!
//! A watch is armed under its hive's gate, so a commit is wholly before it or reported in full.

pub(crate) mod events;
pub(crate) mod generation;

use crate::identity::Identity;
use crate::map::Map;
use crate::name::Name;
use crate::quota::Charge;
use crate::record::Record;
use crate::registry::Registry;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};
use events::{Event, Events};
use lcs_platform::{share, Arc, Mutex, Rank, Result, Vec, WaitQueue, ENOENT};
use rsi_wire::Guid;

pub(crate) struct Watch {
    pub id: u64,
    /// The keys from the hive's root down to the watched one, which never change their places.
    pub lineage: Vec<(Guid, Name)>,
    pub key: Guid,
    /// Who opened the fd: their view, and their rights on the keys below.
    pub who: Arc<Identity>,
    pub filter: AtomicU32,
    subtree: AtomicBool,
    queue: Mutex<Events>,
    wait_queue: Arc<WaitQueue>,
    _charge: Charge,
}

impl Watch {
    pub(crate) fn new(
        registry: &Registry,
        lineage: &[Arc<Record>],
        who: &Arc<Identity>,
        wait_queue: Arc<WaitQueue>,
    ) -> Result<Arc<Watch>> {
        let weights = lineage.iter().map(|key| key.name.footprint() + 192);
        share(Watch {
            _charge: Charge::of(registry, who, weights.sum::<usize>() + 256)?,
            id: registry.next_id(),
            key: lineage.last().ok_or(ENOENT)?.guid,
            lineage: Vec::collect(lineage.iter().map(|key| (key.guid, key.name.clone())))?,
            who: who.clone(),
            filter: 0.into(),
            subtree: false.into(),
            queue: Mutex::new(Rank::Queue, Events::new(registry, who))?,
            wait_queue,
        })
    }

    pub(crate) fn is_subtree(&self) -> bool {
        self.subtree.load(Relaxed)
    }

    pub(crate) fn has_events(&self) -> bool {
        !self.queue.lock().is_empty()
    }

    /// Takes the whole events that fit in `room` bytes.
    pub(crate) fn take(&self, room: usize) -> Result<Vec<u8>> {
        self.queue.lock().take(room, self.is_subtree())
    }

    /// Queues an event that belongs to no commit.
    pub(crate) fn send(&self, registry: &Registry, event: Event) {
        let path = self.is_subtree().then_some(&[][..]);
        self.queue.lock().push(registry, event, b"", path);
        self.wait_queue.wake_all();
    }
}

/// What one commit has for one watch.
pub(crate) struct Delivery {
    pub watch: Arc<Watch>,
    pub events: Events,
}

impl Delivery {
    pub(crate) fn deliver(self, registry: &Registry) {
        if !self.events.is_empty() {
            self.watch.queue.lock().append(registry, self.events);
            self.watch.wait_queue.wake_all();
        }
    }
}

type Index = Map<Guid, Map<u64, Arc<Watch>>>;

/// The watches of one hive, indexed so that a commit pays only for those that it concerns.
#[derive(Default)]
pub(crate) struct Watches {
    /// By their key.
    at: Index,
    /// By their key and each of its ancestors.
    under: Index,
    pub subtrees: usize,
}

impl Watches {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Arc<Watch>> {
        self.at.values().flat_map(Map::values)
    }

    pub(crate) fn at(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.at.get(&key).into_iter().flat_map(Map::values)
    }

    pub(crate) fn under(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.under.get(&key).into_iter().flat_map(Map::values)
    }

    pub(crate) fn add(&mut self, watch: &Arc<Watch>) -> Result {
        let enter = |index: &mut Index, key: &Guid| {
            let watches = index.ensure(key, Map::default)?;
            watches.insert(watch.id, watch.clone())
        };
        let mut keys = watch.lineage.iter();
        keys.try_for_each(|(key, _)| enter(&mut self.under, key))
            .and_then(|()| enter(&mut self.at, &watch.key))
            .inspect_err(|_| self.remove(watch))
    }

    /// Sets which events a watch receives, unless it was disarmed meanwhile.
    pub(crate) fn set_filter(&mut self, watch: &Watch, filter: u32, subtree: bool) {
        let watches = self.at.get(&watch.key);
        if watches.is_some_and(|watches| watches.contains(&watch.id)) {
            watch.filter.store(filter, Relaxed);
            self.subtrees += usize::from(subtree);
            self.subtrees -= usize::from(watch.subtree.swap(subtree, Relaxed));
        }
    }

    pub(crate) fn remove(&mut self, watch: &Watch) {
        self.set_filter(watch, 0, false);
        let leave = |index: &mut Index, key: &Guid| {
            let emptied = index.get_mut(key).is_some_and(|watches| {
                watches.remove(&watch.id);
                watches.is_empty()
            });
            if emptied {
                index.remove(key);
            }
        };
        for (key, _) in &watch.lineage {
            leave(&mut self.under, key);
        }
        leave(&mut self.at, &watch.key);
    }
}
