// SPDX-License-Identifier: GPL-2.0 OR MIT
//! [`Inline`], and the part of [`Vec`], [`Bytes`] and [`Lazy`] that is the same on each platform.

use crate::imp::RawVec;
use crate::{Bytes, Lazy, Result};
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::{ptr, slice};

/// A growable array. Each platform adds the methods that allocate.
pub struct Vec<T>(pub(crate) RawVec<T>);

impl<T> Vec<T> {
    /// An empty one, which owns no memory.
    pub const fn new() -> Self {
        Vec(RawVec::new())
    }

    /// How many elements fit without allocating.
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// Takes the last element.
    pub fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    /// Drops the elements from `len` on.
    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    /// Collects `elements`.
    pub fn collect(elements: impl IntoIterator<Item = T>) -> Result<Self> {
        let mut elements = elements.into_iter();
        let mut vec = Vec::new();
        vec.reserve(elements.size_hint().0)?;
        elements.try_for_each(|element| vec.push(element))?;
        Ok(vec)
    }

    /// Takes the element at `index`, and puts the last one in its place.
    pub fn swap_remove(&mut self, index: usize) -> Option<T> {
        let last = self.len().checked_sub(1).filter(|last| index <= *last)?;
        self.swap(index, last);
        self.pop()
    }

    /// What its buffer takes from the allocator.
    pub fn footprint(&self) -> usize {
        crate::footprint(self.capacity() * size_of::<T>())
    }
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Lazy::new()
    }
}

impl<T> Default for Vec<T> {
    fn default() -> Self {
        Vec::new()
    }
}

impl<T> Deref for Vec<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Vec<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T> IntoIterator for Vec<T> {
    type Item = T;
    type IntoIter = <RawVec<T> as IntoIterator>::IntoIter;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a, T> IntoIterator for &'a Vec<T> {
    type Item = &'a T;
    type IntoIter = core::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl Bytes {
    /// Copies `bytes`.
    pub fn copy(bytes: &[u8]) -> Result<Bytes> {
        Bytes::build(bytes.len(), |buffer| {
            buffer.copy_from_slice(bytes);
            Ok(())
        })
    }

    /// What it takes from the allocator.
    pub fn footprint(&self) -> usize {
        crate::footprint(self.len() + 16)
    }
}

impl AsRef<[u8]> for Bytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

/// Up to `N` bytes, kept in place. Unlike an array, it need not be filled first.
///
/// # Invariants
///
/// The first `len` bytes are initialised.
pub struct Inline<const N: usize> {
    len: usize,
    bytes: MaybeUninit<[u8; N]>,
}

impl<const N: usize> Inline<N> {
    /// Takes a copy of `bytes` if they fit, and says whether they did.
    #[inline(always)]
    pub fn set(&mut self, bytes: &[u8]) -> bool {
        let fits = bytes.len() <= N;
        if fits {
            let place = self.bytes.as_mut_ptr().cast();
            // SAFETY: They fit, and cannot overlap what is borrowed mutably.
            unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), place, bytes.len()) };
            self.len = bytes.len();
        }
        fits
    }
}

impl<const N: usize> Default for Inline<N> {
    #[inline(always)]
    fn default() -> Self {
        let bytes = MaybeUninit::uninit();
        Inline { len: 0, bytes }
    }
}

impl<const N: usize> Deref for Inline<N> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        // SAFETY: By the invariant.
        unsafe { slice::from_raw_parts(self.bytes.as_ptr().cast(), self.len) }
    }
}
