// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `.reg` files, read and written.

use lcs_formats::{read, reg, Entry, Options, Tree, Type, Value};

use crate::{assert_has, effect, lines, refusal, tree, utf16, warnings};

pub const SAMPLE: &str = r#"Windows Registry Editor Version 5.00

; A comment
[-HKEY_CURRENT_USER\Old]

[HKEY_LOCAL_MACHINE\Software\T]
@="é \"x\" \\ ;"
"Bytes"=hex:00,01,\
  ff
"Gone"=-
"List"=hex(7):61,00,00,00,00,00
"Number"=dword:0000002a
"#;

pub fn file(body: &str) -> String {
    format!("Windows Registry Editor Version 5.00\n[HKEY_USERS]\n{body}\n")
}

#[test]
fn every_kind_of_line_has_its_effect() {
    let expected = [
        "CurrentUser Passed",
        r"CurrentUser\Old Deleted",
        r#"Machine\Software\T: sz \xc3\xa9 \"x\" \\ ;\x00"#,
        r"Machine\Software\T:Bytes binary \x00\x01\xff",
        r"Machine\Software\T:Gone deleted",
        r"Machine\Software\T:List multi-sz a\x00\x00",
        r"Machine\Software\T:Number dword *\x00\x00\x00",
    ];
    assert_eq!(effect(SAMPLE), expected);
}

#[test]
fn however_the_file_was_saved_it_means_the_same() {
    let big_endian = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let marked = format!("\u{FEFF}{SAMPLE}");
    let mut variants: Vec<Vec<u8>> = vec![
        utf16(SAMPLE),
        utf16(&marked),
        big_endian(SAMPLE),
        big_endian(&marked),
    ];
    variants.push(SAMPLE.chars().map(|c| c as u8).collect());
    variants.extend(
        [
            "\r\n",
            "\r",
            "\r\r\n",
            " \t\n",
            "\n\n",
            "\n   ",
            "\n; note\n",
        ]
        .map(|end| SAMPLE.replace('\n', end).into()),
    );
    variants.extend(
        [
            marked.clone(),
            marked.repeat(2),
            SAMPLE.trim_end().to_owned(),
            format!("\n\n{SAMPLE}\x1a"),
            SAMPLE.replacen("\n\n", "\n", 1),
            SAMPLE.replace("\"=", "\" = "),
            SAMPLE.replace("dword:0000002a", "DWORD: 2A ; the answer"),
            SAMPLE.replace("hex:00,01,\\", "HEX: 0, 1, \\ ; more"),
            SAMPLE
                .replace("HKEY_LOCAL_MACHINE", "hklm")
                .replace("\\T]", "\\\\T\\] ; a key"),
            SAMPLE.replace(
                "Windows Registry Editor Version 5.00",
                "windows registry editor version 5.00;",
            ),
        ]
        .map(String::into_bytes),
    );
    for variant in variants {
        assert_eq!(
            effect(&variant),
            effect(SAMPLE),
            "{}",
            variant.escape_ascii()
        );
    }
}

#[test]
fn the_header_and_not_the_encoding_says_whether_hex_text_is_utf16() {
    let body = "\n[HKEY_USERS]\n@=hex(2):61,00,62,00\n";
    for encode in [|text: &str| text.as_bytes().to_vec(), utf16] {
        assert_eq!(
            effect(encode(&format!("REGEDIT4{body}"))),
            [r"Users: expand-sz a\x00b\x00"]
        );
        assert_eq!(
            effect(encode(&format!(
                "Windows Registry Editor Version 5.00{body}"
            ))),
            ["Users: expand-sz ab"]
        );
    }
}

#[test]
fn a_code_page_is_assumed_with_a_warning_only_where_it_matters() {
    let text = b"REGEDIT4\n; \x8f\n[HKEY_USERS]\n@=\"\x8f\"\n\"h\"=hex(2):8f,00\n";
    assert_has(
        &warnings(text, &Options::default())[0],
        "line 4: the text is not UTF-8 and was read as windows-1252",
    );
    assert!(warnings(b"REGEDIT4\n; \x8f\n", &Options::default()).is_empty());

    let russian = Options {
        encoding: Some("cp866".parse().unwrap()),
        ..Options::default()
    };
    let document = read(text, &russian).unwrap();
    assert!(document.warnings.is_empty());
    let expected = [r"Users: sz \xd0\x9f\x00", r"Users:h expand-sz \xd0\x9f\x00"];
    assert_eq!(lines(&Tree::net_effect("", document.steps)), expected);
}

#[test]
fn one_stray_byte_does_not_turn_utf8_into_a_code_page() {
    let damaged = [SAMPLE.as_bytes(), b"\"\xe9\"=-\n"].concat();
    assert_has(&refusal(damaged), "line 13: the text is not UTF-8");
}

#[test]
fn a_slash_in_a_key_name_survives_both_ways() {
    let tree = tree(file(r"[HKEY_USERS\T\AES 1/2]").as_bytes());
    assert_eq!(lines(&tree), ["Users\\T\\AES 1\u{2215}2 Present"]);
    let mut alone = Tree::default();
    alone.create(Tree::TOP, "AES 1\u{2215}2");
    assert_has(
        &reg::write(&alone, r"Machine\T").unwrap(),
        r"[HKEY_LOCAL_MACHINE\T\AES 1/2]",
    );
}

#[test]
fn each_faulty_line_is_reported_with_its_number_and_cause() {
    let faults = [
        (r#""a"=dword:123456789"#, "1 to 8 hex digits"),
        (r#""a"=hex:01,,02"#, "between two commas"),
        (r#""a"=hex:100"#, "1 or 2 hex digits"),
        (r#""a"="C:\dir""#, "escapes nothing"),
        (r#""a"="open"#, "closing quote"),
        (r#""a"="x"y""#, "follows the string"),
        (r#""a"=1"#, "is none of"),
        (r#""a" "b""#, "not followed by ="),
        (r#""a"=hex(ffff):"#, "tombstone"),
        ("\"a\0\"=-", "NUL"),
        (r#""a"=hex:01,\"#, "truncated"),
        ("[HKEY_USERS\\A", "closing ]"),
        ("a=1", "is not a [key]"),
        ("[HKEY_DYN_DATA]", "does not start with a root"),
        ("[-HKEY_USERS]", "root cannot be deleted"),
    ];
    let body: Vec<_> = faults.iter().map(|(line, _)| *line).collect();
    let report = refusal(file(&body.join("\n")));
    assert_eq!(report.lines().count(), faults.len(), "{report}");
    for ((number, line), (_, cause)) in (3..).zip(report.lines()).zip(faults) {
        assert!(
            line.starts_with(&format!("line {number}: ")) && line.contains(cause),
            "{line}"
        );
    }
}

#[test]
fn skipping_a_faulty_key_does_not_put_its_values_in_another() {
    let text = file("\"a\"=hex:zz,\\\n  01\n\"b\"=-\n[NOWHERE]\n\"c\"=-");
    let document = read(
        text.as_bytes(),
        &Options {
            skip_bad_lines: true,
            ..Options::default()
        },
    )
    .unwrap();
    let places: Vec<_> = document
        .warnings
        .iter()
        .map(|warning| warning.at.to_string())
        .collect();
    assert_eq!(places, ["line 3", "line 6", "line 7"]);
    assert_eq!(
        lines(&Tree::net_effect("", document.steps)),
        ["Users:b deleted"]
    );
}

#[test]
fn half_a_utf16_character_at_the_end_is_truncation() {
    let whole = utf16(SAMPLE);
    assert_has(&refusal(&whole[..whole.len() - 1]), "truncated");
}

#[test]
fn names_and_data_never_become_lines_of_their_own() {
    let hostile = "\"\r\n[-HKEY_USERS\\A]\r\n\"x\"=\"\\n";
    let mut tree = Tree::default();
    let key = tree.create(Tree::TOP, "] ; [-");
    tree[key].set(hostile.to_owned(), Entry::Set(Value::sz(hostile)));
    tree[key].set(
        "long".to_owned(),
        Entry::Set(Value::new(Type::BINARY, [7; 100])),
    );
    let text = reg::write(&tree, "Users").unwrap();
    assert_eq!(text.lines().filter(|line| line.starts_with('[')).count(), 2);
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");

    let expected: Vec<_> = lines(&tree)
        .iter()
        .map(|line| format!("Users\\{line}"))
        .collect();
    assert_eq!(effect(reg::to_utf16(&text)), expected);

    tree.create(key, "a\nb");
    assert_has(
        &reg::write(&tree, "Users").unwrap_err().to_string(),
        "line break",
    );
}

fn warned(file: impl AsRef<[u8]>) -> String {
    warnings(file.as_ref(), &Options::default()).concat()
}

#[test]
fn a_string_may_have_the_line_breaks_that_regedit_leaves_in_it() {
    let text = file("\"a\"=\"one \r\n\r\n[-HKEY_USERS\\\\two]\" ; note\n\"b\nc\"=-\n\"d\"=x");
    let expected = [
        r"Users:a sz one \r\n\r\n[-HKEY_USERS\\two]\x00",
        "Users:b\nc deleted",
    ];
    assert_eq!(effect(text.replace("\"d\"=x", "")), expected);
    assert_has(&refusal(&text), "line 8: ");
}

#[test]
fn wines_escapes_are_read_with_a_warning() {
    let text = file(r#""a"="C:\new\r\0""#);
    assert_eq!(effect(&text), [r"Users:a sz C:\new\r\x00\x00"]);
    assert_has(&warned(&text), r"line 3: \n, \r and \0");
}

#[test]
fn what_follows_a_key_is_a_comment() {
    for (line, key, warns) in [
        (r"[HKEY_USERS\A] ; see [1]", "A", true),
        (r"[HKEY_USERS\A] note", "A", true),
        (r"[HKEY_USERS\A[1];b] ; see [2].", "A[1];b", false),
        (r"[HKEY_USERS\A]b]", "A]b", false),
    ] {
        assert_eq!(effect(file(line)), [format!(r"Users\{key} Present")]);
        assert_eq!(warned(file(line)).contains("comment"), warns, "{line}");
    }
}

#[test]
fn a_list_of_bytes_may_not_break_within_a_byte() {
    assert_has(
        &refusal(file("@=hex:11,4\\\n  4,55")),
        "line 3: the \\ comes in the middle",
    );
}

#[test]
fn a_backslash_may_end_the_file() {
    assert_eq!(
        effect(file("@=hex:41,42\\\n  43,\\")),
        ["Users: binary ABC"]
    );
    assert_has(&warned(file("@=hex:41,\\")), "cut short");
}

#[test]
fn utf16_in_regedit4_is_noticed() {
    let text = "REGEDIT4\n[HKEY_USERS]\n@=hex(2):25,00,41,00,00,00\n\"m\"=hex(7):61,00,62,00,00";
    assert_eq!(
        effect(text),
        [
            r"Users: expand-sz %A\x00",
            r"Users:m multi-sz a\x00b\x00\x00"
        ]
    );
    assert_eq!(warnings(text.as_bytes(), &Options::default()).len(), 1);
}

#[test]
fn a_backslash_within_a_character_suggests_the_encoding() {
    assert_has(
        &refusal(b"REGEDIT4\n[HKEY_USERS]\n@=\"\x95\\\x8e\xa6\"\n"),
        "--encoding",
    );
}

#[test]
fn a_number_of_the_wrong_size_is_warned_of_and_cannot_pass_for_one() {
    let text = file("\"n\"=hex(4):06,00");
    assert_has(&warned(&text), "line 3: this value is a dword of 2 bytes");
    assert_has(
        &lcs_formats::render::ini(&tree(text.as_bytes())),
        "n=hex:06,00\n",
    );
}

#[test]
fn text_ends_at_its_first_nul_and_an_export_keeps_the_rest() {
    let tree = tree(file("\"p\"=hex(1):61,00,00,00,62,00,00,00").as_bytes());
    assert_has(&lcs_formats::render::ini(&tree), "p=a\n");
    assert_has(
        &reg::write(&tree, "Machine").unwrap(),
        "hex(1):61,00,00,00,62,00,00,00",
    );
}

#[test]
fn a_key_needs_no_root_if_the_caller_gives_one() {
    let text = "REGEDIT4\n[\\]\n[\\A]\n@=-\n[-B]\n[HKEY_USERS\\C]\n";
    assert_has(&refusal(text), "--root");
    let document = lcs_formats::read_relative(text.as_bytes(), &Options::default()).unwrap();
    let expected = [r"R\A: deleted", r"R\B Deleted", r"R\Users\C Present"];
    assert_eq!(lines(&Tree::net_effect("R", document.steps)), expected);
}

#[test]
fn the_files_of_wines_own_registry_are_read() {
    let text = r#"WINE REGISTRY Version 2
;; All keys relative to \\Machine
#arch=win64
[Software\\A\]\xe9] 1700000000
#time=1da0000000000000
"e"=str(2):"%A%\\\xd83d\xde00\t"
"m"=str(7):"a\0b\0"
"#;
    let expected = [
        r"Machine\Software\A]é:e expand-sz %A%\\\xf0\x9f\x98\x80\t\x00",
        r"Machine\Software\A]é:m multi-sz a\x00b\x00\x00",
    ];
    assert_eq!(
        (effect(text), warned(text)),
        (expected.map(String::from).into(), String::new())
    );
}

#[test]
fn a_file_of_windows_3_1_is_read() {
    let text = "REGEDIT\nAny words.\nHKEY_CLASSES_ROOT\\.a = \"b\" = c\n[HKEY_USERS]\n";
    assert_eq!(
        effect(text),
        [r#"Machine\Software\Classes\.a: sz \"b\" = c\x00"#]
    );
    assert_has(&warned(text), "line 4: ");
}
