// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which keys are believed, and that they are read at one moment.

use std::sync::atomic::{AtomicBool, Ordering};

use lcs_apply::{Machine, State};
use lcs_client::{Access, Create};
use lcs_data::Value;

use crate::image::{Image, P, SSHD};

fn secure(image: &Image, key: &str, sddl: &str) {
    let key = image
        .registry
        .open_link(&format!(r"{P}\{key}"), Access::MAXIMUM_ALLOWED);
    let parsed = sddl::Dialect::default().parse(sddl).unwrap();
    let parts = lcs_client::SecurityParts::from_bits_retain(parsed.parts.bits());
    key.unwrap()
        .set_security(parts, parsed.descriptor.as_bytes())
        .unwrap();
}

fn link(image: &Image, from: &str, to: &str) {
    let made =
        image
            .registry
            .create_all_with(&format!(r"{P}\{from}"), Access::SET_VALUE, Create::LINK);
    made.unwrap()
        .0
        .set("", Value::link(&format!(r"{P}\{to}")))
        .unwrap();
}

const OPEN: &str = "D:(A;;KA;;;SY)(A;;KA;;;BA)(A;;KA;;;AU)";

#[test]
fn a_key_that_a_user_may_change_is_refused() {
    let rights = ["0x2", "0x4", "SD", "WD", "WO", "GA"];
    let grants = rights.map(|it| format!("D:(A;;KA;;;SY)(A;;KA;;;BA)(A;;{it};;;S-1-22-1-1000)"));
    for sddl in grants.iter().map(String::as_str).chain(["O:S-1-22-1-1000"]) {
        let image = Image::new();
        image.set(r"Linux\Sshd", "MaxAuthTries", 3u32);
        image.apply();
        secure(&image, r"Linux\Sshd", sddl);
        image.apply();
        image.expect("MaxAuthTries", State::Rejected, "a user");
        assert!(!image.path(SSHD).exists(), "{sddl}");
    }
}

#[test]
fn a_refused_subkey_leaves_the_rest_in_force() {
    let image = Image::new();
    image.set(r"Chromium\URLBlocklist", "1", "a");
    image.set("Chromium", "ShowHomeButton", 1u32);
    secure(&image, r"Chromium\URLBlocklist", OPEN);
    image.apply();
    let written = image.json("etc/chromium/policies/managed/lcs.json");
    assert_eq!(written, serde_json::json!({"ShowHomeButton": true}));
}

#[test]
fn a_link_is_followed_unless_a_user_may_change_it_or_its_target() {
    for open in [None, Some("Linux"), Some("Hop"), Some(r"Far\Sshd")] {
        let image = Image::new();
        image.set(r"Far\Sshd", "MaxAuthTries", 3u32);
        link(&image, "Hop", "Far");
        link(&image, "Linux", "Hop");
        open.inspect(|key| secure(&image, key, OPEN));
        image.apply();
        assert_eq!(image.path(SSHD).exists(), open.is_none(), "{open:?}");
    }
}

#[test]
fn a_key_that_cannot_be_read_is_not_an_empty_policy() {
    let image = Image::new();
    image.set(r"Linux\Sshd", "MaxAuthTries", 3u32);
    image.apply();
    link(&image, r"Linux\Sshd\Loop", r"Linux\Sshd");
    image.set(r"Linux\Banner", "Motd", "hello");
    let failed: Vec<_> = image
        .try_apply()
        .into_iter()
        .filter(|it| it.failure.is_some())
        .collect();
    assert!(
        matches!(&failed[..], [only] if only.applier == "sshd"),
        "{failed:?}"
    );
    assert_eq!(image.read(SSHD), "MaxAuthTries 3\n");
    assert_eq!(image.read("etc/motd.d/lcs"), "hello\n");
}

#[test]
fn a_round_never_mixes_two_commits() {
    let (image, done) = (Image::new(), AtomicBool::new(false));
    let policy = |n| format!("[banner]\nMotd = '{n}'\n[chromium]\nHomepageLocation = '{n}'");
    image.import("low1", &policy(1));
    image.import("high2", &policy(2));
    let mut layers = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for turn in (0..).take_while(|_| !done.load(Ordering::Relaxed)) {
                image
                    .registry
                    .set_layer_enabled("high2", turn % 2 == 1)
                    .unwrap();
                std::thread::sleep(std::time::Duration::from_micros(fastrand::u64(..3000)));
            }
        });
        // A round that finds no quiet moment says so, and that is no mixture.
        for outcomes in
            (0..200).filter_map(|_| Machine::open(image.root()).check(&image.registry).ok())
        {
            let findings = outcomes.iter().flat_map(|it| &it.findings);
            layers.push(Vec::from_iter(
                findings.filter_map(|it| it.layer().map(str::to_owned)),
            ));
        }
        done.store(true, Ordering::Relaxed);
    });
    assert!(!layers.is_empty());
    assert!(
        layers
            .iter()
            .all(|it| it.len() == 3 && it.iter().all(|one| *one == it[0])),
        "{layers:?}"
    );
}

#[test]
fn a_layers_check_accounts_for_each_of_its_values() {
    let image = Image::new();
    let own = "[sshd]\nMaxAuthTries = 3\nPort = 22\n[registry.'Machine\\App']\nMode = 1\n";
    image.import("site1", own);
    image.import("other2", "[sshd]\nPort = 2222\nX11Forwarding = false\n");
    image.apply();
    let outcomes = lcs_apply::Machine::open(image.root()).check_layer(&image.registry, "site1");
    let findings = outcomes.unwrap().into_iter().flat_map(|it| it.findings);
    let expected = [
        "MaxAuthTries is in-force",
        r"Machine\App\Mode is ignored: no applier carries it",
        r"Machine\Software\Policies\Linux\Sshd\Port is ignored: another layer wins",
    ];
    assert_eq!(Vec::from_iter(findings.map(|it| it.to_string())), expected);
}
