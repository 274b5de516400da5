// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What regd makes of the files that it finds.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use lcs_store::{check, Config, Locked, Regd};
use rsi_kit::records::*;
use rsi_kit::{Probe, Subject, Workload};
use rsi_sdk::wire::Change::{self, *};
use rsi_sdk::wire::{Batch, Guid, Query, Request};
use rsi_sdk::{dispatch, At, Body, HeldNames, LayerIndex, Memory, Source};
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::Connection;
use tempfile::{tempdir, TempDir};

const A: Guid = guid(2);
const ORPHAN: Guid = guid(4);

/// A row in every table. The fixture of each version holds exactly this.
fn sample() -> [Change<'static>; 8] {
    [
        CreateKey(key(ROOT, Guid::NULL, "Machine")),
        CreateKey(key(A, ROOT, "É")),
        CreateKey(key(ORPHAN, ROOT, "Gone")),
        SetPath(path(place(ROOT, "é", "base"), A)),
        SetPath(path(place(ROOT, "é", "policy"), Guid::NULL)),
        SetValue(value(place(A, "small", "base"), b"data")),
        SetValue(value(place(A, "large", "policy"), &[7; 5000])),
        SetBlanket(blanket(A, "policy")),
    ]
}

fn apply(source: &mut dyn Source, changes: impl IntoIterator<Item = Change<'static>>) {
    let batch = Batch {
        sequence: 9,
        ..Batch::default()
    };
    dispatch(source, &Body::request(Request::Apply(batch), changes).0).unwrap();
}

fn read_all(source: &mut dyn Source) -> Vec<Vec<u8>> {
    let all = |key, name| Query {
        key,
        name,
        limit: u32::MAX,
        ..Query::default()
    };
    let by_key = |key| {
        [Request::ReadKey, Request::ListChildren, Request::ListValues].map(|ask| ask(all(key, "")))
    };
    let listings = [
        Request::ListLayer(all(Guid::NULL, "policy")),
        Request::ListOrphans(all(Guid::NULL, "")),
    ];
    let requests = [ROOT, A, ORPHAN]
        .into_iter()
        .flat_map(by_key)
        .chain(listings);
    requests
        .map(|request| dispatch(source, &Body::request(request, []).0).unwrap())
        .collect()
}

fn expected(more: &[Change<'static>]) -> Vec<Vec<u8>> {
    let mut memory = Memory::new(&["Machine"]);
    apply(
        &mut memory,
        sample().into_iter().chain(more.iter().copied()),
    );
    read_all(&mut memory)
}

fn open(dir: &TempDir) -> anyhow::Result<Regd> {
    Regd::open(&Config::offline(dir.path()))
}

/// Opens the hives as the daemon does, with volatile data that outlasts them.
fn start(dir: &TempDir, runtime: &TempDir) -> Regd {
    let config = Config {
        runtime_dir: Some(runtime.path().into()),
        ..Config::offline(dir.path())
    };
    Regd::open(&config).unwrap()
}

/// A directory whose `Machine` holds the sample, and that hive's file.
fn stored() -> (TempDir, PathBuf) {
    let dir = tempdir().unwrap();
    apply(&mut open(&dir).unwrap(), sample());
    let file = dir.path().join("machine.db");
    (dir, file)
}

fn edit(file: &Path, sql: &str) {
    Connection::open(file).unwrap().execute_batch(sql).unwrap();
}

/// The files that have anything in them.
fn contents(dir: &TempDir) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(dir)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = paths.map(|path| (path.clone(), fs::read(path).unwrap()));
    files.filter(|(_, content)| !content.is_empty()).collect()
}

#[test]
fn a_database_of_each_version_opens() {
    opens(include_bytes!("fixtures/version-1.db"));
    opens(include_bytes!("fixtures/version-2.db"));
}

fn is_sound(dir: &Path) -> bool {
    let reports = check(dir).unwrap();
    reports.iter().all(|report| report.problems.is_empty())
}

fn opens(fixture: &[u8]) {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("machine.db"), fixture).unwrap();
    assert!(is_sound(dir.path()));
    let mut regd = open(&dir).unwrap();
    assert_eq!(read_all(&mut regd), expected(&[]));
    assert_eq!(regd.hives().unwrap()[0].root, Some(ROOT));
    assert!(regd.sequence().unwrap() >= 9);
    apply(&mut regd, [PurgeLayer("policy")]);
    assert_eq!(read_all(&mut regd), expected(&[PurgeLayer("policy")]));
    drop(regd);
    assert!(is_sound(dir.path()));
}

/// Makes `base` outnumber `policy` in `A`, behind regd's back.
const WIDEN: &str = "
    INSERT INTO value_entries SELECT key, column1, layer, sequence, column1, type, data
    FROM value_entries, (VALUES ('a'), ('b'), ('c'), ('d')) WHERE folded = 'small';
    UPDATE holdings SET value_entries = 5 WHERE layer = 'base' AND value_entries = 1";

#[test]
fn a_migration_indexes_the_layers_that_are_outnumbered() {
    let dir = tempdir().unwrap();
    let file = dir.path().join("machine.db");
    fs::write(&file, include_bytes!("fixtures/version-1.db")).unwrap();
    edit(&file, WIDEN);
    let regd = open(&dir).unwrap();
    let (key, layer, from, mut found) = (A, "policy", "", Vec::new());
    let at = At {
        hive: 0,
        snapshot: 0,
    };
    regd.held_values(at, HeldNames { key, layer, from }, &mut |entry| {
        found.push((entry.name.to_owned(), entry.data.len()));
        Ok(true)
    })
    .unwrap();
    assert_eq!(found, [("large".to_owned(), 5000)]);
    drop(regd);
    assert!(is_sound(dir.path()));
}

#[test]
fn removals_index_only_a_few_names() {
    let (dir, file) = stored();
    let names = Vec::from_iter((0..8000).map(|it| &*it.to_string().leak()));
    let set = |layer| (names.iter()).map(move |it| SetValue(value(place(A, it, layer), b"")));
    apply(&mut open(&dir).unwrap(), set("base").chain(set("wide")));
    for (gone, indexed) in [(0..6000, 0), (6000..7000, 1000)] {
        let removals = names[gone]
            .iter()
            .map(|it| RemoveValue(place(A, it, "wide")));
        apply(&mut open(&dir).unwrap(), removals);
        let sql = "SELECT count(*) FROM value_names WHERE layer = 'wide'";
        let count = Connection::open(&file)
            .unwrap()
            .query_row(sql, (), |row| row.get(0));
        assert_eq!(count, Ok(indexed));
        assert!(is_sound(dir.path()));
    }
}

#[test]
fn random_batches_keep_the_index_of_names_whole() {
    let subject = Subject::source(true, |dir, _| Regd::open(&Config::offline(dir)));
    for seed in 0..3 {
        let mut probe = Probe::start(&subject).unwrap();
        let mut workload = Workload::new(seed, &mut probe).unwrap();
        let dir = tempdir().unwrap();
        apply(&mut open(&dir).unwrap(), [sample()[0]]);
        for _ in 0..10 {
            let mut regd = open(&dir).unwrap();
            for _ in 0..20 {
                dispatch(&mut regd, &workload.batch(&mut probe).unwrap().0).unwrap();
            }
            drop(regd);
            let problems = check(dir.path()).unwrap().remove(0).problems;
            assert!(
                !problems.iter().any(|it| it.contains("`value_names`")),
                "{problems:?}"
            );
        }
    }
}

#[test]
fn an_unusable_database_is_refused_with_the_cause_and_left_as_it_is() {
    fn overwrite(file: &Path, at: u64) {
        let file = fs::OpenOptions::new().write(true).open(file).unwrap();
        file.write_all_at(&[0xff; 64], at).unwrap();
    }
    fn newer_in_the_log(file: &Path) {
        let connection = Connection::open(file).unwrap();
        connection
            .set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)
            .unwrap();
        connection.execute_batch("PRAGMA user_version = 7").unwrap();
    }
    type Harm = fn(&Path);
    let cases: [(&str, Harm); 11] = [
        ("schema version 9, from a newer regd", |file| {
            edit(file, "PRAGMA user_version = 9")
        }),
        ("schema version 7, from a newer regd", newer_in_the_log),
        ("another program's database", |file| {
            edit(file, "PRAGMA application_id = 1")
        }),
        ("`blankets` is not as schema version 2", |file| {
            edit(file, "DROP TABLE blankets")
        }),
        ("`hive` cannot be read", |file| {
            edit(file, "DELETE FROM hive")
        }),
        ("the file is empty", |file| fs::write(file, "").unwrap()),
        ("not an SQLite database", |file| {
            fs::write(file, "[section]\n").unwrap()
        }),
        ("malformed", |file| {
            fs::write(file, &fs::read(file).unwrap()[..20_000]).unwrap()
        }),
        ("it is damaged", |file| overwrite(file, 3 * 4096)),
        ("is missing, but its log", |file| {
            fs::rename(file, file.with_extension("db-wal")).unwrap()
        }),
        ("holds the hive Users", |file| {
            _ = fs::copy(file.with_file_name("users.db"), file).unwrap()
        }),
    ];
    for (cause, harm) in cases {
        let (dir, file) = stored();
        harm(&file);
        let before = contents(&dir);
        let error = format!("{:#}", open(&dir).err().expect(cause));
        assert!(
            error.contains(cause) && error.contains("machine.db"),
            "{error}"
        );
        check(dir.path()).unwrap();
        assert!(contents(&dir) == before, "{cause}: the files changed");
    }
}

#[test]
fn check_finds_what_sqlite_cannot() {
    let (dir, _) = stored();
    let report = check(dir.path()).unwrap().remove(0);
    assert_eq!(
        (report.keys, report.values, report.problems.len()),
        (3, 2, 0)
    );
    for (problem, sql) in [
        (
            "is a root but not the hive's",
            "UPDATE hive SET root = NULL",
        ),
        (
            "malformed record",
            "UPDATE keys SET flags = 1 WHERE name = 'Gone'",
        ),
        (
            "its own ancestor",
            "UPDATE keys SET parent = guid WHERE name = 'Gone'",
        ),
        (
            "holds entries but has no record",
            "DELETE FROM keys WHERE name = 'É'",
        ),
        (
            "names a subkey that is missing",
            "DELETE FROM keys WHERE name = 'É'",
        ),
        (
            "malformed value entry",
            "UPDATE value_entries SET type = -1",
        ),
        ("without its data", "DELETE FROM large_data"),
        ("never issued", "UPDATE blankets SET sequence = 99999"),
        ("miscounted", "DELETE FROM blankets"),
        ("`unnamed`", "DELETE FROM unnamed"),
        (
            "not just those",
            "INSERT INTO value_names SELECT key, layer, 'x' FROM blankets",
        ),
        ("less than a quarter", WIDEN),
        ("is filed under", "UPDATE value_entries SET name = 'other'"),
    ] {
        let (dir, file) = stored();
        edit(&file, sql);
        let problems = check(dir.path()).unwrap().remove(0).problems;
        assert!(
            problems.iter().any(|found| found.contains(problem)),
            "{sql}: {problems:?}"
        );
    }
}

#[test]
fn open_hives_are_locked_and_private() {
    let (dir, file) = stored();
    let _regd = open(&dir).unwrap();
    assert!(open(&dir).err().unwrap().is::<Locked>());
    for file in [file.with_extension("db-wal"), file] {
        assert_eq!(
            fs::metadata(file).unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
}

#[test]
fn hives_that_were_added_are_found_again() {
    let dir = tempdir().unwrap();
    let hives = vec!["Extra@6ba7b810-9dad-11d1-80b4-00c04fd430c8"
        .parse()
        .unwrap()];
    drop(
        Regd::open(&Config {
            hives,
            ..Config::offline(dir.path())
        })
        .unwrap(),
    );
    let hives = open(&dir).unwrap().hives().unwrap();
    let hives: Vec<_> = hives
        .iter()
        .map(|hive| (&hive.name[..], hive.scope.is_some()))
        .collect();
    assert_eq!(
        hives,
        [("Machine", false), ("Users", false), ("Extra", true)]
    );
}

#[test]
fn volatile_data_survives_offline_writes_but_not_the_loss_of_what_it_hangs_on() {
    let ((dir, _), runtime) = (stored(), tempdir().unwrap());
    let passing = SetValue(value(
        volatile(place(A, "secret", "policy")),
        b"never on the disk",
    ));
    let lasting = SetValue(value(place(A, "more", "base"), b""));
    apply(&mut start(&dir, &runtime), [passing, lasting]);
    assert!(!contents(&dir)
        .values()
        .any(|file| file.windows(5).any(|bytes| bytes == b"never")));

    apply(&mut open(&dir).unwrap(), [lasting]);
    assert_eq!(
        read_all(&mut start(&dir, &runtime)),
        expected(&[passing, lasting])
    );
    apply(&mut open(&dir).unwrap(), [PurgeLayer("policy")]);
    assert_eq!(
        read_all(&mut start(&dir, &runtime)),
        expected(&[lasting, PurgeLayer("policy")])
    );
}

#[test]
fn volatile_data_of_another_boot_is_deleted() {
    let ((dir, _), runtime) = (stored(), tempdir().unwrap());
    apply(
        &mut start(&dir, &runtime),
        [SetValue(value(volatile(place(A, "x", "base")), b""))],
    );
    let (file, _) = contents(&runtime).pop_first().unwrap();
    fs::rename(file, runtime.path().join("machine.volatile-earlier")).unwrap();
    assert_eq!(read_all(&mut start(&dir, &runtime)), expected(&[]));
    assert!(contents(&runtime).is_empty());
}

#[test]
fn a_start_on_another_directory_leaves_the_volatile_data_alone() {
    let ((dir, _), other, runtime) = (stored(), tempdir().unwrap(), tempdir().unwrap());
    let passing = SetValue(value(volatile(place(A, "x", "base")), b""));
    apply(&mut start(&dir, &runtime), [passing]);
    start(&other, &runtime).forget_volatile().unwrap();
    assert_eq!(read_all(&mut start(&dir, &runtime)), expected(&[passing]));
}
