// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The counters that let a library trust its own cache without a system call.
//!
//! A counter belongs to one process's page and follows one key that the process has open for
//! reading, so it tells nothing about any other key.

use crate::cache::KeyId;
use crate::host::Generations;
use crate::map::Map;
use lcs_platform::{Arc, Result};

/// A page, and a slot in it.
pub(crate) type PageSlot = (Arc<dyn Generations>, u32);

/// The counters that follow each key, by an id of their own. The state lock guards them.
#[derive(Default)]
pub(crate) struct Subscribers(Map<KeyId, Map<u64, PageSlot>>);

impl Subscribers {
    pub(crate) fn add(&mut self, key: KeyId, id: u64, counter: PageSlot) -> Result {
        let added = self.0.ensure(&key, Map::default)?.insert(id, counter);
        added.inspect_err(|_| self.remove(key, id))
    }

    /// Raises the counter once more, since nothing will keep it current.
    pub(crate) fn remove(&mut self, key: KeyId, id: u64) {
        let Some(counters) = self.0.get_mut(&key) else {
            return;
        };
        if let Some((page, slot)) = counters.remove(&id) {
            page.raise(slot);
        }
        if counters.is_empty() {
            self.0.remove(&key);
        }
    }

    pub(crate) fn raise(&self, key: KeyId) {
        let counters = self.0.get(&key).into_iter().flat_map(Map::values);
        counters.for_each(|(page, slot)| page.raise(*slot));
    }

    /// Raises those of one hive, or of all.
    pub(crate) fn raise_all(&self, hive: Option<u64>) {
        let is_wanted = |key: &&KeyId| hive.is_none_or(|hive| hive == key.0);
        for key in self.0.keys().filter(is_wanted) {
            self.raise(*key);
        }
    }
}
