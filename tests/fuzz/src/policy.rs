// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A TOML policy. What it holds must survive export and import.

use lcs_apply::{text, Appliers, Root};
use lcs_formats::{json, Options, Presence, Tree};

const POLICY: &str = include_str!("../../../policy/apply/tests/policy-1.toml");

pub fn policies() -> Vec<Vec<u8>> {
    let tables = POLICY.split("\n\n").skip(1);
    (tables.chain(["[registry.Machine]"]))
        .map(|it| format!("format = 1\n{it}\n").into())
        .collect()
}

thread_local! {
    static APPLIERS: Appliers = Appliers::of(&Root::image("/nonexistent").expect("it is a path"));
}

/// A hive is always there, so a table that only names one says nothing, and is not exported.
fn without_bare_hives(mut tree: Tree) -> Tree {
    let bare: Vec<_> = (tree.walk(Tree::TOP))
        .filter(|it| it.depth == 1 && it.key.is_empty() && it.key.presence == Presence::Present)
        .map(|it| it.path)
        .collect();
    for hive in bare {
        tree[Tree::TOP].remove_subkey(&hive);
    }
    tree
}

pub fn policy(input: &[u8]) -> bool {
    APPLIERS.with(|appliers| {
        let read = |bytes: &[u8]| {
            let document = text::read(bytes, &Options::default(), appliers);
            document.map(|it| without_bare_hives(Tree::net_effect("", it.steps)))
        };
        let Ok(tree) = read(input) else {
            return false;
        };
        let exported = text::write(tree.clone(), appliers);
        let again = read(exported.as_bytes());
        let again = again.unwrap_or_else(|error| panic!("{exported}\nis refused: {error}"));
        assert_eq!(
            json::write(&again, ""),
            json::write(&tree, ""),
            "{exported}"
        );
        true
    })
}
