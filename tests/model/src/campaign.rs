// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Runs seeded sequences, and shrinks one that fails.

use crate::generate::Generator;
use crate::lockstep::{Cache, Disagreement, Lockstep, Settings};
use crate::op::{Op, Read};
use crate::subject::Machine;
use crate::tally::Tally;
use std::fmt;
use std::panic::{catch_unwind, AssertUnwindSafe};

/// Long enough to build up several layers, and short enough to shrink.
const LENGTH: usize = 400;

pub struct Failure {
    pub seed: u64,
    pub settings: Settings,
    pub ops: Vec<Op>,
    pub disagreement: Disagreement,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "seed {} fails, with {:?}:", self.seed, self.settings)?;
        self.ops.iter().try_for_each(|op| writeln!(f, "    {op}"))?;
        write!(f, "disagreement: {}", self.disagreement)
    }
}

/// For `unwrap` and for `main`.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

/// A panic in the registry is shrunk like any other failure.
pub fn guarded<T>(run: impl FnOnce() -> Result<T, Disagreement>) -> Result<T, Disagreement> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| Err("a panic".into()))
}

impl Settings {
    pub fn of(seed: u64, cache: Cache) -> Settings {
        Settings {
            cache,
            queue: (seed % 8 == 7).then_some(4),
            impatient: false,
        }
    }
}

/// Runs the sequences from `first_seed` on until `operations` have been compared. Skipped ones and
/// the audit that ends each sequence are not counted.
pub fn run(
    machine: &mut dyn Machine,
    cache: Cache,
    first_seed: u64,
    operations: u64,
) -> Result<Tally, Failure> {
    let mut tally = Tally::default();
    for seed in first_seed.. {
        if tally.operations() >= operations {
            break;
        }
        let (settings, mut ops) = (Settings::of(seed, cache), Vec::new());
        let mut generator = Generator::new(seed, machine.has_outages());
        let result = guarded(|| {
            let mut lockstep = Lockstep::start(machine, settings)?;
            for _ in 0..LENGTH {
                let op = generator.next(&lockstep.model);
                let before = Tally::look(&lockstep.model, &op);
                ops.push(op.clone());
                let outcome = lockstep.step(&op)?;
                tally.count(&op, outcome.as_ref(), &before, &lockstep.model);
                // A wrong key is easiest to understand right after the open that returned it.
                if let (Op::Open { into, txn, .. }, Some(Ok(_))) = (op, outcome) {
                    ops.push(Op::Read {
                        key: into,
                        read: Read::Path,
                        txn,
                    });
                    lockstep.steps(ops.last().cloned())?;
                }
            }
            lockstep.finish()
        });
        if let Err(disagreement) = result {
            let failure = Failure {
                seed,
                settings,
                ops,
                disagreement,
            };
            return Err(failure.shrink(|ops| {
                let mut lockstep = Lockstep::start(machine, settings)?;
                lockstep.steps(ops.iter().cloned())?;
                lockstep.finish()
            }));
        }
    }
    Ok(tally)
}

impl Failure {
    /// Cuts out ever shorter runs of operations, for as long as `replay` still fails.
    pub fn shrink(mut self, mut replay: impl FnMut(&[Op]) -> Result<(), Disagreement>) -> Failure {
        let mut run = self.ops.len().div_ceil(2).max(1);
        loop {
            let (length, mut end) = (self.ops.len(), self.ops.len());
            while end > 0 {
                let (mut shorter, start) = (self.ops.clone(), end.saturating_sub(run));
                shorter.drain(start..end);
                if let Err(disagreement) = guarded(|| replay(&shorter)) {
                    (self.ops, self.disagreement) = (shorter, disagreement);
                }
                end = start;
            }
            if run == 1 && self.ops.len() == length {
                return self;
            }
            run = run.div_ceil(2);
        }
    }
}
