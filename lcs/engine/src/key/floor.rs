// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The best deletion at or above a handle's key, kept so that a warm read need not look for it.

use crate::entry::Sequence;
use crate::layer::Precedence;
use crate::registry::State;
use crate::resolve::Priority;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

/// Both methods run under the state lock. The floor cannot change while that is held, so threads
/// that store at once store the same.
#[derive(Default)]
pub(super) struct Floor {
    /// The state's `rankings` when it was stored. A hive with deletions has made that at least 1.
    rankings: AtomicU64,
    sequence: AtomicU64,
    precedence: AtomicU32,
}

impl Floor {
    #[inline(always)]
    pub(super) fn get(&self, state: &State) -> Option<Priority> {
        (self.rankings.load(Acquire) == state.rankings).then(|| {
            let precedence = Precedence(self.precedence.load(Relaxed));
            (precedence, Sequence(self.sequence.load(Relaxed)))
        })
    }

    #[inline]
    pub(super) fn store(&self, state: &State, (precedence, sequence): Priority) {
        self.precedence.store(precedence.0, Relaxed);
        self.sequence.store(sequence.0, Relaxed);
        self.rankings.store(state.rankings, Release);
    }
}
