// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `/dev/lcs`. Anybody may open it: access is checked on each key.

use super::caller::Current;
use super::generations::Generations;
use super::{Node, Object, Operations};
use crate::token::principal;
use crate::{shared, stamped_call};
use core::pin::Pin;
use kernel::error::to_result;
use kernel::mm::virt::VmaNew;
use kernel::str::CStrExt;
use kernel::types::Opaque;
use lcs_engine::ioctl;
use lcs_platform::{pinned, share, Arc, Box, Mutex, Rank, Result};
use lcs_uapi::{REG_IOC_BIND_PRINCIPAL, REG_IOC_CALL, REG_IOC_GET_PRINCIPAL};

/// One open of the device. Few use the page, so it is made on demand.
pub(crate) struct Device(Mutex<Option<Arc<Generations>>>);

impl Device {
    pub(crate) fn generations(&self) -> Result<Arc<Generations>> {
        let mut page = self.0.lock();
        match &*page {
            Some(page) => Ok(page.clone()),
            None => Ok(page.insert(share(Generations::new()?)?).clone()),
        }
    }
}

impl Object for Device {
    fn operations() -> &'static Operations<Device> {
        static OPERATIONS: Operations<Device> = Operations::new().with_node();
        &OPERATIONS
    }

    #[inline]
    fn ioctl(&self, caller: &Current, command: u32, arg: u64) -> Result<i32> {
        let registry = &shared::get().registry;
        match command {
            REG_IOC_BIND_PRINCIPAL => principal::bind_own(registry, caller, arg).map(|()| 0),
            REG_IOC_GET_PRINCIPAL => principal::get(caller, arg).map(|()| 0),
            REG_IOC_CALL => stamped_call::call(caller, arg).map(|()| 0),
            _ => ioctl::device(registry, caller, command, arg),
        }
    }
}

impl Node for Device {
    fn open() -> Result<Device> {
        Mutex::new(Rank::Leaf, None).map(Device)
    }

    fn map(&self, area: &VmaNew) -> Result {
        self.generations()?.map(area)
    }
}

/// The device's registration. `kernel::miscdevice` cannot set a mode, nor tell its files from others.
pub(crate) struct Registration(Pin<Box<Opaque<sys::miscdevice>>>);

// SAFETY: A misc device belongs to no thread.
unsafe impl Send for Registration {}
// SAFETY: It has no method that takes `&self`.
unsafe impl Sync for Registration {}

impl Registration {
    pub(crate) fn new() -> Result<Registration> {
        let device = sys::miscdevice {
            minor: sys::MISC_DYNAMIC_MINOR as i32,
            name: c"lcs".as_char_ptr(),
            fops: Device::operations().as_ptr(),
            mode: 0o666,
            ..Default::default()
        };
        let registered = Opaque::try_ffi_init(|place: *mut sys::miscdevice| {
            // SAFETY: The place is pinned, and `drop` deregisters it before it is freed.
            to_result(unsafe {
                place.write(device);
                sys::misc_register(place)
            })
        });
        pinned(registered).map(Registration)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: `new` registered it.
        unsafe { sys::misc_deregister(self.0.get()) }
    }
}
