// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which keys are kept from being dropped, and which orphans wait to be looked at.
//!
//! A handle holds its key. A held orphan holds its ancestors, so that every open key has a path and
//! an allotment.

use crate::map::Map;
use crate::record::Record;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use lcs_platform::{Arc, Mutex, MutexGuard, Rank, Result, Vec};
use rsi_wire::Guid;

/// With more orphans than this to look at, it is cheaper to have the source list them all.
const MOST_DUE: usize = 256;

#[derive(Default)]
struct Hold {
    holders: usize,
    orphan: bool,
    /// Which this key holds in turn.
    parent: Option<Guid>,
}

pub(crate) struct Holds {
    held: Mutex<Map<Guid, Hold>>,
    /// Keys that have become orphans, or have lost their last holder. It never grows.
    due: Mutex<Vec<Guid>>,
    /// There may be orphans that only the source knows of.
    unknown: AtomicBool,
}

impl Holds {
    pub(super) fn new() -> Result<Holds> {
        let mut due = Vec::new();
        due.reserve(MOST_DUE)?;
        Ok(Holds {
            held: Mutex::new(Rank::Leaf, Map::default())?,
            due: Mutex::new(Rank::Leaf, due)?,
            unknown: false.into(),
        })
    }

    fn with_room(&self, more: usize) -> Result<MutexGuard<'_, Map<Guid, Hold>>> {
        let mut spare = Map::default();
        loop {
            let mut held = self.held.lock();
            if held.make_room(more, &mut spare) {
                return Ok(held);
            }
            let needed = held.spare_needed(more);
            drop(held);
            spare = Map::spare(needed)?;
        }
    }

    /// Counts a handle.
    pub(crate) fn hold(&self, key: Guid) -> Result {
        self.with_room(1)?.ensure(&key, Hold::default)?.holders += 1;
        Ok(())
    }

    /// The same, unless that would allocate.
    #[inline]
    pub(crate) fn try_hold(&self, key: Guid) -> Option<()> {
        let mut held = Some(self.held.lock()).filter(|held| held.spare_needed(1) == 0)?;
        held.ensure(&key, Hold::default).ok()?.holders += 1;
        Some(())
    }

    /// Undoes [`Holds::hold`], and says whether an orphan is now free. Allocates nothing.
    pub(crate) fn release(&self, key: Guid) -> bool {
        let (mut next, mut frees) = (Some(key), false);
        while let Some(key) = next {
            let mut held = self.held.lock();
            if let Some(Hold {
                holders: holders @ 2..,
                ..
            }) = held.get_mut(&key)
            {
                *holders -= 1;
                break;
            }
            let hold = held.remove(&key).unwrap_or_default();
            drop(held);
            if hold.orphan {
                self.note_orphan(key);
            }
            (next, frees) = (hold.parent, frees || hold.orphan);
        }
        frees
    }

    /// Whether `key` is held, and does not hold its ancestors yet.
    pub(crate) fn lacks_ancestors(&self, key: Guid) -> bool {
        let held = self.held.lock();
        held.get(&key).is_some_and(|hold| hold.parent.is_none())
    }

    /// Has the last key of `lineage` hold the others, for as long as it is held itself.
    pub(crate) fn hold_ancestors(&self, lineage: &[Arc<Record>]) -> Result {
        let mut held = self.with_room(lineage.len())?;
        for pair in lineage.windows(2).rev() {
            match held.get_mut(&pair[1].guid) {
                Some(Hold {
                    parent: parent @ None,
                    ..
                }) => *parent = Some(pair[0].guid),
                _ => break,
            }
            held.ensure(&pair[0].guid, Hold::default)?.holders += 1;
        }
        Ok(())
    }

    /// Says whether the orphan `key` is held, and if so has its last release report it.
    pub(crate) fn keep_if_held(&self, key: Guid) -> bool {
        let mut held = self.held.lock();
        held.get_mut(&key).map(|hold| hold.orphan = true).is_some()
    }

    /// Allocates nothing.
    pub(crate) fn note_orphan(&self, key: Guid) {
        let mut due = self.due.lock();
        if due.len() >= MOST_DUE || due.push(key).is_err() {
            self.note_unknown_orphans();
        }
    }

    pub(crate) fn note_unknown_orphans(&self) {
        self.unknown.store(true, SeqCst);
    }

    pub(crate) fn has_due(&self) -> bool {
        self.unknown.load(SeqCst) || !self.due.lock().is_empty()
    }

    /// The keys to look at; `None` for every orphan.
    pub(crate) fn take_due(&self) -> Option<Vec<Guid>> {
        let mut keys = Vec::new();
        let has_room = keys.reserve(MOST_DUE).is_ok();
        let mut due = self.due.lock();
        let is_whole = !self.unknown.swap(false, SeqCst) && has_room;
        let taken = is_whole && keys.extend_from_slice(&due).is_ok();
        due.truncate(0);
        taken.then_some(keys)
    }
}
