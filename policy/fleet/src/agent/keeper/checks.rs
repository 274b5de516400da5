// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Asks the appliers how the settings stand. That runs programs, so it is done only when due.

use std::time::Duration;

use lcs_client::Registry;
use lcs_objects::{Error, Hash};
use tokio::time::{timeout, Instant};

use crate::agent::{Check, Fault};
use crate::{Problem, Trouble};

/// A fault that may pass counts once it has lasted so long.
const SETTLING: Duration = Duration::from_secs(3);
/// So often, a fault is looked at to see if it has been mended.
const WHILE_FAULTY: Duration = Duration::from_secs(15);
const PATIENCE: Duration = Duration::from_secs(120);

/// Each layer's version and other problems. A change to them calls for a check.
pub type Standing = Vec<(Option<Hash>, Vec<Problem>)>;

pub struct Checks {
    check: Option<Check>,
    interval: Duration,
    standing: Standing,
    /// When the last began.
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
        let wait = match (self.is_settled(), self.faults.is_empty()) {
            (false, _) => SETTLING,
            (true, false) => self.interval.min(WHILE_FAULTY),
            (true, true) => self.interval,
        };
        let times = times.iter().filter(|it| **it > self.last);
        times.fold(self.last + wait, |a, b| a.min(*b))
    }

    pub async fn run_if_due(&mut self, registry: &Registry, standing: Standing, times: &[Instant]) {
        let is_new = standing != self.standing;
        if !is_new && Instant::now() < self.next(times) {
            return;
        }
        (self.last, self.standing) = (Instant::now(), standing);
        let earlier = std::mem::take(&mut self.faults);
        let Some(check) = self.check.clone().filter(|_| !self.standing.is_empty()) else {
            return;
        };
        let registry = registry.clone();
        let found = match timeout(
            PATIENCE,
            tokio::task::spawn_blocking(move || check(&registry)),
        )
        .await
        {
            Ok(ended) => ended.unwrap_or_else(|panic| Err(Error::unavailable(panic))),
            Err(_) => Err(Error::unavailable("it does not end")),
        };
        let failed = |error: Error| Fault {
            layer: String::new(),
            setting: "regctl check".to_owned(),
            cause: error.message,
            may_pass: true,
        };
        let since = |fault: &Fault| {
            earlier
                .iter()
                .find(|it| it.0 == *fault && !is_new)
                .map_or(self.last, |it| it.1)
        };
        let found = found
            .unwrap_or_else(|error| vec![failed(error)])
            .into_iter();
        self.faults = found
            .map(|it| (since(&it), it))
            .map(|(since, it)| (it, since))
            .collect();
    }

    pub fn problems<'a>(&'a self, layer: &'a str) -> impl Iterator<Item = Problem> + 'a {
        let own = |it: &&(Fault, _)| it.0.layer.is_empty() || lcs_fold::same(&it.0.layer, layer);
        let counted = self.faults.iter().filter(own).filter(|it| self.counts(it));
        counted.map(|(it, _)| Problem::new(Trouble::Drifted, Some(&it.setting), &it.cause))
    }
}
