// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Memory whose allocation can fail, and can be made to.

use super::lock::is_held;
use crate::{Rank, Result, Vec, ENOMEM};
use std::cell::Cell;
use std::ops::Deref;

pub use std::boxed::Box;
pub use std::sync::Arc;

thread_local! {
    static COUNTDOWN: Cell<Option<u64>> = const { Cell::new(None) };
}

/// Lets `successes` more allocations of this thread succeed and fails the next; `None` fails
/// none. Returns what was left of the previous count.
pub fn fail_allocation_after(successes: Option<u64>) -> Option<u64> {
    COUNTDOWN.replace(successes)
}

pub(super) fn allocation() -> Result {
    debug_assert!(!is_held(Rank::State), "reclaim would stall every reader");
    let Some(left) = COUNTDOWN.get() else {
        return Ok(());
    };
    COUNTDOWN.set(left.checked_sub(1));
    if left == 0 {
        return Err(ENOMEM);
    }
    Ok(())
}

/// While one lives, this thread's allocations are charged to no cgroup. Here none ever is.
pub struct Uncharged(());

impl Uncharged {
    /// Starts such a stretch.
    pub fn begin() -> Uncharged {
        Uncharged(())
    }
}

/// A cgroup that pays for memory which others allocate. Here there is none.
#[derive(Clone)]
pub struct Payer(());

impl Payer {
    /// That of the calling process.
    pub fn current() -> Payer {
        Payer(())
    }

    /// Runs `work`, whose allocations this pays for.
    pub fn pay<T>(&self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Moves `value` to the heap.
pub fn boxed<T>(value: T) -> Result<Box<T>> {
    allocation()?;
    Ok(Box::new(value))
}

/// Moves `value` behind a reference count.
pub fn share<T>(value: T) -> Result<Arc<T>> {
    allocation()?;
    Ok(Arc::new(value))
}

/// A value that is made at its first use.
pub struct Lazy<T>(std::sync::OnceLock<Box<T>>);

impl<T> Lazy<T> {
    /// One that is not made yet.
    pub const fn new() -> Self {
        Lazy(std::sync::OnceLock::new())
    }

    /// The value, if it has been made.
    pub fn get(&self) -> Option<&T> {
        self.0.get().map(Box::as_ref)
    }

    /// The value. If two threads make one at once, one of the two is dropped.
    pub fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        if let Some(value) = self.get() {
            return Ok(value);
        }
        let value = boxed(make()?)?;
        Ok(self.0.get_or_init(|| value))
    }
}

/// Immutable bytes behind a reference count, in one allocation of at most 16 bytes more.
#[derive(Clone)]
pub struct Bytes(Arc<[u8]>);

impl Bytes {
    /// Allocates `len` zeroes and has `fill` write over them.
    pub fn build(len: usize, fill: impl FnOnce(&mut [u8]) -> Result) -> Result<Bytes> {
        allocation()?;
        let mut bytes: Arc<[u8]> = std::iter::repeat_n(0, len).collect();
        fill(Arc::get_mut(&mut bytes).ok_or(ENOMEM)?)?;
        Ok(Bytes(bytes))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// What a [`Vec`] wraps.
pub(crate) type RawVec<T> = std::vec::Vec<T>;

impl<T> Vec<T> {
    /// Makes room for `more` elements. Capacity at least doubles when it grows.
    pub fn reserve(&mut self, more: usize) -> Result {
        if self.0.capacity() - self.0.len() >= more {
            return Ok(());
        }
        allocation()?;
        let more = more.max(self.0.capacity() * 2 - self.0.len());
        self.0.try_reserve_exact(more).map_err(|_| ENOMEM)
    }

    /// Appends `element`. Cannot fail if there is room.
    pub fn push(&mut self, element: T) -> Result {
        self.reserve(1)?;
        self.0.push(element);
        Ok(())
    }

    /// Appends copies of `elements`.
    pub fn extend_from_slice(&mut self, elements: &[T]) -> Result
    where
        T: Clone,
    {
        self.reserve(elements.len())?;
        self.0.extend_from_slice(elements);
        Ok(())
    }

    /// Cuts it to `len` elements, or pads it with copies of `filler`.
    pub fn resize(&mut self, len: usize, filler: T) -> Result
    where
        T: Clone,
    {
        self.reserve(len.saturating_sub(self.0.len()))?;
        self.0.resize(len, filler);
        Ok(())
    }

    /// Drops the elements that `keep` refuses, and keeps the order of the others.
    pub fn retain(&mut self, keep: impl FnMut(&mut T) -> bool) {
        self.0.retain_mut(keep);
    }
}

impl Vec<u8> {
    /// [`Vec::extend_from_slice`], but not byte by byte on any platform.
    pub fn extend_from_bytes(&mut self, bytes: &[u8]) -> Result {
        self.extend_from_slice(bytes)
    }
}
