// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Key fds.

use super::caller::Current;
use super::{Object, Operations, Poll, Read};
use crate::error::errno;
use kernel::error::code::ERESTARTSYS;
use lcs_engine::ioctl::{self, Caller};
use lcs_engine::Key;
use lcs_platform::{Result, WaitQueue, EAGAIN};
use sys::{POLLERR, POLLIN, POLLRDNORM};

impl Object for Key {
    fn operations() -> &'static Operations<Key> {
        static OPERATIONS: Operations<Key> = Operations::new().with_poll().with_read();
        &OPERATIONS
    }

    #[inline]
    fn ioctl(&self, caller: &Current, command: u32, arg: u64) -> Result<i32> {
        ioctl::key(self, caller, command, arg)
    }
}

// SAFETY: A key keeps the wait queue that it has made.
unsafe impl Poll for Key {
    fn poll(&self, listen: impl FnOnce(&WaitQueue)) -> u32 {
        match self.wait_queue().map(|wait_queue| listen(&wait_queue)) {
            Ok(()) if self.has_events() == Some(true) => POLLIN | POLLRDNORM,
            Ok(()) => 0,
            Err(_) => POLLERR,
        }
    }
}

impl Read for Key {
    fn read(&self, caller: &Current, address: u64, room: usize, may_wait: bool) -> Result<usize> {
        let attempt = || self.read_events(room, |events| caller.write(address, events));
        match attempt() {
            Err(EAGAIN) if may_wait => {
                let woken = self
                    .wait_queue()?
                    .wait_until(|| Some(attempt()).filter(|read| *read != Err(EAGAIN)));
                woken.map_err(|_| errno(ERESTARTSYS))?
            }
            read => read,
        }
    }
}
