// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A workload for crash tests, and what may be found of it after a crash.
//!
//! Each step writes its own number all over one part of the registry. So a part that holds two
//! numbers is torn, and one with an earlier number has lost a write.

use std::fs::File;
use std::io::Seek;

use lcs_client::{Access, Create, Key, OrMissing, Registry, Result};
use rustix::fs::{memfd_create, MemfdFlags};

const LAYER: &str = "temporary";
const MACHINE: &str = r"Machine\Crash";
const USERS: &str = r"Users\Crash";

/// One call, or one transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Write,
    Flush,
    /// Of lasting and volatile values together.
    Commit,
    Restore,
    CreateLayer,
    FillMachine,
    FillUsers,
    DeleteLayer,
}

/// The number that each part holds, or 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct State {
    written: u32,
    committed: u32,
    committed_volatile: u32,
    restored: u32,
    layer: u32,
    in_machine: u32,
    in_users: u32,
    in_users_volatile: u32,
}

/// What a crash may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// The source died: at most the step that was under way.
    Source,
    /// Also volatile data, and single writes since the last flush.
    Power,
}

/// What has been promised so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Promises {
    number: u32,
    acknowledged: State,
    attempted: State,
    flushed: u32,
}

/// Fills a key with values of many sizes, all made of `number`.
fn fill(registry: &Registry, path: &str, kind: Create, number: u32) -> Result<()> {
    let (key, _) = registry.create_all_with(path, Access::ALL, kind)?;
    for size in [1, 2, 3, 10, 30, 100, 150, 1500] {
        key.set(&size.to_string(), number.to_le_bytes().repeat(size))?;
    }
    Ok(())
}

/// The number that `fill` left in all of these keys.
fn number_in(registry: &Registry, paths: &[String]) -> Result<u32> {
    let mut numbers = Vec::new();
    for path in paths {
        let Some(key) = registry.open(path, Access::READ).or_missing()? else {
            numbers.push(0);
            continue;
        };
        let values = key.values()?;
        assert_eq!(values.len(), 8, "{path} is torn");
        for (name, value) in values {
            let number = *value.data.first_chunk().expect("four bytes");
            assert!(
                value.data == number.repeat(name.parse().unwrap()),
                "{path} {name} is torn"
            );
            numbers.push(u32::from_le_bytes(number));
        }
    }
    numbers.dedup();
    assert_eq!(numbers.len(), 1, "{paths:?} are torn: {numbers:?}");
    Ok(numbers[0])
}

fn crash_key(registry: &Registry) -> Result<Key> {
    registry.open(MACHINE, Access::ALL)
}

impl State {
    fn observe(registry: &Registry) -> Result<State> {
        let number = |top: &str, keys: &[&str]| {
            let paths: Vec<_> = keys.iter().map(|key| format!(r"{top}\{key}")).collect();
            number_in(registry, &paths)
        };
        Ok(State {
            written: crash_key(registry)?.get("Written")?,
            committed: number(MACHINE, &["A", "B"])?,
            committed_volatile: number(MACHINE, &["Volatile"])?,
            restored: number(USERS, &[r"Restored\A", r"Restored\B"])?,
            layer: registry
                .layer(LAYER)
                .or_missing()?
                .map_or(0, |layer| layer.precedence),
            in_machine: number(MACHINE, &["Layered"])?,
            in_users: number(USERS, &["Layered"])?,
            in_users_volatile: number(USERS, &["Volatile"])?,
        })
    }

    fn after(mut self, step: Step, number: u32) -> State {
        match step {
            Step::Write => self.written = number,
            Step::Flush => {}
            Step::Commit => (self.committed, self.committed_volatile) = (number, number),
            Step::Restore => self.restored = number,
            Step::CreateLayer => self.layer = number,
            Step::FillMachine => self.in_machine = number,
            Step::FillUsers => (self.in_users, self.in_users_volatile) = (number, number),
            Step::DeleteLayer => {
                (
                    self.layer,
                    self.in_machine,
                    self.in_users,
                    self.in_users_volatile,
                ) = (0, 0, 0, 0)
            }
        }
        self
    }
}

impl Promises {
    /// Makes the keys that the steps work in.
    pub fn prepare(registry: &Registry) -> Result<Promises> {
        registry
            .transact(|registry| registry.create(MACHINE, Access::ALL)?.set("Written", 0u32))?;
        registry.transact(|registry| {
            registry.create_all(&format!(r"{USERS}\Restored"), Access::READ)
        })?;
        Ok(Promises::default())
    }

    /// A step that can come next.
    pub fn choose(&self, rng: &mut fastrand::Rng) -> Step {
        use Step::*;
        match [
            Write,
            Write,
            Write,
            Flush,
            Commit,
            Commit,
            Restore,
            FillMachine,
            FillUsers,
            FillUsers,
            DeleteLayer,
        ][rng.usize(..11)]
        {
            FillMachine | FillUsers | DeleteLayer if self.acknowledged.layer == 0 => CreateLayer,
            step => step,
        }
    }

    /// Notes that a step is about to be taken.
    pub fn begin(&mut self, step: Step) {
        self.number += 1;
        self.attempted = self.acknowledged.after(step, self.number);
    }

    /// Takes the step that was begun.
    pub fn take(&mut self, registry: &Registry, step: Step) -> Result<()> {
        let number = self.number;
        let fill_all = |registry: &Registry, top: &str, keys: &[&str]| {
            registry.transact(|registry| {
                keys.iter().try_for_each(|&key| {
                    let kind = if key == "Volatile" {
                        Create::VOLATILE
                    } else {
                        Create::empty()
                    };
                    fill(registry, &format!(r"{top}\{key}"), kind, number)
                })
            })
        };
        match step {
            Step::Write => crash_key(registry)?.set("Written", number)?,
            Step::Flush => {
                crash_key(registry)?.flush()?;
                self.flushed = self.acknowledged.written;
            }
            Step::Commit => fill_all(registry, MACHINE, &["A", "Volatile", "B"])?,
            Step::Restore => {
                fill_all(registry, USERS, &[r"Original\A", r"Original\B"])?;
                let mut stream = File::from(memfd_create("backup", MemfdFlags::CLOEXEC).unwrap());
                registry
                    .open(&format!(r"{USERS}\Original"), Access::ALL)?
                    .backup(&stream)?;
                stream.rewind().unwrap();
                registry
                    .open(&format!(r"{USERS}\Restored"), Access::ALL)?
                    .restore(&stream)?;
            }
            Step::CreateLayer => registry.create_layer(LAYER, number, true)?,
            Step::FillMachine => fill_all(&registry.in_layer(LAYER), MACHINE, &["Layered"])?,
            Step::FillUsers => {
                fill_all(&registry.in_layer(LAYER), USERS, &["Layered", "Volatile"])?
            }
            Step::DeleteLayer => registry.delete_layer(LAYER)?,
        }
        self.acknowledged = self.attempted;
        Ok(())
    }

    /// Notes that the step was refused, and so must have changed nothing.
    pub fn refused(&mut self) {
        self.attempted = self.acknowledged;
    }

    /// Panics unless the registry holds what was promised, and carries on from what it holds.
    /// Returns whether an acknowledged single write was lost, as a power cut may do.
    pub fn verify(&mut self, registry: &Registry, loss: Loss) -> Result<bool> {
        let found = State::observe(registry)?;
        let allowed = [self.acknowledged, self.attempted].map(|state| match loss {
            Loss::Source => state,
            Loss::Power => State {
                written: found.written.clamp(self.flushed, state.written),
                committed_volatile: 0,
                in_users_volatile: 0,
                ..state
            },
        });
        assert!(
            allowed.contains(&found),
            "after losing the {loss:?}: {found:?}, with {self:?}"
        );
        let lost = found.written < self.acknowledged.written;
        (self.acknowledged, self.attempted) = (found, found);
        Ok(lost)
    }

    /// Panics if a new layer would find the entries of a deleted one of its name.
    pub fn verify_deletion(&mut self, registry: &Registry) -> Result<()> {
        if self.acknowledged.layer == 0 {
            self.begin(Step::CreateLayer);
            self.take(registry, Step::CreateLayer)?;
            self.verify(registry, Loss::Source)?;
        }
        Ok(())
    }
}
