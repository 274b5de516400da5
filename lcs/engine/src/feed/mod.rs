// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Feeds: bounded queues in which a privileged reader finds every commit, with its author.
//!
//! A writer never waits for one. It makes its record before the source is asked, and publishing only
//! puts that into a cell that is there already. What finds no room is lost, and the reader is told.
//!
//! `queues` guards them all. Nothing is allocated under it, since publishing takes it under the
//! state lock.

pub(crate) mod change;
mod queue;
mod record;

use crate::buffer::Buffer;
use crate::changes::Changes;
use crate::identity::Identity;
use crate::name::Name;
use crate::registry::Registry;
use change::OpenChanges;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;
use kacs::Privileges;
use lcs_platform::{
    boxed, Arc, Box, Bytes, Mutex, Rank, Result, Uncharged, Vec, WaitQueue, ENOSPC,
};
use lcs_uapi::{self as uapi, REG_FEED_BACKUP, REG_FEED_COMMIT};
use queue::Queue;
pub(crate) use queue::{Item, Limits};
use rsi_wire::{Change, Records, ValueEntry};

const MOST: usize = uapi::REG_MAX_FEEDS as usize;

pub(crate) struct Feeds {
    /// [`MOST`] places. An array would be too much for the stack, on its way here.
    queues: Mutex<Vec<Option<Queue>>>,
    /// How many are open, and how many of those want every commit.
    open: AtomicU32,
    unfiltered: AtomicU32,
    wait_queue: WaitQueue,
    changes: Mutex<OpenChanges>,
}

/// A commit as the feeds will get it: first those that filter, then the others. A feed gets nothing for
/// `None`, and a gap for a record that could not be made.
pub(crate) struct Prepared([Option<Result<Bytes>>; 2]);

/// What a feed fd holds.
pub struct Feed {
    pub(crate) registry: Arc<Registry>,
    position: usize,
}

impl Feeds {
    #[inline(never)]
    pub(crate) fn new() -> Result<Box<Feeds>> {
        boxed(Feeds {
            queues: Mutex::new(Rank::Leaf, Vec::collect((0..MOST).map(|_| None))?)?,
            open: 0.into(),
            unfiltered: 0.into(),
            wait_queue: WaitQueue::new()?,
            changes: Mutex::new(Rank::Leaf, OpenChanges::default())?,
        })
    }

    #[inline]
    pub(crate) fn any_is_open(&self) -> bool {
        self.open.load(SeqCst) > 0
    }

    /// Says whether a reader has to be woken: one that had nothing to read until now.
    fn offer(&self, mut to: impl FnMut(&mut Queue)) -> bool {
        let mut must_wake = false;
        for queue in self.queues.lock().iter_mut().flatten() {
            let was_idle = !queue.is_readable();
            to(queue);
            must_wake |= was_idle && queue.is_readable();
        }
        must_wake
    }

    /// Queues a commit that is being published, and says whether to call [`Feeds::wake`].
    pub(crate) fn publish(&self, commit: &Prepared) -> bool {
        self.offer(|queue| {
            if let Some(record) = &commit.0[usize::from(queue.limits.is_unfiltered)] {
                queue.push_commit(record.clone().ok());
            }
        })
    }

    pub(crate) fn wake(&self) {
        self.wait_queue.wake_all();
    }

    /// Tells of a global hive whose source has come or gone. Allocates nothing.
    pub(crate) fn note_source(&self, hive: &Name, is_up: bool) {
        if self.offer(|queue| queue.push(Some(Item::Source(hive.clone(), is_up)))) {
            self.wake();
        }
    }
}

impl Registry {
    /// For a commit to a global hive, whose `changes` are encoded as `records`.
    #[inline(never)]
    pub(crate) fn prepare_for_feeds(
        &self,
        who: &Identity,
        (hive, is_machine): (&Name, bool),
        changes: &Changes,
        records: &[u8],
    ) -> Prepared {
        // It is held for the readers, within their limits, and so must not be the writer's to pay.
        let _uncharged = Uncharged::begin();
        let record = |data: &[u8]| self.feed_record(REG_FEED_COMMIT, who, hive, changes.now, data);
        // What programs keep for their users is most of all writes, and could crowd out the rest.
        let passes = is_machine
            || changes.has_other_layer(&self.no_layers.base.name)
            || changes.keys.values().any(|key| key.descriptor.is_some());
        let whole = (is_machine || self.feeds.unfiltered.load(SeqCst) > 0).then(|| record(records));
        let is_in_change =
            || !core::ptr::eq(who, &*self.system) && self.label(&self.host.thread()).is_some();
        let filtered = match passes {
            true if is_machine => whole.clone(),
            true => Some(self.without_own_data(records).and_then(|it| record(&it.0))),
            false => is_in_change().then(|| record(&[])),
        };
        Prepared([filtered, whole])
    }

    /// Or users could get their own values past the filter, beside a descriptor.
    fn without_own_data(&self, records: &[u8]) -> Result<Buffer> {
        let mut rest = Buffer::default();
        for change in Records(records).filter_map(|it| it.and_then(Change::parse).ok()?) {
            match change {
                Change::SetValue(it) if it.place.layer == self.no_layers.base.name.folded_str() => {
                    Change::SetValue(ValueEntry { data: &[], ..it }).emit(&mut rest)?
                }
                other => other.emit(&mut rest)?,
            }
        }
        Ok(rest)
    }

    /// Marks the moment of a backup of a global hive, whose gate the caller holds.
    #[inline(never)]
    pub(crate) fn note_backup(&self, who: &Identity, hive: &Name) {
        if !self.feeds.any_is_open() {
            return;
        }
        let now = lcs_platform::wall_clock_ns();
        let record = self.feed_record(REG_FEED_BACKUP, who, hive, now, &[]).ok();
        let item = || record.clone().map(|record| Item::Record(0, record));
        if self.feeds.offer(|queue| queue.push(item())) {
            self.feeds.wake();
        }
    }
}

impl Feed {
    pub(crate) fn open(registry: &Arc<Registry>, who: &Identity, limits: Limits) -> Result<Feed> {
        let opened = who.require(Privileges::BACKUP).and_then(|()| {
            let (feeds, queue) = (&registry.feeds, Queue::new(limits)?);
            let mut queues = feeds.queues.lock();
            let position = queues.iter().position(Option::is_none).ok_or(ENOSPC)?;
            queues[position] = Some(queue);
            feeds.open.fetch_add(1, SeqCst);
            (feeds.unfiltered).fetch_add(limits.is_unfiltered.into(), SeqCst);
            let registry = registry.clone();
            Ok(Feed { registry, position })
        });
        let (no_key, done) = (Default::default(), opened.is_ok());
        registry.audit("open-feed", who, no_key, format_args!(""), done);
        opened
    }

    pub(crate) fn with_queue<T>(&self, work: impl FnOnce(&mut Queue) -> T) -> Option<T> {
        let mut queues = self.registry.feeds.queues.lock();
        queues[self.position].as_mut().map(work)
    }

    /// Is woken when it may have become readable. It lives as long as the feed.
    pub fn wait_queue(&self) -> &WaitQueue {
        &self.registry.feeds.wait_queue
    }

    /// Whether its fd polls `POLLIN`.
    pub fn is_readable(&self) -> bool {
        self.with_queue(|queue| queue.is_readable()) == Some(true)
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        let feeds = &self.registry.feeds;
        let queue = feeds.queues.lock()[self.position].take();
        let is_unfiltered = queue.is_some_and(|queue| queue.limits.is_unfiltered);
        feeds.unfiltered.fetch_sub(is_unfiltered.into(), SeqCst);
        feeds.open.fetch_sub(1, SeqCst);
    }
}
