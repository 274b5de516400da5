// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Compares a registry with the model on one seeded sequence after another.

use crate::failure::{guarded, Failure};
use crate::generator::Generator;
use crate::lockstep::Lockstep;
use crate::machine::Machine;
use crate::op::{Op, Read};
use crate::settings::{Cache, Settings};
use crate::tally::Tally;

/// Long enough to build up several layers, and short enough to shrink.
const LENGTH: usize = 400;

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
