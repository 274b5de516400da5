// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Addresses in userspace.

use crate::ffi::c_void;
use core::ptr;

/// An address that only the kernel's copying functions may follow.
#[derive(Clone, Copy)]
pub struct UserPtr(usize);

impl UserPtr {
    /// Any number will do: a copy checks it.
    #[inline]
    pub fn from_addr(address: usize) -> UserPtr {
        UserPtr(address)
    }

    /// As the source of a copy.
    #[inline]
    pub fn as_const_ptr(self) -> *const c_void {
        ptr::without_provenance(self.0)
    }

    /// As the target of a copy.
    #[inline]
    pub fn as_mut_ptr(self) -> *mut c_void {
        ptr::without_provenance_mut(self.0)
    }
}
