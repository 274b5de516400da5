// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers, its audit log, and what it is told of the calling thread.

use crate::work::{Timer, Workqueue};
use core::fmt::{self, Write};
use core::{ptr::NonNull, time::Duration};
use lcs_engine::{Job, Thread};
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

    fn thread(&self) -> Thread {
        // SAFETY: There is always a current task.
        let own = unsafe { sys::lcs_current_thread() };
        Thread {
            id: ((u128::from(own.start_time) << 64) | u128::from(own.tid)).to_ne_bytes(),
            pid: own.pid,
            uid: own.uid,
            login_uid: own.login_uid,
        }
    }

    fn program<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        // SAFETY: The pointer and the length are those of `buffer`.
        let start = unsafe { sys::lcs_current_program(buffer.as_mut_ptr().cast(), buffer.len()) };
        let path = buffer.get(start..).unwrap_or_default();
        path.split(|byte| *byte == 0).next().unwrap_or_default()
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
