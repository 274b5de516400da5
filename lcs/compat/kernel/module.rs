// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Loading and unloading.

use crate::bindings;
use crate::error::Result;

/// The module itself.
pub struct ThisModule(*mut bindings::module);

// SAFETY: It gives nothing but a raw pointer.
unsafe impl Sync for ThisModule {}

impl ThisModule {
    /// Wraps `__this_module`.
    pub const fn from_ptr(raw: *mut bindings::module) -> ThisModule {
        ThisModule(raw)
    }

    /// The C structure.
    pub const fn as_ptr(&self) -> *mut bindings::module {
        self.0
    }
}

/// What lives from loading until unloading, which may happen on another thread.
pub trait Module: Sized + Send + Sync {
    /// Called at loading, which fails if this does.
    fn init(module: &'static ThisModule) -> Result<Self>;
}

/// `text`, with zeroes after it.
#[doc(hidden)]
pub const fn c_string<const LEN: usize>(text: &str) -> [u8; LEN] {
    let (mut bytes, mut at) = ([0; LEN], 0);
    while at < text.len() {
        bytes[at] = text.as_bytes()[at];
        at += 1;
    }
    bytes
}

/// Declares the module: its [`Module`], and what `modinfo` shows. Kbuild gives it its name.
#[macro_export]
macro_rules! module {
    (
        type: $type:ty,
        name: $name:literal,
        description: $description:literal,
        license: $license:literal,
        alias: [$($alias:literal),*],
    ) => {
        const _: () = {
            use core::mem::MaybeUninit;

            const INFO: &str = concat!(
                "description=", $description, "\0license=", $license, $("\0alias=", $alias),*
            );

            // Exporting keeps it. With `#[used]`, newer compilers flag its section, which the linker
            // then leaves apart from C's, and the kernel reads only the first `.modinfo`.
            #[export_name = "lcs_compat_modinfo"]
            #[link_section = ".modinfo"]
            static MODINFO: [u8; INFO.len() + 1] = $crate::c_string(INFO);

            #[allow(improper_ctypes)]
            extern "C" {
                static mut __this_module: $crate::bindings::module;
            }
            static THIS: $crate::ThisModule = $crate::ThisModule::from_ptr(&raw mut __this_module);
            static mut MODULE: MaybeUninit<$type> = MaybeUninit::uninit();

            /// # Safety
            ///
            /// Only the kernel calls this, once.
            #[no_mangle]
            unsafe extern "C" fn lcs_compat_init() -> i32 {
                match <$type as $crate::Module>::init(&THIS) {
                    Ok(module) => {
                        // SAFETY: Only `lcs_compat_exit` uses it too, and that comes later.
                        unsafe { (&raw mut MODULE).write(MaybeUninit::new(module)) };
                        0
                    }
                    Err(error) => error.to_errno(),
                }
            }

            /// # Safety
            ///
            /// Only the kernel calls this, once, after `lcs_compat_init` has succeeded.
            #[no_mangle]
            unsafe extern "C" fn lcs_compat_exit() {
                // SAFETY: It is initialised, and is not used again.
                unsafe { (&raw mut MODULE).cast::<$type>().drop_in_place() }
            }
        };
    };
}
