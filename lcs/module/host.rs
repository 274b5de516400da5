// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers and its audit log.

use crate::work::{Timer, Workqueue};
use core::fmt::{self, Write};
use core::{ptr::NonNull, time::Duration};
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
    // SAFETY: The module runs only where it may sleep.
    if let Some(buffer) = NonNull::new(unsafe { sys::lcs_audit_start() }) {
        let _ = write!(Record(buffer), " {record}");
    }
}

/// An audit record that has been started. Dropping it sends it.
struct Record(NonNull<sys::audit_buffer>);

impl Write for Record {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let len = text.len().try_into().map_err(|_| fmt::Error)?;
        // SAFETY: The record is open, and the pointer and the length are those of `text`.
        unsafe { sys::lcs_audit_add(self.0.as_ptr(), text.as_ptr(), len) };
        Ok(())
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // SAFETY: The record is open, and is not used again.
        unsafe { sys::lcs_audit_end(self.0.as_ptr()) }
    }
}
