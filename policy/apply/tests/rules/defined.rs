// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Appliers that an administrator defines.

use std::os::unix::fs::MetadataExt;

use lcs_apply::State;
use serde_json::json;

use crate::image::Image;

pub const FILE: &str = "etc/acme.conf";
const DEFINITION: &str = "etc/lcs/appliers/acme.toml";

pub fn define(image: &Image, rest: &str) {
    image.write(
        DEFINITION,
        format!("key = 'Machine\\Software\\Policies\\Acme'\nfile = '/{FILE}'\n{rest}"),
    );
}

fn applied(definition: &str, policy: &str) -> Image {
    let image = Image::new();
    define(&image, definition);
    image.import("a", &format!("[acme]\n{policy}"));
    image.apply();
    image
}

#[test]
fn each_format_writes_its_file() {
    let (flat, nested) = (
        "debug = true\nhosts = ['a', 'b']\nport = 80",
        "port = -1\nlog.to = \"it's\"",
    );
    for (definition, policy, expected) in [
        ("format = 'key-value'\nseparator = ' '", flat, "debug true\nhosts a\nhosts b\nport 80\n"),
        ("format = 'key-value'\njoin = ','\nbooleans = ['on', 'off']", flat, "debug=on\nhosts=a,b\nport=80\n"),
        ("format = 'ini'", nested, "port=-1\n[log]\nto=it's\n"),
        ("format = 'ini'\nsection = 'main'", nested, "[main]\nport=-1\n[log]\nto=it's\n"),
        ("format = 'env'", nested, "port='-1'\nlog_to='it'\"'\"'s'\n"),
        (
            "format = 'template'\ntemplate = '''\n{% for it in Hosts %}\n{{ it }}:{{ port }} {{ debug }};\n{% endfor %}\n'''",
            flat,
            "a:80 true;\nb:80 true;\n",
        ),
    ] {
        assert_eq!(applied(definition, policy).read(FILE), expected, "{definition}");
    }
    let image = applied(
        "format = 'json'\nmode = '0600'",
        &format!("{flat}\nlog.rate = 0.5"),
    );
    assert_eq!(
        image.json(FILE),
        json!({"debug": true, "hosts": ["a", "b"], "port": 80, "log": {"rate": 0.5}})
    );
    assert_eq!(image.path(FILE).metadata().unwrap().mode() & 0o777, 0o600);
}

#[test]
fn a_file_that_was_there_is_shared() {
    let image = Image::new();
    define(&image, "format = 'ini'");
    let theirs = "# Mine\n[net]\nport = 80\nport = 81\nhost = a\n\n[other]\nx = 1";
    image.write(FILE, theirs);
    let policy = "[acme]\nnet = { port = 443, tls = 'on' }\nlog.to = 'b'";
    image.import("a", policy);
    image.apply();
    let laid = "# Mine\n[net]\nport=443\nhost = a\ntls=on\n\n[other]\nx = 1\n[log]\nto=b\n";
    assert_eq!(image.read(FILE), laid);
    image.write(FILE, laid.replace("443", "1"));
    image.delete("a");
    assert_eq!(image.read(FILE), theirs);

    image.import("a", policy);
    image.apply();
    image.write(
        FILE,
        laid.replace("host = a", "host = z").replace("tls=on\n", ""),
    );
    image.apply();
    assert_eq!(image.read(FILE), laid.replace("host = a", "host = z"));
    image.delete("a");
    assert_eq!(
        image.read(FILE),
        theirs.replace("host = a", "host = z") + "\n"
    );
}

#[test]
fn the_checker_rejects_a_setting_alone() {
    let refuses = "! grep bad \"$FILE\"";
    for check in [
        refuses.to_owned(),
        format!("grep -q ^a= \"$FILE\" && {refuses}"),
    ] {
        let image = applied(
            &format!("format = 'key-value'\ncheck = '{check}'"),
            "a = 1\nb = 'bad'\nc = 3",
        );
        assert_eq!(image.read(FILE), "a=1\nc=3\n");
        image.expect("b", State::Rejected, "b=bad");
    }
}

#[test]
fn an_image_needs_no_checker_and_reloads_nothing() {
    let definition =
        "format = 'env'\ncheck = 'no-such-checker'\nreload = 'exit 1'\ninstalled = ['/no/such']";
    applied(definition, "a = 1").expect("a", State::InForce, "");
}

#[test]
fn a_faulty_definition_keeps_its_file_and_a_deleted_one_reverts_it() {
    let image = applied("format = 'env'", "a = 1");
    for (rest, cause) in [
        ("format = 'yaml'", "line 3"),
        ("format = 'env'\nrelaod = ''", "reload"),
        ("format = 'template'\ntemplate = '{{'", "template"),
    ] {
        define(&image, rest);
        image.try_apply();
        image.expect("*", State::Drifted, cause);
        assert_eq!(image.read(FILE), "a='1'\n");
    }
    std::fs::remove_file(image.path(DEFINITION)).unwrap();
    image.apply();
    assert!(!image.path(FILE).exists());
}

#[test]
fn two_appliers_cannot_have_one_file_or_one_name() {
    let image = applied("format = 'env'", "a = 1");
    image.write(
        "etc/lcs/appliers/other.toml",
        image.read(DEFINITION).replace("env", "ini"),
    );
    image.write("etc/lcs/appliers/sshd.toml", image.read(DEFINITION));
    let failures = image.try_apply().into_iter().filter_map(|it| it.failure);
    let failures: String = failures.map(|it| it.message).collect();
    assert!(failures.contains("written by the applier acme") && failures.contains("sshd is taken"));
    assert_eq!(image.read(FILE), "a='1'\n");
}

#[test]
fn journalds_sizes_and_times_are_checked() {
    let image = Image::new();
    image.import("a", "[journald]\nSystemMaxUse = 'lots'\nRuntimeMaxUse = '1.5G'\nMaxFileSec = '1 month 2d'\nSyncIntervalSec = 'soon'");
    image.apply();
    let written = image.read("etc/systemd/journald.conf.d/zz-lcs.conf");
    assert_eq!(
        written,
        "[Journal]\nMaxFileSec=1 month 2d\nRuntimeMaxUse=1.5G\n"
    );
}

fn failure(image: &Image) -> String {
    let failures = image.try_apply().into_iter().filter_map(|it| it.failure);
    failures.map(|it| it.message).collect()
}

#[test]
fn a_setting_of_several_lines_is_replaced_whole() {
    for (format, theirs, laid) in [
        (
            "env",
            "# it's\nexport a=\"x\n y\" # it's\nb=2\n",
            "# it's\nexport a='1'\nb=2\n",
        ),
        (
            "key-value",
            "a=x \\\n y\nb=it's\nc=3\n",
            "a=1\nb=it's\nc=3\n",
        ),
    ] {
        let image = applied(&format!("format = '{format}'"), "");
        image.write(FILE, theirs);
        image.import("a", "[acme]\na = 1");
        image.apply();
        assert_eq!(image.read(FILE), laid);
        image.write(FILE, format!("{laid}z=9\n"));
        image.delete("a");
        assert_eq!(image.read(FILE), format!("{theirs}z=9\n"));
    }
}

#[test]
fn a_shared_file_that_cannot_be_read_is_left_alone() {
    let image = applied("format = 'json'", "");
    image.write(FILE, "{ // mine\n}");
    image.import("a", "[acme]\na = 1");
    assert!(failure(&image).contains("no plain JSON"));
    assert_eq!(image.read(FILE), "{ // mine\n}");
}

#[test]
fn an_edit_during_the_round_and_a_new_mode_are_kept() {
    let image = Image::new();
    let file = image.path(FILE).display().to_string();
    let edit = format!("grep -q mine {file} || {{ echo b=mine >>{file}; chmod 600 {file}; }}");
    define(&image, &format!("format = 'key-value'\ncheck = '{edit}'"));
    image.write(FILE, "a=0\n");
    image.import("a", "[acme]\na = 1");
    assert!(failure(&image).contains("edited during the round"));
    image.apply();
    assert_eq!(image.read(FILE), "a=1\nb=mine\n");
    image.delete("a");
    assert_eq!(image.read(FILE), "a=0\nb=mine\n");
    assert_eq!(image.path(FILE).metadata().unwrap().mode() & 0o777, 0o600);
}

#[test]
fn only_names_that_count_from_1_make_a_list() {
    let image = applied(
        "format = 'json'",
        "ports = { 80 = 'http' }\nlist = { 1 = 'a', 2 = 'b' }",
    );
    assert_eq!(
        image.json(FILE),
        json!({"ports": {"80": "http"}, "list": ["a", "b"]})
    );
}

#[test]
fn a_definition_that_others_may_change_runs_no_command() {
    let image = applied("format = 'env'", "a = 1");
    define(
        &image,
        &format!(
            "format = 'env'\ncheck = 'touch {}'",
            image.path("ran").display()
        ),
    );
    let open = std::os::unix::fs::PermissionsExt::from_mode(0o666);
    std::fs::set_permissions(image.path(DEFINITION), open).unwrap();
    image.expect("a", State::InForce, "");
    assert!(!image.path("ran").exists());
}
