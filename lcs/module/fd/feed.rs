// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Feed fds, and change fds.

use super::caller::Current;
use super::{Object, Operations, Poll};
use lcs_engine::{ioctl, Change, Feed};
use lcs_platform::{Result, WaitQueue, ENOTTY};
use sys::{POLLIN, POLLRDNORM};

impl Object for Feed {
    fn operations() -> &'static Operations<Feed> {
        static OPERATIONS: Operations<Feed> = Operations::new().with_poll();
        &OPERATIONS
    }

    fn ioctl(&self, caller: &Current, command: u32, arg: u64) -> Result<i32> {
        ioctl::feed(self, caller, command, arg)
    }
}

// SAFETY: The wait queue is the registry's, and a feed holds its registry.
unsafe impl Poll for Feed {
    fn poll(&self, listen: impl FnOnce(&WaitQueue)) -> u32 {
        listen(self.wait_queue());
        if self.is_readable() {
            POLLIN | POLLRDNORM
        } else {
            0
        }
    }
}

impl Object for Change {
    fn operations() -> &'static Operations<Change> {
        static OPERATIONS: Operations<Change> = Operations::new();
        &OPERATIONS
    }

    fn ioctl(&self, _: &Current, _: u32, _: u64) -> Result<i32> {
        Err(ENOTTY)
    }
}
