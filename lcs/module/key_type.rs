// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The key type `lcs_token`, through which `add_key` attaches an explicit token.

use crate::error::status;
use crate::shared;
use crate::token::explicit::{self, on_release};
use core::{ffi::c_void, slice};
use lcs_platform::Result;

/// The registered key type. Dropping it destroys every explicit token.
pub(crate) struct KeyType(());

impl KeyType {
    pub(crate) fn register() -> Result<KeyType> {
        // SAFETY: The callbacks last as long as the module, which unregisters the type first.
        status(unsafe { sys::lcs_token_type_register(Some(on_add), Some(on_release)) })
            .map(|()| KeyType(()))
    }
}

impl Drop for KeyType {
    fn drop(&mut self) {
        // SAFETY: It is registered.
        unsafe { sys::lcs_token_type_unregister() }
    }
}

/// # Safety
///
/// `bytes` is readable for `len` bytes, and `out` is writable.
unsafe extern "C" fn on_add(
    bytes: *const c_void,
    len: usize,
    out: *mut sys::lcs_token_payload,
) -> i32 {
    // SAFETY: The kernel has copied this many bytes from the caller.
    let bytes = unsafe { slice::from_raw_parts(bytes.cast(), len) };
    match explicit::add(&shared::get().registry, bytes) {
        Ok(payload) => {
            // SAFETY: `out` is there to be written.
            unsafe { out.write(payload) };
            0
        }
        Err(errno) => -errno.0,
    }
}
