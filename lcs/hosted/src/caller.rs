// SPDX-License-Identifier: GPL-2.0 OR MIT
//! This process as the engine's caller: its memory, its fds and its token.

use crate::{errno, lock, Hosted, Object};
use lcs_engine::ioctl::Caller;
use lcs_engine::{Change, Feed, Generations, Identity, Key, Stream, Transaction};
use lcs_platform::{share, Result, EBADF, EFAULT};
use lcs_uapi::REG_GENERATION_SLOTS;
use rustix::io::retry_on_intr;
use std::ops::Deref;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::Arc;

/// The generation counters of one open device.
pub struct Page(pub [AtomicU64; REG_GENERATION_SLOTS as usize]);

impl Default for Page {
    fn default() -> Self {
        Page(std::array::from_fn(|_| AtomicU64::new(0)))
    }
}

impl Generations for Page {
    fn raise(&self, slot: u32) {
        self.0[slot as usize].fetch_add(1, Ordering::SeqCst);
    }
}

/// One call, all of whose addresses are null or valid.
pub(crate) struct Call<'a>(&'a Hosted);

impl<'a> Call<'a> {
    /// # Safety
    ///
    /// Every address that the engine is given along with this is null, or valid for the access
    /// that `lcs.h` says it gets. Every fd of a stream stays open.
    pub(crate) unsafe fn new(hosted: &'a Hosted) -> Self {
        Call(hosted)
    }
}

fn pointer(address: u64) -> Result<*mut u8> {
    (address != 0)
        .then(|| std::ptr::with_exposed_provenance_mut(address as usize))
        .ok_or(EFAULT)
}

pub(crate) struct Reserved(Object);

impl Caller for Call<'_> {
    type Reserved = Reserved;

    fn read(&self, address: u64, buffer: &mut [u8]) -> Result {
        // SAFETY: The address is valid, by the promise made to `new`, and `buffer` is the engine's.
        unsafe { pointer(address)?.copy_to_nonoverlapping(buffer.as_mut_ptr(), buffer.len()) };
        Ok(())
    }

    fn read_string(&self, address: u64, buffer: &mut [u8]) -> Result<usize> {
        let string = pointer(address)?;
        for (index, byte) in buffer.iter_mut().enumerate() {
            // SAFETY: The string is valid up to its NUL, and none has come yet.
            *byte = unsafe { string.add(index).read() };
            if *byte == 0 {
                return Ok(index);
            }
        }
        Ok(buffer.len())
    }

    fn write(&self, address: u64, bytes: &[u8]) -> Result {
        // SAFETY: The address is valid, by the promise made to `new`, and `bytes` is the engine's.
        unsafe { pointer(address)?.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    fn identity(&self) -> Result<Arc<Identity>> {
        Ok(lock(&self.0.identity).clone())
    }

    fn key(&self, fd: i32) -> Result<impl Deref<Target = Key>> {
        match self.0.object(fd)? {
            Object::Key(key) => Ok(key),
            _ => Err(EBADF),
        }
    }

    fn transaction(&self, fd: i32) -> Result<impl Deref<Target = Transaction>> {
        match self.0.object(fd)? {
            Object::Transaction(transaction) => Ok(transaction),
            _ => Err(EBADF),
        }
    }

    fn generations(&self, fd: i32) -> Result<Arc<dyn Generations>> {
        match self.0.object(fd)? {
            Object::Device(page) => Ok(page),
            _ => Err(EBADF),
        }
    }

    fn stream(&self, fd: i32, _: bool) -> Result<impl Stream> {
        // SAFETY: It is not negative, and stays open by the promise made to `new`.
        (fd >= 0)
            .then(|| File(unsafe { BorrowedFd::borrow_raw(fd) }))
            .ok_or(EBADF)
    }

    fn reserve_key(&self, key: Key) -> Result<Reserved> {
        share(key).map(Object::Key).map(Reserved)
    }

    fn reserve_transaction(&self, transaction: Transaction) -> Result<Reserved> {
        share(transaction).map(Object::Transaction).map(Reserved)
    }

    fn reserve_feed(&self, feed: Feed) -> Result<Reserved> {
        share(feed).map(Object::Feed).map(Reserved)
    }

    fn reserve_change(&self, change: Change) -> Result<Reserved> {
        share(change).map(|_change| Reserved(Object::Change { _change }))
    }

    fn install(&self, reserved: Reserved) -> i32 {
        self.0.install(reserved.0)
    }
}

struct File<'a>(BorrowedFd<'a>);

impl Stream for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        retry_on_intr(|| rustix::io::read(self.0, &mut *buffer)).map_err(errno)
    }

    fn write(&mut self, mut bytes: &[u8]) -> Result {
        while !bytes.is_empty() {
            let written = retry_on_intr(|| rustix::io::write(self.0, bytes));
            bytes = &bytes[written.map_err(errno)?..];
        }
        Ok(())
    }
}
