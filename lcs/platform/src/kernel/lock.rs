// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sleeping locks, with a lockdep class for each rank.
//!
//! A C lock may not move, while the engine returns locks by value. So each is pinned on the heap.

use super::memory::{pinned, Box, FLAGS};
use crate::{Rank, Result, EINTR, ENOMEM};
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::pin::Pin;
use kernel::cpu::{nr_cpu_ids, CpuId};
use kernel::error::Error;
use kernel::sync::LockClassKey;
use kernel::try_pin_init;
use kernel::types::{NotThreadSafe, Opaque};
use pin_init::{pin_data, PinInit};

macro_rules! classes {
    () => {
        [const {
            // SAFETY: The key is part of a static, and so never moves.
            unsafe { LockClassKey::new_static() }
        }; Rank::COUNT]
    };
}

static MUTEXES: [LockClassKey; Rank::COUNT] = classes!();
static SHARDS: [LockClassKey; Rank::COUNT] = classes!();

/// Lockdep tells the classes apart by a suffix of its own. It wants one address for a class's name,
/// and a literal would have one in each crate that makes a lock.
pub(super) static NAME: [u8; 4] = *b"lcs\0";

/// A lock for one holder.
pub struct Mutex<T> {
    raw: Pin<Box<Opaque<sys::mutex>>>,
    value: UnsafeCell<T>,
}

// SAFETY: A C mutex that nobody holds belongs to no thread.
unsafe impl<T: Send> Send for Mutex<T> {}
// SAFETY: The value is reached only through a guard, and there is one guard at a time.
unsafe impl<T: Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    /// Guards `value`.
    pub fn new(rank: Rank, value: T) -> Result<Self> {
        let class = MUTEXES[rank as usize].as_ptr();
        let raw = pinned(Opaque::ffi_init(|place| {
            // SAFETY: The place is pinned, and the name and the class are static.
            unsafe { sys::__mutex_init(place, NAME.as_ptr(), class) }
        }))?;
        let value = UnsafeCell::new(value);
        Ok(Mutex { raw, value })
    }

    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        // SAFETY: `new` initialised it.
        unsafe { sys::mutex_lock(self.raw.get()) };
        MutexGuard(self, NotThreadSafe)
    }

    /// Waits for the lock, or fails with `EINTR` on a fatal signal.
    pub fn lock_killable(&self) -> Result<MutexGuard<'_, T>> {
        // SAFETY: `new` initialised it.
        match unsafe { sys::lcs_mutex_lock_killable(self.raw.get()) } {
            0 => Ok(MutexGuard(self, NotThreadSafe)),
            _ => Err(EINTR),
        }
    }

    /// Takes the lock if it is free.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        // SAFETY: `new` initialised it.
        let taken = unsafe { sys::mutex_trylock(self.raw.get()) } != 0;
        taken.then(|| MutexGuard(self, NotThreadSafe))
    }
}

/// A held [`Mutex`].
pub struct MutexGuard<'a, T>(pub(super) &'a Mutex<T>, NotThreadSafe);

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: The lock is held.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The lock is held.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: This thread holds it.
        unsafe { sys::mutex_unlock(self.0.raw.get()) }
    }
}

/// A semaphore with a cache line to itself.
#[pin_data]
#[repr(align(64))]
struct Shard {
    #[pin]
    raw: Opaque<sys::rw_semaphore>,
}

impl Shard {
    fn new(rank: Rank) -> impl PinInit<Shard, Error> {
        let class = SHARDS[rank as usize].as_ptr();
        try_pin_init!(Shard {
            raw <- Opaque::ffi_init(|place| {
                // SAFETY: The place is pinned, and the name and the class are static.
                unsafe { sys::__init_rwsem(place, NAME.as_ptr(), class) }
            }),
        })
    }
}

/// Bounds a writer's work. Lockdep can follow only so many held locks.
const MAX_SHARDS: usize = if cfg!(CONFIG_LOCKDEP) { 8 } else { 32 };

/// A lock for many readers or one writer, where reading is far more common.
///
/// A reader takes the shard of its CPU, and a writer takes them all. `percpu_rw_semaphore` would
/// serve readers as well, but its writers wait for an RCU grace period, and every cache miss writes.
pub struct RwLock<T> {
    /// A power of two of them.
    shards: Pin<Box<[Shard]>>,
    writer: Mutex<()>,
    value: UnsafeCell<T>,
}

// SAFETY: A C semaphore that nobody holds belongs to no thread.
unsafe impl<T: Send> Send for RwLock<T> {}
// SAFETY: The value is reached only through guards: any number that read, or one that writes.
unsafe impl<T: Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    /// Guards `value`.
    pub fn new(rank: Rank, value: T) -> Result<Self> {
        let count = (nr_cpu_ids() as usize).next_power_of_two().min(MAX_SHARDS);
        Ok(RwLock {
            shards: Box::pin_slice(|_| Shard::new(rank), count, FLAGS).map_err(|_| ENOMEM)?,
            writer: Mutex::new(rank, ())?,
            value: UnsafeCell::new(value),
        })
    }

    /// Waits until there is no writer.
    #[inline]
    pub fn read(&self) -> ReadGuard<'_, T> {
        // Any shard is correct, so it does not matter if the task moves to another CPU.
        let cpu = CpuId::current().as_u32() as usize;
        let shard = &self.shards[cpu & self.shards.len().wrapping_sub(1)];
        // SAFETY: `new` initialised it.
        unsafe { sys::down_read(shard.raw.get()) };
        ReadGuard(self, shard, NotThreadSafe)
    }

    /// Waits until there is nobody else.
    pub fn write(&self) -> WriteGuard<'_, T> {
        let writer = self.writer.lock();
        for shard in self.shards.iter() {
            // SAFETY: `new` initialised both, and the outer one is held.
            unsafe { sys::lcs_down_write_nest_lock(shard.raw.get(), self.writer.raw.get()) };
        }
        WriteGuard {
            lock: self,
            held: self.shards.len(),
            _writer: writer,
        }
    }

    /// Takes the lock if it is free. Memory reclaim calls this, under any lock.
    pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
        let mut guard = WriteGuard {
            lock: self,
            held: 0,
            _writer: self.writer.try_lock()?,
        };
        for shard in self.shards.iter() {
            // SAFETY: `new` initialised it.
            if unsafe { sys::down_write_trylock(shard.raw.get()) } == 0 {
                return None;
            }
            guard.held += 1;
        }
        Some(guard)
    }
}

/// An [`RwLock`] held for reading.
pub struct ReadGuard<'a, T>(&'a RwLock<T>, &'a Shard, NotThreadSafe);

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: A shard is held, so there is no writer.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: This thread holds it for reading.
        unsafe { sys::up_read(self.1.raw.get()) }
    }
}

/// An [`RwLock`] held for writing.
pub struct WriteGuard<'a, T> {
    lock: &'a RwLock<T>,
    /// How many shards are held: all, by the time that a caller has the guard.
    held: usize,
    _writer: MutexGuard<'a, ()>,
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: Every shard is held.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: Every shard is held.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T> Drop for WriteGuard<'_, T> {
    fn drop(&mut self) {
        for shard in self.lock.shards.iter().take(self.held).rev() {
            // SAFETY: This thread holds it for writing.
            unsafe { sys::up_write(shard.raw.get()) };
        }
    }
}
