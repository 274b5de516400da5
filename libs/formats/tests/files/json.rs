// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The JSON format, read and written.

use lcs_formats::{json, read, Options};

use crate::{assert_has, effect, refusal, tree, utf16};

/// Released. Every later version must read it.
pub const FORMAT_1: &str = include_str!("fixtures/format-1.json");

fn file(keys: &str) -> String {
    format!("{{\"format\": 1,\n\"keys\": {{\n{keys}\n}}}}")
}

#[test]
fn format_1_is_read_and_written_back_byte_for_byte() {
    let root = read(FORMAT_1.as_bytes(), &Options::default())
        .unwrap()
        .root
        .unwrap();
    assert_eq!(json::write(&tree(FORMAT_1.as_bytes()), &root), FORMAT_1);
    for line in [
        ":Gone deleted",
        r":Network dword-be \x00\x00\x00\x01",
        "Fresh Rewritten",
        "Hidden Deleted",
        "Hosts blanket",
    ] {
        assert!(effect(FORMAT_1).contains(&line.to_owned()), "{line}");
    }
}

#[test]
fn soft_values_have_a_member_of_their_own() {
    let soft = r#"{"format": 1, "soft": {"A": {"s": {"type": "dword", "data": 1}}},
        "keys": {"A": {"v": null}}}"#;
    assert_eq!(effect(soft), ["A:s soft 1", "A:v deleted"]);
    let written = json::write(&tree(soft.as_bytes()), "Machine");
    assert_eq!(effect(written), effect(soft));
    let null = r#"{"format": 1, "soft": {"A": {"s": null}}, "keys": {}}"#;
    assert_has(&refusal(null), "has no null");
}

#[test]
fn marks_utf16_and_the_order_of_members_make_no_difference() {
    assert_eq!(
        effect(utf16(&format!("\u{FEFF}{FORMAT_1}"))),
        effect(FORMAT_1)
    );
    assert_eq!(
        effect(format!("\u{FEFF}{}", FORMAT_1.replace('\n', "\r\n"))),
        effect(FORMAT_1)
    );
    let backwards = r#"{"keys": {"A/B": {"v": {"data": "x", "type": "sz"}}}, "blankets": ["A/B"], "format": 1}"#;
    assert_eq!(effect(backwards), [r"A\B blanket", r"A\B:v sz x\x00"]);
}

#[test]
fn a_root_may_be_spelled_as_on_the_command_line() {
    let document = read(
        br#"{"format": 1, "root": "HKCR/x", "keys": {}}"#,
        &Options::default(),
    )
    .unwrap();
    assert_eq!(document.root.unwrap(), r"Machine\Software\Classes\x");
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    for (keys, cause) in [
        ("\"\": {\"v\": {\"type\": \"sz\"}\n\n}", "needs a string"),
        (r#""": {"v": 1}"#, "such as {\"type\""),
        (
            r#""": {"v": {"type": "dword", "data": "1"}}"#,
            "needs a whole number",
        ),
        (
            r#""": {"v": {"type": "dword", "data": 4294967296}}"#,
            "from 0 to 4294967295",
        ),
        (
            r#""": {"v": {"type": "sz", "data": "a", "hex": "00"}}"#,
            "needs a string",
        ),
        (
            r#""": {"v": {"type": "text", "data": "a"}}"#,
            "unknown type",
        ),
        (r#""": {"v": {"type": "sz", "date": "a"}}"#, "unknown field"),
        (r#""": {"v": null, "V": null}"#, "comes twice"),
        (r#""a/b": {}, "A\\B": {}, "c": {}"#, "comes twice"),
        (r#""a\u0000": {}"#, "NUL"),
        (r#""a": {},, "b": {}"#, "key must be a string"),
    ] {
        let message = refusal(file(keys));
        assert!(
            message.starts_with("line 3: ") && message.contains(cause),
            "{message}"
        );
    }
    assert_has(&refusal(&FORMAT_1[..200]), "truncated");
    assert_has(
        &refusal(r#"{"format": 2, "new": 1}"#),
        "format 2 is unknown",
    );
    assert_has(&refusal(r#"{"name": "package"}"#), "missing field `format`");
}

#[test]
fn deep_nesting_is_refused_and_does_not_overflow_the_stack() {
    let nest = format!("{}{}", "[".repeat(1_000_000), "]".repeat(1_000_000));
    assert_has(
        &refusal(file(&format!(
            r#""": {{"v": {{"type": "sz", "data": {nest}}}}}"#
        ))),
        "recursion limit",
    );
}

#[test]
fn no_control_character_is_written_as_it_is() {
    assert_eq!(
        json::to_line(&"\x1b\x7f\u{9b}\u{202e}é"),
        r#""\u001b\u007f\u009b\u202eé""#
    );
}
