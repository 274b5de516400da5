// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `Registry.xml`.

use crate::{alone, assert_refused, gpo, import, Outcome};

const FILTERS: &str = include_str!("../fixtures/filters.xml");

/// An item that sets `App:A` to 1, unless `properties` says more.
fn item(hive: &str, properties: &str, filters: &str) -> String {
    format!(
        "<Registry><Properties hive='{hive}' key='App' name='A' type='REG_DWORD' value='1' \
         {properties}/><Filters>{filters}</Filters></Registry>"
    )
}

fn in_half(half: &str, items: &str) -> Outcome {
    let path = format!("{half}/Preferences/Registry/Registry.xml");
    let text = format!("<RegistrySettings>{items}</RegistrySettings>");
    import(&gpo(&[(&path, &text)]), None).unwrap()
}

#[test]
fn each_action_works_on_values_of_each_type_and_on_keys() {
    let read = alone(include_str!("../fixtures/actions.xml"), None).unwrap();
    let expected = [
        r#"Machine\App: = expand-sz "%HOME%""#,
        r"Machine\App:Debug deleted",
        r#"Machine\App:Hosts = multi-sz ["a b", "c"]"#,
        r#"Machine\App:Motto ?= sz "café & tea""#,
        r"Machine\App:Port = dword 443",
        r"Machine\App:Salt = binary 00ff",
        r"Machine\App:Size = qword 4294967298",
        r"Machine\A∕B",
        r"Machine\Fresh rewritten",
        r"Machine\Old deleted",
    ];
    assert_eq!(read.entries, expected);
    assert!(read.report.left_out.is_empty() && read.report.warnings.is_empty());
}

#[test]
fn filters_choose_the_audience_within_the_chosen_users() {
    let read = alone(FILTERS, Some("%lab")).unwrap();
    let expected = [
        r#"@%lab&%staff&!S-1-5-32-544&!bob#1\App:Theme = sz "dark""#,
        r#"@%lab\App:Theme = sz "plain""#,
        r"@%lab\App:Tips ?= dword 1",
        r#"Machine\System\GroupPolicy\ComputerFilters:HKEY_CURRENT_USER\App\Tips = sz "was imported for the computer "lab-1.example.com"""#,
    ];
    assert_eq!(read.entries, expected);
    let skipped =
        r#"file: HKEY_CURRENT_USER\App\Saver: its filter "FilterBattery" cannot be evaluated here"#;
    assert_eq!(read.report.left_out, [skipped]);
}

#[test]
fn a_filter_on_the_computer_is_evaluated_named_and_recorded() {
    for (filter, matches) in [
        ("type='NETBIOS' name='LAB-1'", true),
        ("type='NETBIOS' name='LAB-?' not='1'", false),
        ("type='NETBIOS' name='LAB-10'", false),
        ("type='DNS' name='*.Example.com'", true),
        ("type='DNS' name='lab-1.example.org'", false),
    ] {
        let read = in_half(
            "Machine",
            &item("HKLM", "", &format!("<FilterComputer {filter}/>")),
        );
        assert_eq!(read.entries.len(), 1 + usize::from(matches), "{filter}");
        assert!(read
            .entries
            .last()
            .unwrap()
            .contains(r"ComputerFilters:HKLM\App\A"));
        let lines = if matches {
            read.report.warnings
        } else {
            read.report.left_out
        };
        assert!(lines[0].contains(r"HKLM\App\A: its filter"), "{lines:?}");
    }
}

#[test]
fn what_a_layer_cannot_do_is_left_out_by_name() {
    let either = |it| {
        format!("<FilterCollection><FilterUser name='a{it}'/><FilterUser bool='OR' name='b{it}'/></FilterCollection>")
    };
    let disabled = format!(
        "<Collection disabled='1'>{}</Collection>",
        item("HKCU", "", "")
    );
    for (half, item, why) in [
        ("User", disabled, "it is disabled"),
        ("User", item("HKCU", "bitfield='1'", ""), "some bits"),
        ("User", item("HKU", "", ""), "one profile"),
        (
            "User",
            item("HKCU", "action='D'", "<FilterRunOnce/>"),
            "deletes once",
        ),
        (
            "User",
            item("HKCU", "", "<FilterUser name='a'/><FilterOs bool='OR'/>"),
            "FilterOs",
        ),
        (
            "User",
            item("HKCU", "", "<FilterUser name='a*'/>"),
            "a pattern",
        ),
        (
            "User",
            item(
                "HKCU",
                "",
                "<FilterUser name='a'/><FilterUser name='a' not='1'/>",
            ),
            "nobody",
        ),
        (
            "User",
            item("HKCU", "", "<FilterGroup name='a' userContext='0'/>"),
            "computer's groups",
        ),
        (
            "User",
            item("HKCU", "", &(0..40).map(either).collect::<String>()),
            "64 alternatives",
        ),
        ("Machine", item("HKCU", "", ""), "Windows' own account"),
        (
            "Machine",
            item("HKLM", "", "<FilterUser name='a'/>"),
            "some users only",
        ),
    ] {
        let Outcome { entries, report } = in_half(half, &item);
        assert!(entries.is_empty(), "{item}");
        let [line] = &report.left_out[..] else {
            panic!("{item}: {report:?}")
        };
        assert!(line.contains(r"\App\A: ") && line.contains(why), "{line}");
    }
}

#[test]
fn a_user_half_writes_only_policy_for_users_whatever_the_hive() {
    let read = in_half("User", &(item("HKLM", "", "") + &item("HKCR", "", "")));
    assert_eq!(
        read.entries,
        [
            r"@all\App:A = dword 1",
            r"@all\Software\Classes\App:A = dword 1"
        ]
    );
    assert_eq!(read.report.warnings.len(), 2);
}

#[test]
fn a_variable_stays_and_is_warned_of() {
    let text = "<Registry><Properties hive='HKLM' key='K' name='A' type='REG_SZ' value='a%20b%20/%LogonUser%'/></Registry>";
    let read = alone(text, None).unwrap();
    assert!(read.report.warnings[0].contains("would expand %LogonUser%"));
}

#[test]
fn a_faulty_item_is_refused_with_its_line_and_name() {
    let sound = format!(
        "<RegistrySettings>\n{}</RegistrySettings>",
        item("HKLM", "action='U'", "")
    );
    for (from, to, cause) in [
        ("'1'", "'100000000'", "\"100000000\" is no dword in hex"),
        ("'1'", "''", "\"\" is no dword"),
        ("'U'", "'X'", "the action is \"X\""),
        ("REG_DWORD", "REG_WORD", "\"REG_WORD\" is no type"),
    ] {
        let expected = format!(r#"file: line 2: "HKLM\App\A": {cause}"#);
        assert_refused(alone(sound.replace(from, to), None), &expected);
    }
    assert_refused(
        alone(sound.replace("HKLM", "HKXX"), None),
        "no hive of Windows",
    );
    assert_refused(alone(&sound[..40], None), "truncated");
}
