// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers and audit log, for a host without threads.

use crate::lock;
use lcs_engine::{Host, Job};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const JOBS: [Job; 2] = [Job::Expire, Job::CleanUp];
const AUDIT_RECORDS: usize = 1000;

#[derive(Default)]
pub(crate) struct Jobs {
    due: Mutex<[Option<Instant>; JOBS.len()]>,
    audit: Mutex<VecDeque<String>>,
}

impl Jobs {
    pub(crate) fn take_due(&self) -> Option<Job> {
        let mut due = lock(&self.due);
        JOBS.into_iter().find(|job| {
            due[*job as usize]
                .take_if(|due| *due <= Instant::now())
                .is_some()
        })
    }

    pub(crate) fn take_audit(&self) -> Vec<String> {
        lock(&self.audit).drain(..).collect()
    }
}

impl Host for Jobs {
    fn schedule(&self, job: Job, delay: Duration) {
        lock(&self.due)[job as usize] = Some(Instant::now() + delay);
    }

    fn audit(&self, record: std::fmt::Arguments<'_>) {
        let mut audit = lock(&self.audit);
        if audit.len() == AUDIT_RECORDS {
            audit.pop_front();
        }
        audit.push_back(record.to_string());
    }
}
