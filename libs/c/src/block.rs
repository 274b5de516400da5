// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What goes back to C: blocks from `malloc`, each a structure followed by what it points at.

use std::ffi::{c_char, c_void};
use std::ptr::NonNull;

use crate::outcome::{Fault, Outcome};

const ALIGNMENT: usize = 8;

/// An owning pointer, as C receives it.
#[repr(transparent)]
pub struct Block(NonNull<c_void>);

impl Block {
    fn zeroed(size: usize) -> Outcome<Self> {
        // SAFETY: calloc takes any size.
        let start = unsafe { libc::calloc(1, size) };
        NonNull::new(start)
            .map(Self)
            .ok_or(Fault::Plain(libc::ENOMEM, "out of memory"))
    }

    /// `header` is given the address of each part's copy. The copies are aligned, and each has a
    /// NUL after it.
    pub fn new<T, const N: usize>(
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
        let start = block.0.cast::<u8>().as_ptr();
        // SAFETY: the block has room for the header, at malloc's alignment, and for each part at
        // its offset.
        unsafe {
            let copies = offsets.map(|(offset, part)| {
                start
                    .add(offset)
                    .copy_from_nonoverlapping(part.as_ptr(), part.len());
                start.add(offset).cast_const().cast()
            });
            start.cast::<T>().write(header(copies));
        }
        Ok(block)
    }

    /// Bytes alone, with a NUL after them.
    pub fn bytes(bytes: impl AsRef<[u8]>) -> Outcome<Self> {
        Self::new([bytes.as_ref()], |_| ())
    }

    /// A NULL-terminated array of blocks.
    pub fn list(items: impl Iterator<Item = Outcome<Self>>) -> Outcome<Self> {
        let items: Vec<Self> = items.collect::<Outcome<_>>()?;
        let list = Self::zeroed((items.len() + 1) * size_of::<Self>())?;
        for (index, item) in items.into_iter().enumerate() {
            // SAFETY: the list has a place for each item, and one more.
            unsafe { list.0.cast::<Self>().add(index).write(item) };
        }
        Ok(list)
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: the block came from calloc, and this is its one owner.
        unsafe { libc::free(self.0.as_ptr()) };
    }
}

#[no_mangle]
extern "C" fn lcs_free_list(list: Option<Block>) {
    let Some(list) = list else { return };
    let items = list.0.cast::<Option<Block>>();
    // SAFETY: the caller passed a list of `Block::list`, which ends at the first NULL.
    (0..)
        .map_while(|index| unsafe { items.add(index).read() })
        .for_each(drop);
}
