// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives the cache back when memory is short.

use crate::shared;
use core::ptr::NonNull;
use kernel::str::CStrExt;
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
        // SAFETY: The name is a format that takes no arguments.
        let raw = unsafe { sys::shrinker_alloc(0, c"lcs-cache".as_char_ptr()) };
        let shrinker = Shrinker(NonNull::new(raw).ok_or(ENOMEM)?);
        // SAFETY: It is ours alone until it is registered.
        unsafe {
            (*raw).count_objects = Some(count);
            (*raw).scan_objects = Some(scan);
            sys::shrinker_register(raw);
        }
        Ok(shrinker)
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: It came from `shrinker_alloc`. This waits for the callbacks that are running.
        unsafe { sys::shrinker_free(self.0.as_ptr()) }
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
