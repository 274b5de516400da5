// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The calls, on the hosted engine. `tests/formats` has them behind `regctl`, on the module.

use std::cell::RefCell;

use fastrand::Rng;
use lcs_client::Registry;
use lcs_data::{diff, name, Compare, Entry, KeyDiff, KeyKind, KeyPath, Tree, Value};
use lcs_layers::explain::{verdict, Explanation};
use lcs_layers::{read, replace, Edit, ErrorKind, Import, Placed, Sink, BROWSE};

const HIVES: [&str; 2] = ["Machine", "Users"];

fn machine() -> Registry {
    let engine = lcs_hosted::Hosted::in_memory(&HIVES).unwrap();
    Registry::hosted(engine)
}

fn path(text: &str) -> KeyPath {
    text.parse().unwrap()
}

fn edit<'a>(registry: &'a Registry, layer: &'a str) -> Edit<'a> {
    Edit {
        registry,
        layer,
        sink: &(),
    }
}

fn placed(registry: &Registry, lines: &str) -> Placed {
    let file = format!("Windows Registry Editor Version 5.00\n{lines}");
    let document = lcs_formats::read(file.as_bytes(), &Default::default()).unwrap();
    Placed::new(registry, document, None, None).unwrap()
}

/// A few keys of both hives, deleted or written, from so few names that files collide.
fn random_lines(rng: &mut Rng) -> String {
    let mut lines = String::new();
    for _ in 0..rng.usize(1..5) {
        let mut key = ["HKLM\\App", "HKU\\Default\\App"][rng.usize(..2)].to_owned();
        for _ in 0..rng.usize(..3) {
            key += ["\\a", "\\b"][rng.usize(..2)];
        }
        if rng.usize(..4) == 0 {
            lines += &format!("[-{key}]\n");
            continue;
        }
        let data = ["-", "dword:1", "dword:2"][rng.usize(..3)];
        lines += &format!("[{key}]\n\"{}\"={data}\n", rng.char('x'..='y'));
    }
    lines
}

fn visible(registry: &Registry) -> [Tree; 2] {
    HIVES.map(|hive| read::visible(&registry.open(hive, BROWSE).unwrap(), &()).unwrap())
}

/// A line for each change outside the layer table.
fn lines(changes: &[KeyDiff]) -> Vec<String> {
    let outside = |key: &&KeyDiff| name::below(&key.path, r"Machine\System").is_none();
    let line = |key: &KeyDiff| format!("{} {:?} {:?}", key.path, key.change, key.values);
    changes.iter().filter(outside).map(line).collect()
}

#[test]
fn a_preview_changes_nothing_and_is_what_the_import_then_does_in_every_hive() {
    let mut changed = 0;
    for seed in 0..40 {
        let (registry, mut rng) = (machine(), Rng::with_seed(seed));
        for _ in 0..8 {
            let layer = ["base", "p", "q", "r", "s"][rng.usize(..5)];
            let import = Import {
                layer,
                precedence: (layer != "base" && rng.bool()).then(|| rng.u32(..3)),
                replace: layer != "base" && rng.bool(),
            };
            let (file, before) = (random_lines(&mut rng), visible(&registry));
            let commits = registry.counters().unwrap().commits;
            let (expected, mut preview) = import
                .preview(&registry, placed(&registry, &file), &())
                .unwrap();
            assert_eq!(registry.counters().unwrap().commits, commits);

            let done = import
                .commit(&registry, placed(&registry, &file), &())
                .unwrap();
            let after = visible(&registry);
            for (index, hive) in HIVES.into_iter().enumerate() {
                let sides = [&before, &after].map(|trees| (&trees[index], Tree::TOP));
                let real = lines(&diff(hive, sides, Compare::Visible));
                assert_eq!(
                    lines(&preview.changes(hive)),
                    real,
                    "seed {seed}, {import:?}\n{file}"
                );
                changed += real.len();
            }
            assert_eq!(
                (expected.new_layer, expected.precedence),
                (done.new_layer, done.precedence)
            );
        }
    }
    assert!(changed > 320, "the files changed only {changed} keys");
}

#[test]
fn a_preview_of_a_new_layer_warns_as_the_import_does_outside_machine() {
    let registry = machine();
    let into = |layer, precedence| Import {
        layer,
        precedence: Some(precedence),
        replace: false,
    };
    let file = |data| {
        placed(
            &registry,
            &format!("[HKU\\Default\\App]\n\"x\"=dword:{data}"),
        )
    };
    into("high", 2).commit(&registry, file(2), &()).unwrap();
    let (expected, _) = into("low", 1).preview(&registry, file(1), &()).unwrap();
    let done = into("low", 1).commit(&registry, file(1), &()).unwrap();
    let warning = r#"Users\Default\App: x is masked: the layer "high" (precedence 2) sets it to 2"#;
    assert_eq!([expected.warnings, done.warnings], [[warning], [warning]]);
}

#[test]
fn replacing_gives_each_key_the_kind_that_the_tree_has_whatever_its_default_value() {
    let registry = machine();
    registry.create_layer("site", 1, true).unwrap();
    edit(&registry, "site")
        .create(&path("Machine/Plain"), true)
        .unwrap();
    edit(&registry, "site")
        .create(&path("Machine/Link"), false)
        .unwrap();

    let mut tree = Tree::default();
    let [plain, link] = ["Plain", "Link"].map(|name| tree.create(Tree::TOP, name));
    tree[plain].kind = Some(KeyKind::default());
    tree[plain].set(String::new(), Entry::Set(Value::link("Machine")));
    tree[link].kind = Some(KeyKind {
        link: true,
        volatile: false,
    });
    registry
        .transact(|it| replace(it, "site", "Machine", &tree))
        .unwrap();

    let held = read::layer(&registry.open("Machine", BROWSE).unwrap(), "site").unwrap();
    let left = diff(
        "Machine",
        [(&tree, Tree::TOP), (&held, Tree::TOP)],
        Compare::Entries,
    );
    assert!(left.is_empty(), "{left:?}");
}

#[test]
fn moving_keeps_every_kind_of_entry() {
    let registry = machine();
    registry.create_layer("site", 1, true).unwrap();
    let (site, from, to) = (
        edit(&registry, "site"),
        path("Machine/Old"),
        path("Users/New"),
    );
    site.set(&from, "Port", &Value::dword(1), None).unwrap();
    site.mask(&from, Some("Gone"), false).unwrap();
    site.mask(&from, None, false).unwrap();
    site.create(&path("Machine/Old/Hidden"), false).unwrap();
    site.hide(&path("Machine/Old/Hidden"), true).unwrap();
    site.create(&path("Machine/Old/Volatile"), true).unwrap();
    site.link(&path("Machine/Old/Link"), &path("Machine"), false)
        .unwrap();

    let held = |at: &str| read::layer(&registry.open(at, BROWSE)?, "site");
    let before = held(&from).unwrap();
    assert_eq!(site.rename(&from, &to).unwrap(), 3);
    let after = held(&to).unwrap();
    assert_eq!(after[Tree::TOP].subkeys().len(), 3);
    assert!(diff(
        "",
        [(&before, Tree::TOP), (&after, Tree::TOP)],
        Compare::Entries
    )
    .is_empty());
    assert_eq!(held(&from).unwrap_err().kind, ErrorKind::NotFound);
}

#[test]
fn a_write_that_loses_is_told_to_the_sink_and_explained() {
    struct Warnings(RefCell<Vec<String>>);
    impl Sink for Warnings {
        fn warn(&self, text: &str) {
            self.0.borrow_mut().push(text.to_owned());
        }
    }
    let (registry, key, sink) = (
        machine(),
        path("Machine/App"),
        &Warnings(RefCell::default()),
    );
    registry.create_layer("site", 1, true).unwrap();
    for (layer, port) in [("site", 443), ("base", 80)] {
        let edit = Edit {
            sink,
            ..edit(&registry, layer)
        };
        edit.set(&key, "Port", &Value::dword(port), None).unwrap();
    }
    let warning = r#"Machine\App: Port is written, but masked: the layer "site" (precedence 1) sets it to 443"#;
    assert_eq!(*sink.0.borrow(), [warning]);

    let port = &Explanation::of(&registry, &key, Some("port"))
        .unwrap()
        .values[0];
    assert_eq!(port.headline(), r#"Port is 443, from the layer "site""#);
    let verdicts = port
        .contest
        .entries
        .iter()
        .map(|it| verdict(it, &port.contest).0);
    assert_eq!(verdicts.collect::<Vec<_>>(), ["wins", "precedence"]);
}

#[test]
fn a_backup_of_version_1021_stays_readable() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/backup-1021");
    let registry = machine();
    let app = registry.create(r"Machine\App", lcs_client::Access::ALL);
    let app = app.unwrap();
    app.restore(std::fs::File::open(fixture).unwrap()).unwrap();
    registry.create_layer("site", 10, true).unwrap();
    assert!(app.subkeys().unwrap().is_empty());
    assert_eq!(app.query("Port").unwrap().value, Value::sz("80"));
    app.unset("Port").unwrap();
    assert_eq!(app.query("Port").unwrap().value, Value::sz("443"));
    registry.delete_layer("site").unwrap();
    assert_eq!(app.subkeys().unwrap()[0].name, "Old");
}
