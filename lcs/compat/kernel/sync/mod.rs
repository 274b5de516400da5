// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reference counts, and classes of locks.

mod arc;
pub mod aref;

pub use arc::Arc;

use crate::bindings;
use crate::types::Opaque;

/// What lockdep knows a class of locks by. Without lockdep it is empty.
#[repr(transparent)]
pub struct LockClassKey(Opaque<bindings::lock_class_key>);

// SAFETY: Only lockdep uses it, under a lock of its own.
unsafe impl Sync for LockClassKey {}

impl LockClassKey {
    /// A new class.
    ///
    /// # Safety
    ///
    /// It is used only as a static, or as part of one.
    pub const unsafe fn new_static() -> LockClassKey {
        LockClassKey(Opaque::zeroed())
    }

    /// The C structure.
    #[inline]
    pub fn as_ptr(&self) -> *mut bindings::lock_class_key {
        self.0.get()
    }
}

/// A class for the locks that are made at this place in the code.
#[macro_export]
macro_rules! static_lock_class {
    () => {{
        // SAFETY: It is a static.
        static CLASS: $crate::sync::LockClassKey =
            unsafe { $crate::sync::LockClassKey::new_static() };
        &CLASS
    }};
}
