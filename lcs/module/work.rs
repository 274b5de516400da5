// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Work that no caller waits for. The queue is the module's own, so that unloading can drain it.

use core::pin::Pin;
use core::ptr::NonNull;
use core::time::Duration;
use kernel::alloc::flags::GFP_KERNEL;
use kernel::types::Opaque;
use kernel::workqueue::Queue;
use lcs_platform::{jiffies, pinned, Box, Result, ENOMEM};
use pin_init::pin_init_array_from_fn;

/// Work that recurs. Each runs apart from the others.
#[derive(Clone, Copy)]
pub(crate) enum Timer {
    Expire,
    CleanUp,
    ForgetTokens,
}

const TIMERS: usize = 3;

/// What each [`Timer`] does, in order.
type Handlers = [extern "C" fn(*mut sys::work_struct); TIMERS];

pub(crate) struct Workqueue {
    raw: NonNull<sys::workqueue_struct>,
    timers: Pin<Box<[Opaque<sys::lcs_timer>; TIMERS]>>,
}

// SAFETY: A workqueue and its items belong to no thread.
unsafe impl Send for Workqueue {}
// SAFETY: The workqueue functions do their own locking.
unsafe impl Sync for Workqueue {}

impl Workqueue {
    pub(crate) fn new(handlers: Handlers) -> Result<Workqueue> {
        let timers = pinned(pin_init_array_from_fn(|index| {
            // SAFETY: The place is pinned.
            Opaque::ffi_init(move |place| unsafe {
                sys::lcs_timer_init(place, Some(handlers[index]))
            })
        }))?;
        // SAFETY: No precondition.
        let raw = NonNull::new(unsafe { sys::lcs_alloc_workqueue() }).ok_or(ENOMEM)?;
        Ok(Workqueue { raw, timers })
    }

    /// Has `timer` fire once `delay` has passed, and not at the time that it was set to before.
    pub(crate) fn set(&self, timer: Timer, delay: Duration) {
        let delay = if delay.is_zero() { 0 } else { jiffies(delay) };
        let timer = self.timers[timer as usize].get();
        // SAFETY: Both are initialised, and `drop` waits for the item.
        unsafe { sys::lcs_timer_set(timer, self.raw.as_ptr(), delay) };
    }

    /// Has `work` called soon, on a thread that may wait.
    pub(crate) fn spawn(&self, work: impl FnOnce() + Send + 'static) -> Result {
        // SAFETY: The queue lives as long as `self`.
        let queue = unsafe { Queue::from_raw(self.raw.as_ptr()) };
        queue.try_spawn(GFP_KERNEL, work).map_err(|_| ENOMEM)
    }

    /// Waits for all work to end. Setting a timer does nothing from now on.
    pub(crate) fn stop(&self) {
        for timer in self.timers.iter() {
            // SAFETY: `new` initialised it.
            unsafe { sys::lcs_timer_stop(timer.get()) };
        }
        // SAFETY: The queue lives as long as `self`.
        unsafe { sys::drain_workqueue(self.raw.as_ptr()) };
    }
}

impl Drop for Workqueue {
    fn drop(&mut self) {
        self.stop();
        // SAFETY: It is idle, and is not used again.
        unsafe { sys::destroy_workqueue(self.raw.as_ptr()) };
    }
}
