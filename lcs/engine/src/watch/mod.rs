// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches: who wants the events of which key, and the events that wait for them.
//!
//! All fds that want the same events share one [`Watch`], so a commit pays for it once, however
//! many they are. It leaves the events in the inbox. The next of those fds to read or poll copies
//! them into every one's queue.
//!
//! An fd is armed under its hive's gate, so a commit is wholly before that or reported in full.

pub(crate) mod events;
pub(crate) mod generation;
pub(crate) mod index;

use crate::identity::Identity;
use crate::map::Map;
use crate::name::Name;
use crate::quota::Charge;
use crate::record::Record;
use crate::registry::Registry;
use core::mem::{replace, take};
use events::{Event, Events};
use lcs_platform::{share, Arc, Mutex, Payer, Rank, Result, Vec, WaitQueue, EINVAL, ENOENT};
use rsi_wire::Guid;

/// Which events of a key are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Interest {
    pub filter: u32,
    pub subtree: bool,
}

struct Inbox {
    events: Events,
    /// The fds that have looked since the last event. The others know that there is something.
    waiting: Map<u64, Arc<WaitQueue>>,
}

pub(crate) struct Watch {
    pub id: u64,
    /// The keys from the hive's root down to the watched one, which never change their places.
    pub lineage: Vec<(Guid, Name)>,
    pub key: Guid,
    /// Who opened the fds: their view, and their rights on the keys below.
    pub who: Arc<Identity>,
    pub interest: Interest,
    /// By the id of each [`Watcher`].
    queues: Mutex<Map<u64, Events>>,
    inbox: Mutex<Inbox>,
}

impl Watch {
    fn new(
        registry: &Registry,
        lineage: &[Arc<Record>],
        who: &Arc<Identity>,
        interest: Interest,
    ) -> Result<Arc<Watch>> {
        let (events, waiting) = (Events::new(registry, who, Payer::current()), Map::default());
        share(Watch {
            id: registry.next_id(),
            key: lineage.last().ok_or(ENOENT)?.guid,
            lineage: Vec::collect(lineage.iter().map(|key| (key.guid, key.name.clone())))?,
            who: who.clone(),
            interest,
            queues: Mutex::new(Rank::Queues, Map::default())?,
            inbox: Mutex::new(Rank::Inbox, Inbox { events, waiting })?,
        })
    }

    pub(crate) fn is_subtree(&self) -> bool {
        self.interest.subtree
    }

    /// Whether every fd has an `OVERFLOW` to come, so that nobody need work out more events.
    pub(crate) fn has_overflowed(&self) -> bool {
        self.inbox.lock().events.has_overflowed()
    }

    /// Queues an event that belongs to no commit.
    pub(crate) fn send(&self, registry: &Registry, event: Event) {
        let path = self.is_subtree().then_some(&[][..]);
        self.receive(|events| events.push(registry, event, b"", path));
    }

    fn receive(&self, add: impl FnOnce(&mut Events)) {
        let mut inbox = self.inbox.lock();
        add(&mut inbox.events);
        let waiting = take(&mut inbox.waiting);
        drop(inbox);
        waiting.values().for_each(|queue| queue.wake_all());
    }
}

/// One armed fd.
pub(crate) struct Watcher {
    pub watch: Arc<Watch>,
    id: u64,
    wait_queue: Arc<WaitQueue>,
    payer: Payer,
    _charge: Charge,
}

impl Watcher {
    /// Gives it a queue for the events from now on.
    pub(crate) fn new(
        registry: &Registry,
        watch: &Arc<Watch>,
        wait_queue: Arc<WaitQueue>,
    ) -> Result<Watcher> {
        let weights = watch.lineage.iter().map(|(_, name)| name.footprint() + 192);
        let watcher = Watcher {
            _charge: Charge::of(registry, &watch.who, weights.sum::<usize>() + 256)?,
            watch: watch.clone(),
            id: registry.next_id(),
            wait_queue,
            payer: Payer::current(),
        };
        let mut queues = watch.queues.lock();
        watcher.empty_inbox(registry, &mut queues)?;
        queues.insert(watcher.id, watcher.no_events(registry))?;
        drop(queues);
        Ok(watcher)
    }

    fn no_events(&self, registry: &Registry) -> Events {
        Events::new(registry, &self.watch.who, self.payer.clone())
    }

    /// Copies the inbox into every queue, and asks to be woken by the next event.
    fn empty_inbox(&self, registry: &Registry, queues: &mut Map<u64, Events>) -> Result {
        let mut inbox = self.watch.inbox.lock();
        let waiting = inbox.waiting.insert(self.id, self.wait_queue.clone());
        if !inbox.events.is_empty() {
            let mut events = replace(&mut inbox.events, self.no_events(registry));
            drop(inbox);
            events.stop_counting();
            for queue in queues.values_mut() {
                queue.append(registry, &events);
            }
        }
        waiting
    }

    fn with_queue<T>(
        &self,
        registry: &Registry,
        work: impl FnOnce(&mut Events) -> Result<T>,
    ) -> Result<T> {
        let mut queues = self.watch.queues.lock();
        let waiting = self.empty_inbox(registry, &mut queues);
        let queue = queues.get_mut(&self.id).ok_or(EINVAL)?;
        if waiting.is_err() {
            // Nothing would wake it, so it must not sleep.
            queue.push(registry, Event::Overflow, b"", None);
        }
        work(queue)
    }

    pub(crate) fn has_events(&self, registry: &Registry) -> bool {
        self.with_queue(registry, |queue| Ok(queue.is_empty())) == Ok(false)
    }

    /// Takes the whole events that fit in `room` bytes.
    pub(crate) fn take(&self, registry: &Registry, room: usize) -> Result<Vec<u8>> {
        self.with_queue(registry, |queue| queue.take(room, self.watch.is_subtree()))
    }

    /// Notes that events which it took were lost.
    pub(crate) fn overflow(&self, registry: &Registry) {
        _ = self.with_queue(registry, |queue| {
            queue.push(registry, Event::Overflow, b"", None);
            Ok(())
        });
    }

    /// Takes over the unread events of the fd's `earlier` watcher.
    pub(crate) fn succeed(&self, registry: &Registry, earlier: &Watcher) {
        let swap = |queue: &mut Events| Ok(replace(queue, self.no_events(registry)));
        _ = earlier.with_queue(registry, swap).and_then(|mut unread| {
            self.with_queue(registry, |queue| {
                unread.append(registry, queue);
                *queue = unread;
                Ok(())
            })
        });
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.watch.queues.lock().remove(&self.id);
        self.watch.inbox.lock().waiting.remove(&self.id);
    }
}

/// What one commit has for one watch.
pub(crate) struct Delivery {
    pub watch: Arc<Watch>,
    pub events: Events,
}

impl Delivery {
    pub(crate) fn new(registry: &Registry, watch: &Arc<Watch>) -> Delivery {
        let payer = watch.inbox.lock().events.payer.clone();
        Delivery {
            watch: watch.clone(),
            events: Events::new(registry, &watch.who, payer),
        }
    }

    pub(crate) fn deliver(mut self, registry: &Registry) {
        if !self.events.is_empty() {
            self.events.stop_counting();
            let add = |inbox: &mut Events| inbox.append(registry, &self.events);
            self.watch.receive(add);
        }
    }
}
