// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How a key fd tells of changes: its watch, and the generation counter that follows it.

use super::{Key, Permit};
use crate::reader::Reader;
use crate::watch::generation::PageSlot;
use crate::watch::{Interest, Watcher};
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{require, share, Arc, Mutex, Result, WaitQueue, EINVAL, ENOENT};
use lcs_uapi::{KEY_NOTIFY, KEY_QUERY_VALUE};

impl Key {
    /// Is woken when there are events, and when the watch is disarmed. It is made at first use.
    pub fn wait_queue(&self) -> Result<Arc<WaitQueue>> {
        let mut extras = self.extras()?;
        match &extras.wait_queue {
            Some(wait_queue) => Ok(wait_queue.clone()),
            None => Ok(extras.wait_queue.insert(share(WaitQueue::new()?)?).clone()),
        }
    }

    /// Under the fd's lock, so that arming it again loses no event. `None` if it is not armed.
    fn with_watcher<T>(&self, work: impl FnOnce(&Watcher) -> T) -> Option<T> {
        self.extras.get()?.lock().watcher.as_ref().map(work)
    }

    /// Whether the fd polls `POLLIN`; `None` if it is not armed, and a read fails at once.
    pub fn has_events(&self) -> Option<bool> {
        self.with_watcher(|watcher| watcher.has_events(&self.registry))
    }

    /// Hands `put` the whole events that fit in `room` bytes, under no lock, and returns their
    /// size. `EAGAIN` if there are none; `EINVAL` if the fd is not armed or the first does not fit.
    pub fn read_events(&self, room: usize, put: impl FnOnce(&[u8]) -> Result) -> Result<usize> {
        let registry = &self.registry;
        let events = self.with_watcher(|watcher| watcher.take(registry, room));
        let events = events.ok_or(EINVAL)??;
        put(&events).inspect_err(|_| {
            self.with_watcher(|watcher| watcher.overflow(registry));
            _ = self.wait_queue().map(|wait_queue| wait_queue.wake_all());
        })?;
        Ok(events.len())
    }

    pub(super) fn forget(&self, watcher: Option<Watcher>, subscription: Option<u64>) {
        if let Some(watcher) = watcher {
            self.at.hive.watches.lock().leave(&watcher.watch);
            self.registry.counters.watches.add(-1);
        }
        if let Some(id) = subscription {
            let key = self.at.hive.key_id(self.at.key);
            self.registry.lock_state().subscribers.remove(key, id);
        }
    }
}

impl Permit<'_, KEY_NOTIFY> {
    pub(crate) fn arm(&self, interest: Interest) -> Result {
        let (registry, hive) = (&self.registry, &self.at.hive);
        let lineage = self.read(None, |reader, key, _| {
            reader.is_orphan(hive, key)?;
            reader.lineage(hive, key.clone())
        })?;
        // The gate is taken without waiting for the source: what is cached may well be enough.
        let gate = registry.gate(hive, &self.opener)?;
        match self.with_watcher(|watcher| watcher.watch.interest) {
            Some(present) if present == interest => return Ok(()),
            Some(_) => {}
            None => {
                let reader = Reader::exclusive(registry, &gate, None)?;
                let key = lineage.last().ok_or(ENOENT)?;
                require(!reader.is_orphan(hive, key)?, ENOENT)?;
            }
        }
        let wait_queue = self.wait_queue()?;
        let joined = (hive.watches.lock()).join(registry, &lineage, &self.opener, interest);
        let watch = joined?;
        let watcher = Watcher::new(registry, &watch, wait_queue)
            .inspect_err(|_| hive.watches.lock().leave(&watch))?;
        hive.disturbances.fetch_add(1, SeqCst);
        registry.counters.watches.add(1);
        let mut extras = self.extras()?;
        if let Some(earlier) = &extras.watcher {
            watcher.succeed(registry, earlier);
        }
        let earlier = extras.watcher.replace(watcher);
        drop(extras);
        self.forget(earlier, None);
        Ok(())
    }

    pub(crate) fn disarm(&self) {
        let Some(mut extras) = self.extras.get().map(Mutex::lock) else {
            return;
        };
        let (watcher, wait_queue) = (extras.watcher.take(), extras.wait_queue.clone());
        drop(extras);
        self.forget(watcher, None);
        wait_queue.inspect(|wait_queue| wait_queue.wake_all());
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    /// Has a counter follow this key, in place of any other.
    pub(crate) fn bind_generation(&self, counter: PageSlot) -> Result {
        // Made now, so that nothing can fail once the counter follows the key.
        drop(self.extras()?);
        let (registry, key) = (&self.registry, self.at.hive.key_id(self.at.key));
        let id = registry.subscribe(key, counter, self.opener.account)?;
        let earlier = self.extras()?.subscription.replace(id);
        self.forget(None, earlier);
        Ok(())
    }
}
