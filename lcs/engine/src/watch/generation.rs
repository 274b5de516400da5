// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The counters that let a library trust its own cache without a system call.
//!
//! A counter belongs to one process's page and follows one key that the process has open for
//! reading, so it tells nothing about any other key.

use crate::cache::KeyId;
use crate::host::Generations;
use crate::map::Map;
use crate::registry::Registry;
use lcs_platform::{require, Arc, Result, EDQUOT};

/// A page, and a slot in it.
pub(crate) type PageSlot = (Arc<dyn Generations>, u32);

/// How many counters of one unprivileged user may follow one key. A write raises each.
const PER_USER_AND_KEY: usize = 1024;

/// By an id of their own, each with the user that it counts for.
type Counters = Map<u64, (PageSlot, Option<u32>)>;

impl Registry {
    /// Has `counter` follow `key`, and gives its id.
    pub(crate) fn subscribe(
        &self,
        key: KeyId,
        counter: PageSlot,
        user: Option<u32>,
    ) -> Result<u64> {
        let (id, mut spare_keys, mut spare) = (self.next_id(), Map::default(), Map::default());
        loop {
            let mut state = self.lock_state();
            let (keys, mut none) = (&mut state.subscribers.0, Counters::default());
            let has_room = keys.make_room(1, &mut spare_keys);
            let keys_needed = keys.spare_needed(1);
            let counters = keys.get_mut(&key).unwrap_or(&mut none);
            let own = user.map_or(0, |_| counters.values().filter(|it| it.1 == user).count());
            require(own < PER_USER_AND_KEY, EDQUOT)?;
            if has_room && counters.make_room(1, &mut spare) {
                counters.insert(id, (counter, user))?;
                return keys.ensure(&key, || none).map(|_| id);
            }
            let needed = counters.spare_needed(1);
            drop(state);
            (spare_keys, spare) = (Map::spare(keys_needed)?, Map::spare(needed)?);
        }
    }
}

/// The counters that follow each key. The state lock guards them.
#[derive(Default)]
pub(crate) struct Subscribers(Map<KeyId, Counters>);

impl Subscribers {
    /// Raises the counter once more, since nothing will keep it current.
    pub(crate) fn remove(&mut self, key: KeyId, id: u64) {
        let Some(counters) = self.0.get_mut(&key) else {
            return;
        };
        if let Some(((page, slot), _)) = counters.remove(&id) {
            page.raise(slot);
        }
        if counters.is_empty() {
            self.0.remove(&key);
        }
    }

    pub(crate) fn raise(&self, key: KeyId) {
        let counters = self.0.get(&key).into_iter().flat_map(Map::values);
        counters.for_each(|((page, slot), _)| page.raise(*slot));
    }

    /// Raises those of one hive, or of all.
    pub(crate) fn raise_all(&self, hive: Option<u64>) {
        let is_wanted = |key: &&KeyId| hive.is_none_or(|hive| hive == key.0);
        for key in self.0.keys().filter(is_wanted) {
            self.raise(*key);
        }
    }
}
