// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The thread that is making a system call: its memory, its fds and its token.

use super::device::Device;
use super::stream::Stream;
use super::{Held, Reserved};
use crate::shared;
use core::ops::Deref;
use kernel::types::NotThreadSafe;
use kernel::uaccess::UserPtr;
use lcs_engine::ioctl::Caller;
use lcs_engine::{Change, Feed, Generations, Identity, Key, Transaction};
use lcs_platform::{Arc, Result, EFAULT};

/// Made by a file operation, and gone when that returns.
pub(crate) struct Current(NotThreadSafe);

impl Current {
    pub(crate) fn new() -> Current {
        Current(NotThreadSafe)
    }
}

#[inline]
fn pointer(address: u64) -> Result<UserPtr> {
    usize::try_from(address)
        .map(UserPtr::from_addr)
        .map_err(|_| EFAULT)
}

impl Caller for Current {
    type Reserved = Reserved;

    #[inline]
    fn read(&self, address: u64, buffer: &mut [u8]) -> Result {
        let source = pointer(address)?.as_const_ptr();
        // SAFETY: The pointer and the length are those of `buffer`, and it checks the user's address.
        let copied = unsafe { sys::lcs_copy_in(buffer.as_mut_ptr().cast(), source, buffer.len()) };
        copied.then_some(()).ok_or(EFAULT)
    }

    #[inline]
    fn read_string(&self, address: u64, buffer: &mut [u8]) -> Result<usize> {
        let source = pointer(address)?.as_const_ptr().cast();
        // SAFETY: It writes no more than `buffer` holds, and checks the user's address itself.
        let len =
            unsafe { sys::strncpy_from_user(buffer.as_mut_ptr(), source, buffer.len() as isize) };
        usize::try_from(len).map_err(|_| EFAULT)
    }

    #[inline]
    fn write(&self, address: u64, bytes: &[u8]) -> Result {
        let target = pointer(address)?.as_mut_ptr();
        // SAFETY: The pointer and the length are those of `bytes`, and it checks the user's address.
        let copied = unsafe { sys::lcs_copy_out(target, bytes.as_ptr().cast(), bytes.len()) };
        copied.then_some(()).ok_or(EFAULT)
    }

    #[inline]
    fn identity(&self) -> Result<Arc<Identity>> {
        shared::get().tokens.current()
    }

    fn key(&self, fd: i32) -> Result<impl Deref<Target = Key>> {
        Held::get(self, fd)
    }

    fn transaction(&self, fd: i32) -> Result<impl Deref<Target = Transaction>> {
        Held::get(self, fd)
    }

    fn generations(&self, fd: i32) -> Result<Arc<dyn Generations>> {
        Ok(Held::<Device>::get(self, fd)?.generations()?)
    }

    fn stream(&self, fd: i32, writing: bool) -> Result<impl lcs_engine::Stream> {
        Stream::open(fd, writing)
    }

    #[inline]
    fn reserve_key(&self, key: Key) -> Result<Reserved> {
        Reserved::new(c"[lcs-key]", key)
    }

    fn reserve_transaction(&self, transaction: Transaction) -> Result<Reserved> {
        Reserved::new(c"[lcs-transaction]", transaction)
    }

    fn reserve_feed(&self, feed: Feed) -> Result<Reserved> {
        Reserved::new(c"[lcs-feed]", feed)
    }

    fn reserve_change(&self, change: Change) -> Result<Reserved> {
        Reserved::new(c"[lcs-change]", change)
    }

    fn install(&self, reserved: Reserved) -> i32 {
        reserved.install()
    }
}
