// SPDX-License-Identifier: GPL-2.0 OR MIT
//! References to objects that C counts.

use core::marker::PhantomData;
use core::ops::Deref;
use core::ptr::NonNull;

/// An object that has a reference count, wherever it is.
///
/// # Safety
///
/// After `inc_ref`, the object stays where it is until the matching `dec_ref`.
pub unsafe trait AlwaysRefCounted {
    /// Takes a reference.
    fn inc_ref(&self);

    /// Drops a reference.
    ///
    /// # Safety
    ///
    /// The caller owns one, and does not use it again.
    unsafe fn dec_ref(object: NonNull<Self>);
}

/// One reference to such an object.
pub struct ARef<T: AlwaysRefCounted>(NonNull<T>, PhantomData<T>);

// SAFETY: The other thread may borrow the object, and may drop the last reference.
unsafe impl<T: AlwaysRefCounted + Send + Sync> Send for ARef<T> {}
// SAFETY: As for `Send`, since a borrow is enough to take a reference.
unsafe impl<T: AlwaysRefCounted + Send + Sync> Sync for ARef<T> {}

impl<T: AlwaysRefCounted> ARef<T> {
    /// Takes over a reference.
    ///
    /// # Safety
    ///
    /// The caller owns one, and does not use it again.
    #[inline]
    pub unsafe fn from_raw(object: NonNull<T>) -> Self {
        ARef(object, PhantomData)
    }
}

impl<T: AlwaysRefCounted> From<&T> for ARef<T> {
    #[inline]
    fn from(object: &T) -> Self {
        object.inc_ref();
        ARef(object.into(), PhantomData)
    }
}

impl<T: AlwaysRefCounted> Deref for ARef<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: The reference keeps it there.
        unsafe { self.0.as_ref() }
    }
}

impl<T: AlwaysRefCounted> Drop for ARef<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: This is the reference that `self` owns.
        unsafe { T::dec_ref(self.0) }
    }
}
