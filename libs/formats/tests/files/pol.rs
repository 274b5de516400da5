// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `registry.pol`, read and written.

use lcs_formats::{pol, read, Entry, Options, Security, Step, Tree, Type, Value};

use crate::{assert_has, effect, lines, refusal, tree, utf16, warnings};

pub fn file(records: &[(&str, &str, u32, &[u8])]) -> Vec<u8> {
    let mut bytes = b"PReg\x01\0\0\0".to_vec();
    for (key, name, ty, data) in records {
        bytes.extend(utf16(&format!("[{key}\0;{name}\0;")));
        for number in [*ty, data.len() as u32] {
            bytes.extend(number.to_le_bytes());
            bytes.extend(b";\0");
        }
        bytes.extend(*data);
        bytes.extend(b"]\0");
    }
    bytes
}

const ONE: &[u8] = &[1, 0, 0, 0];
const BLANK: &[u8] = b" \0\0\0";

#[test]
fn a_record_with_no_name_type_or_data_only_creates_its_key() {
    assert_eq!(
        effect(file(&[("A", "", 0, &[]), ("A", "v", 4, ONE)])),
        [r"A:v dword \x01\x00\x00\x00"]
    );
    assert_eq!(effect(file(&[("A", "", 0, &[])])), ["A Present"]);
}

#[test]
fn a_record_may_start_at_an_odd_offset() {
    let odd = file(&[("A", "b", 3, &[1, 2, 3]), ("A", "v", 4, ONE)]);
    assert_eq!(
        effect(odd),
        [r"A:b binary \x01\x02\x03", r"A:v dword \x01\x00\x00\x00"]
    );
}

#[test]
fn a_qword_keeps_its_high_half() {
    let tree = tree(&file(&[("A", "q", 11, &0x1_0000_0002_u64.to_le_bytes())]));
    let key = &tree[tree.find(Tree::TOP, "A").unwrap()];
    assert_eq!(
        key.value("q").unwrap().value().unwrap().data().to_string(),
        "4294967298"
    );
}

#[test]
fn lists_and_the_empty_list_are_written_back_as_they_came() {
    let lists = file(&[("A", "e", 7, &[0, 0]), ("A", "m", 7, &utf16("a b\0c\0\0"))]);
    assert_eq!(
        effect(&lists),
        [r"A:e multi-sz \x00", r"A:m multi-sz a b\x00c\x00\x00"]
    );
    assert_eq!(pol::write(&tree(&lists), "").unwrap(), lists);
}

#[test]
fn delvals_is_written_before_a_value_that_sorts_first() {
    let list = file(&[("A", "**delvals.", 1, BLANK), ("A", "*", 1, &utf16("x\0"))]);
    assert_eq!(effect(&list), ["A blanket", r"A:* sz x\x00"]);
    assert_eq!(pol::write(&tree(&list), "").unwrap(), list);
}

#[test]
fn directives_match_in_any_case() {
    let directives = file(&[
        ("A", "**DEL.x", 1, BLANK),
        ("A", "**deletevalues", 1, &utf16("y;z;\0")),
        ("A", "**Soft.s", 4, ONE),
        ("B", "**DelVals", 1, BLANK),
        ("B", "**Comment", 3, b"kept"),
    ]);
    let expected = [
        "A:s soft 1",
        "A:x deleted",
        "A:y deleted",
        "A:z deleted",
        "B blanket",
        "B:**Comment binary kept",
    ];
    assert_eq!(effect(directives), expected);
}

#[test]
fn deletekeys_takes_subkey_names_and_whole_paths() {
    let deletions = file(&[
        (r"S\A", "**DeleteKeys", 1, &utf16("B;S\\C\\D;a/b\0")),
        (r"S\A", "v", 3, b"1"),
    ]);
    let expected = [
        r"S\A:v binary 1",
        "S\\A\\a\u{2215}b Deleted",
        r"S\A\B Deleted",
        r"S\C Passed",
        r"S\C\D Deleted",
    ];
    assert_eq!(effect(deletions), expected);
}

#[test]
fn securekey_locks_with_one_and_resets_with_any_other_number() {
    for (number, security) in [
        (1, Security::Locked),
        (0, Security::Reset),
        (2, Security::Reset),
    ] {
        let steps = read(
            &file(&[("A", "**SecureKey", 4, &[number, 0, 0, 0])]),
            &Options::default(),
        )
        .unwrap()
        .steps;
        assert_eq!(steps[1], Step::Secure(security));
    }
    assert_has(
        &refusal(file(&[("A", "**SecureKey", 1, BLANK)])),
        "offset 8: **SecureKey needs a dword",
    );
}

#[test]
fn a_value_named_like_a_directive_stays_a_value() {
    let mut tree = Tree::default();
    let key = tree.create(Tree::TOP, "A");
    for name in [
        "",
        "**del.x",
        "**delvals.",
        "**DeleteKeys",
        "**soft.y",
        "**SecureKey",
        "x",
    ] {
        tree[key].set(name.to_owned(), Entry::Set(Value::new(Type::NONE, [])));
    }
    assert_eq!(effect(pol::write(&tree, "").unwrap()), lines(&tree));
}

#[test]
fn a_key_whose_name_would_split_the_list_is_not_deleted_by_halves() {
    let mut tree = Tree::default();
    let key = tree.create(Tree::TOP, r"A\x;y");
    tree[key].delete();
    assert_has(&pol::write(&tree, "").unwrap_err().to_string(), "';'");
}

#[test]
fn a_file_cut_anywhere_within_a_record_is_refused_with_an_offset() {
    let first = file(&[("A", "v", 4, ONE)]).len();
    let whole = file(&[("A", "v", 4, ONE), ("B", "w", 1, BLANK)]);
    for length in (4..whole.len()).filter(|length| ![8, first].contains(length)) {
        let message = refusal(&whole[..length]);
        assert!(
            message.starts_with("offset ") && message.contains("truncated"),
            "{length}: {message}"
        );
    }
}

#[test]
fn damage_is_reported_where_it_is() {
    let mut damaged = file(&[("A", "v", 4, ONE)]);
    damaged[14] = b':';
    assert_has(
        &refusal(&damaged),
        "offset 14: expected ';' after a key's path",
    );
    damaged[4] = 2;
    assert_has(&refusal(&damaged), "offset 4: registry.pol version 2");
    assert_has(
        &refusal(file(&[("A", "v", 0xFFFF, &[])])),
        "offset 22: type 65535",
    );

    let mut huge = file(&[("A", "v", 3, &[])]);
    huge[28..32].fill(0xFF);
    assert_has(&refusal(&huge), "the 4294967295 bytes of value \"v\"");
}

#[test]
fn half_a_character_is_completed_with_a_warning() {
    let odd = file(&[("A", "v", 1, b"a\0b")]);
    assert_eq!(effect(&odd), ["A:v sz ab"]);
    assert_has(&warnings(&odd, &Options::default())[0], "half a character");
}

#[test]
fn the_example_policies_are_what_their_sources_say() {
    for name in ["baseline", "hardening", "kiosk"] {
        let path = format!("{}/../../examples/{name}", env!("CARGO_MANIFEST_DIR"));
        let source = read(
            &std::fs::read(format!("{path}.json")).unwrap(),
            &Options::default(),
        )
        .unwrap();
        let root = lcs_formats::name::below(&source.root.unwrap(), "Machine").unwrap();
        let policy = pol::write(&Tree::net_effect(&root, source.steps), "").unwrap();
        assert!(
            policy == std::fs::read(format!("{path}.pol")).unwrap(),
            "{name}.pol is stale"
        );
    }
}

/// The warnings for a file that sets the qword `n` to so many bytes.
fn warned(path: &str, size: usize) -> String {
    let mut tree = lcs_formats::Tree::default();
    let key = tree.create(lcs_formats::Tree::TOP, path);
    let value = lcs_formats::Value::new(lcs_formats::Type::QWORD, vec![1; size]);
    tree[key].set("n".into(), lcs_formats::Entry::Set(value));
    let file = lcs_formats::pol::write(&tree, "").unwrap();
    crate::warnings(&file, &Default::default()).concat()
}

#[test]
fn a_hive_in_a_path_is_warned_of() {
    crate::assert_has(&warned(r"HKLM:\Software", 8), "starts with \"HKLM:\"");
}

#[test]
fn a_number_of_the_wrong_size_is_warned_of() {
    crate::assert_has(&warned("Software", 4), "\"n\" is a qword of 4 bytes");
    crate::assert_has(&warned("Software", 9), "\"n\" is a qword of 9 bytes");
    assert_eq!(warned("Software", 8), "");
}
