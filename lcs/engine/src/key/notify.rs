// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How a key fd tells of changes: its watch, and the generation counter that follows it.

use super::{Key, Permit};
use crate::reader::Reader;
use crate::watch::events::Event;
use crate::watch::generation::PageSlot;
use crate::watch::Watch;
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

    fn watch(&self) -> Option<Arc<Watch>> {
        self.extras.get()?.lock().watch.clone()
    }

    /// Whether the fd polls `POLLIN`; `None` if it is not armed, and a read fails at once.
    pub fn has_events(&self) -> Option<bool> {
        self.watch().map(|watch| watch.has_events())
    }

    /// Hands `put` the whole events that fit in `room` bytes, under no lock, and returns their
    /// size. `EAGAIN` if there are none; `EINVAL` if the fd is not armed or the first does not fit.
    pub fn read_events(&self, room: usize, put: impl FnOnce(&[u8]) -> Result) -> Result<usize> {
        let watch = self.watch().ok_or(EINVAL)?;
        let events = watch.take(room)?;
        put(&events).inspect_err(|_| watch.send(&self.registry, Event::Overflow))?;
        Ok(events.len())
    }

    pub(super) fn forget(&self, watch: Option<Arc<Watch>>, subscription: Option<u64>) {
        if let Some(watch) = watch {
            self.at.hive.watches.lock().remove(&watch);
            self.registry.counters.watches.add(-1);
        }
        if let Some(id) = subscription {
            let key = self.at.hive.key_id(self.at.key);
            self.registry.lock_state().subscribers.remove(key, id);
        }
    }
}

impl Permit<'_, KEY_NOTIFY> {
    pub(crate) fn arm(&self, filter: u32, subtree: bool) -> Result {
        let (registry, hive) = (&self.registry, &self.at.hive);
        let lineage = self.read(None, |reader, key, _| {
            reader.is_orphan(hive, key)?;
            reader.lineage(hive, key.clone())
        })?;
        // The gate is taken without waiting for the source: what is cached may well be enough.
        let gate = registry.gate(hive, &self.opener)?;
        let watch = match self.watch() {
            Some(watch) => watch,
            None => {
                let reader = Reader::exclusive(registry, &gate, None)?;
                let key = lineage.last().ok_or(ENOENT)?;
                require(!reader.is_orphan(hive, key)?, ENOENT)?;
                let watch = Watch::new(registry, &lineage, &self.opener, self.wait_queue()?)?;
                hive.watches.lock().add(&watch)?;
                registry.counters.watches.add(1);
                self.extras()?.watch.insert(watch).clone()
            }
        };
        hive.watches.lock().set_filter(&watch, filter, subtree);
        Ok(())
    }

    pub(crate) fn disarm(&self) {
        let Some(mut extras) = self.extras.get().map(Mutex::lock) else {
            return;
        };
        let (watch, wait_queue) = (extras.watch.take(), extras.wait_queue.clone());
        drop(extras);
        self.forget(watch, None);
        wait_queue.inspect(|wait_queue| wait_queue.wake_all());
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    /// Has a counter follow this key, in place of any other.
    pub(crate) fn bind_generation(&self, counter: PageSlot) -> Result {
        // Made now, so that nothing can fail once the counter follows the key.
        drop(self.extras()?);
        let (registry, key) = (&self.registry, self.at.hive.key_id(self.at.key));
        let id = registry.next_id();
        registry.lock_state().subscribers.add(key, id, counter)?;
        let earlier = self.extras()?.subscription.replace(id);
        self.forget(None, earlier);
        Ok(())
    }
}
