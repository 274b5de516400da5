// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An ADMX file and its ADML, with a NUL between them. Each policy in them must be usable.

use lcs_formats::Tree;
use lcs_templates::{Answers, Templates, Wish};

const ADMX: &str = include_str!("../../../policy/templates/tests/example/example.admx");
const ADML: &str = include_str!("../../../policy/templates/tests/example/en-US/example.adml");

/// The example, with one policy at a time.
pub fn templates() -> Vec<Vec<u8>> {
    let mut parts = ADMX
        .trim_end()
        .trim_end_matches("</policyDefinitions>")
        .split("<policy ");
    let head = parts.next().unwrap_or_default();
    let file = |policy: &str| {
        let policy = policy.replace("</policies>", "");
        format!("{head}<policy {policy}</policies></policyDefinitions>\0{ADML}").into()
    };
    parts.map(file).collect()
}

pub fn template(input: &[u8]) -> bool {
    // UTF-16 has NULs of its own, so the ADML of such an input is the example's.
    let split = input.iter().position(|byte| *byte == 0);
    let (admx, adml) = match split.filter(|_| !input.starts_with(b"\xff\xfe")) {
        Some(at) => (&input[..at], &input[at + 1..]),
        None => (input, ADML.as_bytes()),
    };
    let Ok(templates) = Templates::parse(admx, adml) else {
        return false;
    };
    assert_eq!(templates.search(&[""]).len(), templates.policies().len());
    templates.search(&["no such word"]);
    for policy in templates.policies() {
        let disabled = policy.records(&Wish::Disabled);
        let mut trees = vec![disabled.expect("disabling takes no options")];
        trees.extend(policy.records(&Wish::Enabled(Answers::new())));
        let words: Vec<_> = policy
            .elements
            .iter()
            .map(|it| format!("{}=1", it.id))
            .collect();
        trees.extend(
            policy
                .answers(&words)
                .and_then(|it| policy.records(&Wish::Enabled(it))),
        );
        // Unset goes by the policy's places, so it must write nowhere else.
        let places = policy.places();
        for tree in &trees {
            let keys: Vec<_> = places.iter().map(|it| tree.find(Tree::TOP, it.0)).collect();
            let placed = keys.iter().flatten().map(|id| &tree[*id]);
            for visit in tree.walk(Tree::TOP).filter(|it| it.key.values().len() > 0) {
                assert!(
                    placed.clone().any(|it| std::ptr::eq(it, visit.key)),
                    "{}",
                    visit.path
                );
            }
        }
    }
    true
}
