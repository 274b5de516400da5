// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers and its audit log.

use crate::work::{Timer, Workqueue};
use core::{fmt, ptr, time::Duration};
use lcs_engine::Job;
use lcs_platform::Arc;

pub(crate) struct Host(pub(crate) Arc<Workqueue>);

impl lcs_engine::Host for Host {
    fn schedule(&self, job: Job, delay: Duration) {
        let timer = match job {
            Job::Expire => Timer::Expire,
            Job::CleanUp => Timer::CleanUp,
        };
        self.0.set(timer, delay);
    }

    fn audit(&self, record: fmt::Arguments<'_>) {
        audit(record);
    }
}

/// Sends `key=value` pairs to Linux audit, after those that describe the calling task.
pub(crate) fn audit(record: fmt::Arguments<'_>) {
    // SAFETY: It is given the type that it expects, and keeps nothing.
    unsafe { sys::lcs_audit(ptr::from_ref(&record).cast()) }
}
