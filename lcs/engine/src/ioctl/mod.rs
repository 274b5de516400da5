// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls of `lcs.h`: arguments in, results out.
//!
//! A host supplies the caller's memory and fds through [`Caller`]. Each argument is copied once,
//! and no copy is made while a lock is held.

mod device;
mod feed;
mod key;
mod text;

pub use device::device;
pub use feed::feed;
pub use key::key;

use crate::feed::change::Change;
use crate::feed::Feed;
use crate::host::{Generations, Stream};
use crate::identity::Identity;
use crate::key::output::Output;
use crate::key::Key;
use crate::transaction::Transaction;
use core::ops::Deref;
use lcs_platform::{require, Arc, Result, EINVAL, ENOTTY, EOVERFLOW, ERANGE};
use lcs_uapi::{Plain, REG_IOC_COMMIT, REG_IOC_TXN_STATUS};

/// The thread that makes a call. A bad address is `EFAULT`; an fd of another kind is `EBADF`.
pub trait Caller {
    /// A new fd that the caller cannot see yet. Dropping it closes what it holds.
    type Reserved;

    /// Fills `buffer` from the caller's memory.
    fn read(&self, address: u64, buffer: &mut [u8]) -> Result;

    /// Copies a string into `buffer` and gives its length, or `buffer.len()` if no NUL came by then.
    fn read_string(&self, address: u64, buffer: &mut [u8]) -> Result<usize>;

    /// Copies `bytes` to the caller's memory.
    fn write(&self, address: u64, bytes: &[u8]) -> Result;

    /// The thread's token, as it is now.
    fn identity(&self) -> Result<Arc<Identity>>;

    /// The key that `fd` holds.
    fn key(&self, fd: i32) -> Result<impl Deref<Target = Key>>;

    /// The transaction that `fd` holds.
    fn transaction(&self, fd: i32) -> Result<impl Deref<Target = Transaction>>;

    /// The page of `fd`, an open `/dev/lcs`.
    fn generations(&self, fd: i32) -> Result<Arc<dyn Generations>>;

    /// The file, pipe or socket `fd`, which must be open in that direction.
    fn stream(&self, fd: i32, writing: bool) -> Result<impl Stream>;

    /// Does all that can fail in making a key fd.
    fn reserve_key(&self, key: Key) -> Result<Self::Reserved>;

    /// Does all that can fail in making a transaction fd.
    fn reserve_transaction(&self, transaction: Transaction) -> Result<Self::Reserved>;

    /// Does all that can fail in making a feed fd.
    fn reserve_feed(&self, feed: Feed) -> Result<Self::Reserved>;

    /// Does all that can fail in making a change fd.
    fn reserve_change(&self, change: Change) -> Result<Self::Reserved>;

    /// Gives the caller the fd, and returns its number.
    fn install(&self, reserved: Self::Reserved) -> i32;
}

/// An ioctl on a transaction fd.
pub fn transaction(
    transaction: &Transaction,
    caller: &impl Caller,
    command: u32,
    arg: u64,
) -> Result<i32> {
    match command {
        REG_IOC_COMMIT => transaction.commit(),
        REG_IOC_TXN_STATUS => caller.write(arg, transaction.status().as_bytes()),
        _ => Err(ENOTTY),
    }
    .map(|()| 0)
}

/// Returning them costs a second copy, which a read and an open do without.
#[inline(always)]
fn arguments<T: Plain>(caller: &impl Caller, arg: u64) -> Result<T> {
    let mut arguments = T::default();
    caller.read(arg, arguments.as_bytes_mut())?;
    Ok(arguments)
}

/// For reserved fields and unknown flags.
#[inline]
fn zero(bits: u32) -> Result {
    require(bits == 0, EINVAL)
}

fn zero_bytes(bytes: &[u8]) -> Result {
    zero(bytes.iter().fold(0, |all, byte| all | u32::from(*byte)))
}

#[inline]
fn optional_transaction<'c>(
    caller: &'c impl Caller,
    fd: i32,
) -> Result<Option<impl Deref<Target = Transaction> + 'c>> {
    (fd != -1).then(|| caller.transaction(fd)).transpose()
}

/// One of the caller's output buffers, and what goes into it.
struct Out<'a> {
    address: u64,
    room: u32,
    content: &'a [u8],
}

impl<'a> Out<'a> {
    /// Takes the room from an in/out length, and leaves the content's size there.
    #[inline]
    fn new(address: u64, len: &mut u32, content: &'a [u8]) -> Self {
        Out {
            address,
            room: core::mem::replace(len, content.len() as u32),
            content,
        }
    }
}

/// Fills every buffer or, with `ERANGE`, none, and writes the arguments back either way.
#[inline(always)]
fn reply(caller: &impl Caller, arg: u64, arguments: &impl Plain, buffers: &[Out<'_>]) -> Result {
    let fits = buffers
        .iter()
        .all(|out| out.content.len() <= out.room as usize);
    if fits {
        for out in buffers.iter().filter(|out| !out.content.is_empty()) {
            caller.write(out.address, out.content)?;
        }
    }
    caller.write(arg, arguments.as_bytes())?;
    require(fits, ERANGE)
}

impl Output<'_> {
    /// The size that the records need, and their number.
    fn totals(&self) -> Result<(u32, u32)> {
        let needed = u32::try_from(self.needed).map_err(|_| EOVERFLOW)?;
        Ok((needed, self.count as u32))
    }

    /// Copies the records to `address` or fails with `ERANGE`, and writes `args` back either way.
    fn reply(&self, caller: &impl Caller, arg: u64, args: &impl Plain, address: u64) -> Result {
        let fits = self.bytes.len() == self.needed;
        if fits && self.needed > 0 {
            caller.write(address, &self.bytes)?;
        }
        caller.write(arg, args.as_bytes())?;
        require(fits, ERANGE)
    }
}
