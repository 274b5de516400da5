// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What SDDL means, what it refuses, and that all that is printed reads back.

use kacs::{Descriptor, Parts};
use sddl::{Accounts, Dialect};

fn reprinted(text: &str) -> String {
    let dialect = Dialect::default();
    let parsed = dialect
        .parse(text)
        .unwrap_or_else(|error| panic!("{text}: {error}"));
    let printed = dialect.print(&parsed.descriptor);
    assert_eq!(dialect.parse(&printed), Ok(parsed), "{printed}");
    printed
}

fn refusal(text: &str) -> String {
    Dialect::default().parse(text).unwrap_err().to_string()
}

const CANONICAL: &[&str] = &[
    "",
    "D:",
    "D:NO_ACCESS_CONTROL",
    "O:BAG:SYD:PAI(A;OICINPIOID;KA;;;CO)(D;;DCSD;;;WD)S:AR(AU;SAFA;KW;;;AU)(ML;;NWNR;;;HI)",
    "O:S-1-0x123456789ABC-1G:S-1-5",
    "D:(OD;;CR;00299570-246d-11d0-a768-00aa006e0529;;WD)",
    "D:(OA;CI;RP;;bf967aba-0de6-11d0-a285-00aa003049e2;AU)",
    "D:(XA;;KR;;;WD;((@User.a >= -0x10) && (!(Exists @Device.b%0020c))))",
    "D:(XD;;KR;;;WD;(@Resource.x Not_Any_of {017, +3, \"é\", #00ff, SID(BA)}))",
    "D:(XA;;KR;;;WD;(Exists_not))",
    "S:(RA;;;;;WD;(\"i\",TI,0x0,-1,2))(RA;;;;;WD;(\"d\",TD,0x1,BA))(RA;;;;;WD;(\"x\",TX,0x0,01ff))",
    "D:(XA;;KR;;;WD;#01020304)(ZD;;KR;;;WD;(a == 1))(0x7f;CI;;;;;#aabbccdd)",
];

#[test]
fn canonical_text_prints_as_it_was_written() {
    for text in CANONICAL {
        assert_eq!(reprinted(text), *text);
    }
}

#[test]
fn the_letter_of_the_next_section_is_no_hex_digit() {
    let parsed = Dialect::default()
        .parse("O:BAG:S-1-5-21-1-2-3-513D:(A;;KA;;;SY)")
        .unwrap();
    assert_eq!(
        parsed.descriptor.group().unwrap().to_string(),
        "S-1-5-21-1-2-3-513"
    );
    assert_eq!(parsed.descriptor.dacl().unwrap().count(), 1);
}

#[test]
fn ac_is_all_application_packages() {
    let text = "D:(A;;0x120019;;;AC)";
    let descriptor = Dialect::default().parse(text).unwrap().descriptor;
    let ace = descriptor.dacl().unwrap().next().unwrap();
    assert_eq!(ace.sid.unwrap().to_string(), "S-1-15-2-1");
    assert_eq!(reprinted(text), text);
}

#[test]
fn case_spacing_order_and_radix_do_not_matter() {
    assert_eq!(
        reprinted("d: ai (a; ci; 131097;;; au) o:ba\n"),
        "O:BAD:AI(A;CI;KR;;;AU)"
    );
    assert_eq!(
        reprinted("D:(A;;0400031;;;WD)(A;;KX;;;WD)"),
        "D:(A;;KR;;;WD)(A;;KR;;;WD)"
    );
}

#[test]
fn and_binds_tighter_than_or() {
    assert_eq!(
        reprinted("D:(XA;;;;;WD;(a || b && c))"),
        "D:(XA;;;;;WD;(a || (b && c)))"
    );
}

#[test]
fn the_parts_are_those_that_the_text_names() {
    let parts = |text| Dialect::default().parse(text).unwrap().parts;
    assert_eq!(parts("G:SYD:"), Parts::GROUP | Parts::DACL);
    assert_eq!(parts("S:"), Parts::SACL);
    assert_eq!(parts("S:(ML;;NW;;;LW)"), Parts::LABEL);
    assert_eq!(
        parts("S:(ML;;NW;;;LW)(AU;SA;KA;;;WD)"),
        Parts::LABEL | Parts::SACL
    );
}

#[test]
fn an_error_gives_the_place_and_the_cause() {
    for (text, message) in [
        ("X:BA", "column 1: expected O:, G:, D: or S:"),
        ("O:BAO:SY", "column 5: O: is given twice"),
        ("O:", "column 3: expected a SID"),
        ("O:ZZ", "column 3: \"ZZ\" is no SID, alias, user or group"),
        (
            "O:DA",
            "column 3: DA belongs to a domain, and no domain SID was given",
        ),
        (
            "O:S-1-5-4294967296",
            "column 3: a SID's sub-authority is above 32 bits",
        ),
        ("D:(AX;;KA;;;WD)", "column 5: unknown ACE type"),
        ("D:(A;XX;KA;;;WD)", "column 6: unknown ACE flag"),
        ("D:(A;;KAXX;;;WD)", "column 9: unknown right"),
        (
            "D:(A;;0x100000000;;;WD)",
            "column 7: the number is out of range",
        ),
        ("D:(A;;KA;;;WD", "column 14: expected ')'"),
        ("D:(A;;KA;;;WD;(a))", "column 14: expected ')'"),
        (
            "D:NO_ACCESS_CONTROL(D;;KA;;;WD)",
            "column 20: NO_ACCESS_CONTROL takes no ACEs",
        ),
        (
            "D:(XA;;KA;;;WD;(a == \"b))",
            "column 22: the string has no end",
        ),
        (
            "S:(ML;;NW;;;WD)",
            "column 16: a label's SID is not an integrity level",
        ),
    ] {
        assert_eq!(refusal(text), message);
    }
}

#[test]
fn size_and_depth_are_bounded() {
    assert!(refusal(&format!("D:{}", "(A;;KA;;;WD)".repeat(3300))).contains("longer than"));
    assert!(refusal(&format!("D:(XA;;;;;WD;{}", "(".repeat(100_000))).contains("too deeply"));
}

struct Names;

const USERS: [&str; 4] = ["alice", "BA", "a;b", "alice"];
const GROUPS: [&str; 2] = ["staff", "alice"];

impl Accounts for Names {
    fn uid(&self, user: &str) -> Option<u32> {
        USERS
            .iter()
            .position(|&name| name == user)
            .map(|uid| uid as u32)
    }

    fn gid(&self, group: &str) -> Option<u32> {
        GROUPS
            .iter()
            .position(|&name| name == group)
            .map(|gid| gid as u32)
    }

    fn user(&self, uid: u32) -> Option<String> {
        USERS.get(uid as usize).map(|name| name.to_string())
    }

    fn group(&self, gid: u32) -> Option<String> {
        GROUPS.get(gid as usize).map(|name| name.to_string())
    }
}

const UNIX: Dialect<'_> = Dialect {
    domain: None,
    accounts: Some(&Names),
};

#[test]
fn unix_names_stand_for_sids() {
    let descriptor = UNIX
        .parse("O:aliceG:aliceD:(A;;KR;;;staff)(A;;KR;;;%alice)")
        .unwrap()
        .descriptor;
    assert_eq!(
        Dialect::default().print(&descriptor),
        "O:S-1-22-1-0G:S-1-22-2-1D:(A;;KR;;;S-1-22-2-0)(A;;KR;;;S-1-22-2-1)"
    );
    assert_eq!(
        UNIX.print(&descriptor),
        "O:aliceG:%aliceD:(A;;KR;;;%staff)(A;;KR;;;%alice)"
    );
}

#[test]
fn a_name_that_would_read_back_as_another_sid_is_not_printed() {
    for text in [
        "O:S-1-22-1-1",
        "O:S-1-22-1-2",
        "O:S-1-22-1-3",
        "G:S-1-22-1-0",
    ] {
        assert_eq!(UNIX.print(&UNIX.parse(text).unwrap().descriptor), text);
    }
}

#[test]
fn a_descriptor_with_any_byte_changed_is_refused_or_reads_back() {
    let dialect = Dialect::default();
    for text in CANONICAL {
        let bytes = dialect.parse(text).unwrap().descriptor.into_inner();
        for (at, change) in (0..bytes.len()).flat_map(|at| [1, 4, 0x21, 0x80].map(|by| (at, by))) {
            let mut bytes = bytes.clone();
            bytes[at] ^= change;
            if let Ok(descriptor) = Descriptor::new_checked(bytes) {
                let printed = dialect.print(&descriptor);
                assert!(!printed.contains(char::is_control), "{printed:?}");
                assert_eq!(reprinted(&printed), printed);
            }
        }
    }
}

#[test]
fn a_text_with_any_character_changed_is_refused_or_reads_back() {
    for text in CANONICAL {
        for (at, old) in text.char_indices() {
            for new in ["", "é", ":", ";", "(", ")", "\"", "%", "0", " "] {
                let text = [&text[..at], new, &text[at + old.len_utf8()..]].concat();
                if Dialect::default().parse(&text).is_ok() {
                    reprinted(&text);
                }
            }
        }
    }
}

#[test]
fn the_rarer_codes_are_read() {
    let text = "D:(ZD;;KR;;;HO;(Exists Title))(A;;KR;;;SH)";
    assert_eq!(reprinted(&reprinted(text)), reprinted(text));
    assert!(reprinted(text).starts_with("D:(ZD;;KR;;;HO;"));
    assert_eq!(reprinted("O:S-1-5-32-584G:S-1-5-32-585"), "O:HOG:SH");
}
