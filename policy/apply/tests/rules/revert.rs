// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What was there comes back, and what `check` says meanwhile.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use lcs_apply::{Machine, State};
use serde_json::json;

use crate::image::{Image, SSHD};

const FIREFOX: &str = "etc/firefox/policies/policies.json";
const RECORDS: &str = "var/lib/regapply/records.json";
const POLICY: &str =
    "[sshd]\nMaxAuthTries = 3\nX11Forwarding = false\n[firefox.Homepage]\nLocked = true";

#[test]
fn a_replaced_file_or_link_comes_back_and_new_folders_go() {
    let image = Image::new();
    image.write(SSHD, b"\xff theirs");
    fs::set_permissions(image.path(SSHD), Permissions::from_mode(0o4601)).unwrap();
    image.link("etc/motd.d/lcs", "/nowhere");
    let before = image.snapshot();
    image.import("a", &format!("{POLICY}\n[banner]\nMotd = 'hello'"));
    image.apply();
    assert_eq!(image.read(SSHD), "MaxAuthTries 3\nX11Forwarding no\n");
    assert_eq!(image.read("etc/motd.d/lcs"), "hello\n");
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn a_folder_that_somebody_else_has_used_stays() {
    let image = Image::new();
    image.import("a", POLICY);
    image.apply();
    image.write("etc/ssh/sshd_config.d/50-mine.conf", "Port 2\n");
    image.delete("a");
    assert_eq!(image.read("etc/ssh/sshd_config.d/50-mine.conf"), "Port 2\n");
    assert!(!image.path("etc/firefox").exists() && !image.path("var").exists());
}

#[test]
fn an_unchanged_file_is_not_touched() {
    let image = Image::new();
    image.import("a", POLICY);
    image.apply();
    let stamps = || {
        let found = [SSHD, FIREFOX, RECORDS].map(|it| image.path(it).metadata().unwrap());
        found.map(|it| (it.ino(), it.ctime(), it.ctime_nsec()))
    };
    let before = stamps();
    image.apply();
    assert_eq!(stamps(), before);
}

#[test]
fn a_link_in_an_image_never_leads_out_of_it() {
    let (image, outside) = (Image::new(), tempfile::tempdir().unwrap());
    image.link("etc/ssh", outside.path());
    image.link(
        "etc/firefox",
        format!("../../../../..{}", outside.path().display()),
    );
    let before = image.snapshot();
    image.import("a", POLICY);
    image.apply();
    image.expect("MaxAuthTries", State::InForce, "");
    assert_eq!(fs::read_dir(outside.path()).unwrap().count(), 0);
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn check_finds_an_edit_and_changes_nothing() {
    let image = Image::new();
    image.import("a", POLICY);
    image.apply();
    image.write(SSHD, "MaxAuthTries 9\nX11Forwarding no\n");
    let edited = image.snapshot();
    image.expect("MaxAuthTries", State::Drifted, SSHD);
    image.expect("X11Forwarding", State::InForce, "");
    assert_eq!(image.snapshot(), edited);

    image.apply();
    fs::set_permissions(image.path(SSHD), Permissions::from_mode(0o666)).unwrap();
    image.expect("X11Forwarding", State::Drifted, "mode");
    image.registry.delete_layer("a").unwrap();
    image.expect("*", State::Drifted, "no longer in force");
}

#[test]
fn check_names_the_file_that_wins() {
    let image = Image::new();
    let more =
        "[sysctl]\n'kernel.sysrq' = 0\n[chromium]\nShowHomeButton = true\n[pwquality]\nminlen = 9";
    image.import("a", &format!("{POLICY}\n{more}"));
    image.apply();
    for (file, text, setting, wins) in [
        (
            "etc/ssh/sshd_config.d/10-a.conf",
            "MaxAuthTries 9",
            "MaxAuthTries",
            false,
        ),
        (
            "etc/ssh/sshd_config.d/00-a.conf",
            "maxauthtries=9",
            "MaxAuthTries",
            true,
        ),
        (
            "etc/ssh/sshd_config.d/00-b.conf",
            "X11Forwarding no",
            "X11Forwarding",
            false,
        ),
        (
            "etc/ssh/sshd_config.d/20-b.conf",
            "Match User a\nX11Forwarding yes",
            "X11Forwarding",
            true,
        ),
        (
            "etc/sysctl.d/10-a.conf",
            "kernel.sysrq = 1",
            "kernel.sysrq",
            false,
        ),
        (
            "usr/lib/sysctl.d/99-a.conf",
            "-kernel/sysrq=1",
            "kernel.sysrq",
            true,
        ),
        (
            "etc/chromium/policies/managed/a.json",
            r#"{"ShowHomeButton":false}"#,
            "ShowHomeButton",
            false,
        ),
        (
            "etc/chromium/policies/managed/z",
            r#"{"ShowHomeButton":false}"#,
            "ShowHomeButton",
            true,
        ),
        (
            "etc/security/pwquality.conf.d/10-a.conf",
            "minlen = 8",
            "minlen",
            false,
        ),
        ("etc/security/pwquality.conf", "minlen = 8", "minlen", true),
    ] {
        image.write(file, text);
        match wins {
            true => image.expect(setting, State::Overridden, file),
            false => image.expect(setting, State::InForce, ""),
        }
    }
}

#[test]
fn a_shared_file_keeps_what_was_there_and_later_edits() {
    let image = Image::new();
    let theirs = r#"{"policies":{"Homepage":{"URL":"a","Locked":false}}}"#;
    image.write(FIREFOX, theirs);
    image.import("a", POLICY);
    image.apply();
    assert_eq!(
        image.json(FIREFOX)["policies"],
        json!({"Homepage": {"URL": "a", "Locked": true}})
    );

    // An edit to the policy's own setting, an emptied file and a missing one are only drift.
    for edit in [
        Some(r#"{"policies":{"Homepage":{"URL":"a"}}}"#),
        Some(""),
        None,
    ] {
        match edit {
            Some(text) => image.write(FIREFOX, text),
            None => fs::remove_file(image.path(FIREFOX)).unwrap(),
        }
        image.apply();
        assert_eq!(
            image.json(FIREFOX)["policies"]["Homepage"],
            json!({"URL": "a", "Locked": true})
        );
    }
    image.delete("a");
    assert_eq!(image.read(FIREFOX), theirs);

    image.import("a", POLICY);
    image.apply();
    image.write(
        FIREFOX,
        r#"{"policies":{"Homepage":{"URL":"b","Locked":true},"DisablePocket":true}}"#,
    );
    image.expect("Homepage", State::InForce, "");
    image.delete("a");
    let kept = json!({"Homepage": {"URL": "b", "Locked": false}, "DisablePocket": true});
    assert_eq!(image.json(FIREFOX)["policies"], kept);
}

#[test]
fn an_edit_that_cannot_be_read_is_saved() {
    let image = Image::new();
    image.import("a", POLICY);
    image.apply();
    image.write(FIREFOX, "{ half an edit");
    assert!(image
        .try_apply()
        .iter()
        .any(|it| it.warnings.concat().contains("policies.json.edited")));
    assert_eq!(
        image.read("var/lib/regapply/policies.json.edited"),
        "{ half an edit"
    );
    image.expect("Homepage", State::InForce, "");
}

#[test]
fn the_programs_own_policies_stay_beneath_ours() {
    let image = Image::new();
    image.write(
        "usr/lib/firefox-esr/distribution/policies.json",
        r#"{"policies":{"DisableAppUpdate":true}}"#,
    );
    let before = image.snapshot();
    image.import("a", POLICY);
    image.apply();
    assert_eq!(image.json(FIREFOX)["policies"]["DisableAppUpdate"], true);
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn a_dconf_profile_is_joined_and_left() {
    let (image, profile) = (Image::new(), "etc/dconf/profile/user");
    image.add_schemas();
    image.write(profile, "user-db:user\nsystem-db:local\n");
    image.write("etc/dconf/db/local.d/locks/a", "/system/proxy/port\n");
    image.import("a", "[dconf.'org/gnome/desktop/session']\nidle-delay = 5\n[dconf-defaults.system.proxy]\nport = -1");
    image.apply();
    let joined = "user-db:user\nsystem-db:lcs_defaults\nsystem-db:local\n";
    assert_eq!(image.read(profile), format!("{joined}system-db:lcs\n"));
    image.expect("system/proxy/port", State::Overridden, "local.d/locks/a");

    image.write(profile, image.read(profile) + "system-db:site\n");
    image.apply();
    assert_eq!(
        image.read(profile),
        format!("{joined}system-db:site\nsystem-db:lcs\n")
    );
    image.delete("a");
    assert_eq!(
        image.read(profile),
        "user-db:user\nsystem-db:local\nsystem-db:site\n"
    );
}

#[test]
fn records_of_format_1_still_revert() {
    let image = Image::new();
    image.write(RECORDS, include_str!("../records-1.json"));
    image.write(SSHD, "ours");
    image.write("etc/motd.d/lcs", "ours");
    image.write("etc/acme.conf", "port=443\nlog=loud\n");
    image.write(
        FIREFOX,
        r#"{"policies":{"DisablePocket":true,"DisableTelemetry":true}}"#,
    );
    image.link("etc/systemd/system/cron.service", "/dev/null");
    let outcomes = Machine::open(image.root()).revert(false).unwrap();
    assert!(outcomes.iter().all(|it| it.failure.is_none()));
    assert!(!image.path("etc/ssh").exists());
    assert_eq!(fs::read(image.path("etc/motd.d/lcs")).unwrap(), b"\xff");
    assert_eq!(image.read("etc/acme.conf"), "port=80\nlog=loud\n");
    assert_eq!(
        image.json(FIREFOX),
        json!({"policies": {"DisablePocket": true}})
    );
    let target = fs::read_link(image.path("etc/systemd/system/cron.service")).unwrap();
    assert_eq!(target.to_str(), Some("/opt/cron.service"));
    // An image has no running system, so that part is kept for the machine.
    assert_eq!(
        image.json(RECORDS)["appliers"]["sysctl"]["live"]["kernel/kptr_restrict"]["before"],
        "0"
    );
}

#[test]
fn records_that_cannot_be_read_stop_the_round() {
    for (records, cause) in [("{\"format\":2}", "later release"), ("{\"form", "damaged")] {
        let image = Image::new();
        image.write(RECORDS, records);
        image.import("a", POLICY);
        let error = Machine::open(image.root())
            .apply(&image.registry)
            .unwrap_err();
        assert!(
            error.message.contains(cause) && !image.path("etc").exists(),
            "{error}"
        );
    }
}

#[test]
fn check_finds_a_file_that_lets_more_users_in() {
    let image = Image::new();
    image.import("a", "[sshd]\nAllowUsers = ['ann', 'bob']");
    image.apply();
    image.write("etc/ssh/sshd_config.d/50-a.conf", "AllowUsers bob");
    image.expect("AllowUsers", State::InForce, "");
    image.write("etc/ssh/sshd_config.d/50-a.conf", "AllowUsers bob eve");
    image.expect("AllowUsers", State::Overridden, "50-a.conf adds");
}
