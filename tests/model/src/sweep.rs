// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Failure at every step. For sample operations of each kind, fails the Nth allocation and the Nth
//! request to a source, for every N. Each trial starts from a new engine, and must end with the
//! whole change or none of it in the cache, the events and the storage, and with nothing leaked.

use crate::answer::Disagreement;
use crate::failure::{guarded, Failure};
use crate::generator::Generator;
use crate::heap;
use crate::lockstep::Lockstep;
use crate::machine::{Host, Machine, Mishap, Store, Struck};
use crate::model::state::LAYERS_KEY;
use crate::model::Model;
use crate::op::{Op, Read, SPARE};
use crate::settings::{Cache, Settings};
use lcs_platform::fail_allocation_after;
use lcs_uapi::*;
use rustix::io::Errno;
use std::collections::BTreeMap;
use std::fmt;

/// Samples come from this part of a sequence: late enough to meet something, and quick to reach.
const WINDOW: std::ops::Range<usize> = 30..120;

/// Enough sequences to find any kind of operation that the generator can reach.
const SEQUENCES_PER_SAMPLE: u64 = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Allocation,
    Source(Mishap),
}

const FAULTS: [Fault; 5] = [
    Fault::Allocation,
    Fault::Source(Mishap::Refused),
    Fault::Source(Mishap::Lost),
    Fault::Source(Mishap::Unanswered),
    Fault::Source(Mishap::Late),
];

#[derive(Clone, Copy)]
struct Trial<'a> {
    settings: Settings,
    before: &'a [Op],
    op: &'a Op,
    fault: Fault,
    successes: u64,
}

/// How a trial ended.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The operation needs fewer steps, so the fault never struck.
    Untouched,
    /// It returned what it would have anyway.
    Absorbed,
    /// It failed, and changed nothing.
    Nothing,
    /// It failed with its apply in flight, and the whole change was made.
    Whole,
}

#[derive(Default)]
pub struct Row {
    pub samples: u64,
    pub allocations: u64,
    pub requests: u64,
    absorbed: u64,
    whole: u64,
}

/// By kind of operation.
#[derive(Default)]
pub struct Report(pub BTreeMap<String, Row>);

impl Trial<'_> {
    /// What a process allocates once and for all looks like a leak the first time only.
    fn run(self) -> Result<Ending, Disagreement> {
        let mut leaked = 0;
        for _ in 0..2 {
            let held = heap::held();
            let ending = guarded(|| self.attempt());
            fail_allocation_after(None);
            leaked = heap::held() - held;
            if ending.is_err() || leaked == 0 {
                return ending;
            }
        }
        Err(format!("{leaked} bytes outlive the engine"))
    }

    fn attempt(self) -> Result<Ending, Disagreement> {
        let (mut host, op) = (Host::new(Store::Memory), self.op);
        let mut lockstep = Lockstep::start(&mut host, self.settings)?;
        lockstep.steps(self.before.iter().cloned())?;
        let unchanged = lockstep.model.clone();
        let Some(expected) = lockstep.model.apply(op) else {
            return Ok(Ending::Untouched);
        };

        match self.fault {
            Fault::Allocation => drop(fail_allocation_after(Some(self.successes))),
            Fault::Source(mishap) => lockstep.subject.machine.expect(mishap, self.successes),
        }
        let actual = lockstep.subject.apply(op);
        let starved = fail_allocation_after(None).is_none() && self.fault == Fault::Allocation;
        let struck = lockstep.subject.machine.struck();
        if !starved && struck.is_none() {
            return lockstep
                .compare(op, expected, actual)
                .map(|()| Ending::Untouched);
        }

        let (errno, state) = match self.fault {
            Fault::Allocation => (Errno::NOMEM, REG_TXN_ABORTED),
            Fault::Source(Mishap::Late) => (Errno::TIMEDOUT, REG_TXN_TIMED_OUT),
            Fault::Source(_) => (Errno::IO, REG_TXN_SOURCE_DOWN),
        };
        // GUIDs are random, so the Nth request is not the same one in every trial.
        let carried_out = matches!(self.fault, Fault::Source(Mishap::Unanswered | Mishap::Late));
        let applied = carried_out && struck.as_ref().is_some_and(Struck::is_the_commit);
        let ending = if actual == Err(errno) && expected != actual {
            lockstep.model = after_failure(unchanged, op, applied, state);
            if applied {
                Ending::Whole
            } else {
                Ending::Nothing
            }
        } else {
            lockstep.compare(op, expected, actual)?;
            Ending::Absorbed
        };
        match (self.fault, struck) {
            (Fault::Source(Mishap::Late), Some(struck)) => {
                lockstep.subject.machine.answer_late(&struck)
            }
            (Fault::Source(Mishap::Lost | Mishap::Unanswered), Some(struck)) => {
                lockstep.subject.machine.stop_source(struck.users);
                lockstep.subject.machine.start_source(struck.users);
                lockstep.model.source_returns(struck.users);
            }
            _ => {}
        }
        lockstep.compare_events(op, true)?;
        lockstep.audit()?;
        // A chore that failed waits for the next one. Until here, it must not have shown.
        lockstep.subject.machine.clean_up();
        lockstep.step(op)?;
        lockstep.finish().map(|()| ending)
    }
}

/// The model after `op` has failed, and was `applied` or not. A failed commit ends in `state`.
fn after_failure(mut model: Model, op: &Op, applied: bool, state: u32) -> Model {
    let mut made = op.clone();
    if let Op::Open { into, .. } = &mut made {
        *into = SPARE;
    }
    model.apply(match op {
        Op::Watch { key, .. } => {
            made = Op::Unwatch(*key);
            &made
        }
        _ if applied => &made,
        _ => &Op::Close(SPARE),
    });
    model.handles[SPARE] = None;
    if let Op::Commit(txn) = op {
        model.transactions[*txn]
            .iter_mut()
            .for_each(|txn| txn.ended = Some(state));
    }
    model
}

/// What `op` is a sample of, if it succeeds and is worth being one.
fn kind(model: &mut Model, op: &Op) -> Option<String> {
    let on_layer = matches!(op, Op::Write { key, .. } if model.handles[*key].as_ref()
        .and_then(|handle| model.state.keys.get(&handle.key))
        .is_some_and(|key| key.parent == Some(LAYERS_KEY)));
    model.apply(op)?.ok()?;
    let heard = model
        .handles
        .iter()
        .flatten()
        .any(|handle| !handle.heard.is_empty());
    let publishes = matches!(
        op,
        Op::Write { txn: None, .. } | Op::Commit(_) | Op::Restore { .. }
    ) || matches!(op, Op::Open { how, txn: None, .. } if how.create);
    let place = match op.txn() {
        Some(_) => " in a transaction",
        None if on_layer => " on a layer's key",
        None => "",
    };
    let swept = !matches!(op, Op::DeleteDuringOutage(_)) && (heard || !publishes);
    swept.then(|| format!("{}{place}", op.kind()))
}

fn sweep(
    seed: u64,
    settings: Settings,
    before: &[Op],
    op: &Op,
    row: &mut Row,
) -> Result<(), Failure> {
    for fault in FAULTS {
        let impatient = fault == Fault::Source(Mishap::Late);
        // A source that is slow to come up is down again before it answers.
        if impatient && matches!(op, Op::Restart { .. } | Op::Reboot) {
            continue;
        }
        let settings = Settings {
            impatient,
            ..settings
        };
        for successes in 0.. {
            let trial = Trial {
                settings,
                before,
                op,
                fault,
                successes,
            };
            match trial.run() {
                Ok(Ending::Untouched) => break,
                Ok(ending) => {
                    *if fault == Fault::Allocation {
                        &mut row.allocations
                    } else {
                        &mut row.requests
                    } += 1;
                    row.absorbed += u64::from(ending == Ending::Absorbed);
                    row.whole += u64::from(ending == Ending::Whole);
                }
                Err(disagreement) => return Err(shrunk(seed, trial, disagreement)),
            }
        }
    }
    Ok(())
}

/// The step that fails moves as the sequence shrinks, so a few around it are tried.
fn shrunk(seed: u64, trial: Trial, disagreement: Disagreement) -> Failure {
    let Trial {
        settings,
        op,
        fault,
        ..
    } = trial;
    let explain = |successes, disagreement| {
        format!("{fault:?} after {successes} successes in the last call; then {disagreement}")
    };
    let mut near = trial.successes;
    let failure = Failure {
        seed,
        settings,
        ops: trial.before.to_vec(),
        disagreement: explain(near, disagreement),
    };
    let mut failure = failure.shrink(|before| {
        (near.saturating_sub(8)..=near)
            .rev()
            .try_for_each(|successes| {
                Trial {
                    before,
                    successes,
                    ..trial
                }
                .run()
                .map(drop)
                .map_err(|disagreement| {
                    near = successes;
                    explain(successes, disagreement)
                })
            })
    });
    failure.ops.push(op.clone());
    failure
}

/// Sweeps up to `samples` operations of each kind whose name has `only` in it.
pub fn run(first_seed: u64, samples: u64, only: &str) -> Result<Report, Failure> {
    let mut report = Report::default();
    for seed in (first_seed..).take((samples * SEQUENCES_PER_SAMPLE) as usize) {
        let settings = Settings::of(
            seed,
            [Cache::On, Cache::Off, Cache::Tiny][(seed % 3) as usize],
        );
        let (mut generator, mut model, mut ops) =
            (Generator::new(seed, true), Model::new(), Vec::new());
        settings
            .prologue()
            .iter()
            .for_each(|op| drop(model.apply(op)));
        for at in 0..WINDOW.end {
            let op = generator.next(&model);
            if let Some(kind) =
                kind(&mut model, &op).filter(|kind| at >= WINDOW.start && kind.contains(only))
            {
                let row = report.0.entry(kind).or_default();
                // Spread over the sequences, and so over the cache modes.
                if row.samples < samples && row.samples <= seed - first_seed {
                    row.samples += 1;
                    sweep(seed, settings, &ops, &op, row)?;
                }
            }
            // Without the reads, more of what an operation needs has to be fetched.
            if !matches!(op, Op::Read { read, .. } if !matches!(read, Read::Value(_))) {
                ops.push(op);
            }
        }
    }
    Ok(report)
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{:<40}samples  allocations  requests  absorbed  applied in flight",
            ""
        )?;
        for (kind, row) in &self.0 {
            let Row {
                samples,
                allocations,
                requests,
                absorbed,
                whole,
            } = row;
            writeln!(
                f,
                "{kind:<40}{samples:>7}{allocations:>13}{requests:>10}{absorbed:>10}{whole:>19}"
            )?;
        }
        let sum = |column: fn(&Row) -> u64| self.0.values().map(column).sum::<u64>();
        let (allocations, requests) = (sum(|row| row.allocations), sum(|row| row.requests));
        write!(
            f,
            "{} kinds agree after {allocations} failed allocations and {requests} failed requests",
            self.0.len()
        )
    }
}
