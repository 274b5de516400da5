// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `GptTmpl.inf` and LGPO's text.

use lcs_gpo::Kind;

use crate::{alone, assert_refused};

const INF: &str = include_str!("../fixtures/GptTmpl.inf");
const LGPO: &str = include_str!("../fixtures/lgpo.txt");

#[test]
fn a_template_gives_its_registry_values_and_names_each_other_section_with_settings() {
    let read = alone(INF, None).unwrap();
    let expected = [
        r#"Machine\App:Access = sz "O:BAD:(A;;RC;;;BA)""#,
        r"Machine\App:Audit = binary 00",
        r#"Machine\App:Caption = sz "Café, "B"""#,
        r#"Machine\App:Notice = multi-sz ["First, still first", "Second"]"#,
        r#"Machine\App:Path = expand-sz "%SystemRoot%\x""#,
        r"Machine\App:Pipes = multi-sz []",
        r"Machine\App:Timeout = dword 900",
    ];
    assert_eq!(read.entries, expected);
    assert_eq!(read.report.left_out, ["file: the section [System Access]"]);
}

#[test]
fn a_comment_may_follow_a_number_or_quoted_text() {
    let text = "[registry values]\n\"machine\\K\\A\" = 4, -1 ; why\nMACHINE\\K\\B=1,\"b\" ; why\n";
    let expected = [r"Machine\K:A = dword 4294967295", r#"Machine\K:B = sz "b""#];
    assert_eq!(alone(text, None).unwrap().entries, expected);
}

#[test]
fn a_faulty_line_of_a_template_is_refused_with_its_number() {
    for (line, cause) in [
        (r"MACHINE\K\A", "expected MACHINE"),
        (r"MACHINE\K\A=4,4294967296", "\"4294967296\" is no dword"),
        (r"MACHINE\K\A=9,1", "the type is \"9\""),
        (r"MACHINE\K\A=3,xy", "\"xy\" is not bytes"),
        (r#"MACHINE\K\A=1,"open"#, "a quote in"),
        ("[Version", "expected a section"),
    ] {
        let read = alone(format!("[Registry Values]\n{line}\n"), None);
        assert_refused(read, &format!("file: line 2: {cause}"));
    }
}

#[test]
fn lgpo_has_every_action_and_scope() {
    let expected = [
        r#"@!S-1-5-32-544\App:Size = qword 4294967296"#,
        r#"CurrentUser\App: = expand-sz "%HOME%""#,
        r"Machine\App:Debug deleted",
        r#"Machine\App:Hosts = multi-sz ["a", "b"]"#,
        "Machine\\App:Path = sz \"C:\\café\r\nnext\"",
        r"Machine\App:Port = dword 443",
        r"Machine\App:Salt = binary 00ff",
        r"Machine\App\Empty",
        r"Machine\App\List emptied",
        r"Machine\App\Old deleted",
        r"Machine\App\Older deleted",
    ];
    assert_eq!(alone(LGPO, None).unwrap().entries, expected);
}

#[test]
fn blanks_after_text_are_kept_and_warned_of() {
    let read = alone("Computer \nK \nA \nSZ:a \n", None).unwrap();
    assert_eq!(read.entries, [r#"Machine\K:A = sz "a ""#]);
    assert!(read.report.warnings[0].starts_with("file: line 4: the blanks"));
}

#[test]
fn clear_takes_back_only_the_entries_before_it() {
    let entry = |name, action| format!("Computer\nK\n{name}\n{action}\n");
    let entries = [
        ("A", "DWORD:1"),
        ("B", "DWORD:2"),
        ("a", "CLEAR"),
        ("C", "CLEAR"),
        ("C", "DWORD:3"),
    ];
    let read = alone(entries.map(|it| entry(it.0, it.1)).concat(), None).unwrap();
    assert_eq!(
        read.entries,
        [r"Machine\K:B = dword 2", r"Machine\K:C = dword 3"]
    );
}

#[test]
fn a_faulty_entry_of_lgpo_is_refused_with_its_line() {
    for (rest, cause) in [
        ("K\nA\n", "line 1: the file is truncated"),
        ("\nK\nA\nDELETE\n", "line 2: expected a key"),
        (
            "HKLM\\K\nA\nDELETE\n",
            "line 2: \"HKLM\\K\" must start below",
        ),
        ("K\n*\nDELETEKEYS\n", "line 3: DELETEKEYS needs"),
        ("K\n**del.A\nSZ:\n", "line 3: \"**del.A\" is a directive"),
        ("K\nA\nWORD:1\n", "line 4: expected an action"),
        ("K\nA\nSZ:C:\\0\n", "line 4: only MULTISZ"),
        (
            "K\nA\nDELETE\nMachine\n",
            "line 5: expected Computer or User",
        ),
    ] {
        assert_refused(alone(format!("Computer\n{rest}"), None), cause);
    }
}

#[test]
fn the_encoding_and_the_line_ends_make_no_difference() {
    for text in [INF, LGPO] {
        let wide = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide: Vec<_> = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(
            alone(wide, None).unwrap().entries,
            alone(text, None).unwrap().entries
        );
    }
}

#[test]
fn other_files_are_of_no_kind() {
    for text in [
        "",
        "[sshd]\nPort = 22",
        "REGEDIT4\n",
        "<Drives/>",
        "Users\n",
        "<RegistryX/>",
    ] {
        assert_eq!(Kind::recognise(text.as_bytes()), None, "{text}");
    }
}
