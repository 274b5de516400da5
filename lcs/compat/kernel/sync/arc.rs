// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value behind a reference count.

use crate::alloc::{AllocError, Box, Flags, Kmalloc};
use core::marker::{PhantomData, Unsize};
use core::ops::{CoerceUnsized, Deref};
use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{fence, AtomicU64};

#[repr(C)]
struct Counted<T: ?Sized> {
    /// This many bits cannot overflow.
    references: AtomicU64,
    value: T,
}

/// A shared value, which is dropped with its last reference.
///
/// # Invariants
///
/// It owns one of the references to a `Counted` from `Box::into_raw`.
pub struct Arc<T: ?Sized>(NonNull<Counted<T>>, PhantomData<T>);

// SAFETY: The other thread may borrow the value, and may drop the last reference.
unsafe impl<T: ?Sized + Send + Sync> Send for Arc<T> {}
// SAFETY: As for `Send`, since a borrow is enough to take a reference.
unsafe impl<T: ?Sized + Send + Sync> Sync for Arc<T> {}

impl<T: ?Sized + Unsize<U>, U: ?Sized> CoerceUnsized<Arc<U>> for Arc<T> {}

impl<T> Arc<T> {
    /// Moves `value` to the heap.
    #[inline]
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        let references = AtomicU64::new(1);
        let counted = Box::<_, Kmalloc>::new(Counted { references, value }, flags)?;
        let counted = NonNull::new(Box::into_raw(counted)).ok_or(AllocError)?;
        Ok(Arc(counted, PhantomData))
    }
}

impl<T: ?Sized> Arc<T> {
    /// Whether the two share one value.
    #[inline]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        ptr::addr_eq(this.0.as_ptr(), other.0.as_ptr())
    }

    /// Borrows the count alone: the value may be gone as soon as that has been lowered.
    #[inline]
    fn references(&self) -> &AtomicU64 {
        // SAFETY: By the invariant.
        unsafe { &(*self.0.as_ptr()).references }
    }

    /// # Safety
    ///
    /// The count has reached zero, and `self` is not used again.
    #[inline(never)]
    unsafe fn drop_last(&mut self) {
        // What other threads did with the value comes before its drop.
        fence(Acquire);
        // SAFETY: By the invariant, and there is no other reference.
        drop(unsafe { Box::<_, Kmalloc>::from_raw(self.0.as_ptr()) });
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { &(*self.0.as_ptr()).value }
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    #[inline]
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.references().fetch_add(1, Relaxed);
        Arc(self.0, PhantomData)
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    #[inline]
    fn drop(&mut self) {
        if self.references().fetch_sub(1, Release) == 1 {
            // SAFETY: That was the last reference.
            unsafe { self.drop_last() }
        }
    }
}
