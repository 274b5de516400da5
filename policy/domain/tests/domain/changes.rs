// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a sync fetches and commits for the machine, and what it leaves when it fails.

use lcs_client::Access;
use lcs_domain::{DomainSync, Status, SETTINGS};

use crate::directory::{dn, guid, pol, CHILD, DOMAIN};
use crate::{assert_has, summary, Lab};

const POL: &str = r"Machine\Registry.pol";
const LAB: &str = r"Software\Lab";

/// A is stronger than B.
fn synced() -> Lab {
    let lab = Lab::new();
    lab.edit().link(CHILD, &[("A", 0), ("B", 0)]);
    assert_eq!(lab.sync(), r#"added "B", added "A""#);
    lab.edit().asked.clear();
    lab
}

#[test]
fn a_sync_with_nothing_new_reads_no_file_and_commits_nothing() {
    let lab = synced();
    let weak = [
        [LAB, "Old", "b"],
        [r"Software\Gone\Below", "X", "b"],
        [r"Software\Again", "X", "b"],
    ];
    lab.edit().write("B", POL, pol(&weak));
    let strong = [
        [LAB, "**delvals.", " "],
        [LAB, "**del.Other", " "],
        [LAB, "**soft.Soft", "a"],
        ["Software", "**DeleteKeys", "Gone;Again"],
        [r"Software\Again", "Y", "a"],
    ];
    lab.edit().write("A", POL, pol(&strong));
    assert_eq!(lab.sync(), r#"updated "B", updated "A""#);
    assert_eq!([lab.get("Old"), lab.get("Soft")], [None, Some("a".into())]);
    assert_eq!(lab.text(r"Machine\Software\Again", "X"), None);
    assert_eq!(lab.text(r"Machine\Software\Gone\Below", "X"), None);
    let commits = lab.commits();
    lab.edit().asked.clear();
    assert_eq!(lab.sync(), "");
    assert_eq!((lab.commits(), lab.edit().asked.len()), (commits, 0));
}

#[test]
fn a_new_link_a_new_version_and_a_new_order_are_one_commit() {
    let lab = synced();
    lab.edit().link(DOMAIN, &[("C", 0)]);
    lab.edit().write("A", POL, pol(&[[LAB, "Winner", "new"]]));
    let commits = lab.commits();
    assert_eq!(lab.sync(), r#"added "C", moved "B", updated "A""#);
    assert_eq!(lab.commits(), commits + 1);
    assert_eq!(lab.edit().asked, ["gpt.ini", "registry.pol"].repeat(2));
    lab.edit().link(CHILD, &[("B", 0)]);
    assert_eq!(lab.sync(), r#"removed "A""#);
    assert_eq!(lab.get("Winner").unwrap(), "B");
    let layer = lab.registry.layer(&guid("B")).unwrap();
    assert_eq!((layer.precedence, layer.title), (1001, Some("B".into())));
}

#[test]
fn files_that_lag_behind_the_directory_are_fetched_when_they_arrive() {
    let lab = synced();
    lab.edit().set(&dn("A"), "versionNumber", "9");
    assert_eq!(lab.sync(), "");
    lab.edit().asked.clear();
    assert_eq!(lab.sync(), "");
    assert_eq!(lab.edit().asked, ["gpt.ini"]);
    lab.edit().put("A", POL, pol(&[[LAB, "Winner", "late"]]));
    lab.edit().put("A", "GPT.INI", "Version=9");
    assert_eq!(lab.sync(), r#"updated "A""#);
}

#[test]
fn a_connection_that_is_lost_at_any_call_leaves_the_former_policy() {
    let lab = synced();
    lab.edit().write("A", POL, pol(&[[LAB, "Winner", "new"]]));
    lab.edit().link(CHILD, &[("A", 0), ("C", 0)]);
    let commits = lab.commits();
    let again = || DomainSync {
        refetch: true,
        ..lab.options()
    };
    let failures = (0..).take_while(|calls| {
        lab.edit().calls_left = Some(*calls);
        let has_failed = lab.run(again(), true, &[]).failure.is_some();
        if has_failed {
            assert_has(lab.record().error.unwrap(), "the connection is lost");
            assert_eq!(lab.record().policy.unwrap().applied[1].gpo.title, "B");
            assert_eq!(lab.commits(), commits);
        }
        has_failed
    });
    assert!(failures.count() > 10);
    assert_eq!(
        (lab.get("Winner"), lab.record().error),
        (Some("new".into()), None)
    );
}

#[test]
fn a_damaged_file_fails_the_whole_sync_until_it_is_mended() {
    for (file, content, cause) in [
        (POL, &b"PReg\x01\0\0\0[\0x"[..], "offset"),
        (POL, b"", "has become an empty file"),
        (
            r"Machine\Preferences\Registry\Registry.xml",
            b"<RegistrySettings>",
            "registry.xml",
        ),
        ("GPT.INI", b"Version=many", "is not a number"),
    ] {
        let lab = synced();
        lab.edit().write("A", POL, pol(&[[LAB, "Winner", "new"]]));
        lab.edit().write("B", POL, pol(&[[LAB, "B", "new"]]));
        let whole = lab.edit().files.clone();
        lab.edit().put("B", file, content);
        let said = lab.sync();
        assert_has(&said, "the GPO \"B\"");
        assert_has(&said, cause);
        assert_eq!(lab.get("Winner").unwrap(), "A");
        lab.edit().files = whole;
        assert_eq!(lab.sync(), r#"updated "B", updated "A""#);
    }
}

#[test]
fn a_layer_that_was_edited_disabled_or_deleted_is_put_back() {
    let lab = synced();
    let own = lab.registry.in_layer(&guid("A")[..]);
    let key = own
        .open(r"Machine\Software\Lab", Access::SET_VALUE)
        .unwrap();
    key.set("Winner", "edited").unwrap();
    lab.registry.set_layer_enabled(&guid("A"), false).unwrap();
    lab.registry.delete_layer(&guid("B")).unwrap();
    assert_eq!(lab.sync(), r#"added "B", updated "A""#);
    assert_eq!(lab.get("Winner").unwrap(), "A");
}

#[test]
fn no_other_layer_is_touched_even_if_it_has_a_gpos_name() {
    let lab = synced();
    lab.registry.create_layer(&guid("C"), 5, true).unwrap();
    assert_eq!(lab.sync(), "");
    lab.edit().link(CHILD, &[("C", 0)]);
    assert_has(lab.sync(), "a layer that is not the domain's has that name");
    assert_eq!(lab.get("Winner").unwrap(), "A");
    assert_eq!(
        summary(&lab.options().forget(None).unwrap()),
        r#"removed "A", removed "B""#
    );
    assert_eq!(lab.registry.layers().unwrap().len(), 2);
}

#[test]
fn the_range_of_precedences_is_a_setting() {
    let lab = synced();
    let settings = lab.registry.create(SETTINGS, Access::SET_VALUE).unwrap();
    settings.set("FirstPrecedence", 20u32).unwrap();
    assert_eq!(lab.sync(), r#"moved "B", moved "A""#);
    assert_eq!(lab.registry.layer(&guid("A")).unwrap().precedence, 21);
    settings.set("LastPrecedence", 20u32).unwrap();
    assert_has(lab.sync(), "more GPOs apply than there are precedences");
    settings.set("FirstPrecedence", 0u32).unwrap();
    assert_has(lab.sync(), "FirstPrecedence must be a dword from 1");
}

#[test]
fn a_gpo_cannot_reach_the_registrys_settings_or_set_a_descriptor_or_a_link() {
    let lab = synced();
    let values = [
        [r"SYSTEM\registry", "Text", "x"],
        [r"System\Registry\Layers\evil", "Text", "x"],
        ["System/Registry", "Text", "x"],
        [r"System\UserPolicy\all\Software", "Text", "x"],
        ["", "**DeleteKeys", "System"],
        ["System", "**DeleteKeys", "Registry"],
        [r"System\Other", "Text", "kept"],
        [LAB, "**SecureKey", "\x01"],
        [r"Software\Link", "", r"Machine\System\Registry"],
    ];
    lab.edit().write("A", POL, pol(&values));
    assert_eq!(lab.sync(), r#"updated "A""#);
    assert_eq!(lab.text(r"Machine\System\Other", "Text").unwrap(), "kept");
    assert_eq!(lab.text(r"Machine\System\Registry", "Text"), None);
    assert_eq!(lab.registry.layers().unwrap().len(), 3);
    let notes = lab.record().policy.unwrap().applied[0].notes.join("\n");
    for part in [
        r"Machine\System: a domain cannot change the registry's own settings",
        r"Machine\System\Registry\Layers\evil: a domain cannot change",
        r"all\Software: a machine half cannot set policy for users",
        r"Lab: a domain cannot set who has access",
        r"Link: a domain cannot make a link",
    ] {
        assert_has(&notes, part);
    }
}

#[test]
fn what_is_not_imported_is_named_and_not_fetched() {
    let lab = synced();
    lab.edit()
        .write("A", r"Machine\Scripts\Startup\run.sh", "true");
    lab.sync();
    let notes = &lab.record().policy.unwrap().applied[0].notes;
    assert_eq!(
        *notes,
        [format!(
            "not imported: {}/Machine/scripts: scripts",
            guid("A")
        )]
    );
    assert_eq!(lab.edit().asked, ["gpt.ini", "registry.pol"]);
}

#[test]
fn a_dry_run_shows_what_readers_would_see_and_keeps_nothing() {
    let lab = synced();
    lab.edit().link(CHILD, &[("C", 0)]);
    let (commits, dry_run) = (lab.commits(), true);
    let mut outcome = lab.run(
        DomainSync {
            dry_run,
            ..lab.options()
        },
        true,
        &[],
    );
    assert_eq!(summary(&outcome), r#"removed "A", removed "B", added "C""#);
    let changes = outcome.previews[0].changes("");
    let sides = changes[0].values[0]
        .sides
        .map(|it| it?.value()?.to::<String>());
    assert_eq!(
        (changes.len(), sides),
        (1, [Some("A".into()), Some("C".into())])
    );
    assert_eq!(
        (lab.commits(), lab.record().policy.unwrap().applied.len()),
        (commits, 2)
    );
    assert_eq!(lab.run(lab.options(), true, &[]).fetched, 1);
}

#[test]
fn the_files_of_format_1_are_read() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let status = Status::read(&fixtures).unwrap();
    let policy = status.machine.unwrap().policy.unwrap();
    assert_eq!(policy.origin.controller, "dc1.corp.example");
    assert_eq!(policy.applied[0].precedence, Some(1000));
    assert_eq!(policy.left_out[0].reason, "the link is disabled");
    assert_eq!(status.users[0].name(), "ann@corp.example");

    let lab = synced();
    let cached = lab
        .folder
        .path()
        .join(format!("cache/{}.Machine.json", guid("A")));
    std::fs::copy(fixtures.join("cached.json"), &cached).unwrap();
    lab.sync();
    assert_eq!(
        (lab.get("Winner").unwrap(), lab.edit().asked.len()),
        ("cached".into(), 0)
    );
    std::fs::write(&cached, r#"{"format": 2}"#).unwrap();
    lab.sync();
    assert_eq!(lab.get("Winner").unwrap(), "A");
}
