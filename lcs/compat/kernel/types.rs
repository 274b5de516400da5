// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What it takes to share values with C.

use crate::ffi::c_void;
use core::cell::UnsafeCell;
use core::marker::{PhantomData, PhantomPinned};
use core::mem::MaybeUninit;
use pin_init::{pin_init_from_closure, PinInit};

/// A field that keeps its owner on one thread.
pub type NotThreadSafe = PhantomData<*mut ()>;

/// The value of such a field.
#[allow(non_upper_case_globals)]
pub const NotThreadSafe: NotThreadSafe = PhantomData;

/// A value that C owns: it may be uninitialised, be pointed to, and change under a borrow.
#[repr(transparent)]
pub struct Opaque<T>(UnsafeCell<MaybeUninit<T>>, PhantomPinned);

impl<T> Opaque<T> {
    /// Has `init` make the value in its place, where there is nothing to read before.
    pub fn ffi_init(init: impl FnOnce(*mut T)) -> impl PinInit<Self> {
        Self::try_ffi_init(|place| {
            init(place);
            Ok(())
        })
    }

    /// The same, for an `init` that can fail.
    pub fn try_ffi_init<E>(init: impl FnOnce(*mut T) -> Result<(), E>) -> impl PinInit<Self, E> {
        // SAFETY: Any bytes are a valid `Opaque`, and it has nothing to drop.
        unsafe { pin_init_from_closure(|place: *mut Self| init(place.cast())) }
    }

    /// Room for a value.
    pub const fn uninit() -> Self {
        Opaque(UnsafeCell::new(MaybeUninit::uninit()), PhantomPinned)
    }

    /// Room for a value, filled with zeroes.
    pub const fn zeroed() -> Self {
        Opaque(UnsafeCell::new(MaybeUninit::zeroed()), PhantomPinned)
    }

    /// Where the value is.
    pub const fn get(&self) -> *mut T {
        self.0.get().cast()
    }
}

/// An owner that C can keep as a `void *`.
pub trait ForeignOwnable: Sized {
    /// What [`ForeignOwnable::borrow`] gives.
    type Borrowed<'a>;

    /// Gives it to C.
    fn into_foreign(self) -> *mut c_void;

    /// Takes it back.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_foreign`, and neither it nor a borrow of it is used again.
    unsafe fn from_foreign(raw: *mut c_void) -> Self;

    /// Looks at it while C has it.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_foreign`, and is not taken back during `'a`.
    unsafe fn borrow<'a>(raw: *mut c_void) -> Self::Borrowed<'a>;
}
