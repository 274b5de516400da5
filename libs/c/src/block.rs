// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What goes back to C: blocks from `malloc`, each a structure followed by what it points at.

use std::ffi::{c_char, c_void};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use crate::outcome::{Fault, Outcome};

const ALIGNMENT: usize = 8;

/// An owning pointer to a `T`, as C receives it.
#[repr(transparent)]
pub struct Block<T>(NonNull<T>);

impl<T> Block<T> {
    fn zeroed(size: usize) -> Outcome<Self> {
        // SAFETY: calloc takes any size.
        let start = NonNull::new(unsafe { libc::calloc(1, size) }.cast());
        let failed = Fault::Plain(libc::ENOMEM, "out of memory");
        start.map(Self).ok_or(failed)
    }

    /// `header` is given the address of each part's copy. The copies are aligned, and each has a
    /// NUL after it.
    pub(crate) fn new<const N: usize>(
        parts: [&[u8]; N],
        header: impl FnOnce([*const c_char; N]) -> T,
    ) -> Outcome<Self> {
        let mut size = size_of::<T>();
        let offsets = parts.map(|part| {
            let offset = size.next_multiple_of(ALIGNMENT);
            size = offset + part.len() + 1;
            (offset, part)
        });
        let block = Self::zeroed(size)?;
        // SAFETY: the block has room for the header, at malloc's alignment, and for each part at
        // its offset.
        unsafe {
            let copies = offsets.map(|(offset, part)| {
                let copy = block.0.cast::<u8>().add(offset).as_ptr();
                copy.copy_from_nonoverlapping(part.as_ptr(), part.len());
                copy.cast_const().cast()
            });
            block.0.write(header(copies));
        }
        Ok(block)
    }

    /// A NULL-terminated array of blocks.
    pub(crate) fn list(items: impl Iterator<Item = Outcome<Self>>) -> Outcome<Block<Self>> {
        let items: Vec<Self> = items.collect::<Outcome<_>>()?;
        let list = Block::<Self>::zeroed((items.len() + 1) * size_of::<Self>())?;
        for (index, item) in items.into_iter().enumerate() {
            // SAFETY: the list has a place for each item, and one more.
            unsafe { list.0.add(index).write(item) };
        }
        Ok(list)
    }

    /// Bytes alone, with a NUL after them.
    pub(crate) fn bytes(bytes: impl AsRef<[u8]>) -> Outcome<Self> {
        let block = ManuallyDrop::new(Block::new([bytes.as_ref()], |_| ())?);
        Ok(Self(block.0.cast()))
    }
}

impl<T> Drop for Block<T> {
    fn drop(&mut self) {
        // SAFETY: the block came from calloc, and this is its one owner.
        unsafe { libc::free(self.0.as_ptr().cast()) };
    }
}

/// Releases a NULL-terminated list and its items.
#[no_mangle]
pub extern "C" fn lcs_free_list(list: Option<Block<c_void>>) {
    let Some(list) = list else { return };
    let items = list.0.cast::<Option<Block<c_void>>>();
    // SAFETY: the caller passed a list of `Block::list`, which ends at the first NULL.
    let item = |index| unsafe { items.add(index).read() };
    (0..).map_while(item).for_each(drop);
}
