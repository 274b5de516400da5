// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Allocation that can fail.

mod boxed;
mod vec;

pub use boxed::Box;
pub use vec::{IntoIter, Vec};

use crate::bindings;
use core::alloc::Layout;
use core::ops::BitOr;
use core::ptr::{self, NonNull};

/// There was no memory.
pub struct AllocError;

/// A `gfp_t`.
#[derive(Clone, Copy)]
pub struct Flags(u32);

impl Flags {
    /// Whether it has all of `flags`.
    #[inline]
    pub fn contains(self, flags: Flags) -> bool {
        self.0 & flags.0 == flags.0
    }

    pub(crate) fn as_raw(self) -> u32 {
        self.0
    }
}

impl BitOr for Flags {
    type Output = Flags;

    #[inline]
    fn bitor(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }
}

/// The flags that have a name here.
pub mod flags {
    use super::{bindings, Flags};

    /// The caller may sleep.
    pub const GFP_KERNEL: Flags = Flags(bindings::LCS_COMPAT_GFP_KERNEL);
    /// It may, and its cgroup pays.
    pub const GFP_KERNEL_ACCOUNT: Flags = Flags(bindings::LCS_COMPAT_GFP_KERNEL_ACCOUNT);
    /// A failure is not logged.
    pub const __GFP_NOWARN: Flags = Flags(bindings::LCS_COMPAT_GFP_NOWARN);
    /// The memory is zeroed.
    pub const __GFP_ZERO: Flags = Flags(bindings::LCS_COMPAT_GFP_ZERO);
}

/// Where memory should be. Here, that is always anywhere.
pub struct NumaNode(());

/// A source of memory.
///
/// # Safety
///
/// A block fits its layout, and is its holder's alone until it is given to `realloc` again.
pub unsafe trait Allocator {
    /// What every block is aligned to.
    const MIN_ALIGN: usize;

    /// Gives a block for `layout` that starts as `old` did, and frees `old`. On failure, `old`
    /// stays as it was. A block of no bytes takes no memory, and making one cannot fail.
    ///
    /// # Safety
    ///
    /// `old`, unless it has no bytes, came from this allocator for `old_layout`, and `layout` asks
    /// for no greater alignment.
    unsafe fn realloc(
        old: Option<NonNull<u8>>,
        layout: Layout,
        old_layout: Layout,
        flags: Flags,
        node: NumaNode,
    ) -> Result<NonNull<[u8]>, AllocError>;
}

/// Gives a new block.
#[inline]
fn allocate<A: Allocator>(layout: Layout, flags: Flags) -> Result<NonNull<u8>, AllocError> {
    // SAFETY: There is no old block.
    unsafe { A::realloc(None, layout, Layout::new::<()>(), flags, NumaNode(())) }.map(NonNull::cast)
}

/// # Safety
///
/// `block`, unless it has no bytes, came from `A` for `layout`. It is not used again.
#[inline]
unsafe fn free<A: Allocator>(block: NonNull<u8>, layout: Layout) {
    let nothing = Layout::new::<()>();
    // SAFETY: As the caller promises.
    let _ = unsafe { A::realloc(Some(block), nothing, layout, Flags(0), NumaNode(())) };
}

/// The slab allocator.
pub(crate) struct Kmalloc;

// SAFETY: `krealloc` keeps the old block, or aligns a new one: a power of two to itself, and any
// other size to `MIN_ALIGN`.
unsafe impl Allocator for Kmalloc {
    const MIN_ALIGN: usize = bindings::ARCH_KMALLOC_MINALIGN;

    #[inline]
    unsafe fn realloc(
        old: Option<NonNull<u8>>,
        layout: Layout,
        old_layout: Layout,
        flags: Flags,
        _: NumaNode,
    ) -> Result<NonNull<[u8]>, AllocError> {
        let old = old.filter(|_| old_layout.size() != 0);
        let old = old.map_or(ptr::null_mut(), |old| old.as_ptr().cast());
        let size = layout.pad_to_align().size();
        let new = if size == 0 {
            // SAFETY: It is null, or came from `krealloc` and is given up.
            unsafe { bindings::kfree(old) };
            ptr::without_provenance_mut(layout.align())
        } else {
            let asked = (layout.align() > Self::MIN_ALIGN).then(|| size.next_power_of_two());
            // SAFETY: It is null, or came from `krealloc`, which keeps it if it fails.
            unsafe { bindings::lcs_compat_krealloc(old, asked.unwrap_or(size), flags.0) }
        };
        let new = NonNull::new(new.cast()).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(new, size))
    }
}
