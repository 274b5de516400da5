// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches: who wants to hear of which key, and the events that wait for them.
//!
//! A watch is armed under its hive's gate, so a commit is either wholly before it or heard in full.

mod diff;
mod events;
mod generation;

pub(crate) use diff::diff;
pub(crate) use events::{Event, Events};
pub(crate) use generation::Subscribers;

use crate::prelude::*;
use crate::quota::Charge;
use core::sync::atomic::{AtomicBool, AtomicU32};

pub(crate) struct Watch {
    id: u64,
    /// The keys from the hive's root down to the watched one, which never change their places.
    lineage: Vec<(Guid, Name)>,
    key: Guid,
    /// Who opened the fd: their view, and their rights on the keys below.
    who: Arc<Identity>,
    filter: AtomicU32,
    subtree: AtomicBool,
    queue: Mutex<Events>,
    bell: Arc<Bell>,
    _charge: Charge,
}

impl Watch {
    pub(crate) fn new(
        registry: &Registry,
        lineage: &[Arc<Record>],
        who: &Arc<Identity>,
        bell: Arc<Bell>,
    ) -> Result<Arc<Watch>> {
        let weight = lineage
            .iter()
            .map(|key| key.name.footprint() + 192)
            .sum::<usize>()
            + 256;
        share(Watch {
            _charge: Charge::of(registry, who, weight)?,
            id: registry.next_id(),
            key: lineage.last().ok_or(ENOENT)?.guid,
            lineage: Vec::collect(lineage.iter().map(|key| (key.guid, key.name.clone())))?,
            who: who.clone(),
            filter: 0.into(),
            subtree: false.into(),
            queue: Mutex::new(Rank::Queue, Events::new(registry, who))?,
            bell,
        })
    }

    fn is_subtree(&self) -> bool {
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
    pub(crate) fn tell(&self, registry: &Registry, event: Event) {
        self.queue
            .lock()
            .push(registry, event, b"", self.is_subtree().then_some(&[]));
        self.bell.ring();
    }
}

/// What one commit has for one watch.
pub(crate) struct Delivery {
    watch: Arc<Watch>,
    events: Events,
}

impl Delivery {
    pub(crate) fn deliver(self, registry: &Registry) {
        if !self.events.is_empty() {
            self.watch.queue.lock().append(registry, self.events);
            self.watch.bell.ring();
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
    subtrees: usize,
}

impl Watches {
    fn at(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.at.get(&key).into_iter().flat_map(Map::values)
    }

    fn under(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.under.get(&key).into_iter().flat_map(Map::values)
    }

    pub(crate) fn add(&mut self, watch: &Arc<Watch>) -> Result {
        let enter = |index: &mut Index, key: &Guid| {
            index
                .ensure(key, Map::default)?
                .insert(watch.id, watch.clone())
        };
        let entered = watch
            .lineage
            .iter()
            .try_for_each(|(key, _)| enter(&mut self.under, key));
        entered
            .and_then(|()| enter(&mut self.at, &watch.key))
            .inspect_err(|_| self.remove(watch))
    }

    /// Sets what a watch hears, unless it was disarmed meanwhile.
    pub(crate) fn tune(&mut self, watch: &Watch, filter: u32, subtree: bool) {
        if self
            .at
            .get(&watch.key)
            .is_some_and(|watches| watches.contains(&watch.id))
        {
            watch.filter.store(filter, Relaxed);
            self.subtrees += usize::from(subtree);
            self.subtrees -= usize::from(watch.subtree.swap(subtree, Relaxed));
        }
    }

    pub(crate) fn remove(&mut self, watch: &Watch) {
        self.tune(watch, 0, false);
        let leave = |index: &mut Index, key: &Guid| {
            let emptied = index.get_mut(key).is_some_and(|watches| {
                watches.remove(&watch.id);
                watches.is_empty()
            });
            if emptied {
                index.remove(key);
            }
        };
        watch
            .lineage
            .iter()
            .for_each(|(key, _)| leave(&mut self.under, key));
        leave(&mut self.at, &watch.key);
    }
}

impl Registry {
    /// Sends `event` to every watch in `hive`.
    pub(crate) fn tell_all(&self, hive: &Hive, event: Event) {
        let watches = hive.watches.lock();
        watches
            .at
            .values()
            .flat_map(Map::values)
            .for_each(|watch| watch.tell(self, event));
    }
}
