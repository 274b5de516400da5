// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The platform in the kernel. Everything here may sleep.

mod lock;
mod log;
mod memory;
mod payer;
mod wait;

pub use lock::{Mutex, MutexGuard, ReadGuard, RwLock, WriteGuard};
pub use log::{log, warn};
pub(crate) use memory::RawVec;
pub use memory::{boxed, live_allocations, pinned, share, Arc, Box, Bytes, Charged, Lazy};
pub use payer::{Payer, Uncharged};
pub use wait::{jiffies, CondVar, WaitQueue};

use crate::{require, Result, EINTR, ENOMEM};
use core::cmp::Ordering;
use core::ffi::c_void;
use core::ptr::{self, NonNull};

/// Nanoseconds since some fixed moment.
#[inline]
pub fn monotonic_ns() -> u64 {
    // SAFETY: No precondition.
    unsafe { sys::ktime_get() as u64 }
}

/// Unix nanoseconds.
#[inline]
pub fn wall_clock_ns() -> i64 {
    // SAFETY: No precondition.
    unsafe { sys::ktime_get_real() }
}

/// Waits until [`random`] keeps its promise, or fails with `EINTR`. Early in a boot the pool may not
/// be ready, and two machines must not draw the same GUID. Only on this platform.
pub fn await_randomness() -> Result {
    // SAFETY: The module runs only where it may sleep.
    require(unsafe { sys::wait_for_random_bytes() } == 0, EINTR)
}

/// Bytes that nobody can predict.
pub fn random() -> [u8; 16] {
    let mut bytes = [0; 16];
    // SAFETY: The pointer and the length are those of `bytes`.
    unsafe { sys::get_random_bytes(bytes.as_mut_ptr().cast(), bytes.len()) };
    bytes
}

/// Called from long loops, with no lock but a transaction's held: lets others run, and fails with
/// `EINTR` if the caller has a fatal signal.
#[inline]
pub fn yield_killable() -> Result {
    // SAFETY: The module runs only where it may sleep.
    unsafe { sys::lcs_cond_resched() };
    check_fatal_signal()
}

/// Fails with `EINTR` if the caller has a fatal signal.
#[inline]
fn check_fatal_signal() -> Result {
    // SAFETY: No precondition.
    require(!unsafe { sys::lcs_fatal_signal_pending() }, EINTR)
}

/// Sorts in place. Equal elements end in any order.
///
/// This is the kernel's heapsort. That of `core` recurses, and keeps kilobytes on the stack.
pub fn sort<T, F: Fn(&T, &T) -> Ordering>(elements: &mut [T], compare: F) {
    /// # Safety
    ///
    /// `a` and `b` point to elements, and `compare` to an `F`.
    unsafe extern "C" fn call<T, F: Fn(&T, &T) -> Ordering>(
        a: *const c_void,
        b: *const c_void,
        compare: *const c_void,
    ) -> i32 {
        // SAFETY: `sort_r` passes two elements, and the last of its own arguments.
        unsafe { (*compare.cast::<F>())(&*a.cast(), &*b.cast()) as i32 }
    }

    if elements.is_sorted_by(|a, b| compare(a, b).is_le()) {
        return;
    }
    let (start, len) = (elements.as_mut_ptr().cast(), elements.len());
    let (size, compare) = (size_of::<T>(), ptr::from_ref(&compare).cast());
    // SAFETY: It does nothing to the elements but swap their bytes, which is how Rust moves a value.
    unsafe { sys::lcs_sort(start, len, size, Some(call::<T, F>), compare) }
}

/// A statistic that any CPU can raise without slowing another.
pub struct Counter(NonNull<i64>);

// SAFETY: The pointer is to a per-CPU variable that the counter owns.
unsafe impl Send for Counter {}
// SAFETY: Each CPU writes only its own copy, without being interrupted.
unsafe impl Sync for Counter {}

impl Counter {
    /// A counter of zero.
    pub fn new() -> Result<Counter> {
        // SAFETY: No precondition.
        let counters = unsafe { sys::lcs_counter_new() };
        NonNull::new(counters).map(Counter).ok_or(ENOMEM)
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    pub fn add(&self, amount: i64) {
        // SAFETY: The pointer came from `lcs_counter_new`.
        unsafe { sys::lcs_counter_add(self.0.as_ptr(), amount) }
    }

    /// The total. While others are adding it may be off, but it is never below zero.
    pub fn sum(&self) -> u64 {
        // SAFETY: The pointer came from `lcs_counter_new`.
        u64::try_from(unsafe { sys::lcs_counter_sum(self.0.as_ptr()) }).unwrap_or(0)
    }
}

impl Drop for Counter {
    fn drop(&mut self) {
        // SAFETY: The pointer came from `lcs_counter_new`, and is not used again.
        unsafe { sys::lcs_counter_free(self.0.as_ptr()) }
    }
}
