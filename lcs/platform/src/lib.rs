// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the engine needs from its host: fallible collections, locks, waiting, time and randomness.
//!
//! `kernel/` and `std/` implement the same surface, and Kbuild's `--cfg MODULE` picks the first.
//! Every allocation can fail, and every wait has a deadline and ends on a fatal signal.
#![cfg_attr(MODULE, no_std)]
#![deny(missing_docs, clippy::wildcard_imports)]

mod collections;
mod errno;
mod rank;

#[cfg_attr(MODULE, path = "kernel/mod.rs")]
#[cfg_attr(not(MODULE), path = "std/mod.rs")]
mod imp;

pub use collections::{Inline, Vec};
pub use errno::*;
pub use imp::*;
pub use rank::Rank;

use core::time::Duration;

/// A reading of the monotonic clock, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(pub u64);

impl Instant {
    /// The moment that is `span` from now.
    pub fn after(span: Duration) -> Instant {
        let span = u64::try_from(span.as_nanos()).unwrap_or(u64::MAX);
        Instant(monotonic_ns().saturating_add(span))
    }

    /// How long it is until then; `None` once it has come.
    pub fn remaining(self) -> Option<Duration> {
        let left = self.0.saturating_sub(monotonic_ns());
        (left > 0).then(|| Duration::from_nanos(left))
    }
}

/// About what the kernel's allocator sets aside for `size` bytes.
#[inline]
pub fn footprint(size: usize) -> usize {
    match size {
        0 => 0,
        65..=96 => 96,
        129..=192 => 192,
        _ => size.checked_next_power_of_two().unwrap_or(size).max(8),
    }
}
