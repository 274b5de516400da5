// SPDX-License-Identifier: GPL-2.0 OR MIT
//! C strings.

use crate::ffi::c_char;
use core::ffi::CStr;

/// What the kernel adds to [`CStr`].
pub trait CStrExt {
    /// The string, as the bindings take it.
    fn as_char_ptr(&self) -> *const c_char;
}

impl CStrExt for CStr {
    #[inline]
    fn as_char_ptr(&self) -> *const c_char {
        self.as_ptr().cast()
    }
}
