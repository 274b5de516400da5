// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Waiting.

use super::lock::{unpoisoned, Guard, MutexGuard};
use super::memory::allocation;
use crate::{Instant, Result, ETIMEDOUT};
use std::sync;

/// Where threads wait for the state under one [`Mutex`] to change.
pub struct CondVar(sync::Condvar);

impl CondVar {
    /// One that nobody waits on.
    pub fn new() -> Result<Self> {
        allocation()?;
        Ok(CondVar(sync::Condvar::new()))
    }

    /// Unlocks, sleeps and locks again. It may wake early with `Ok`; it gives `ETIMEDOUT` if the
    /// deadline had already come, and `EINTR` on a fatal signal.
    pub fn wait<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        deadline: Instant,
    ) -> (MutexGuard<'a, T>, Result) {
        let Some(left) = deadline.remaining() else {
            return (guard, Err(ETIMEDOUT));
        };
        let (inner, _) = unpoisoned(self.0.wait_timeout(guard.0, left));
        (Guard(inner, guard.1), Ok(()))
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// How the engine tells whoever polls or reads an fd to look again.
pub struct WaitQueue(sync::Mutex<()>, sync::Condvar);

impl WaitQueue {
    /// One that nobody waits on.
    pub fn new() -> Result<Self> {
        allocation()?;
        Ok(WaitQueue(sync::Mutex::new(()), sync::Condvar::new()))
    }

    /// Wakes every waiter. The engine holds none of the locks that a waiter's test takes.
    pub fn wake_all(&self) {
        let _order = self.0.lock();
        self.1.notify_all();
    }

    /// Sleeps until `ready` holds or `timeout` has passed, and says which. Only on this platform.
    pub fn wait_until(
        &self,
        timeout: std::time::Duration,
        mut ready: impl FnMut() -> bool,
    ) -> bool {
        let guard = unpoisoned(self.0.lock());
        let (_guard, end) = unpoisoned(self.1.wait_timeout_while(guard, timeout, |()| !ready()));
        !end.timed_out()
    }
}
