// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Memory that is charged to the caller's cgroup, and counted so that `rmmod` can find a leak.

use crate::{Errno, Result, Vec, ENOMEM};
use core::alloc::Layout;
use core::marker::PhantomData;
use core::mem::{self, MaybeUninit};
use core::ops::Deref;
use core::pin::Pin;
use core::ptr::{self, NonNull};
use core::slice;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use core::sync::atomic::{AtomicPtr, AtomicU64};
use kernel::alloc::flags::GFP_KERNEL_ACCOUNT;
use kernel::alloc::flags::{__GFP_NOWARN, __GFP_ZERO};
use kernel::alloc::{self, AllocError, Allocator, Flags, NumaNode};
use kernel::error::Error;
use kernel::init::InPlaceInit;
use pin_init::PinInit;

pub use kernel::sync::Arc;

/// `kvmalloc`, with the flags that `platform.c` chooses: `kernel::alloc` has no name for one of them.
pub struct Charged;

/// A value on the heap.
pub type Box<T> = alloc::Box<T, Charged>;

/// Moves `value` to the heap.
#[inline]
pub fn boxed<T>(value: T) -> Result<Box<T>> {
    // Given the value, `Box::new` moves it twice, and the second time with `memmove`.
    let place = Box::new(MaybeUninit::<T>::uninit(), FLAGS).map_err(|_| ENOMEM)?;
    let place = Box::into_raw(place).cast::<T>();
    // SAFETY: The block is new and fits a `T`, which it owns once the original is forgotten.
    unsafe {
        place.copy_from_nonoverlapping(&value, 1);
        mem::forget(value);
        Ok(Box::from_raw(place))
    }
}

/// Makes a value that may not move, in its place on the heap. Only on this platform.
#[inline]
pub fn pinned<T, E>(init: impl PinInit<T, E>) -> Result<Pin<Box<T>>>
where
    Error: From<E>,
{
    Box::pin_init(init, FLAGS).map_err(|error| Errno(-error.to_errno()))
}

// SAFETY: `lcs_alloc` and `lcs_free` behave as `kvmalloc` and `kvfree` do. Those align a power of
// two to itself, up to a page, and any other size to `MIN_ALIGN`.
unsafe impl Allocator for Charged {
    const MIN_ALIGN: usize = sys::ARCH_KMALLOC_MINALIGN;

    #[inline]
    unsafe fn realloc(
        old: Option<NonNull<u8>>,
        layout: Layout,
        old_layout: Layout,
        flags: Flags,
        _: NumaNode,
    ) -> core::result::Result<NonNull<[u8]>, AllocError> {
        if layout.align() > kernel::page::PAGE_SIZE {
            return Err(AllocError);
        }
        let size = layout.pad_to_align().size();
        let new = if size == 0 {
            ptr::without_provenance_mut(layout.align())
        } else {
            let needs_more = layout.align() > Self::MIN_ALIGN;
            let asked = needs_more.then(|| size.next_power_of_two());
            // SAFETY: No precondition.
            unsafe { sys::lcs_alloc(asked.unwrap_or(size), flags.contains(__GFP_ZERO)) }
        };
        let new = NonNull::new(new.cast()).ok_or(AllocError)?;
        if let Some(old) = old.filter(|_| old_layout.size() != 0) {
            // SAFETY: The caller promises that `old` came from here with that layout, and gives it
            // up. The two blocks are apart, and both hold what is copied.
            unsafe {
                new.copy_from_nonoverlapping(old, old_layout.size().min(size));
                sys::lcs_free(old.as_ptr().cast());
            }
        }
        Ok(NonNull::slice_from_raw_parts(new, size))
    }
}

pub(super) const FLAGS: Flags = GFP_KERNEL_ACCOUNT;

/// How many buffers, locks and counters exist. Exact only while nothing else runs.
pub fn live_allocations() -> isize {
    // SAFETY: No precondition.
    unsafe { sys::lcs_live_allocations() }
}

/// Moves `value` behind a reference count.
#[inline]
pub fn share<T>(value: T) -> Result<Arc<T>> {
    Arc::new(value, FLAGS | __GFP_NOWARN).map_err(|_| ENOMEM)
}

/// A value that is made at its first use.
///
/// # Invariants
///
/// The pointer is null or a box of its own, which stays until it is dropped.
pub struct Lazy<T>(AtomicPtr<T>, PhantomData<Box<T>>);

// SAFETY: One thread may make the value, others use it, and yet another drop it.
unsafe impl<T: Send + Sync> Sync for Lazy<T> {}

impl<T> Lazy<T> {
    /// One that is not made yet.
    pub const fn new() -> Self {
        Lazy(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    /// The value, if it has been made.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: By the invariant.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// The value. If two threads make one at once, one of the two is dropped.
    pub fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        if self.get().is_none() {
            let made = Box::into_raw(boxed(make()?)?);
            let stored = self
                .0
                .compare_exchange(ptr::null_mut(), made, AcqRel, Acquire);
            if stored.is_err() {
                // SAFETY: Nobody else has seen it.
                drop(unsafe { Box::from_raw(made) });
            }
        }
        self.get().ok_or(ENOMEM)
    }
}

impl<T> Drop for Lazy<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(value) = NonNull::new(*self.0.get_mut()) {
            // SAFETY: By the invariant.
            drop(unsafe { Box::from_raw(value.as_ptr()) });
        }
    }
}

/// What comes before the content of a [`Bytes`].
struct Header {
    /// Not a `refcount_t`, which costs a call from Rust. This many bits cannot overflow.
    references: AtomicU64,
    len: usize,
}

/// Immutable bytes behind a reference count, in one allocation of at most 16 bytes more.
///
/// # Invariants
///
/// It owns one reference to a header from `lcs_alloc`, which `len` initialised bytes follow.
pub struct Bytes(NonNull<Header>);

// SAFETY: The count is atomic, and nothing else changes once there is a second reference.
unsafe impl Send for Bytes {}
// SAFETY: As for `Send`.
unsafe impl Sync for Bytes {}

impl Bytes {
    /// Allocates `len` zeroes and has `fill` write over them.
    #[inline]
    pub fn build(len: usize, fill: impl FnOnce(&mut [u8]) -> Result) -> Result<Bytes> {
        let bytes = Bytes::zeroed(len)?;
        // SAFETY: By the invariant, and nobody else has a reference yet.
        fill(unsafe { slice::from_raw_parts_mut(bytes.0.add(1).as_ptr().cast(), len) })?;
        Ok(bytes)
    }

    fn zeroed(len: usize) -> Result<Bytes> {
        let size = len.checked_add(size_of::<Header>()).ok_or(ENOMEM)?;
        // SAFETY: No precondition.
        let memory = unsafe { sys::lcs_alloc(size, true) };
        let header = NonNull::new(memory.cast::<Header>()).ok_or(ENOMEM)?;
        let references = AtomicU64::new(1);
        // SAFETY: The memory is new and large enough, and `kvmalloc` aligns it to a word.
        unsafe { header.write(Header { references, len }) };
        Ok(Bytes(header))
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: By the invariant.
        unsafe { self.0.as_ref() }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: By the invariant.
        unsafe { slice::from_raw_parts(self.0.add(1).as_ptr().cast(), self.header().len) }
    }
}

impl Clone for Bytes {
    #[inline]
    fn clone(&self) -> Bytes {
        self.header().references.fetch_add(1, Relaxed);
        Bytes(self.0)
    }
}

impl Drop for Bytes {
    #[inline]
    fn drop(&mut self) {
        if self.header().references.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: That was the last reference.
            unsafe { sys::lcs_free(self.0.as_ptr().cast()) }
        }
    }
}

/// What a [`Vec`] wraps.
pub(crate) type RawVec<T> = alloc::Vec<T, Charged>;

impl<T> Vec<T> {
    /// Makes room for `more` elements. Capacity at least doubles when it grows.
    pub fn reserve(&mut self, more: usize) -> Result {
        self.0.reserve(more, FLAGS).map_err(|_| ENOMEM)
    }

    /// Appends `element`. Cannot fail if there is room.
    pub fn push(&mut self, element: T) -> Result {
        self.0.push(element, FLAGS).map_err(|_| ENOMEM)
    }

    /// Appends copies of `elements`.
    pub fn extend_from_slice(&mut self, elements: &[T]) -> Result
    where
        T: Clone,
    {
        self.0
            .extend_from_slice(elements, FLAGS)
            .map_err(|_| ENOMEM)
    }

    /// Cuts it to `len` elements, or pads it with copies of `filler`.
    pub fn resize(&mut self, len: usize, filler: T) -> Result
    where
        T: Clone,
    {
        self.0.resize(len, filler, FLAGS).map_err(|_| ENOMEM)
    }

    /// Drops the elements that `keep` refuses, and keeps the order of the others.
    pub fn retain(&mut self, keep: impl FnMut(&mut T) -> bool) {
        self.0.retain(keep);
    }
}

impl Vec<u8> {
    /// [`Vec::extend_from_slice`], but not byte by byte. Inlined, a short copy is a move.
    #[inline(always)]
    pub fn extend_from_bytes(&mut self, bytes: &[u8]) -> Result {
        if self.0.capacity() - self.0.len() < bytes.len() {
            self.grow(bytes.len())?;
        }
        let end = self.0.spare_capacity_mut().as_mut_ptr().cast();
        // SAFETY: There is room for `bytes`, which cannot overlap what is borrowed mutably, and the
        // length grows by just what was written.
        unsafe {
            ptr::copy_nonoverlapping(bytes.as_ptr(), end, bytes.len());
            self.0.inc_len(bytes.len());
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, more: usize) -> Result {
        self.reserve(more)
    }
}
