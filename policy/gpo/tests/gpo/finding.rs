// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where GPOs are found, what they are called, and which are taken.

use lcs_gpo::{find, Choice, Gpo};

use crate::{assert_refused, files, gpo, import, ONE_VALUE, TEMPLATE};

const BACKUP: &str = include_str!("../fixtures/Backup.xml");
const INFO: &str = include_str!("../fixtures/bkupInfo.xml");
const USER_ITEM: &str = "<Registry><Properties hive='HKCU' key='App'/></Registry>";

fn backup(description: &str, spell: fn(&str) -> String) -> Gpo {
    let paths = [
        "Backup.xml",
        &format!("DomainSysvol/GPO/{TEMPLATE}"),
        "DomainSysvol/GPO/User/Preferences/Registry/Registry.xml",
    ];
    let [a, b, c] = paths.map(|it| spell(&format!("Baseline/GPOs/{{B1}}/{it}")));
    let list = [
        (&a[..], description),
        (&b, ONE_VALUE),
        (&c, USER_ITEM),
        ("Baseline/Read me.txt", ""),
    ];
    let [gpo] = find(files(&list)).unwrap().try_into().unwrap();
    gpo
}

#[test]
fn a_backup_is_found_at_any_depth_in_any_case() {
    for spell in [str::to_owned, str::to_uppercase, str::to_lowercase] {
        let gpo = backup(BACKUP, spell);
        let read = import(&gpo, None).unwrap();
        assert_eq!(gpo.name, "Lab Desktops");
        assert_eq!(read.entries, [r"@all\App", r"Machine\App:A = dword 1"]);
        assert!(read.report.left_out.is_empty() && read.report.warnings.is_empty());
    }
}

#[test]
fn a_disabled_half_gives_nothing_and_is_named() {
    for (flags, half, rest) in [
        ("[1]", "user", r"Machine\App:A = dword 1"),
        ("[2]", "machine", r"@all\App"),
    ] {
        let read = import(&backup(&BACKUP.replace("[0]", flags), str::to_owned), None).unwrap();
        assert_eq!(read.entries, [rest]);
        let line = format!("the {half} half of \"Lab Desktops\": the GPO disables it");
        assert_eq!(read.report.left_out, [line]);
    }
}

#[test]
fn filtering_of_the_whole_gpo_and_a_missing_file_are_warned_of() {
    let apply = "8f fd ac ed b3 ff d1 11 b4 1d 00 a0 c9 68 f9 39";
    for (xml, warning) in [
        (
            "<WMIFilter>MSFT_SomFilter</WMIFilter>".to_owned(),
            "WMI filter",
        ),
        (
            format!("<SecurityDescriptor>{apply} 01 05 00</SecurityDescriptor>"),
            "security filtering",
        ),
        (
            r"<F Location='DomainSysvol\GPO\User\registry.pol'/>".to_owned(),
            "the backup lacks it",
        ),
    ] {
        let gpo = backup(&BACKUP.replace("<WMIFilter/>", &xml), str::to_owned);
        assert!(
            matches!(&gpo.warnings[..], [it] if it.contains(warning)),
            "{:?}",
            gpo.warnings
        );
    }
}

#[test]
fn a_name_comes_from_the_backup_its_manifest_the_ini_file_or_the_folder() {
    let manifest = format!(
        "<Backups>{}</Backups>",
        INFO.replace("Lab Desktops", "Listed")
    );
    let found = find(files(&[
        ("manifest.xml", &manifest),
        ("{b1}/Backup.xml", "<GroupPolicyBackupScheme/>"),
        ("{B2}/bkupInfo.xml", INFO),
        (
            "Policies/{P1}/GPT.INI",
            "[General]\r\ndisplayName=Named\r\n",
        ),
        (
            "Policies/{P2}/gpt.ini",
            "[General]\r\ndisplayName=New Group Policy Object\r\n",
        ),
        ("Policies/PolicyDefinitions/a.admx", ""),
        ("bare/Machine/registry.pol", ""),
    ]));
    let names: Vec<_> = found.unwrap().into_iter().map(|it| it.name).collect();
    assert_eq!(names, ["bare", "Lab Desktops", "Listed", "Named", "{P2}"]);
}

#[test]
fn a_backup_by_samba_tool_is_read_from_its_copies() {
    let [copy, translation] = ["SAMBABACKUP", "xml"].map(|it| format!("{TEMPLATE}.{it}"));
    let list = [
        (&copy[..], ONE_VALUE),
        (&translation, "<x/>"),
        ("gPCMachineExtensionNames.SAMBAEXT", ""),
    ];
    let read = import(&find(files(&list)).unwrap()[0], None).unwrap();
    assert_eq!(read.entries, [r"Machine\App:A = dword 1"]);
    assert!(read.report.left_out.is_empty());
}

#[test]
fn each_part_that_is_not_read_gets_one_line_and_an_empty_gpo_a_warning() {
    let paths = [
        "GPT.INI",
        "Machine/comment.cmtx",
        "Machine/Scripts/scripts.ini",
        "Machine/Scripts/Startup/a.cmd",
        "User/Preferences/Drives/Drives.xml",
        "User/new.bin",
    ];
    let read = import(&gpo(&paths.map(|it| (it, "x"))), None).unwrap();
    let expected = [
        "top/Machine/Scripts: scripts",
        "top/User/new.bin: not a kind of file that is read",
        "top/User/Preferences/Drives: drive maps",
    ];
    assert_eq!(read.report.left_out, expected);
    assert_eq!(
        read.report.warnings,
        ["the GPO \"Site\" has nothing to import"]
    );
}

#[test]
fn a_faulty_part_is_refused_by_its_path() {
    let read = import(&gpo(&[("User/Registry.pol", "REGEDIT4\n")]), None);
    assert_refused(
        read,
        "top/User/Registry.pol: offset 0: a registry.pol must start",
    );
    assert_refused(
        find(files(&[("a/Backup.xml", "<a>")])),
        "top/a/Backup.xml: line 1",
    );
    assert_refused(find(files(&[("a.txt", "")])), "top: it holds no GPO");
}

#[test]
fn of_several_gpos_one_is_chosen_by_name_or_folder_or_the_newest_of_each() {
    let (newer, other) = (
        INFO.replace("2024", "2025"),
        INFO.replace("Lab Desktops", "Other"),
    );
    let list = [
        ("{A}/bkupInfo.xml", &newer[..]),
        ("{B}/bkupInfo.xml", INFO),
        ("{C}/bkupInfo.xml", &other),
    ];
    let found = find(files(&list)).unwrap();
    let folders = |choice: Choice| {
        let picked = choice.check(&found).and_then(|()| choice.pick(&found));
        picked.map(|it| it.iter().map(|it| &it.folder[..]).collect::<String>())
    };
    assert_eq!(folders(Choice::All).unwrap(), "{A}{C}");
    assert_eq!(
        folders(Choice::Named(&["OTHER".into(), "b".into()])).unwrap(),
        "{C}{B}"
    );
    assert_refused(folders(Choice::Only), "there are 3 GPOs");
    assert_refused(
        folders(Choice::Named(&["Lab Desktops".into()])),
        "2 GPOs are called",
    );
    assert_refused(folders(Choice::Named(&["Lab".into()])), "no GPO is called");
}
