// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One value on the heap.

use super::{allocate, free, AllocError, Allocator, Flags};
use crate::error::{code::ENOMEM, Error};
use crate::ffi::c_void;
use crate::init::InPlaceInit;
use crate::types::ForeignOwnable;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::pin::Pin;
use core::ptr::NonNull;
use pin_init::PinInit;

/// A value on the heap.
///
/// # Invariants
///
/// It owns an initialised value, in a block from `A` for that value's layout.
pub struct Box<T: ?Sized, A: Allocator>(NonNull<T>, PhantomData<(A, T)>);

// SAFETY: It owns the value, and any thread may free a block.
unsafe impl<T: ?Sized + Send, A: Allocator> Send for Box<T, A> {}
// SAFETY: A borrow of it is a borrow of the value.
unsafe impl<T: ?Sized + Sync, A: Allocator> Sync for Box<T, A> {}

impl<T, A: Allocator> Box<T, A> {
    /// Moves `value` to the heap.
    #[inline]
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        let block = allocate::<A>(Layout::new::<T>(), flags)?.cast();
        // SAFETY: The block is new, and fits a `T`.
        unsafe { block.write(value) };
        Ok(Box(block, PhantomData))
    }

    /// Makes `len` values side by side, each in its place, with what `init` gives for its index.
    pub fn pin_slice<E: From<AllocError>, I: PinInit<T, E>>(
        mut init: impl FnMut(usize) -> I,
        len: usize,
        flags: Flags,
    ) -> Result<Pin<Box<[T], A>>, E> {
        let layout = Layout::array::<T>(len).map_err(|_| AllocError)?;
        let block = allocate::<A>(layout, flags)?.cast::<T>();
        for index in 0..len {
            // SAFETY: The place is within the new block, and a value there is never moved.
            if let Err(error) = unsafe { init(index).__pinned_init(block.add(index).as_ptr()) } {
                // SAFETY: Just those before `index` are initialised, and the block is given up.
                unsafe {
                    NonNull::slice_from_raw_parts(block, index).drop_in_place();
                    free::<A>(block.cast(), layout);
                }
                return Err(error);
            }
        }
        let all = Box(NonNull::slice_from_raw_parts(block, len), PhantomData);
        // SAFETY: A box never moves its value, and drops it before it frees the block.
        Ok(unsafe { Pin::new_unchecked(all) })
    }
}

impl<T: ?Sized, A: Allocator> Box<T, A> {
    /// Gives up the value, without dropping it.
    #[inline]
    pub fn into_raw(this: Self) -> *mut T {
        ManuallyDrop::new(this).0.as_ptr()
    }

    /// Takes it back.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` with the same allocator, and is not used again.
    #[inline]
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: `into_raw` never gives null.
        Box(unsafe { NonNull::new_unchecked(raw) }, PhantomData)
    }
}

impl<T, A: Allocator> InPlaceInit<T> for Box<T, A> {
    type PinnedSelf = Pin<Self>;

    #[inline]
    fn pin_init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Pin<Self>, Error>
    where
        Error: From<E>,
    {
        let layout = Layout::new::<T>();
        let block = allocate::<A>(layout, flags).map_err(|_| ENOMEM)?;
        // SAFETY: The block is new, and fits a `T`. A value there is never moved.
        if let Err(error) = unsafe { init.__pinned_init(block.cast().as_ptr()) } {
            // SAFETY: It holds no value, and is given up.
            unsafe { free::<A>(block, layout) };
            return Err(error.into());
        }
        // SAFETY: A box never moves its value, and drops it before it frees the block.
        Ok(unsafe { Pin::new_unchecked(Box(block.cast(), PhantomData)) })
    }
}

impl<T: ?Sized, A: Allocator> Deref for Box<T, A> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { self.0.as_ref() }
    }
}

impl<T: ?Sized, A: Allocator> DerefMut for Box<T, A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: By the invariant, and the box is borrowed mutably.
        unsafe { self.0.as_mut() }
    }
}

impl<T: ?Sized, A: Allocator> Drop for Box<T, A> {
    #[inline]
    fn drop(&mut self) {
        let layout = Layout::for_value::<T>(self);
        // SAFETY: By the invariant, and neither the value nor the block is used again.
        unsafe {
            self.0.drop_in_place();
            free::<A>(self.0.cast(), layout);
        }
    }
}

impl<T: 'static, A: Allocator> ForeignOwnable for Box<T, A> {
    type Borrowed<'a> = &'a T;

    fn into_foreign(self) -> *mut c_void {
        Box::into_raw(self).cast()
    }

    unsafe fn from_foreign(raw: *mut c_void) -> Self {
        // SAFETY: As the caller promises.
        unsafe { Box::from_raw(raw.cast()) }
    }

    unsafe fn borrow<'a>(raw: *mut c_void) -> Self::Borrowed<'a> {
        // SAFETY: As the caller promises, the value is there throughout `'a`.
        unsafe { &*raw.cast() }
    }
}
