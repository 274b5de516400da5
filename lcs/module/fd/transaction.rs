// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Transaction fds.

use super::{Object, Operations, Poll};
use crate::caller::Current;
use lcs_engine::{ioctl, Transaction};
use lcs_platform::{Bell, Result};
use sys::{POLLERR, POLLHUP};

impl Object for Transaction {
    fn operations() -> &'static Operations<Transaction> {
        static OPERATIONS: Operations<Transaction> = Operations::new().with_poll();
        &OPERATIONS
    }

    fn ioctl(&self, caller: &Current, command: u32, arg: u64) -> Result<i32> {
        ioctl::transaction(self, caller, command, arg)
    }
}

// SAFETY: A transaction has one bell, all its life.
unsafe impl Poll for Transaction {
    fn poll(&self, listen: impl FnOnce(&Bell)) -> u32 {
        listen(self.bell());
        if self.has_ended() {
            POLLERR | POLLHUP
        } else {
            0
        }
    }
}
