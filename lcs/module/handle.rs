// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Key fds and transaction fds.

use crate::caller::Current;
use crate::errno;
use crate::file::{Object, Operations, Poll, Read};
use kernel::error::code::ERESTARTSYS;
use lcs_engine::ioctl::{self, Caller};
use lcs_engine::{Key, Transaction};
use lcs_platform::{Bell, Result, EAGAIN};
use sys::{POLLERR, POLLHUP, POLLIN, POLLRDNORM};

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

// SAFETY: A key keeps the bell that it has made.
unsafe impl Poll for Key {
    fn poll(&self, listen: impl FnOnce(&Bell)) -> u32 {
        match self.bell().map(|bell| listen(&bell)) {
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
                    .bell()?
                    .listen(|| Some(attempt()).filter(|read| *read != Err(EAGAIN)));
                woken.map_err(|_| errno(ERESTARTSYS))?
            }
            read => read,
        }
    }
}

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
