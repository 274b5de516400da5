// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the engine asks of whoever embeds it.

use core::fmt;
use core::time::Duration;
use lcs_platform::{Instant, Result, Vec};

/// Work that no caller waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// End idle transactions. Never blocks.
    Expire,
    /// Drop orphans and purge deleted layers. Waits for sources, so it must not delay `Expire`.
    CleanUp,
}

/// The calling thread, as a feed tells of it.
#[derive(Clone, Copy, Debug)]
pub struct Thread {
    /// No other thread has this, then or later.
    pub id: [u8; 16],
    /// Of its process.
    pub pid: u32,
    /// The one that it accesses files with.
    pub uid: u32,
    /// Who logged in, or `REG_NO_LOGIN_UID`.
    pub login_uid: u32,
}

/// The host's timers, its audit log, and what it knows of the calling thread.
pub trait Host: Send + Sync {
    /// Has [`Registry::run`] called with `job` once `delay` has passed, in place of any earlier
    /// request for it. Called under locks and during teardown: it must not allocate or wait.
    fn schedule(&self, job: Job, delay: Duration);

    /// Records a security event of the calling thread, as `key=value` pairs without free text.
    fn audit(&self, record: fmt::Arguments<'_>);

    /// The calling thread.
    fn thread(&self) -> Thread;

    /// Puts the path of its program somewhere in `buffer`, or as much of its name as fits.
    fn program<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8];
}

/// What became of a request that a source was given.
pub enum Sent {
    /// The reply will come through [`Registry::receive`].
    Pending,
    /// The source is in this process, and this is its reply's body or its errno.
    Answered(Result<Vec<u8>>),
}

/// The way to one source.
pub trait Link: Send + Sync {
    /// Hands over a request, waiting for room until `deadline`. No engine lock is held but a
    /// transaction's.
    ///
    /// An error promises that the source did not get the whole request. `ETIMEDOUT`, `EINTR` and
    /// `ENOMEM` fail this call alone; any other takes the source down.
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> Result<Sent>;

    /// Called once, perhaps under a lock, when the source is down for whatever reason.
    fn close(&self) {}
}

/// A page of `REG_GENERATION_SLOTS` counters that a process has mapped.
pub trait Generations: Send + Sync {
    /// Raises one. Called under the state lock.
    fn raise(&self, slot: u32);
}

/// The file, pipe or socket of a backup or a restore. No engine lock is held while it is used.
pub trait Stream {
    /// Reads some bytes and says how many; 0 at the end.
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize>;

    /// Writes all of `bytes`.
    fn write(&mut self, bytes: &[u8]) -> Result;
}
