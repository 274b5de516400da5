// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The names that a hive's latest commits have changed. With them, a handle that is going through a
//! key's names need not list them all again after each write.

use crate::changes::Changes;
use crate::name::Name;
use lcs_platform::{Mutex, Rank, Result, Vec};
use rsi_wire::Guid;

const LEN: usize = 64;

struct Ring {
    /// The clock at the commit, the key and the name.
    items: Vec<Option<(u64, Guid, Name)>>,
    next: usize,
    /// It lacks something of the commit at this time.
    lost: u64,
}

pub(crate) struct Journal(Mutex<Ring>);

impl Journal {
    pub(super) fn new() -> Result<Journal> {
        let ring = Ring {
            items: Vec::collect((0..LEN).map(|_| None))?,
            next: 0,
            lost: 0,
        };
        Mutex::new(Rank::Leaf, ring).map(Journal)
    }

    /// Called under the state lock, as the commit is published.
    pub(super) fn record(&self, now: u64, changes: &Changes) {
        let ring = &mut *self.0.lock();
        for (guid, key) in changes.keys.iter() {
            for name in key.values.keys().chain(key.children.keys()) {
                let old = ring.items[ring.next].replace((now, *guid, name.clone()));
                ring.lost = ring.lost.max(old.map_or(0, |(then, ..)| then));
                ring.next = (ring.next + 1) % LEN;
                if ring.lost == now {
                    return;
                }
            }
            // A blanket can change any value.
            if !key.blankets.is_empty() {
                ring.lost = now;
            }
        }
    }

    /// The names in `key` that have changed after the clock read `since`, if all are known.
    pub(crate) fn names_since(&self, key: Guid, since: u64) -> Result<Option<Vec<Name>>> {
        let mut names = Vec::new();
        names.reserve(LEN)?;
        let ring = self.0.lock();
        let items = ring.items.iter().flatten();
        let mut later = items.filter(|(then, guid, _)| *then > since && *guid == key);
        later.try_for_each(|(.., name)| names.push(name.clone()))?;
        Ok((ring.lost <= since).then_some(names))
    }
}
