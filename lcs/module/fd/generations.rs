// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The page of counters that one open of `/dev/lcs` can map.

use crate::error::errno;
use core::sync::atomic::{AtomicU64, Ordering::SeqCst};
use kernel::alloc::flags;
use kernel::mm::virt::VmaNew;
use kernel::page::{Page, PAGE_SIZE};
use lcs_platform::{Result, EINVAL, ENOMEM};
use lcs_uapi::REG_GENERATION_SLOTS;

type Counters = [AtomicU64; REG_GENERATION_SLOTS as usize];
const _: () = assert!(size_of::<Counters>() <= PAGE_SIZE);

pub(crate) struct Generations(Page);

impl Generations {
    pub(crate) fn new() -> Result<Generations> {
        let page = Page::alloc_page(flags::GFP_KERNEL_ACCOUNT | flags::__GFP_ZERO);
        page.map(Generations).map_err(|_| ENOMEM)
    }

    /// Puts the page in `area`, which can then never be made writable.
    pub(crate) fn map(&self, area: &VmaNew) -> Result {
        // SAFETY: The area is valid while it is being set up.
        let offset = unsafe { (*area.as_ptr()).vm_pgoff };
        if offset != 0 || area.end() - area.start() != PAGE_SIZE {
            return Err(EINVAL);
        }
        area.try_clear_maywrite().map_err(errno)?;
        area.set_dontexpand();
        area.set_mixedmap()
            .vm_insert_page(area.start(), &self.0)
            .map_err(errno)
    }
}

impl lcs_engine::Generations for Generations {
    fn raise(&self, slot: u32) {
        // SAFETY: The page is held, was zeroed, is not high memory, and is written only here.
        let counters = unsafe { &*sys::lcs_page_address(self.0.as_ptr()).cast::<Counters>() };
        if let Some(counter) = counters.get(slot as usize) {
            counter.fetch_add(1, SeqCst);
        }
    }
}
