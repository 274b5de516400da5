// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The platform in the kernel. Everything here may sleep.

mod lock;
mod memory;
mod wait;

pub use lock::*;
pub use memory::*;
pub use wait::*;

use crate::{Result, EINTR, ENOMEM};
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
    match unsafe { sys::wait_for_random_bytes() } {
        0 => Ok(()),
        _ => Err(EINTR),
    }
}

/// Bytes that nobody can predict.
pub fn random() -> [u8; 16] {
    let mut bytes = [0; 16];
    // SAFETY: The pointer and the length are those of `bytes`.
    unsafe { sys::get_random_bytes(bytes.as_mut_ptr().cast(), bytes.len()) };
    bytes
}

/// Tells the administrator something, at a limited rate.
pub fn log(message: core::fmt::Arguments<'_>) {
    // SAFETY: It is given the type that it expects, and keeps nothing.
    unsafe { sys::lcs_log(ptr::from_ref(&message).cast()) }
}

/// Called from long loops, with no lock but a transaction's held: lets others run, and fails with
/// `EINTR` if the caller has a fatal signal.
#[inline]
pub fn breathe() -> Result {
    // SAFETY: The module runs only where it may sleep.
    unsafe { sys::lcs_cond_resched() };
    alive()
}

/// Fails with `EINTR` if the caller has a fatal signal.
#[inline]
fn alive() -> Result {
    // SAFETY: No precondition.
    if unsafe { sys::lcs_fatal_signal_pending() } {
        return Err(EINTR);
    }
    Ok(())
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
    let compare = ptr::from_ref(&compare).cast();
    // SAFETY: It does nothing to the elements but swap their bytes, which is how Rust moves a value.
    unsafe {
        sys::sort_r_nonatomic(
            start,
            len,
            size_of::<T>(),
            Some(call::<T, F>),
            None,
            compare,
        )
    }
}

/// A statistic that any CPU can raise without slowing another.
pub struct Tally(NonNull<i64>);

// SAFETY: The pointer is to a per-CPU variable that the tally owns.
unsafe impl Send for Tally {}
// SAFETY: Each CPU writes only its own copy, with one instruction.
unsafe impl Sync for Tally {}

impl Tally {
    /// A tally of zero.
    pub fn new() -> Result<Tally> {
        // SAFETY: No precondition.
        let counters = unsafe { sys::lcs_tally_new() };
        NonNull::new(counters).map(Tally).ok_or(ENOMEM)
    }

    /// Adds `amount`, which may be negative.
    #[inline]
    pub fn add(&self, amount: i64) {
        // SAFETY: The pointer came from `lcs_tally_new`.
        unsafe { sys::lcs_tally_add(self.0.as_ptr(), amount) }
    }

    /// The total. While others are adding it may be off, but it is never below zero.
    pub fn sum(&self) -> u64 {
        // SAFETY: The pointer came from `lcs_tally_new`.
        u64::try_from(unsafe { sys::lcs_tally_sum(self.0.as_ptr()) }).unwrap_or(0)
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        // SAFETY: The pointer came from `lcs_tally_new`, and is not used again.
        unsafe { sys::lcs_tally_free(self.0.as_ptr()) }
    }
}
