// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Damages sound files at random. A reader must not panic, must say what is wrong in words that
//! are safe to print, and whatever it accepts must come back the same from every writer.
//!
//! `FORMATS_SECONDS` makes each test run that long, and `FORMATS_SEED` chooses its first case.

use std::time::{Duration, Instant};

use fastrand::Rng;
use lcs_formats::{json, pol, read, reg, render, Entry, Options, Presence, Tree};

use crate::{hive, lines, tree, utf16};

const WORDS: &[&str] = &[
    "\\",
    "\"",
    "[",
    "]",
    "[-",
    ";",
    "=",
    ",",
    "\n",
    "\r",
    "\0",
    "/",
    "-",
    "@",
    "{",
    "}",
    ":",
    "null",
    "hex(",
    "hex(7):",
    "dword:",
    "**del.",
    "**soft.",
    "**delvals.",
    "**DeleteKeys",
    "REGEDIT4\n",
    "\\u0000",
    "\\n",
    "é",
    "\u{2215}",
    "\x1b",
];

fn mutate(random: &mut Rng, file: &mut Vec<u8>, from: usize) {
    let at = random.usize(from.min(file.len())..=file.len());
    let end = file.len().min(at + random.usize(1..40));
    let word = WORDS[random.usize(..WORDS.len())];
    let (end, bytes) = match random.u8(..8) {
        0 => (end, Vec::new()),
        1 => (at, file[at..end].to_vec()),
        2 => (at, word.into()),
        3 => (at, utf16(word)),
        // The rest keep the length, and so the offsets of a binary file.
        4 => (at + 1, vec![random.u8(..)]),
        5 => (at + 2, utf16(word)[..2].to_vec()),
        6 => (
            at + 4,
            [
                0,
                1,
                0x7FFF_FFFF,
                0x8000_0000,
                u32::MAX,
                0xD800,
                random.u32(..128) * 8,
            ][random.usize(..7)]
            .to_le_bytes()
            .into(),
        ),
        _ => (
            at + 4,
            file.iter()
                .cycle()
                .skip(random.usize(from..from + 2000) & !3)
                .take(4)
                .copied()
                .collect(),
        ),
    };
    file.splice(at..end.min(file.len()), bytes);
}

/// Says whether the file was accepted.
fn check(file: &[u8], options: &Options) -> bool {
    let (steps, problems) = match read(file, options) {
        Ok(document) => (Some(document.steps), document.warnings),
        Err(error) => {
            assert!(!error.problems.is_empty());
            (None, error.problems)
        }
    };
    for problem in problems {
        assert!(
            !problem.cause.is_empty() && !problem.cause.contains(char::is_control),
            "{problem:?}"
        );
    }
    let Some(steps) = steps.filter(|steps| !steps.is_empty()) else {
        return false;
    };
    let original = Tree::net_effect("K", steps);
    let expected = lines(&original);
    let keys = || original.walk(Tree::TOP).map(|visit| visit.key);
    // Each format has something that it does not say, and its writer then says something close.
    let soft = keys().any(|key| {
        key.values()
            .any(|(_, entry)| matches!(entry, Entry::SetIfMissing(_)))
    });
    let passed = keys().any(|key| key.presence == Presence::Passed);
    if !soft {
        assert_eq!(
            lines(&tree(json::write(&original, "").as_bytes())),
            expected
        );
    }
    if let (Ok(policy), false) = (pol::write(&original, ""), passed) {
        assert_eq!(lines(&tree(&policy)), expected);
    }
    if let (Ok(text), false) = (
        reg::write(&original, "Users"),
        keys().any(|key| key.blanket),
    ) {
        let back = lines(&tree(&reg::to_utf16(&text)));
        assert_eq!(
            back,
            expected
                .iter()
                .map(|line| format!("Users\\{line}"))
                .collect::<Vec<_>>()
        );
    }
    if let Ok(text) = render::json(&original, "") {
        serde_json::from_str::<serde::de::IgnoredAny>(&text).unwrap();
    }
    true
}

/// Bytes before `from` are left alone: damage there is only ever refused.
fn campaign(samples: &[Vec<u8>], from: usize) {
    let setting = |name| std::env::var(name).map_or(0, |text| text.parse::<u64>().unwrap());
    let (first, end) = (
        setting("FORMATS_SEED"),
        Instant::now() + Duration::from_secs(setting("FORMATS_SECONDS")),
    );
    let (mut cases, mut accepted) = (0, 0);
    while cases < 5000 || Instant::now() < end {
        let mut random = Rng::with_seed(first + cases);
        let mut file = samples[random.usize(..samples.len())].clone();
        (0..random.usize(1..4)).for_each(|_| mutate(&mut random, &mut file, from));
        let options = Options {
            skip_bad_lines: random.bool(),
            security: true,
            ..Options::default()
        };
        let outcome = std::panic::catch_unwind(|| check(&file, &options));
        accepted +=
            u64::from(outcome.unwrap_or_else(|_| {
                panic!("FORMATS_SEED={}: {}", first + cases, file.escape_ascii())
            }));
        cases += 1;
    }
    println!("{cases} cases, {accepted} accepted");
    assert!(
        accepted > cases / 100 && accepted < cases,
        "the damage tells nothing: {accepted} of {cases}"
    );
}

#[test]
fn pol() {
    let directives = crate::pol::file(&[
        ("A", "**soft.s", 4, &[1, 0, 0, 0]),
        ("A", "**SecureKey", 4, &[1, 0, 0, 0]),
        ("A", "**DeleteValues", 1, &utf16("x;y\0")),
    ]);
    campaign(
        &[
            pol::write(&tree(crate::json::FORMAT_1.as_bytes()), "A").unwrap(),
            directives,
        ],
        4,
    );
}

#[test]
fn reg() {
    let old = crate::reg::SAMPLE.replace("Windows Registry Editor Version 5.00", "REGEDIT4");
    campaign(
        &[
            crate::reg::SAMPLE.into(),
            reg::to_utf16(crate::reg::SAMPLE),
            old.into(),
        ],
        0,
    );
}

#[test]
fn json() {
    campaign(&[crate::json::FORMAT_1.into()], 0);
}

#[test]
fn regf() {
    campaign(
        &[hive::sample(9), hive::sample(9), hive::sample(16_400)],
        4096,
    );
}
