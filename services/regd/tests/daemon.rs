// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The program, with the conformance kit for a kernel.
#![cfg(feature = "daemon")]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::process::{Command, Output};
use std::time::Duration;

use rsi_kit::records::{place, value, volatile, ROOT};
use rsi_kit::{assert_conforms, Probe, Subject};
use rsi_sdk::wire::{Change, Item, Request};
use rustix::process::{kill_process, Pid, Signal};

const REGD: &str = env!("CARGO_BIN_EXE_regd");
const DIRS: [&str; 4] = ["--dir", "{dir}", "--runtime-dir", "{runtime}"];

fn regd(arguments: &[&str]) -> (bool, String) {
    let Output {
        status,
        stdout,
        stderr,
    } = Command::new(REGD).args(arguments).output().unwrap();
    (
        status.success(),
        String::from_utf8([stdout, stderr].concat()).unwrap(),
    )
}

#[test]
fn it_conforms() {
    assert_eq!(assert_conforms(&Subject::program(REGD, &DIRS)), 32);
}

#[test]
fn it_serves_the_hives_that_it_is_given() {
    let scope = "6ba7b810-9dad-11d1-80b4-00c04fd430c8";
    let private = format!("App@{scope}");
    let subject = Subject::program(
        REGD,
        &[&DIRS[..], &["--hive", "App", "--hive", &private]].concat(),
    );
    let mut probe = Probe::start(&subject).unwrap();
    let hives = probe.kernel().hives.iter();
    let hives: Vec<_> = hives
        .map(|hive| (&hive.name[..], hive.scope.map(|guid| guid.to_string())))
        .collect();
    assert_eq!(hives, [("App", None), ("App", Some(scope.into()))]);
}

#[test]
fn sigterm_answers_what_was_asked_and_keeps_the_volatile_keys() {
    let subject = Subject::program(REGD, &DIRS);
    let mut probe = Probe::start(&subject).unwrap();
    let entry = value(volatile(place(ROOT, "x", "base")), b"kept");
    let ids = [(); 2].map(|()| {
        let body = probe.batch(&[Change::SetValue(entry)]);
        probe.kernel().send(&body.0).unwrap()
    });
    let process = probe.kernel().process().unwrap();
    kill_process(Pid::from_child(process), Signal::TERM).unwrap();
    assert!(process.wait().unwrap().success());
    assert!(ids
        .iter()
        .all(|&id| probe.kernel().wait(id).unwrap().is_ok()));

    // A clean stop folds the logs in, so that each hive is one file to copy.
    let files = fs::read_dir(probe.dir())
        .unwrap()
        .map(|it| it.unwrap().file_name());
    assert_eq!(files.filter(|name| name != "reserve").count(), 2);
    let (sound, said) = regd(&["check", probe.dir().to_str().unwrap()]);
    assert!(
        sound && said.contains("machine.db: ok, 1 keys, 0 values"),
        "{said}"
    );
    let (stopped, said) = regd(&[
        "stop",
        "--runtime-dir",
        probe.runtime_dir().to_str().unwrap(),
    ]);
    assert!(!stopped && said.contains("no regd is running"), "{said}");

    probe.restart().unwrap();
    let found = probe
        .read(Request::ReadValue(probe.query(ROOT, "x", 0)))
        .unwrap();
    assert_eq!(found.items().collect::<Vec<_>>(), [Item::Value(entry)]);
}

#[test]
fn no_other_user_can_open_what_it_locks() {
    let arguments = ["--dir", "{dir}/new", "--runtime-dir", "{runtime}/new"];
    let subject = Subject::program(REGD, &arguments);
    let probe = Probe::start(&subject).unwrap();
    let runtime_dir = probe.runtime_dir().join("new");
    let pid_file = runtime_dir.join("regd.pid");
    for locked in [probe.dir().join("new"), runtime_dir, pid_file] {
        let mode = fs::metadata(&locked).unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{locked:?} has the mode {mode:o}");
    }
    assert!(include_str!("../regd.service").contains("\nRuntimeDirectoryMode=0700\n"));
}

#[test]
fn systemd_is_told_when_the_hives_are_ready() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("notify");
    let socket = UnixDatagram::bind(&path).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let variable = format!("NOTIFY_SOCKET={}", path.display());
    let subject = Subject::program("env", &[&[&variable, REGD], &DIRS[..]].concat());
    let _probe = Probe::start(&subject).unwrap();
    let mut message = [0; 256];
    let len = socket.recv(&mut message).unwrap();
    assert!(message[..len].starts_with(b"READY=1\n"));
}

#[test]
fn a_mounted_windows_hive_conforms() {
    let Some(corpus) = std::env::var_os("LCS_CORPUS") else {
        return eprintln!("skipped: LCS_CORPUS is not set");
    };
    for name in ["hivex-minimal", "hivex-special", "nthive-testhive"] {
        let file = format!("{}/hive/{name}", corpus.to_str().unwrap());
        let subject = Subject::program(
            REGD,
            &["mount", "Windows", &file, "--runtime-dir", "{runtime}"],
        );
        assert_eq!(assert_conforms(&subject), 5);
    }
}
