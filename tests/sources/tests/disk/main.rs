// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine and regd together, on a disk that stops or fails at a chosen write.
//! `LCS_CRASHES` sets how many random crashes of each kind are tried, and `LCS_SEED` which.

mod disk;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use disk::{Disk, Operation};
use fastrand::Rng;
use lcs_client::Registry;
use lcs_hosted::Hosted;
use lcs_source_tests::{Loss, Promises, Step};
use lcs_store::{Config, Regd};
use rsi_sdk::Source;
use tempfile::TempDir;

/// Every kind of step, and each first as it makes keys and then as it changes them.
const TOUR: [Step; 12] = {
    use Step::*;
    [
        Write,
        Commit,
        Restore,
        CreateLayer,
        FillMachine,
        FillUsers,
        Flush,
        Write,
        Commit,
        Restore,
        FillUsers,
        DeleteLayer,
    ]
};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a number"))
}

fn scratch() -> (TempDir, PathBuf) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().canonicalize().unwrap();
    (dir, path)
}

fn open(top: &Path) -> Arc<Mutex<Regd>> {
    let config = Config {
        runtime_dir: Some(top.join("volatile")),
        ..Config::offline(top.join("lasting"))
    };
    Arc::new(Mutex::new(Regd::open(&config).unwrap()))
}

/// A new engine, which has cached nothing.
fn engine(regd: &Arc<Mutex<Regd>>) -> Registry {
    let hosted = Hosted::new().unwrap();
    hosted.attach(regd).unwrap();
    Registry::hosted(Arc::new(hosted))
}

fn assert_sound(top: &Path) {
    for report in lcs_store::check(&top.join("lasting")).unwrap() {
        assert!(report.problems.is_empty(), "{report:?}");
    }
}

/// Hives whose four databases exist, on a disk that is being recorded.
fn start(top: &Path) -> (Arc<Mutex<Regd>>, Registry, Promises) {
    let regd = open(top);
    let registry = engine(&regd);
    let promises = Promises::prepare(&registry).unwrap();
    for hive in ["Machine", "Users"] {
        let (path, volatile) = (format!(r"{hive}\Passing"), lcs_client::Create::VOLATILE);
        registry
            .transact(|registry| registry.create_with(&path, lcs_client::Access::READ, volatile))
            .unwrap();
    }
    disk::record(top);
    (regd, registry, promises)
}

/// What a disk was told, and what had been promised from each point of that on.
struct History {
    disk: Disk,
    promised: Vec<(usize, Promises)>,
}

impl History {
    fn of(mut next: impl FnMut(&Promises) -> Option<Step>) -> History {
        let (_dir, top) = scratch();
        let (_regd, registry, mut promises) = start(&top);
        let mut promised = Vec::new();
        let mut note =
            |promises| promised.push((disk::with(&top, |disk| disk.log.len()), promises));
        while let Some(step) = next(&promises) {
            promises.begin(step);
            note(promises);
            promises.take(&registry, step).unwrap();
            note(promises);
        }
        History {
            disk: disk::stop(&top),
            promised,
        }
    }

    /// Returns whether the crash lost a single write.
    fn crash(&self, count: usize, loss: Loss, rng: &mut Rng) -> bool {
        let (_dir, top) = scratch();
        self.disk
            .image(count, Some(rng).filter(|_| loss == Loss::Power), &top);
        if loss == Loss::Power {
            fs::remove_dir_all(top.join("volatile")).unwrap();
        }
        let (_, mut promises) = *self
            .promised
            .iter()
            .rfind(|(since, _)| *since <= count)
            .unwrap();
        let registry = engine(&open(&top));
        let lost = promises.verify(&registry, loss).unwrap();
        promises.verify_deletion(&registry).unwrap();
        drop(registry);
        assert_sound(&top);
        lost
    }
}

#[test]
fn a_kill_between_any_two_files_or_commits_leaves_each_step_whole() {
    let mut tour = TOUR.into_iter();
    let history = History::of(|_| tour.next());
    let log = &history.disk.log;
    let edges: Vec<_> = (1..log.len())
        .filter(|&i| log[i - 1].0 != log[i].0)
        .collect();
    assert!(
        edges.len() > 2 * TOUR.len(),
        "the disk is not being recorded"
    );
    for count in edges.into_iter().flat_map(|edge| [edge - 1, edge]) {
        history.crash(count, Loss::Source, &mut Rng::with_seed(0));
    }
}

#[test]
fn kills_and_power_cuts_at_random_writes_lose_only_what_they_may() {
    let (rng, crashes) = (
        &mut Rng::with_seed(setting("LCS_SEED", 1)),
        setting("LCS_CRASHES", 30),
    );
    let mut steps = 0..250;
    let history = History::of(|promises| steps.next().map(|_| promises.choose(rng)));
    let log = &history.disk.log;
    let in_checkpoints: Vec<_> = (0..log.len())
        .filter(|&i| log[i].0.extension() == Some("db".as_ref()))
        .collect();
    assert!(
        !in_checkpoints.is_empty(),
        "the history is too short for a checkpoint"
    );
    let mut lossy = 0;
    for round in 0..crashes {
        let count = match round % 4 {
            0 => in_checkpoints[rng.usize(..in_checkpoints.len())] + rng.usize(..2),
            1 => history.promised[rng.usize(..history.promised.len())].0,
            _ => rng.usize(..=log.len()),
        };
        history.crash(count, Loss::Source, rng);
        lossy += u32::from(history.crash(count, Loss::Power, rng));
    }
    println!("{crashes} kills and as many power cuts; {lossy} lost an unflushed single write");
}

#[test]
fn a_full_disk_at_any_write_refuses_a_step_whole() {
    let (_dir, top) = scratch();
    let (regd, mut registry, mut promises) = start(&top);
    let mut refusals = 0;
    // regd tries a batch twice, so a single failure and a lasting one take different paths. A page
    // is two writes, and a stride of 2 meets each.
    for (failures, stride) in [(1 << 30, 2), (1, 9)] {
        for nth in (0..).step_by(stride) {
            let mut reached = false;
            for step in TOUR {
                disk::with(&top, |disk| {
                    (disk.writes, disk.full_during) = (0, nth..nth + failures)
                });
                promises.begin(step);
                let result = promises.take(&registry, step);
                let failed = disk::with(&top, |disk| {
                    (disk.full_during, disk.log) = (0..0, Vec::new());
                    disk.writes > nth
                });
                if let Err(error) = &result {
                    assert_eq!(
                        error.errno(),
                        libc::ENOSPC,
                        "{step:?}, write {nth}: {error}"
                    );
                    promises.refused();
                    refusals += 1;
                }
                if failed {
                    reached = true;
                    promises.verify(&registry, Loss::Source).unwrap();
                    drop(registry);
                    registry = engine(&regd);
                    promises.verify(&registry, Loss::Source).unwrap();
                }
                if result.is_err() {
                    promises.begin(step);
                    promises.take(&registry, step).unwrap();
                }
            }
            // Beyond this, a step's writes are those of a checkpoint.
            if !reached || nth > 150 {
                break;
            }
        }
    }
    assert!(refusals > 50, "only {refusals} steps were refused");
    drop((registry, regd));
    assert_sound(&top);
}

#[test]
fn a_single_write_is_synced_without_being_asked_for() {
    let (_dir, top) = scratch();
    let (_regd, registry, mut promises) = start(&top);
    promises.begin(Step::Write);
    promises.take(&registry, Step::Write).unwrap();
    let wal = Path::new("lasting/machine.db-wal");
    let synced = |disk: &mut Disk| {
        matches!(
            disk.log.iter().rfind(|(path, _)| path == wal),
            Some((_, Operation::Sync))
        )
    };
    let start = Instant::now();
    while !disk::with(&top, synced) {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "the write was never synced"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn after_a_failed_sync_nothing_more_is_promised() {
    let (_dir, top) = scratch();
    let (_regd, registry, mut promises) = start(&top);
    disk::with(&top, |disk| disk.syncs_fail = true);
    for step in [Step::Commit, Step::Flush, Step::Write] {
        promises.begin(step);
        assert_eq!(
            promises.take(&registry, step).unwrap_err().errno(),
            libc::EIO
        );
        disk::with(&top, |disk| disk.syncs_fail = false);
    }
}

#[test]
fn a_commit_after_a_failed_sync_and_a_restart_survives_a_power_cut() {
    let (_dir, top) = scratch();
    let (regd, registry, mut promises) = start(&top);
    disk::with(&top, |disk| disk.syncs_fail = true);
    promises.begin(Step::Commit);
    promises.take(&registry, Step::Commit).unwrap_err();
    drop((registry, regd));
    disk::with(&top, |disk| disk.syncs_fail = false);

    let registry = engine(&open(&top));
    promises.verify(&registry, Loss::Source).unwrap();
    promises.begin(Step::Commit);
    promises.take(&registry, Step::Commit).unwrap();
    let history = History {
        disk: disk::stop(&top),
        promised: vec![(0, promises)],
    };
    history.crash(history.disk.log.len(), Loss::Power, &mut Rng::with_seed(0));
}

#[test]
fn no_checkpoint_is_made_while_a_snapshot_would_cut_it_short() {
    let (_dir, top) = scratch();
    let (regd, registry, _) = start(&top);
    let key = registry.open("Machine", lcs_client::Access::ALL).unwrap();
    let checkpoints_after = |len| {
        key.set_raw("v", lcs_client::ValueType(3), &vec![1; len], 0)
            .unwrap();
        let database = Path::new("lasting/machine.db");
        disk::with(&top, |disk| {
            disk.log.iter().any(|(path, _)| path == database)
        })
    };
    let snapshot = rsi_sdk::wire::Snapshot { hive: 0, id: 1 };
    regd.lock().unwrap().open_snapshot(snapshot).unwrap();
    assert!(!checkpoints_after(5 << 20));
    regd.lock().unwrap().close_snapshot(snapshot).unwrap();
    assert!(checkpoints_after(1));
}
