// SPDX-License-Identifier: GPL-2.0 OR MIT
//! History's files: their limits, what they forget, and their format.

use std::fs;
use std::path::Path;

use lcs_client::Access;
use lcs_history::{Content, Filter, Origin};
use lcs_layers::ErrorKind;

use crate::rig::{get, Rig, APP};

fn files(rig: &Rig) -> Vec<u8> {
    let files = fs::read_dir(rig.folder.path().join("history")).unwrap();
    // Another process reads them: closing one here would drop SQLite's locks.
    let paths = files.map(|it| it.unwrap().path());
    std::process::Command::new("cat")
        .args(paths)
        .output()
        .unwrap()
        .stdout
}

fn is_on_disk(rig: &Rig, text: &str) -> bool {
    files(rig)
        .windows(text.len())
        .any(|it| it == text.as_bytes())
}

fn configure(rig: &Rig, name: &str, number: u32) {
    let settings = rig.registry.open(r"Machine\System\Registry", Access::WRITE);
    rig.change(|_| settings.unwrap().set(name, number).unwrap());
}

#[test]
fn forgotten_data_is_in_no_file_and_does_not_come_back() {
    let rig = Rig::new();
    let first = rig.set("base", "Password", &"hunter1".repeat(3000));
    let second = rig.set("base", "Password", "hunter2");
    rig.set("base", "Other", "harmless");
    assert!(is_on_disk(&rig, "hunter1") && is_on_disk(&rig, "hunter2"));
    assert_eq!(rig.history.forget(APP, Some("password")).unwrap(), 2);
    assert!(!is_on_disk(&rig, "hunter") && is_on_disk(&rig, "harmless"));

    let rig = rig.unrecorded(|_, _| {});
    assert!(!is_on_disk(&rig, "hunter"));
    assert_eq!(rig.get("Password").unwrap(), "hunter2");
    assert_eq!(get(&rig.at(first).unwrap(), "Password"), None);
    assert!(rig.undo(second).unwrap_err().message.contains("forgotten"));
    let log = rig.log(Filter::default());
    assert!(log[0]
        .0
        .message
        .as_ref()
        .unwrap()
        .starts_with("forgot the data"));
    assert_eq!(log[2].1[0].new, Some(Content::Forgotten));
    assert_eq!(
        rig.history.forget(APP, Some("None")).unwrap_err().kind,
        ErrorKind::NotFound
    );
}

#[test]
fn the_store_keeps_to_its_size_and_what_is_left_is_whole() {
    const LIMIT: u32 = 1 << 20;
    let rig = Rig::new();
    rig.set("base", "old", "stays");
    configure(&rig, "HistoryBytes", LIMIT);
    let data = |n: u64| format!("{n:08}").repeat(1000);
    let numbers = Vec::from_iter((0..600).map(|n| rig.set("base", "v", &data(n))));
    let pruned = rig.history.prune().unwrap();
    assert!(pruned.bytes <= LIMIT.into(), "{pruned:?}");
    // SQLite's log may have as much again.
    assert!(files(&rig).len() < 2 * LIMIT as usize + (64 << 10));

    let kept = rig.numbers(Filter::default());
    assert!((50..200).contains(&kept.len()), "{}", kept.len());
    let oldest = kept[kept.len() - 1];
    let past = rig.at(oldest - 1).unwrap();
    assert_eq!(get(&past, "v").unwrap(), data(oldest - 1 - numbers[0]));
    assert_eq!(get(&past, "old").unwrap(), "stays");
    assert!(rig
        .at(oldest - 2)
        .err()
        .unwrap()
        .message
        .contains("goes back only to"));
    assert!(rig
        .undo(oldest - 1)
        .unwrap_err()
        .message
        .contains("no longer kept"));
    kept.iter()
        .take(20)
        .for_each(|it| assert!(rig.undo(*it).is_ok()));
}

#[test]
fn changes_go_when_they_are_too_old_and_take_their_data_along() {
    let rig = Rig::new();
    rig.set("base", "v", "ancient");
    rig.set("base", "v", "present");
    assert_eq!(rig.history.prune().unwrap().changes, 0);
    configure(&rig, "HistoryDays", 0);
    assert_eq!(rig.numbers(Filter::default()), [3]);
    assert!(!is_on_disk(&rig, "ancient"));
    assert_eq!(get(&rig.at(3).unwrap(), "v").unwrap(), "present");
}

/// `fixtures/README.md` says what it holds.
#[test]
fn format_1_opens_whole() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1.db");
    let rig = Rig::new().unrecorded(|registry, folder| {
        let settings = registry
            .open(r"Machine\System\Registry", Access::WRITE)
            .unwrap();
        settings.set("HistoryDays", u32::MAX).unwrap();
        fs::copy(fixture, folder.path().join("history/history.db")).unwrap();
    });
    let log = rig.log(Filter::default());
    assert_eq!((log.len(), log[0].0.origin), (6, Origin::Gap));
    assert_eq!(log[5].0.message.as_deref(), Some("the first"));
    assert_eq!(log[5].0.author.as_ref().unwrap().program(), "regctl");
    let ports = [0, 1, 2, 3, 5].map(|number| get(&rig.at(number).unwrap(), "Port"));
    let ports = ports.each_ref().map(Option::as_deref);
    assert_eq!(
        ports,
        [None, Some("80"), Some("80"), Some("443"), Some("80")]
    );
    assert!(matches!(log[2].1[0].new, Some(Content::Descriptor(_))));
}

#[test]
fn a_later_format_and_a_foreign_file_are_refused_and_left_alone() {
    let rig = Rig::new();
    let file = rig.folder.path().join("history/history.db");
    drop(rig.history);
    let refusal = || {
        lcs_history::History::offline(&rig.registry, rig.folder.path())
            .err()
            .unwrap()
            .message
    };
    rusqlite::Connection::open(&file)
        .unwrap()
        .pragma_update(None, "user_version", 2)
        .unwrap();
    assert!(refusal().contains("has format 2"));
    fs::write(&file, "no database, and long enough to have its header").unwrap();
    assert!(refusal().contains("not a database"));
    assert!(fs::read(&file).unwrap().starts_with(b"no database"));
}
