// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What [`Vec`] and [`Bytes`] offer on top of each platform's primitives.

use crate::{Bytes, Lazy, Result, Vec};

impl<T> Vec<T> {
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
