// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Pages of memory.

use crate::alloc::{AllocError, Flags};
use crate::bindings;
use core::ptr::NonNull;

/// The bytes in a page.
pub const PAGE_SIZE: usize = bindings::LCS_COMPAT_PAGE_SIZE;

/// A reference to a single page.
pub struct Page(NonNull<bindings::page>);

// SAFETY: A page belongs to no thread.
unsafe impl Send for Page {}
// SAFETY: A borrow gives nothing but a raw pointer.
unsafe impl Sync for Page {}

impl Page {
    /// Allocates one.
    pub fn alloc_page(flags: Flags) -> Result<Page, AllocError> {
        // SAFETY: Any `Flags` are allowed where the caller may sleep, as the module always may.
        let page = unsafe { bindings::lcs_compat_alloc_page(flags.as_raw()) };
        NonNull::new(page).map(Page).ok_or(AllocError)
    }

    /// The C structure.
    #[inline]
    pub fn as_ptr(&self) -> *mut bindings::page {
        self.0.as_ptr()
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: This drops our reference to a page of order 0. A mapping has its own.
        unsafe { bindings::__free_pages(self.as_ptr(), 0) }
    }
}
