// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Waiting. `kernel::sync::CondVar` has no killable wait, and `PollCondVar` is slow to drop.

use super::check_fatal_signal;
use super::lock::{MutexGuard, NAME};
use super::memory::{pinned, Box};
use crate::{Instant, Result, EINTR, ETIMEDOUT};
use core::pin::Pin;
use core::ptr;
use core::time::Duration;
use kernel::task::{MAX_SCHEDULE_TIMEOUT, TASK_NORMAL};
use kernel::types::Opaque;
use pin_init::stack_pin_init;

/// A number of jiffies that lasts at least `span`.
pub fn jiffies(span: Duration) -> usize {
    const TICK_NS: u64 = 1_000_000_000 / sys::CONFIG_HZ as u64;
    let ticks = u64::try_from(span.as_nanos()).unwrap_or(u64::MAX) / TICK_NS;
    // One for the rounding, and one for the jiffy that is partly over.
    usize::try_from(ticks + 2)
        .unwrap_or(usize::MAX)
        .min(MAX_SCHEDULE_TIMEOUT as usize / 2)
}

/// How the engine tells whoever polls or reads an fd to look again.
pub struct WaitQueue(Pin<Box<Opaque<sys::wait_queue_head>>>);

// SAFETY: A wait queue belongs to no thread.
unsafe impl Send for WaitQueue {}
// SAFETY: It has a lock of its own.
unsafe impl Sync for WaitQueue {}

impl WaitQueue {
    /// One that nobody waits on.
    pub fn new() -> Result<WaitQueue> {
        let class = kernel::static_lock_class!().as_ptr();
        let head = Opaque::ffi_init(|place| {
            // SAFETY: The place is pinned, and the name and the class are static.
            unsafe { sys::__init_waitqueue_head(place, NAME.as_ptr(), class) }
        });
        pinned(head).map(WaitQueue)
    }

    /// Calls `work` with the task on the queue. `work` may take locks, and is handed a function
    /// that sleeps for some jiffies at most, unless the queue has been woken meanwhile.
    fn join<T>(&self, state: i32, work: impl FnOnce(&dyn Fn(isize)) -> T) -> T {
        let entry = Opaque::ffi_init(|place| {
            // SAFETY: The place is pinned, and `init_wait` sets every field.
            unsafe {
                sys::init_wait(place);
                (*place).func = Some(sys::woken_wake_function);
            }
        });
        stack_pin_init!(let entry = entry);
        // SAFETY: Both are initialised, and the entry leaves the queue below.
        unsafe { sys::add_wait_queue(self.0.get(), entry.get()) };
        let outcome = work(&|timeout| {
            // SAFETY: The entry is this task's, and has the function that `wait_woken` needs.
            unsafe { sys::wait_woken(entry.get(), state as u32, timeout) };
        });
        // SAFETY: It was added above, and `woken_wake_function` leaves it there.
        unsafe { sys::remove_wait_queue(self.0.get(), entry.get()) };
        outcome
    }

    /// Wakes every waiter.
    pub fn wake_all(&self) {
        // SAFETY: `new` initialised it.
        unsafe { sys::__wake_up(self.0.get(), TASK_NORMAL, 0, ptr::null_mut()) };
    }

    /// Sleeps until `attempt` gives something, or fails with `EINTR` on any signal. Only on this
    /// platform.
    pub fn wait_until<T>(&self, mut attempt: impl FnMut() -> Option<T>) -> Result<T> {
        self.join(sys::LCS_TASK_INTERRUPTIBLE, |sleep| loop {
            if let Some(outcome) = attempt() {
                return Ok(outcome);
            }
            if kernel::current!().signal_pending() {
                return Err(EINTR);
            }
            sleep(MAX_SCHEDULE_TIMEOUT);
        })
    }

    /// Has whoever polls `file` woken along with the waiters. Only on this platform.
    ///
    /// # Safety
    ///
    /// `file` and `table` are the arguments of a `poll` operation, and the queue lives until that
    /// file is released. Every poller has left the queue by then, so a drop waits for nobody.
    pub unsafe fn poll(&self, file: *mut sys::file, table: *mut sys::poll_table_struct) {
        // SAFETY: As the caller promises.
        unsafe { sys::lcs_poll_wait(file, self.0.get(), table) }
    }
}

/// Where threads wait for the state under one [`Mutex`](super::Mutex) to change.
pub struct CondVar(WaitQueue);

impl CondVar {
    /// One that nobody waits on.
    pub fn new() -> Result<Self> {
        WaitQueue::new().map(CondVar)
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
        let mutex = guard.0;
        self.0.join(sys::LCS_TASK_KILLABLE, |sleep| {
            drop(guard);
            sleep(jiffies(left) as isize);
        });
        (mutex.lock(), check_fatal_signal())
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.0.wake_all();
    }
}
