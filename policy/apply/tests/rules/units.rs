// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The links that enable, disable and mask a unit, and settings that would stop LCS itself.

use std::fs::read_link;

use lcs_apply::State;

use crate::image::Image;

const ETC: &str = "etc/systemd/system";
const WANTED: &str = "etc/systemd/system/multi-user.target.wants/web.service";

fn with_units() -> Image {
    let image = Image::new();
    for (name, install) in [
        (
            "web.service",
            "WantedBy=multi-user.target\nAlias=www.service\nAlso=web.socket",
        ),
        ("web.socket", "WantedBy=sockets.target"),
        ("tty@.service", "RequiredBy=%p-%i.target"),
        ("static.service", ""),
    ] {
        image.write(
            &format!("usr/lib/systemd/system/{name}"),
            format!("[Unit]\n[Install]\n{install}\n"),
        );
    }
    image
}

#[test]
fn enabling_makes_the_links_of_the_install_section_and_lifts_a_mask() {
    let image = with_units();
    image.link(&format!("{ETC}/web.service"), "/dev/null");
    let before = image.snapshot();
    image.import(
        "a",
        "[units]\nweb = 'enabled'\n'tty@2' = 'enabled'\nstatic = 'enabled'\ngone = 'enabled'",
    );
    image.apply();
    for (link, unit) in [
        ("multi-user.target.wants/web.service", "web.service"),
        ("www.service", "web.service"),
        ("sockets.target.wants/web.socket", "web.socket"),
        ("tty-2.target.requires/tty@2.service", "tty@.service"),
    ] {
        let target = read_link(image.path(&format!("{ETC}/{link}"))).unwrap();
        assert_eq!(
            target.to_str().unwrap(),
            format!("/usr/lib/systemd/system/{unit}")
        );
    }
    assert!(!image.path(&format!("{ETC}/web.service")).is_symlink());
    image.expect("static.service", State::Rejected, "only be masked");
    image.expect("gone.service", State::Ignored, "not installed");
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn disabling_by_an_alias_removes_every_link_until_the_revert() {
    let image = with_units();
    let links = [
        WANTED,
        "etc/systemd/system/www.service",
        "etc/systemd/system/own.target.wants/web.service",
    ];
    links
        .iter()
        .for_each(|it| image.link(it, "/lib/systemd/system/web.service"));
    image.link("lib", "usr/lib");
    let before = image.snapshot();
    image.import("a", "[units]\nwww = 'disabled'");
    for _ in 0..2 {
        image.apply();
        assert!(links.iter().all(|it| !image.path(it).is_symlink()));
    }
    image.expect("web.service", State::InForce, "");
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn masking_an_administrators_own_unit_keeps_its_file() {
    let image = Image::new();
    image.write(&format!("{ETC}/own.service"), "[Service]\n");
    let before = image.snapshot();
    image.import("a", "[units]\nown = 'masked'");
    image.apply();
    assert_eq!(
        read_link(image.path(&format!("{ETC}/own.service")))
            .unwrap()
            .to_str(),
        Some("/dev/null")
    );
    image.delete("a");
    assert_eq!(image.snapshot(), before);
}

#[test]
fn a_setting_that_would_freeze_the_policy_is_rejected() {
    for (key, name, value) in [
        ("Units", "regd", "masked"),
        ("Units", "regapply.service", "disabled"),
        ("Units", "alias", "masked"),
        ("Units", "modprobe@lcs", "masked"),
        ("Units", "reboot.target", "enabled"),
        ("Modprobe", "blacklist", "lcs"),
        ("Modprobe", "install", "l?[a-z] /bin/false"),
        ("Modprobe", "options", " lcs no_such=1"),
        ("Modprobe", "alias", "* off"),
        ("Sysctl", "kernel.modules_disabled", "1"),
        ("Sysctl", "kernel/modules_*", "0x1"),
        ("Sysctl", "fs.inotify.max_user_instances", "0"),
    ] {
        let image = Image::new();
        image.write("usr/lib/systemd/system/regd.service", "");
        image.link("usr/lib/systemd/system/alias.service", "regd.service");
        image.set(&format!(r"Linux\{key}"), name, value);
        let findings = image.apply();
        assert!(
            matches!(&findings[..], [it] if it.state == State::Rejected),
            "{findings:?}"
        );
        assert!(!image.path("etc").exists(), "{name}");
    }
}

#[test]
fn masking_an_alias_of_a_target_leaves_the_target() {
    let image = Image::new();
    image.write("usr/lib/systemd/system/reboot.target", "");
    image.link(
        "usr/lib/systemd/system/ctrl-alt-del.target",
        "reboot.target",
    );
    image.import("a", "[units]\n'ctrl-alt-del.target' = 'masked'");
    image.apply();
    assert!(image
        .path(&format!("{ETC}/ctrl-alt-del.target"))
        .is_symlink());
    assert!(!image.path(&format!("{ETC}/reboot.target")).is_symlink());
}
