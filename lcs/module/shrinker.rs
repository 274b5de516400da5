// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives the cache back when memory is short.

use crate::shared;
use core::ptr::NonNull;
use lcs_platform::{Result, ENOMEM};

/// Reclaim counts objects of about a dentry's size, and the cache counts bytes.
const OBJECT_SIZE: usize = 256;

const SHRINK_STOP: usize = usize::MAX;

pub(crate) struct Shrinker(NonNull<sys::shrinker>);

// SAFETY: A shrinker belongs to no thread.
unsafe impl Send for Shrinker {}
// SAFETY: It has no method that takes `&self`.
unsafe impl Sync for Shrinker {}

impl Shrinker {
    pub(crate) fn register() -> Result<Shrinker> {
        // SAFETY: The callbacks last as long as the module, which drops the shrinker first.
        let raw = unsafe { sys::lcs_shrinker_register(Some(count), Some(scan)) };
        NonNull::new(raw).map(Shrinker).ok_or(ENOMEM)
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: It is registered. This waits for the callbacks that are running.
        unsafe { sys::lcs_shrinker_free(self.0.as_ptr()) }
    }
}

extern "C" fn count(_: *mut sys::shrinker, _: *mut sys::shrink_control) -> usize {
    shared::get().registry.cache_bytes() / OBJECT_SIZE
}

/// # Safety
///
/// Only reclaim calls this.
unsafe extern "C" fn scan(_: *mut sys::shrinker, control: *mut sys::shrink_control) -> usize {
    // SAFETY: Reclaim passes a valid `control`.
    let wanted = unsafe { (*control).nr_to_scan };
    let freed = shared::get()
        .registry
        .shrink(wanted.saturating_mul(OBJECT_SIZE));
    freed.map_or(SHRINK_STOP, |bytes| bytes / OBJECT_SIZE)
}
