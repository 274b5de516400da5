// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Credentials.

use crate::bindings;
use crate::sync::aref::AlwaysRefCounted;
use crate::types::Opaque;
use core::ptr::NonNull;

/// A `struct cred` that has been committed, and so never changes.
#[repr(transparent)]
pub struct Credential(Opaque<bindings::cred>);

// SAFETY: Any thread may drop the last reference.
unsafe impl Send for Credential {}
// SAFETY: A borrow allows only `get_cred`, which any number of threads may call at once.
unsafe impl Sync for Credential {}

impl Credential {
    /// Borrows them.
    ///
    /// # Safety
    ///
    /// Somebody holds `raw` throughout `'a`.
    #[inline]
    pub unsafe fn from_ptr<'a>(raw: *const bindings::cred) -> &'a Credential {
        // SAFETY: As the caller promises, and the type is transparent.
        unsafe { &*raw.cast() }
    }

    /// The C structure.
    #[inline]
    pub fn as_ptr(&self) -> *const bindings::cred {
        self.0.get()
    }
}

// SAFETY: `get_cred` and `put_cred` are its reference count.
unsafe impl AlwaysRefCounted for Credential {
    #[inline]
    fn inc_ref(&self) {
        // SAFETY: The borrow shows that the count is not zero.
        unsafe { bindings::lcs_compat_get_cred(self.as_ptr()) }
    }

    #[inline]
    unsafe fn dec_ref(cred: NonNull<Self>) {
        // SAFETY: The caller owns a reference.
        unsafe { bindings::lcs_compat_put_cred(cred.as_ptr().cast()) }
    }
}
