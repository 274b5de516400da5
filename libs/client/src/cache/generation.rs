// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The page of counters through which the kernel says, without a call, that a key has changed.

use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::Arc;

use lcs_uapi as uapi;

use crate::backend::{last_errno, Handle, Raw};
use crate::Key;

type Slots = [AtomicU64; uapi::REG_GENERATION_SLOTS as usize];

/// A mapping of the device's counters. Mappings of one open device show the same memory.
pub(crate) struct Page(NonNull<Slots>);

// SAFETY: the mapping holds only atomics, and belongs to no thread.
unsafe impl Send for Page {}
// SAFETY: as above.
unsafe impl Sync for Page {}

impl Page {
    fn map(device: &Handle) -> Raw<Self> {
        let fd = device.kernel_fd().ok_or(libc::ENODEV)?.as_raw_fd();
        // SAFETY: a new mapping at an address of the kernel's choice disturbs no other.
        let address = unsafe {
            libc::mmap(
                ptr::null_mut(),
                size_of::<Slots>(),
                libc::PROT_READ,
                libc::MAP_SHARED,
                fd,
                0,
            )
        };
        if address == libc::MAP_FAILED {
            return Err(last_errno());
        }
        NonNull::new(address.cast()).map(Self).ok_or(libc::EFAULT)
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and no counter refers to it any more.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<Slots>()) };
    }
}

/// A counter that the kernel raises before any change to one key's values can be read.
pub(super) struct Generation {
    counter: NonNull<AtomicU64>,
    _page: Arc<Page>,
}

// SAFETY: the counter is an atomic in the page, which is kept mapped.
unsafe impl Send for Generation {}
// SAFETY: as above.
unsafe impl Sync for Generation {}

impl Generation {
    /// An fd follows one counter, and binding it to another would leave earlier readers deaf. So
    /// the slot is a function of the fd: every clone, and both sides of a fork, choose the same.
    /// Keys that share a slot only cause each other needless reads.
    pub(super) fn bind(key: &Key) -> Raw<Self> {
        let device = &key.registry.device;
        let slot = key.handle.fd().unsigned_abs() % uapi::REG_GENERATION_SLOTS;
        let page = shared_page(device)?;
        let mut args = uapi::reg_bind_generation_args {
            device_fd: device.fd(),
            slot,
        };
        // SAFETY: the call takes this structure, which holds no pointer.
        unsafe { key.handle.ioctl(uapi::REG_IOC_BIND_GENERATION, &mut args) }?;
        // SAFETY: the slot is inside the page.
        let counter = unsafe { page.0.cast::<AtomicU64>().add(slot as usize) };
        Ok(Self {
            counter,
            _page: page,
        })
    }

    #[inline]
    pub(super) fn load(&self) -> u64 {
        // SAFETY: the page is mapped, and a relaxed load is allowed on read-only memory.
        let generation = unsafe { self.counter.as_ref() }.load(Ordering::Relaxed);
        std::sync::atomic::fence(Ordering::Acquire);
        generation
    }
}

/// Never waits for the lock, whose holder may have been left behind by a fork.
fn shared_page(device: &Handle) -> Raw<Arc<Page>> {
    match device.page.try_lock().as_deref_mut() {
        Ok(Some(page)) => Ok(page.clone()),
        Ok(vacant) => Ok(vacant.insert(Arc::new(Page::map(device)?)).clone()),
        Err(_) => Page::map(device).map(Arc::new),
    }
}
