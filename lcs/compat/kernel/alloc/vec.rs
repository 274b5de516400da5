// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A growable array.

use super::{free, AllocError, Allocator, Flags, NumaNode};
use core::alloc::Layout;
use core::marker::PhantomData;
use core::mem::{self, MaybeUninit};
use core::ops::{Deref, DerefMut};
use core::ptr::{self, NonNull};
use core::slice;

/// A growable array.
///
/// # Invariants
///
/// `start` is aligned. Unless `room` elements take no bytes, it is a block from `A` for just that
/// many. The first `len` of them, which is at most `room`, are initialised and owned.
pub struct Vec<T, A: Allocator> {
    start: NonNull<T>,
    room: usize,
    len: usize,
    _owns: PhantomData<(A, T)>,
}

// SAFETY: It owns the elements, and any thread may free a block.
unsafe impl<T: Send, A: Allocator> Send for Vec<T, A> {}
// SAFETY: A borrow of it is a borrow of the elements.
unsafe impl<T: Sync, A: Allocator> Sync for Vec<T, A> {}

impl<T, A: Allocator> Default for Vec<T, A> {
    fn default() -> Self {
        Vec::new()
    }
}

impl<T, A: Allocator> Vec<T, A> {
    /// An empty one, which owns no memory.
    #[inline]
    pub const fn new() -> Self {
        Vec {
            start: NonNull::dangling(),
            room: if size_of::<T>() == 0 { usize::MAX } else { 0 },
            len: 0,
            _owns: PhantomData,
        }
    }

    /// How many elements fit without allocating.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.room
    }

    #[inline]
    fn layout(&self) -> Layout {
        // SAFETY: It has no bytes, or `Layout::array` accepted it when the block was made.
        unsafe {
            Layout::from_size_align_unchecked(
                size_of::<T>().wrapping_mul(self.room),
                align_of::<T>(),
            )
        }
    }

    /// Makes room for `more` elements. Capacity at least doubles when it grows.
    #[inline]
    pub fn reserve(&mut self, more: usize, flags: Flags) -> Result<(), AllocError> {
        match self.room.wrapping_sub(self.len) >= more {
            true => Ok(()),
            false => self.grow(more, flags),
        }
    }

    fn grow(&mut self, more: usize, flags: Flags) -> Result<(), AllocError> {
        let needed = self.len.checked_add(more).ok_or(AllocError)?;
        let room = needed.max(self.room.saturating_mul(2));
        let layout = Layout::array::<T>(room).map_err(|_| AllocError)?;
        let old = Some(self.start.cast());
        // SAFETY: By the invariant.
        let block = unsafe { A::realloc(old, layout, self.layout(), flags, NumaNode(())) }?;
        (self.start, self.room) = (block.cast(), room);
        Ok(())
    }

    /// The room after the last element.
    #[inline]
    pub fn spare_capacity_mut(&mut self) -> &mut [MaybeUninit<T>] {
        let spare = self.room.wrapping_sub(self.len);
        // SAFETY: By the invariant, this is the rest of the block.
        unsafe { slice::from_raw_parts_mut(self.start.add(self.len).as_ptr().cast(), spare) }
    }

    /// Takes over elements that were written to the spare room.
    ///
    /// # Safety
    ///
    /// The first `more` of [`Vec::spare_capacity_mut`] are initialised.
    #[inline]
    pub unsafe fn inc_len(&mut self, more: usize) {
        self.len = self.len.wrapping_add(more);
    }

    /// Appends `element`.
    #[inline]
    pub fn push(&mut self, element: T, flags: Flags) -> Result<(), AllocError> {
        self.reserve(1, flags)?;
        // SAFETY: There is room for one more, and it is written before it is counted.
        unsafe {
            self.start.add(self.len).write(element);
            self.inc_len(1);
        }
        Ok(())
    }

    /// Takes the last element.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: It is initialised, and is no longer counted.
        Some(unsafe { self.start.add(self.len).read() })
    }

    /// Drops the elements from `len` on.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        if let Some(tail) = self.get_mut(len..).map(ptr::from_mut) {
            self.len = len;
            // SAFETY: They are initialised, and are no longer counted.
            unsafe { tail.drop_in_place() }
        }
    }

    /// Drops the elements that `keep` refuses, and keeps the order of the others.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            if keep(&mut self[index]) {
                self.swap(kept, index);
                kept += 1;
            }
        }
        self.truncate(kept);
    }
}

impl<T: Clone, A: Allocator> Vec<T, A> {
    /// Appends copies of what `elements` gives, or else changes nothing.
    fn append<'a>(
        &mut self,
        elements: impl ExactSizeIterator<Item = &'a T>,
        flags: Flags,
    ) -> Result<(), AllocError>
    where
        T: 'a,
    {
        self.reserve(elements.len(), flags)?;
        let pairs = self.spare_capacity_mut().iter_mut().zip(elements);
        let written = pairs.fold(0usize, |written, (room, element)| {
            room.write(element.clone());
            written.wrapping_add(1)
        });
        // SAFETY: Just so many were written.
        unsafe { self.inc_len(written) };
        Ok(())
    }

    /// Appends copies of `elements`.
    pub fn extend_from_slice(&mut self, elements: &[T], flags: Flags) -> Result<(), AllocError> {
        self.append(elements.iter(), flags)
    }

    /// Cuts it to `len` elements, or pads it with copies of `filler`.
    pub fn resize(&mut self, len: usize, filler: T, flags: Flags) -> Result<(), AllocError> {
        self.truncate(len);
        self.append((self.len..len).map(|_| &filler), flags)
    }
}

impl<T, A: Allocator> Deref for Vec<T, A> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: By the invariant.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T, A: Allocator> DerefMut for Vec<T, A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: By the invariant, and the vector is borrowed mutably.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<T, A: Allocator> Drop for Vec<T, A> {
    fn drop(&mut self) {
        // SAFETY: By the invariant, and neither the elements nor the block are used again.
        unsafe {
            ptr::drop_in_place::<[T]>(&mut **self);
            free::<A>(self.start.cast(), self.layout());
        }
    }
}

/// The elements of a [`Vec`], by value.
///
/// # Invariants
///
/// `emptied` has the block and counts no element. Those from `next` to `end` in it are owned here.
pub struct IntoIter<T, A: Allocator> {
    emptied: Vec<T, A>,
    next: usize,
    end: usize,
}

impl<T, A: Allocator> IntoIterator for Vec<T, A> {
    type Item = T;
    type IntoIter = IntoIter<T, A>;

    #[inline]
    fn into_iter(mut self) -> IntoIter<T, A> {
        IntoIter {
            next: 0,
            end: mem::take(&mut self.len),
            emptied: self,
        }
    }
}

impl<T, A: Allocator> Iterator for IntoIter<T, A> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        let index = self.next;
        (index < self.end).then(|| {
            self.next = index + 1;
            // SAFETY: By the invariant it is initialised, and it is no longer owned here.
            unsafe { self.emptied.start.add(index).read() }
        })
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.end - self.next;
        (left, Some(left))
    }
}

impl<T, A: Allocator> Drop for IntoIter<T, A> {
    fn drop(&mut self) {
        // SAFETY: By the invariant. `emptied` then frees the block.
        unsafe {
            let rest = self.emptied.start.add(self.next);
            NonNull::slice_from_raw_parts(rest, self.end - self.next).drop_in_place();
        }
    }
}
