// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The net effect of steps, and the limits that every reader applies.

use lcs_formats::{read, Limits, Options};

use crate::{assert_has, effect, pol, refusal, reg, utf16};

#[test]
fn a_later_step_overrules_an_earlier_one() {
    let file = pol::file(&[
        ("A", "early", 3, b"1"),
        ("a", "**delvals.", 1, &[]),
        ("A", "v", 3, b"1"),
        ("A", "V", 3, b"2"),
        ("A", "gone", 3, b"1"),
        ("A", "**del.gone", 1, &[]),
    ]);
    assert_eq!(
        effect(file),
        ["A blanket", "A:gone deleted", "A:V binary 2"]
    );
}

#[test]
fn a_soft_value_is_decided_by_the_file_where_the_file_can_know() {
    let file = pol::file(&[
        ("A", "set", 3, b"1"),
        ("A", "**soft.set", 3, b"2"),
        ("A", "**del.gone", 1, &[]),
        ("A", "**soft.gone", 3, b"2"),
        ("A", "**soft.open", 3, b"2"),
        ("A", "**soft.open", 3, b"3"),
        ("A", "**DeleteKeys", 1, &utf16("B")),
        (r"A\B\C", "**soft.new", 3, b"2"),
    ]);
    let expected = [
        "A:gone binary 2",
        "A:open soft 32",
        "A:set binary 1",
        r"A\B Rewritten",
        r"A\B\C:new binary 2",
    ];
    assert_eq!(effect(file), expected);
}

#[test]
fn deleting_a_key_forgets_what_the_file_put_in_it() {
    let file = reg::file(
        "[HKU\\A\\B]\n\"v\"=-\n[-HKU\\A]\n[-HKU\\A\\C]\n[HKU\\D\\E]\n[-HKU\\D]\n[HKU\\D\\F]",
    );
    assert_eq!(
        effect(file),
        [
            r"Users\A Deleted",
            r"Users\D Rewritten",
            r"Users\D\F Present"
        ]
    );
}

#[test]
fn what_the_registry_would_refuse_is_refused_with_its_line() {
    let deep = |depth| reg::file(&format!("[HKEY_USERS{}]", r"\k".repeat(depth)));
    assert_eq!(effect(deep(512)).len(), 1);
    for (file, setting) in [
        (deep(513), "MaxKeyDepth"),
        (deep(1_000_000), "MaxKeyDepth"),
        (
            reg::file(&format!("[HKEY_USERS\\{}]", "k".repeat(1025))),
            "MaxPathComponentLength",
        ),
        (
            reg::file(&format!(
                "[HKEY_USERS{}]",
                format!("\\{}", "k".repeat(1000)).repeat(66)
            )),
            "MaxTotalPathLength",
        ),
        (
            reg::file(&format!("\"{}\"=-", "v".repeat(49_150))),
            "MaxValueNameLength",
        ),
        (
            reg::file(&format!("@=\"{}\"", "x".repeat(16 << 20))),
            "MaxValueSize",
        ),
    ] {
        let message = refusal(file);
        assert!(
            message.starts_with("line 3: ") && message.contains(setting),
            "{message}"
        );
    }
}

#[test]
fn a_small_file_cannot_ask_for_unbounded_memory() {
    let limits = Limits {
        keys: 100,
        steps: 100,
        ..Limits::default()
    };
    let options = Options {
        limits,
        skip_bad_lines: true,
        ..Options::default()
    };
    let chains: Vec<_> = (0..3)
        .map(|n| format!("[HKU\\{n}{}]", r"\k".repeat(50)))
        .collect();
    for body in [chains.join("\n"), "@=-\n".repeat(100)] {
        assert_has(
            &read(reg::file(&body).as_bytes(), &options)
                .unwrap_err()
                .to_string(),
            "import it in parts",
        );
    }
    let long_key = vec!["k".repeat(1000); 60].join("\\");
    let list = pol::file(&[(&long_key, "**DeleteKeys", 1, &utf16(&"a;".repeat(100_000)))]);
    assert_has(&refusal(list), "import it in parts");
    let report = refusal(reg::file(&"?\n".repeat(5000)));
    assert_eq!(
        report.lines().nth(1000),
        Some("line 1003: 4000 more problems from here on")
    );
}
