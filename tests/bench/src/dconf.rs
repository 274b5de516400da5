// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Debian's dconf, through its C API. It is loaded at run time, since only the guest has it.

use anyhow::{ensure, Result};
use std::ffi::{c_char, c_void, CStr};

type Pointer = *mut c_void;

pub struct Dconf {
    client: Pointer,
    read: unsafe extern "C" fn(Pointer, *const c_char) -> Pointer,
    get_uint32: unsafe extern "C" fn(Pointer) -> u32,
    unref: unsafe extern "C" fn(Pointer),
}

/// # Safety
///
/// `library` is open, and `F` is the type of the function `name`.
unsafe fn function<F>(library: Pointer, name: &CStr) -> Result<F> {
    // SAFETY: The library is open and the name is a C string.
    let address = unsafe { libc::dlsym(library, name.as_ptr()) };
    ensure!(!address.is_null(), "libdconf has no {name:?}");
    // SAFETY: The caller vouches for the type.
    Ok(unsafe { std::mem::transmute_copy(&address) })
}

impl Dconf {
    /// Opens the database that `guest.mk` compiles. No other thread may be running.
    pub fn open() -> Result<Dconf> {
        std::env::set_var("DCONF_PROFILE", "/usr/share/lcs-bench/profile");
        // SAFETY: The name is a C string, and the library has no unsound initialiser.
        let library = unsafe { libc::dlopen(c"libdconf.so.1".as_ptr(), libc::RTLD_NOW) };
        ensure!(!library.is_null(), "cannot load libdconf.so.1");
        // SAFETY: These are the types in dconf's and GLib's headers, and a client needs no argument.
        unsafe {
            let new: unsafe extern "C" fn() -> Pointer = function(library, c"dconf_client_new")?;
            Ok(Dconf {
                client: new(),
                read: function(library, c"dconf_client_read")?,
                get_uint32: function(library, c"g_variant_get_uint32")?,
                unref: function(library, c"g_variant_unref")?,
            })
        }
    }

    pub fn get(&self, key: &CStr) -> Option<u32> {
        // SAFETY: The client is never freed, and a variant that is not null is ours to release.
        unsafe {
            let variant = std::ptr::NonNull::new((self.read)(self.client, key.as_ptr()))?.as_ptr();
            let value = (self.get_uint32)(variant);
            (self.unref)(variant);
            Some(value)
        }
    }
}
