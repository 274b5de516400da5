// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine's timers and audit log, for a host without threads.

use crate::lock;
use lcs_engine::{Chore, Host};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const CHORES: [Chore; 2] = [Chore::Expire, Chore::Tidy];
const AUDIT_RECORDS: usize = 1000;

#[derive(Default)]
pub(crate) struct Chores {
    due: Mutex<[Option<Instant>; CHORES.len()]>,
    audit: Mutex<VecDeque<String>>,
}

impl Chores {
    pub(crate) fn take_due(&self) -> Option<Chore> {
        let mut due = lock(&self.due);
        CHORES.into_iter().find(|chore| {
            due[*chore as usize]
                .take_if(|due| *due <= Instant::now())
                .is_some()
        })
    }

    pub(crate) fn take_audit(&self) -> Vec<String> {
        lock(&self.audit).drain(..).collect()
    }
}

impl Host for Chores {
    fn schedule(&self, chore: Chore, delay: Duration) {
        lock(&self.due)[chore as usize] = Some(Instant::now() + delay);
    }

    fn audit(&self, record: std::fmt::Arguments<'_>) {
        let mut audit = lock(&self.audit);
        if audit.len() == AUDIT_RECORDS {
            audit.pop_front();
        }
        audit.push_back(record.to_string());
    }
}
