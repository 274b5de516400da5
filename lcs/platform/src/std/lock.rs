// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sleeping locks, which check their order in debug builds.

use super::memory::allocation;
use crate::{Rank, Result};
use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::{self, PoisonError};

thread_local! {
    static HELD: Cell<u32> = const { Cell::new(0) };
}

/// Notes that this thread holds a lock of some rank.
pub(super) struct Held(u32);

impl Held {
    fn new(rank: Rank) -> Held {
        let bit = 1 << rank as u32;
        debug_assert!(HELD.get() < bit, "{rank:?} is locked out of order");
        HELD.set(HELD.get() | bit);
        Held(bit)
    }
}

pub(super) fn is_held(rank: Rank) -> bool {
    HELD.get() & 1 << rank as u32 != 0
}

impl Drop for Held {
    fn drop(&mut self) {
        HELD.set(HELD.get() & !self.0);
    }
}

/// A held lock.
pub struct Guard<G>(pub(super) G, pub(super) Held);

/// A held [`Mutex`].
pub type MutexGuard<'a, T> = Guard<sync::MutexGuard<'a, T>>;
/// An [`RwLock`] held for reading.
pub type ReadGuard<'a, T> = Guard<ShardedLockReadGuard<'a, T>>;
/// An [`RwLock`] held for writing.
pub type WriteGuard<'a, T> = Guard<ShardedLockWriteGuard<'a, T>>;

impl<G: Deref> Deref for Guard<G> {
    type Target = G::Target;

    fn deref(&self) -> &G::Target {
        &self.0
    }
}

impl<G: DerefMut> DerefMut for Guard<G> {
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.0
    }
}

pub(super) fn unpoisoned<G>(result: sync::LockResult<G>) -> G {
    result.unwrap_or_else(PoisonError::into_inner)
}

/// A lock for one holder.
pub struct Mutex<T>(Rank, sync::Mutex<T>);

impl<T> Mutex<T> {
    /// Guards `value`.
    pub fn new(rank: Rank, value: T) -> Result<Self> {
        allocation()?;
        Ok(Mutex(rank, sync::Mutex::new(value)))
    }

    /// Waits for the lock.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        let held = Held::new(self.0);
        Guard(unpoisoned(self.1.lock()), held)
    }

    /// Waits for the lock, or fails with `EINTR` on a fatal signal.
    pub fn lock_killable(&self) -> Result<MutexGuard<'_, T>> {
        Ok(self.lock())
    }

    /// Takes the lock if it is free.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        Some(Guard(self.1.try_lock().ok()?, Held::new(self.0)))
    }
}

/// A lock for many readers or one writer, where reading is far more common. As in the kernel, a
/// reader takes one shard, and a writer takes them all.
pub struct RwLock<T>(Rank, ShardedLock<T>);

impl<T> RwLock<T> {
    /// Guards `value`.
    pub fn new(rank: Rank, value: T) -> Result<Self> {
        allocation()?;
        Ok(RwLock(rank, ShardedLock::new(value)))
    }

    /// Waits until there is no writer.
    pub fn read(&self) -> ReadGuard<'_, T> {
        let held = Held::new(self.0);
        Guard(unpoisoned(self.1.read()), held)
    }

    /// Waits until there is nobody else.
    pub fn write(&self) -> WriteGuard<'_, T> {
        let held = Held::new(self.0);
        Guard(unpoisoned(self.1.write()), held)
    }

    /// Takes the lock if it is free. Memory reclaim calls this, under any lock.
    pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
        Some(Guard(self.1.try_write().ok()?, Held(0)))
    }
}
