// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Transaction fds.

use super::caller::Current;
use super::{Object, Operations, Poll};
use lcs_engine::{ioctl, Transaction};
use lcs_platform::{Result, WaitQueue};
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

// SAFETY: A transaction has one wait queue, all its life.
unsafe impl Poll for Transaction {
    fn poll(&self, listen: impl FnOnce(&WaitQueue)) -> u32 {
        listen(self.wait_queue());
        if self.has_ended() {
            POLLERR | POLLHUP
        } else {
            0
        }
    }
}
