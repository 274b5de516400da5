// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a user expects, whatever the data model allows: seeded runs in which programs, policies,
//! descriptors and restores meet. `LCS_ROUNDS` says how many.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Seek;

use fastrand::Rng;
use lcs_client::{Access, EntriesOf, Key, OrMissing, Registry, SecurityParts};
use lcs_data::KeyPath;
use lcs_layers::table::dormant;
use lcs_layers::{read, security, table, Edit, ErrorKind, Holdings, Import, Placed, Sink, BROWSE};

const APP: &str = r"Machine\App";
const LAYERS: [&str; 3] = ["p", "q", "r"];
const CLOSED: &str = "D:P(A;CI;KA;;;BA)";

fn machine() -> Registry {
    let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
    let registry = Registry::hosted(engine);
    registry.create(APP, Access::ALL).unwrap();
    registry
}

fn path(text: &str) -> KeyPath {
    text.parse().unwrap()
}

fn in_base<'a>(registry: &'a Registry, sink: &'a dyn Sink) -> Edit<'a> {
    let layer = "base";
    Edit {
        registry,
        layer,
        sink,
    }
}

struct Run {
    registry: Registry,
    rng: Rng,
    step: u32,
    /// The program's handles, with the path that each was created by.
    handles: Vec<(String, Key)>,
    /// Each acknowledged write that nobody has deleted: its key, and its name, which is its step.
    written: BTreeMap<u32, String>,
    /// For each layer, the steps whose imports it holds. A policy's values are named after those.
    imported: BTreeMap<&'static str, Vec<u32>>,
    backup: Option<(File, BTreeMap<u32, String>, bool)>,
    closed: bool,
}

impl Run {
    fn key(&mut self) -> String {
        let depth = self.rng.usize(1..3);
        (0..depth).fold(APP.to_owned(), |key, _| {
            key + [r"\a", r"\b"][self.rng.usize(..2)]
        })
    }

    fn exists(&self, layer: &str) -> bool {
        self.registry.layer(layer).is_ok()
    }

    fn step(&mut self) {
        let (registry, step, key) = (self.registry.clone(), self.step, self.key());
        let [layer, other] = [(); 2].map(|()| LAYERS[self.rng.usize(..LAYERS.len())]);
        match self.rng.usize(..14) {
            // A policy may hide the key, and then the program is told so.
            0 | 1 => self
                .handles
                .extend(registry.create_all(&key, Access::ALL).map(|it| (key, it))),
            2 | 3 if !self.handles.is_empty() => {
                let (key, handle) = &self.handles[self.rng.usize(..self.handles.len())];
                if handle.set(&format!("mine {step}"), step).is_ok() {
                    self.written.insert(step, key.clone());
                }
            }
            4..=6 => self.import(layer, &key),
            7 if self.exists(layer) => {
                registry.delete_layer(layer).unwrap();
                self.imported.remove(layer);
            }
            8 if self.exists(layer) => registry.set_layer_enabled(layer, self.rng.bool()).unwrap(),
            9 if self.exists(layer) => registry
                .set_layer_precedence(layer, self.rng.u32(1..4))
                .unwrap(),
            10 => self.rename(layer, other),
            11 => {
                let given = sddl::Dialect::default().parse(CLOSED).unwrap();
                security::set(&registry, APP, &given, true, &()).unwrap();
                self.closed = true;
            }
            12 => {
                let file = tempfile::tempfile().unwrap();
                registry
                    .open(APP, Access::ALL)
                    .unwrap()
                    .backup(&file)
                    .unwrap();
                self.backup = Some((file, self.written.clone(), self.closed));
            }
            13 => self.restore(),
            _ => {}
        }
    }

    /// As `regctl import` does it.
    fn import(&mut self, layer: &'static str, key: &str) {
        let (registry, key) = (&self.registry, key.replace("Machine", "HKLM"));
        let lines = match self.rng.usize(..4) {
            0 => format!("[-{key}]\n"),
            _ => format!("[{key}]\n\"policy {}\"=\"\"\n", self.step),
        };
        let (replace, precedence) = (self.rng.bool(), Some(self.rng.u32(1..4)));
        if !replace && dormant::refuse(registry, layer).is_err() {
            return;
        }
        let file = format!("Windows Registry Editor Version 5.00\n{lines}");
        let document = lcs_formats::read(file.as_bytes(), &Default::default()).unwrap();
        let file = Placed::new(registry, document, None, None).unwrap();
        if (Import {
            layer,
            precedence,
            replace,
        })
        .commit(registry, file, &())
        .is_ok()
        {
            self.imported.entry(layer).or_default().push(self.step);
        }
    }

    fn rename(&mut self, old: &'static str, new: &'static str) {
        let visible = || read::visible(&self.registry.open(APP, BROWSE).unwrap(), &()).unwrap();
        let (before, existed) = (visible(), [old, new].map(|it| self.exists(it)));
        let renamed = table::rename(&self.registry, old, new).is_ok();
        let after = visible();
        let sides = [&before, &after].map(|tree| (tree, lcs_data::Tree::TOP));
        assert!(lcs_data::diff(APP, sides, lcs_data::Compare::Visible).is_empty());
        let expected = if renamed { [false, true] } else { existed };
        assert_eq!([old, new].map(|it| self.exists(it)), expected);
        if renamed {
            let steps = self.imported.remove(old).unwrap_or_default();
            self.imported.insert(new, steps);
        }
    }

    /// That is asking for the old state, in the layers that exist.
    fn restore(&mut self) {
        let Some((file, written, closed)) = &mut self.backup else {
            return;
        };
        file.rewind().unwrap();
        self.registry
            .open(APP, Access::ALL)
            .unwrap()
            .restore(&*file)
            .unwrap();
        (self.written, self.closed) = (written.clone(), *closed);
        self.handles.clear();
        for (layer, steps) in &mut self.imported {
            steps.extend(policy_steps(&self.registry, layer));
        }
    }

    fn check(&self) {
        let base = self.registry.in_layer("base");
        for (step, key) in &self.written {
            let entries = base
                .open(key, BROWSE)
                .unwrap()
                .entries(EntriesOf::Value(&format!("mine {step}")));
            assert!(
                !entries.unwrap().entries.is_empty(),
                "the write of step {step} is lost"
            );
        }
        for layer in LAYERS.into_iter().filter(|it| self.exists(it)) {
            for step in policy_steps(&self.registry, layer) {
                assert!(
                    self.imported[layer].contains(&step),
                    "the policy of step {step} is back"
                );
            }
        }
        let tree = read::visible(&self.registry.open(APP, BROWSE).unwrap(), &()).unwrap();
        for visit in tree.walk(lcs_data::Tree::TOP).filter(|_| self.closed) {
            let key = self
                .registry
                .open(&lcs_data::name::join(APP, &visit.path), Access::ALL)
                .unwrap();
            let descriptor = security::descriptor_of(&key, SecurityParts::DACL).unwrap();
            assert_eq!(
                descriptor.dacl().unwrap().count(),
                1,
                "{} is open",
                key.path()
            );
        }
    }

    /// With the policies gone, each write is in sight, and all can be deleted.
    fn finish(self) {
        for layer in LAYERS {
            self.registry.delete_layer(layer).or_missing().unwrap();
        }
        for (step, key) in &self.written {
            let key = self.registry.open(key, BROWSE).unwrap();
            assert_eq!(key.get::<u32>(&format!("mine {step}")).unwrap(), *step);
        }
        in_base(&self.registry, &())
            .delete(&path(APP), true)
            .unwrap();
        assert!(self
            .registry
            .open(APP, BROWSE)
            .or_missing()
            .unwrap()
            .is_none());
    }
}

fn policy_steps(registry: &Registry, layer: &str) -> Vec<u32> {
    let entries = Holdings::read(registry, layer).unwrap().entries.into_iter();
    entries
        .filter_map(|(_, entry)| entry.name.strip_prefix("policy ")?.parse().ok())
        .collect()
}

#[test]
fn no_write_is_lost_no_key_opens_and_no_layer_returns() {
    let rounds = std::env::var("LCS_ROUNDS").map_or(150, |it| it.parse().unwrap());
    for seed in 0..rounds {
        println!("seed {seed}");
        let mut run = Run {
            registry: machine(),
            rng: Rng::with_seed(seed),
            step: 0,
            handles: Vec::new(),
            written: BTreeMap::new(),
            imported: BTreeMap::new(),
            backup: None,
            closed: false,
        };
        for step in 0..60 {
            run.step = step;
            run.step();
            run.check();
        }
        run.finish();
    }
}

/// Writes to a key when the move has read it, the first time.
struct Meanwhile(Key, Cell<bool>);

impl Sink for Meanwhile {
    fn progress(&self, _: &'static str, _: Option<u64>) -> Box<dyn Fn(u64)> {
        if !self.1.replace(true) {
            self.0.set("Late", 1u32).unwrap();
        }
        Box::new(drop)
    }
}

#[test]
fn a_move_starts_again_or_fails_if_somebody_writes_meanwhile() {
    let registry = machine();
    let moved = |to: &str| {
        let sub = registry
            .create_all(r"Machine\App\Sub", Access::ALL)
            .unwrap();
        in_base(&registry, &Meanwhile(sub, Cell::new(false))).rename(&path(APP), &path(to))
    };
    let late = |key: &str| {
        registry
            .open(key, BROWSE)
            .unwrap()
            .get::<u32>("Late")
            .unwrap()
    };
    moved(r"Machine\New").unwrap();
    assert_eq!(late(r"Machine\New\Sub"), 1);
    assert_eq!(moved(r"Users\New").unwrap_err().kind, ErrorKind::Conflict);
    assert_eq!(late(r"Machine\App\Sub"), 1);
}
