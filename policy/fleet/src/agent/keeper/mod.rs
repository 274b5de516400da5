// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeps the fleet's layers as they were published, and finds how each stands. It looks after each
//! commit, so it needs neither etcd nor a timer to do that.

mod checks;
mod repair;
mod watches;

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::time::Duration;

use lcs_layers::clock::now;
use lcs_objects::layer::{folded, Guard};
use lcs_objects::Result;
use tokio::time::{sleep_until, Instant};

use self::checks::Checks;
use self::repair::Repairs;
use self::watches::Watches;
use super::machine::Machine;
use super::{health, Board, Check};
use crate::{Head, Name, Problem, Report, Running, Trouble};

/// Lets a command make all its commits, and bounds the cost of a registry that is never still.
const GRACE: Duration = Duration::from_secs(2);
/// For a repair that has failed.
const RETRY: Duration = Duration::from_secs(15);

pub struct Keeper<'a> {
    machine: &'a Machine,
    board: &'a Board,
    repairs: Repairs<'a>,
    checks: Checks,
    watches: Watches,
    /// When the stage of each head has lasted its time, by the head's group, layer and counter.
    soaking: BTreeMap<((Name, String), u64), Instant>,
}

impl<'a> Keeper<'a> {
    pub fn new(
        machine: &'a Machine,
        board: &'a Board,
        check: Option<Check>,
        interval: Duration,
    ) -> Self {
        Self {
            machine,
            board,
            repairs: Repairs::new(machine, board),
            checks: Checks::new(check, interval),
            watches: Watches::default(),
            soaking: BTreeMap::new(),
        }
    }

    pub async fn run(mut self) -> Infallible {
        let mut complaint = None;
        loop {
            let changes = self.board.changes.get();
            let outcome = self.look();
            let cause = outcome.as_ref().err().map(|it| it.message.clone());
            if let Some(cause) = cause.as_ref().filter(|_| cause != complaint) {
                log::warn!(
                    "cannot look at the fleet's layers: {}",
                    cause.escape_debug()
                );
            }
            complaint = cause;
            // With no findings there is no report, and the machine shows as silent.
            let (findings, mut next) = match outcome {
                Ok((reports, next)) => (Some((changes, reports)), next),
                Err(_) => (None, Instant::now() + GRACE),
            };
            let is_ripe = self.checks.is_current || findings.is_none();
            if is_ripe && self.board.findings.replace(findings.clone()) != findings {
                self.board.found.notify_one();
            }
            loop {
                tokio::select! {
                    () = self.board.changed.notified() => break,
                    () = sleep_until(next) => break,
                    () = self.checks.ended() => break,
                    () = self.watches.commit() => next = next.min(Instant::now() + GRACE),
                }
            }
        }
    }

    /// Gives each group's report, and when to look again if nothing happens.
    fn look(&mut self) -> Result<(BTreeMap<Name, Report>, Instant)> {
        let (machine, registry) = (self.machine, &self.machine.registry);
        self.watches.add(registry, "Machine")?;
        let mut layers = BTreeMap::<_, Vec<Head>>::new();
        for group in &machine.groups {
            for head in machine.accepted(group)? {
                layers.entry(folded(&head.layer)).or_default().push(head);
            }
        }
        let (paused_until, mut in_use) = (Guard::paused_until(registry)?, BTreeSet::new());
        let mut kept = BTreeMap::new();
        for (name, heads) in &layers {
            let (version, problems) = self.repairs.keep(heads, paused_until.is_some())?;
            if let Some(version) = version {
                self.watches.add(registry, &version.0.hive)?;
                kept.insert(name, problems);
            } else if !problems.is_empty() {
                kept.insert(name, problems);
            }
            in_use.extend(heads.iter().filter_map(|it| it.hash));
            in_use.extend(machine.running(name)?.map(|it| it.hash));
        }
        machine
            .versions
            .borrow_mut()
            .retain(|hash, _| in_use.contains(hash));
        let (mut standing, own) = (Vec::new(), BTreeSet::from_iter(kept.keys().copied()));
        let is_stuck = (kept.values().flatten()).any(|it| it.state == Trouble::Drifted);
        for (name, problems) in &mut kept {
            let running = machine.running(name)?;
            if running.is_some() {
                let is_local = |other: &str| !own.contains(&folded(other));
                problems.extend(health::overridden(registry, name, is_local)?);
            }
            standing.push((running.map(|it| it.hash), problems.clone()));
        }
        let (mut found, earlier) = (Vec::new(), std::mem::take(&mut self.soaking));
        for head in layers.values().flatten() {
            let id = (head.subject(), head.counter);
            let soak = head
                .terms
                .stage
                .map(|it| Instant::now() + Duration::from_secs(it.soak.into()));
            let end = earlier.get(&id).copied().or(soak);
            self.soaking.extend(end.map(|end| (id, end)));
            let record = machine.running(&head.layer)?;
            let running = Running {
                layer: head.layer.clone(),
                counter: head.counter,
                version: record.map(|it| it.version),
                hash: record.map(|it| it.hash.to_string()),
                left_out: machine.left_out(head)?,
                ..Running::default()
            };
            found.push((head, running, end));
        }

        let ends = Vec::from_iter(self.soaking.values().copied());
        self.checks.start_if_due(registry, standing, &ends);
        let empty = Report {
            paused_until,
            ..Report::default()
        };
        let mut reports =
            BTreeMap::from_iter(machine.groups.iter().map(|it| (it.clone(), empty.clone())));
        for (head, mut running, end) in found {
            let own = kept
                .get(&folded(&head.layer))
                .filter(|_| head.hash.is_some() && running.left_out.is_none());
            let problems =
                own.map(|it| it.iter().cloned().chain(self.checks.problems(&head.layer)));
            running.soaked = end.is_some_and(|it| self.checks.has_settled_since(it));
            let running = running.with(Vec::<Problem>::from_iter(problems.into_iter().flatten()));
            reports
                .entry(head.group.clone())
                .or_default()
                .layers
                .push(running);
        }
        let left =
            paused_until.map(|it| Duration::from_secs(it.saturating_sub(now()).min(1 << 20)));
        let waits = left.into_iter().chain(is_stuck.then_some(RETRY));
        Ok((
            reports,
            waits.fold(self.checks.next(&ends), |next, it| {
                next.min(Instant::now() + it)
            }),
        ))
    }
}
