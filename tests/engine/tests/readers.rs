// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers see while commits are under way.

use lcs_client::{Access, EventKind, Filter, Key, Value};
use lcs_engine_tests::{Manner, Rig};
use lcs_platform::{ENOENT, ETIMEDOUT};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

/// On, off, and so small that keys are evicted all the time.
const CACHES: [u32; 3] = [64 << 20, 0, 6000];

fn values(key: &Key) -> Vec<(String, Value)> {
    key.values().unwrap()
}

#[test]
fn a_commit_that_the_source_has_applied_is_unseen_until_it_answers() {
    for cache in CACHES {
        let rig = Rig::default();
        let key = rig.registry.create(r"Machine\K", Access::ALL).unwrap();
        key.set("changed", 1u32)
            .and(key.set("removed", 1u32))
            .unwrap();
        let old = key.create("Old", Access::ALL).unwrap();
        let before = values(&key);
        rig.configure("CacheBytes", cache);

        let transaction = rig.registry.begin().unwrap();
        let inside = key.in_transaction(&transaction);
        inside
            .set("changed", 2u32)
            .and(inside.set("added", 2u32))
            .and(inside.unset("removed"))
            .unwrap();
        inside.create("New", Access::READ).unwrap();
        old.in_transaction(&transaction).delete().unwrap();
        let after = values(&inside);

        rig.behave(Manner::WithholdingApplies);
        thread::scope(|scope| {
            let writer = scope.spawn(|| transaction.commit());
            rig.await_withheld();
            rig.engine.registry().shrink(usize::MAX).unwrap();
            assert_eq!(key.get::<u32>("removed").unwrap(), 1);
            assert_eq!(key.query("added").unwrap_err().errno(), ENOENT.0);
            assert_eq!(values(&key), before);
            assert_eq!(
                key.open("New", Access::READ).err().unwrap().errno(),
                ENOENT.0
            );
            assert_eq!(key.subkeys().unwrap()[0].name, "Old");
            rig.behave(Manner::Prompt);
            rig.release();
            writer.join().unwrap().unwrap();
        });
        assert_eq!(values(&key), after);
        assert_eq!(key.subkeys().unwrap()[0].name, "New");
    }
}

#[test]
fn a_late_answer_reaches_the_cache_and_the_watches() {
    let rig = Rig::default();
    let key = rig.registry.create(r"Machine\K", Access::ALL).unwrap();
    key.set("v", 1u32).unwrap();
    let mut watch = key.watch(Filter::ALL).unwrap();
    rig.configure("RequestTimeoutMs", 100);
    rig.behave(Manner::WithholdingApplies);

    assert_eq!(key.set("v", 2u32).unwrap_err().errno(), ETIMEDOUT.0);
    assert_eq!(key.set("w", 2u32).unwrap_err().errno(), ETIMEDOUT.0);
    assert_eq!(key.get::<u32>("v").unwrap(), 1);
    assert!(watch.try_next().unwrap().is_none());

    rig.release();
    assert_eq!(values(&key), [("v".to_string(), 2u32.into())]);
    assert_eq!(watch.try_next().unwrap().unwrap().kind, EventKind::ValueSet);
    assert!(watch.try_next().unwrap().is_none());
}

#[test]
fn racing_readers_see_whole_commits_in_order() {
    const NAMES: [&str; 3] = ["a", "b", "c"];
    for cache in CACHES {
        let rig = Rig::default();
        let paths = [r"Machine\One\Deep", r"Machine\Two"];
        let write = |round: u32| {
            rig.registry.transact(|registry| {
                paths.iter().try_for_each(|path| {
                    let key = registry.create_all(path, Access::WRITE)?;
                    NAMES.iter().try_for_each(|name| key.set(name, round))
                })
            })
        };
        write(0).unwrap();
        rig.configure("CacheBytes", cache);
        rig.behave(Manner::Dawdling);

        let done = AtomicBool::new(false);
        let read = || {
            let mut newest = 0;
            for path in paths.iter().cycle().take_while(|_| !done.load(SeqCst)) {
                let key = rig.registry.open(path, Access::READ).unwrap();
                let (one, all) = (key.get::<u32>("b").unwrap(), values(&key));
                let last = key.get::<u32>("a").unwrap();
                assert!(
                    newest <= one && one <= last,
                    "{newest}, then {one}, then {last}"
                );
                assert!(
                    all.len() == NAMES.len() && all.iter().all(|(_, value)| *value == all[0].1),
                    "{all:?}"
                );
                assert!((one..=last).any(|round| all[0].1 == round.into()));
                newest = last;
                rig.engine.registry().shrink(usize::MAX);
            }
        };
        thread::scope(|scope| {
            let readers = [scope.spawn(read), scope.spawn(read)];
            let written = (1..200).try_for_each(write);
            done.store(true, SeqCst);
            readers
                .into_iter()
                .for_each(|reader| reader.join().unwrap());
            written.unwrap();
        });
    }
}
