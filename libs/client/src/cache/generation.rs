// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The page of counters through which the kernel says, without a call, that a key has changed.

use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::Arc;

use lcs_uapi::REG_GENERATION_SLOTS;
use memmap2::{MmapOptions, MmapRaw};

use crate::backend::{errno_of, Handle, Raw};
use crate::Key;

/// A counter that the kernel raises before any change to one key's values can be read.
pub(super) struct Generation {
    counter: NonNull<AtomicU64>,
    _page: Arc<MmapRaw>,
}

// SAFETY: the counter is an atomic in the page, which is kept mapped.
unsafe impl Send for Generation {}
// SAFETY: as above.
unsafe impl Sync for Generation {}

impl Generation {
    /// An fd follows one counter, and binding it to another would leave earlier readers stale. So
    /// the slot is a function of the fd: every clone, and both sides of a fork, choose the same.
    /// Keys that share a slot only cause each other needless reads.
    pub(super) fn bind(key: &Key) -> Raw<Self> {
        let device = &key.registry.device;
        let slot = key.handle.fd().unsigned_abs() % REG_GENERATION_SLOTS;
        let page = shared_page(device)?;
        key.handle.bind_generation(device.fd(), slot)?;
        let counters = page.as_mut_ptr().cast::<AtomicU64>();
        let counter = NonNull::new(counters.wrapping_add(slot as usize)).ok_or(libc::EFAULT)?;
        Ok(Self {
            counter,
            _page: page,
        })
    }

    #[inline]
    pub(super) fn load(&self) -> u64 {
        // SAFETY: the slot is in the mapped page, and read-only memory allows a relaxed load.
        let generation = unsafe { self.counter.as_ref() }.load(Ordering::Relaxed);
        std::sync::atomic::fence(Ordering::Acquire);
        generation
    }
}

/// Never waits for the lock, whose holder may have been left behind by a fork.
fn shared_page(device: &Handle) -> Raw<Arc<MmapRaw>> {
    match device.page.try_lock().as_deref_mut() {
        Ok(Some(page)) => Ok(page.clone()),
        Ok(vacant) => Ok(vacant.insert(map_page(device)?).clone()),
        Err(_) => map_page(device),
    }
}

/// Mappings of one open device show the same memory.
fn map_page(device: &Handle) -> Raw<Arc<MmapRaw>> {
    let size = size_of::<[AtomicU64; REG_GENERATION_SLOTS as usize]>();
    let fd = device.kernel_fd().ok_or(libc::ENODEV)?;
    let page = MmapOptions::new().len(size).map_raw_read_only(&fd);
    page.map(Arc::new).map_err(errno_of)
}
