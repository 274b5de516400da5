// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How a key fd tells of changes: its watch, and the generation counter that follows it.

use super::{Key, Permit};
use crate::prelude::*;
use crate::watch::{Event, Watch};
use crate::Generations;
use lcs_uapi::{KEY_NOTIFY, KEY_QUERY_VALUE};

impl Key {
    /// Rings when there are events, and when the watch is disarmed. It is made at first use.
    pub fn bell(&self) -> Result<Arc<Bell>> {
        let mut extras = self.extras()?;
        match &extras.bell {
            Some(bell) => Ok(bell.clone()),
            None => Ok(extras.bell.insert(share(Bell::new()?)?).clone()),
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
        put(&events).inspect_err(|_| watch.tell(&self.registry, Event::Overflow))?;
        Ok(events.len())
    }

    pub(super) fn forget(&self, watch: Option<Arc<Watch>>, subscription: Option<u64>) {
        if let Some(watch) = watch {
            self.at.hive.watches.lock().remove(&watch);
            self.registry.counters.watches.add(-1);
        }
        if let Some(id) = subscription {
            self.registry
                .lock_state()
                .subscribers
                .remove(self.at.hive.key_id(self.at.key), id);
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
                if Reader::exclusive(registry, &gate, None)?
                    .is_orphan(hive, lineage.last().ok_or(ENOENT)?)?
                {
                    return Err(ENOENT);
                }
                let watch = Watch::new(registry, &lineage, &self.opener, self.bell()?)?;
                hive.watches.lock().add(&watch)?;
                registry.counters.watches.add(1);
                self.extras()?.watch.insert(watch).clone()
            }
        };
        hive.watches.lock().tune(&watch, filter, subtree);
        Ok(())
    }

    pub(crate) fn disarm(&self) {
        let Some(mut extras) = self.extras.get().map(Mutex::lock) else {
            return;
        };
        let (watch, bell) = (extras.watch.take(), extras.bell.clone());
        drop(extras);
        self.forget(watch, None);
        bell.inspect(|bell| bell.ring());
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    /// Has a counter follow this key, in place of any other.
    pub(crate) fn bind_generation(&self, page: Arc<dyn Generations>, slot: u32) -> Result {
        // Made now, so that nothing can fail once the counter follows the key.
        drop(self.extras()?);
        let id = self.registry.next_id();
        self.registry.lock_state().subscribers.add(
            self.at.hive.key_id(self.at.key),
            id,
            page,
            slot,
        )?;
        let earlier = self.extras()?.subscription.replace(id);
        self.forget(None, earlier);
        Ok(())
    }
}
