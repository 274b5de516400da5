// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Seeded runs of all that an administrator does. `LCS_ROUNDS` says how many, and `LCS_SEED` which
//! is the first.

use std::fs::File;
use std::io::Seek;

use fastrand::Rng;
use lcs_client::{Access, Registry, Value};
use lcs_data::KeyPath;
use lcs_layers::table::{self, dormant};
use lcs_layers::{security, Edit, ErrorKind, Import, Result};

use crate::rig::{assert_state, import, state, Rig, APP};

const LAYERS: [&str; 3] = ["p", "q", "r"];
const STEPS: usize = 40;

struct Run {
    rng: Rng,
    backup: Option<File>,
}

impl Run {
    fn pick<'a>(&mut self, of: &[&'a str]) -> &'a str {
        of[self.rng.usize(..of.len())]
    }

    fn key(&mut self) -> String {
        let depth = self.rng.usize(1..4);
        (0..depth).fold(APP.to_owned(), |key, _| {
            key + self.pick(&[r"\a", r"\b", r"\B"])
        })
    }

    fn file(&mut self, is_for_a_layer: bool) -> String {
        let section = |run: &mut Self| {
            let key = match is_for_a_layer && run.rng.usize(..6) == 0 {
                true => run.key().replace("Machine", r"HKU\S-1-22-1-1000"),
                false => run.key().replace("Machine", "HKLM"),
            };
            let (name, data) = (run.pick(&["v", "w"]), run.rng.u8(..4));
            match run.rng.usize(..5) {
                0 => format!("[-{key}]\n"),
                1 => format!("[{key}]\n\"{name}\"=-\n"),
                _ => format!("[{key}]\n\"{name}\"=\"{data}\"\n"),
            }
        };
        (0..self.rng.usize(1..4)).map(|_| section(self)).collect()
    }

    /// Many are refused, since what they work on is not there.
    fn step(&mut self, registry: &Registry) -> Result {
        let [key, other_key] = [(); 2].map(|()| self.key().parse::<KeyPath>().unwrap());
        let (named, other) = (self.pick(&LAYERS), self.pick(&LAYERS));
        let layer = if self.rng.usize(..3) == 0 {
            "base"
        } else {
            named
        };
        let (name, kind) = (self.pick(&["v", "V", "w"]), self.rng.usize(..26));
        println!("kind {kind} on {key} {name} in {layer}; {other_key}, {named}, {other}");
        let edit = Edit {
            registry,
            layer,
            sink: &(),
        };
        match kind {
            4 => {
                let key = registry.in_layer(layer).open(&key, Access::SET_VALUE)?;
                key.set_soft(name, self.rng.u32(..4))?
            }
            0..=3 => edit.set(&key, name, &Value::from(self.rng.u32(..4)), None)?,
            5 => edit.unset(&key, name)?,
            6 => edit.mask(&key, self.rng.bool().then_some(name), true)?,
            7 => edit.unmask(&key, self.rng.bool().then_some(name))?,
            8 | 9 => edit.delete(&key, true).map(drop)?,
            10 => edit.hide(&key, true)?,
            11 => edit.unhide(&key)?,
            12 => edit.rename(&key, &other_key).map(drop)?,
            13..=17 => {
                let replace = layer != "base" && self.rng.bool();
                if !replace {
                    dormant::refuse(registry, layer)?;
                }
                // Few precedences, so that layers tie.
                let precedence = (layer != "base").then(|| self.rng.u32(..2));
                let file = self.file(layer != "base");
                println!("replace: {replace}\n{file}");
                import(
                    registry,
                    Import {
                        layer,
                        precedence,
                        replace,
                    },
                    &file,
                )?
            }
            18 => registry.delete_layer(named)?,
            19 => registry.set_layer_enabled(named, self.rng.bool())?,
            20 => registry.set_layer_precedence(named, self.rng.u32(..2))?,
            21 => table::rename(registry, named, other)?,
            22 => {
                let text =
                    self.pick(&["D:P(A;CI;KA;;;BA)", "D:(A;CI;KA;;;BA)(A;;KR;;;WD)", "O:BU"]);
                let given = sddl::Dialect::default().parse(text).unwrap();
                security::set(registry, &key, &given, self.rng.bool(), &()).map(drop)?
            }
            23 => {
                let file = self.backup.insert(tempfile::tempfile().unwrap());
                registry.open(APP, Access::ALL)?.backup(&*file)?
            }
            _ => {
                if let Some(file) = &mut self.backup {
                    file.rewind().unwrap();
                    registry.open(APP, Access::ALL)?.restore(&*file)?
                }
            }
        }
        Ok(())
    }
}

/// The changes of one run, each with the state after it. The first is number 0.
fn run(rig: &Rig, seed: u64) -> Vec<(u64, Vec<String>)> {
    println!("seed {seed}");
    let mut run = Run {
        rng: Rng::with_seed(seed),
        backup: None,
    };
    rig.registry
        .create(r"Users\S-1-22-1-1000", Access::ALL)
        .unwrap();
    let mut states = vec![(0, state(&rig.registry))];
    for _ in 0..STEPS {
        let number =
            rig.change(|registry| println!("=> {:?}", run.step(registry).map_err(|it| it.message)));
        match number {
            Some(number) => {
                println!("=> change {number}");
                states.push((number, state(&rig.registry)));
            }
            None => assert_state(&rig.registry, &states[states.len() - 1].1, "with no change"),
        }
    }
    states
}

fn seeds() -> std::ops::Range<u64> {
    let number = |name, usual| std::env::var(name).map_or(usual, |it| it.parse().unwrap());
    let first = number("LCS_SEED", 0);
    first..first + number("LCS_ROUNDS", 60)
}

/// A change to nothing but the entries of layers that do not exist may have nothing to undo.
fn undo(rig: &Rig, number: u64) -> Option<u64> {
    match rig.undo(number) {
        Err(error) if error.message.contains("wrote nothing") => None,
        undone => undone.unwrap_or_else(|error| panic!("undoing {number}: {error}")),
    }
}

#[test]
fn the_past_is_as_it_was_and_undoing_passes_through_every_state_both_ways() {
    for seed in seeds() {
        let rig = Rig::new();
        let states = run(&rig, seed);
        let mut undos = Vec::new();
        for pair in states.windows(2).rev() {
            undos.push(undo(&rig, pair[1].0));
            assert_state(
                &rig.registry,
                &pair[0].1,
                &format!("after the undo of {}", pair[1].0),
            );
        }
        for (number, (first, expected)) in undos.into_iter().rev().zip(&states[1..]) {
            number.map(|it| undo(&rig, it));
            assert_state(
                &rig.registry,
                expected,
                &format!("after the undo of the undo of {first}"),
            );
        }
        for (number, expected) in &states {
            assert_state(&rig.at(*number).unwrap(), expected, &format!("at {number}"));
        }
    }
}

#[test]
fn an_undo_in_any_order_is_made_and_can_be_undone_or_changes_nothing() {
    let (mut made, mut refused) = (0, 0);
    for seed in seeds() {
        let rig = Rig::new();
        let states = run(&rig, seed);
        let last = &states[states.len() - 1].1;
        for (number, _) in &states[1..] {
            match rig.undo(*number) {
                Ok(undone) => made += undone.and_then(|it| undo(&rig, it)).iter().count(),
                Err(error) if error.message.contains("wrote nothing") => {}
                Err(error) => {
                    assert_eq!(error.kind, ErrorKind::Conflict, "undoing {number}: {error}");
                    refused += 1;
                }
            }
            assert_state(&rig.registry, last, &format!("after trying {number}"));
        }
    }
    assert!(made > 0 && refused > 0);
}

#[test]
fn what_the_feed_told_equals_a_backup_and_so_does_what_a_gap_brought() {
    for seed in seeds() {
        let rig = Rig::new();
        let (last, before) = run(&rig, seed).pop().unwrap();
        let rig = rig.unrecorded(|_, _| {});
        assert_eq!(
            rig.numbers(Default::default())[0],
            last,
            "a comparison found a difference"
        );

        let mut more = Run {
            rng: Rng::with_seed(!seed),
            backup: None,
        };
        let rig = rig.unrecorded(|registry, _| (0..STEPS).for_each(|_| drop(more.step(registry))));
        assert_state(
            &rig.at(last + 1).unwrap(),
            &state(&rig.registry),
            "after the gap",
        );
        undo(&rig, last + 1);
        assert_state(&rig.registry, &before, "after the undo of the gap");
    }
}
