// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A TOML policy. What it holds must survive export and import.

use lcs_apply::{text, Appliers, Root};
use lcs_formats::{json, Options, Tree};

const POLICY: &str = include_str!("../../../policy/apply/tests/policy-1.toml");

pub fn policies() -> Vec<Vec<u8>> {
    let tables = POLICY.split("\n\n").skip(1);
    tables
        .map(|it| format!("format = 1\n{it}\n").into())
        .collect()
}

thread_local! {
    static APPLIERS: Appliers = Appliers::of(&Root::image("/nonexistent").expect("it is a path"));
}

pub fn policy(input: &[u8]) -> bool {
    APPLIERS.with(|appliers| {
        let read = |bytes: &[u8]| {
            let document = text::read(bytes, &Options::default(), appliers);
            document.map(|it| Tree::net_effect("", it.steps))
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
