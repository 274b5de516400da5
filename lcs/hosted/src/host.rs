// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers and audit log, for a host that starts no thread, and who its callers are.

use crate::{lock, read, write};
use crossbeam_utils::sync::ShardedLock;
use lcs_engine::{Host, Job, Thread};
use std::collections::VecDeque;
use std::os::unix::ffi::OsStringExt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

const JOBS: [Job; 2] = [Job::Expire, Job::CleanUp];
const AUDIT_RECORDS: usize = 1000;

#[derive(Default)]
pub(crate) struct Jobs {
    due: ShardedLock<[Option<Instant>; JOBS.len()]>,
    audit: Mutex<VecDeque<String>>,
}

impl Jobs {
    pub(crate) fn take_due(&self) -> Option<Job> {
        let is_due = |at: &Instant| *at <= Instant::now();
        if !read(&self.due).iter().flatten().any(is_due) {
            return None;
        }
        let mut due = write(&self.due);
        JOBS.into_iter()
            .find(|job| due[*job as usize].take_if(|at| is_due(at)).is_some())
    }

    pub(crate) fn take_audit(&self) -> Vec<String> {
        lock(&self.audit).drain(..).collect()
    }
}

impl Host for Jobs {
    fn schedule(&self, job: Job, delay: Duration) {
        write(&self.due)[job as usize] = Some(Instant::now() + delay);
    }

    fn audit(&self, record: std::fmt::Arguments<'_>) {
        let mut audit = lock(&self.audit);
        if audit.len() == AUDIT_RECORDS {
            audit.pop_front();
        }
        audit.push_back(record.to_string());
    }

    fn thread(&self) -> Thread {
        static THREADS: AtomicU64 = AtomicU64::new(0);
        thread_local!(static OWN: u64 = THREADS.fetch_add(1, Ordering::Relaxed));
        static LOGIN_UID: LazyLock<Option<u32>> = LazyLock::new(|| {
            let text = std::fs::read_to_string("/proc/self/loginuid");
            text.ok()?.trim().parse().ok()
        });
        Thread {
            id: u128::from(OWN.with(|own| *own)).to_ne_bytes(),
            pid: std::process::id(),
            uid: rustix::process::geteuid().as_raw(),
            login_uid: LOGIN_UID.unwrap_or(lcs_uapi::REG_NO_LOGIN_UID),
        }
    }

    fn program<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        static PATH: LazyLock<Vec<u8>> = LazyLock::new(|| {
            let path = std::env::current_exe().unwrap_or_default();
            path.into_os_string().into_vec()
        });
        let end = &PATH[PATH.len().saturating_sub(buffer.len())..];
        buffer[..end.len()].copy_from_slice(end);
        &buffer[..end.len()]
    }
}
