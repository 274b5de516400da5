// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Asks the appliers how the settings stand. That runs programs, so it is done only when due, and
//! on another thread: a repair must not wait for it.

use std::time::Duration;

use lcs_client::Registry;
use lcs_objects::{Error, Hash, Result};
use tokio::task::{spawn_blocking, JoinHandle};
use tokio::time::{timeout_at, Instant};

use crate::agent::{Check, Fault};
use crate::{Problem, Trouble};

/// A fault that may pass counts once it has lasted so long.
const SETTLING: Duration = Duration::from_secs(3);
/// So often, a fault is looked at to see if it has been mended.
const WHILE_FAULTY: Duration = Duration::from_secs(15);
const PATIENCE: Duration = Duration::from_secs(120);

/// Each layer's version and other problems. A change to them calls for a check.
pub type Standing = Vec<(Option<Hash>, Vec<Problem>)>;

struct Running {
    thread: JoinHandle<Result<Vec<Fault>>>,
    began: Instant,
    /// The standing has changed since.
    is_void: bool,
}

pub struct Checks {
    check: Option<Check>,
    interval: Duration,
    standing: Standing,
    /// One has ended since that changed.
    pub is_current: bool,
    running: Option<Running>,
    /// When the last began that has ended.
    last: Instant,
    /// What it found, each with when that was first seen. An empty layer stands for all.
    faults: Vec<(Fault, Instant)>,
}

impl Checks {
    pub fn new(check: Option<Check>, interval: Duration) -> Self {
        Self {
            check,
            interval,
            standing: Vec::new(),
            is_current: true,
            running: None,
            last: Instant::now(),
            faults: Vec::new(),
        }
    }

    fn counts(&self, (fault, since): &(Fault, Instant)) -> bool {
        !fault.may_pass || self.last >= *since + SETTLING
    }

    fn is_settled(&self) -> bool {
        self.faults.iter().all(|it| self.counts(it))
    }

    pub fn has_settled_since(&self, time: Instant) -> bool {
        self.last >= time && self.is_settled()
    }

    /// When the next is due. One is wanted at each of `times`.
    pub fn next(&self, times: &[Instant]) -> Instant {
        if let Some(running) = &self.running {
            return running.began + 2 * PATIENCE;
        }
        let wait = match (self.is_settled(), self.faults.is_empty()) {
            (false, _) => SETTLING,
            (true, false) => self.interval.min(WHILE_FAULTY),
            (true, true) => self.interval,
        };
        let times = times.iter().filter(|it| **it > self.last);
        times.fold(self.last + wait, |a, b| a.min(*b))
    }

    pub fn start_if_due(&mut self, registry: &Registry, standing: Standing, times: &[Instant]) {
        if standing != self.standing {
            (self.standing, self.is_current, self.faults) = (standing, false, Vec::new());
            self.running.iter_mut().for_each(|it| it.is_void = true);
        }
        let began = Instant::now();
        if self.running.is_some() || self.is_current && began < self.next(times) {
            return;
        }
        let Some(check) = self.check.clone().filter(|_| !self.standing.is_empty()) else {
            (self.last, self.is_current) = (began, true);
            return;
        };
        let registry = registry.clone();
        let thread = spawn_blocking(move || check(&registry));
        self.running = Some(Running {
            thread,
            began,
            is_void: false,
        });
    }

    /// Waits for the one that is running, and for ever if none is.
    pub async fn ended(&mut self) {
        let Some(running) = &mut self.running else {
            return std::future::pending().await;
        };
        let found = match timeout_at(running.began + PATIENCE, &mut running.thread).await {
            Ok(ended) => ended.unwrap_or_else(|panic| Err(Error::unavailable(panic))),
            Err(_) => Err(Error::unavailable("it does not end")),
        };
        let Some(Running { began, .. }) = self.running.take().filter(|it| !it.is_void) else {
            return;
        };
        let failed = |error: Error| Fault {
            layer: String::new(),
            setting: "regctl check".to_owned(),
            cause: error.message,
            may_pass: true,
        };
        let dated = |fault: Fault| {
            let since = self
                .faults
                .iter()
                .find(|it| it.0 == fault)
                .map_or(began, |it| it.1);
            (fault, since)
        };
        let found = found.unwrap_or_else(|error| vec![failed(error)]);
        self.faults = found.into_iter().map(dated).collect();
        (self.last, self.is_current) = (began, true);
    }

    pub fn problems<'a>(&'a self, layer: &'a str) -> impl Iterator<Item = Problem> + 'a {
        let own = |it: &&(Fault, _)| it.0.layer.is_empty() || lcs_fold::same(&it.0.layer, layer);
        let counted = self.faults.iter().filter(own).filter(|it| self.counts(it));
        counted.map(|(it, _)| Problem::new(Trouble::Drifted, Some(&it.setting), &it.cause))
    }
}
