// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The platform on `std`, for tests and for `regctl --offline`.

mod lock;
mod memory;
mod wait;

pub use lock::{Guard, Mutex, MutexGuard, ReadGuard, RwLock, WriteGuard};
pub(crate) use memory::RawVec;
pub use memory::{boxed, fail_allocation_after, share, Arc, Box, Bytes, Lazy, Payer, Uncharged};
pub use wait::{CondVar, WaitQueue};

use crossbeam_utils::CachePadded;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering::Relaxed};
use std::sync::LazyLock;
use std::time::{Instant, SystemTime};

/// Nanoseconds since some fixed moment.
pub fn monotonic_ns() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_nanos() as u64
}

/// Unix nanoseconds.
pub fn wall_clock_ns() -> i64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |span| span.as_nanos() as i64)
}

/// Bytes that nobody can predict.
pub fn random() -> [u8; 16] {
    // `RandomState` is SipHash under a key from the operating system, and no two have one key.
    let state = RandomState::new();
    (u128::from(state.hash_one(0)) << 64 | u128::from(state.hash_one(1))).to_ne_bytes()
}

/// Tells the administrator something, as a warning of the `log` crate.
pub fn log(message: core::fmt::Arguments<'_>) {
    log::warn!(target: "lcs", "{message}");
}

/// Called from long loops, with no lock but a transaction's held: lets others run, and fails with
/// `EINTR` if the caller has a fatal signal.
#[inline]
pub fn yield_killable() -> crate::Result {
    Ok(())
}

/// Sorts in place. Equal elements end in any order.
pub fn sort<T>(elements: &mut [T], compare: impl Fn(&T, &T) -> std::cmp::Ordering) {
    elements.sort_unstable_by(compare);
}

/// A statistic that any CPU can raise without slowing another.
pub struct Counter(Box<[CachePadded<AtomicI64>; 8]>);

impl Counter {
    /// A counter of zero.
    pub fn new() -> crate::Result<Counter> {
        Ok(Counter(Box::default()))
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    pub fn add(&self, amount: i64) {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static OWN: usize = THREADS.fetch_add(1, Relaxed));
        self.0[OWN.with(|own| own % self.0.len())].fetch_add(amount, Relaxed);
    }

    /// The total. While others are adding it may be off, but it is never below zero.
    pub fn sum(&self) -> u64 {
        let sum: i64 = self.0.iter().map(|share| share.load(Relaxed)).sum();
        sum.try_into().unwrap_or(0)
    }
}
