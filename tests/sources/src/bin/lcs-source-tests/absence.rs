// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source that dies, and returns.

use lcs_client::{Access, Create, EventKind, Filter, Key, Result, TransactionState};
use libc::{EIO, ENOENT};
use rsi_sdk::wire::{Guid, Request};
use rsi_sdk::{At, Source};

use crate::kernel::*;
use crate::scripted::*;

const PRESENT: At = At {
    hive: 0,
    snapshot: 0,
};

fn stores(source: &ScriptedSource, key: Guid) -> bool {
    let mut found = false;
    source
        .memory
        .lock()
        .unwrap()
        .key(PRESENT, key, &mut |_| found = true)
        .unwrap();
    found
}

fn stores_layer(source: &ScriptedSource, layer: &str) -> bool {
    let (memory, mut found) = (source.memory.lock().unwrap(), false);
    memory
        .layer_keys(PRESENT, layer, Guid::NULL, &mut |_| {
            Ok(!std::mem::replace(&mut found, true))
        })
        .unwrap();
    found
}

fn guid(key: &Key) -> Guid {
    Guid(key.identity().unwrap().guid.0)
}

/// Makes the layer `temporary`, which overrides `a` in `key` and adds a subkey.
fn overlay(key: &Key) -> Result<()> {
    registry().create_layer("temporary", 5, true)?;
    let layered = key.in_layer("temporary");
    layered.set("a", 9u32)?;
    layered.create("Added", Access::READ)?;
    assert_eq!(key.get::<u32>("a")?, 9);
    Ok(())
}

#[track_caller]
fn is_reverted(key: &Key) {
    assert_eq!(key.get::<u32>("a").unwrap(), 0);
    assert_eq!(errno(key.open("Added", Access::READ)), ENOENT);
}

tests! {
    fn without_its_source_a_hive_serves_what_is_cached_and_else_gives_eio() {
        let (mut source, key) = ScriptedSource::with_values("Down", 2);
        open(r"Down\Key")?.query("a")?;
        set("SourceGraceMs", 50);
        source.kill();
        assert_eq!(open(r"Down\Key")?.get::<u32>("a")?, 0);
        assert_eq!((errno(key.query("b")), errno(key.set("a", 1u32)), errno(key.flush())), (EIO, EIO, EIO));
        assert_eq!(is_up("Down"), Some(false));
    }

    fn calls_wait_for_a_source_that_returns_in_time() {
        let (mut source, key) = ScriptedSource::with_values("Back", 3);
        set("SourceGraceMs", 60_000);
        let held = source.hold(1, is_value_read);
        let interrupted = meanwhile(&key, |key| key.get::<u32>("a"));
        drop(held.next());
        source.kill();
        let reader = meanwhile(&key, |key| key.get::<u32>("b"));
        let writer = meanwhile(&key, |key| key.set("c", 7u32));
        wait_briefly();
        source.start();
        writer.join().unwrap()?;
        assert_eq!((interrupted.join().unwrap()?, reader.join().unwrap()?, key.get::<u32>("c")?), (0, 1, 7));
    }

    fn a_return_drops_the_cache_and_overflows_the_watches() {
        let (mut source, key) = ScriptedSource::with_values("Swapped", 1);
        let earlier = source.memory.lock().unwrap().clone();
        key.set("a", 1u32)?;
        let mut watch = key.watch(Filter::VALUES)?;
        source.kill();
        assert!(watch.try_next()?.is_none());
        *source.memory.lock().unwrap() = earlier;
        source.start();
        assert_eq!(next_event(&mut watch).0, EventKind::Overflow);
        assert_eq!(key.get::<u32>("a")?, 0);
        key.set("a", 2u32)?;
        assert_eq!(next_event(&mut watch), (EventKind::ValueSet, "a".into()));
    }

    fn a_commit_whose_source_dies_is_eio_and_the_return_shows_what_became_of_it() {
        let (mut source, key) = ScriptedSource::with_values("Doubt", 1);
        for (applied, expected) in [(false, 0), (true, 7)] {
            let transaction = registry().begin()?;
            key.in_transaction(&transaction).set("a", 7u32)?;
            let held = source.hold(1, is_apply);
            let committer = std::thread::spawn(move || (errno(transaction.commit()), transaction.state().unwrap()));
            let asked = held.next();
            applied.then(|| asked.perform());
            drop(asked);
            source.kill();
            assert_eq!(committer.join().unwrap(), (EIO, TransactionState::SourceDown));
            source.start();
            assert_eq!(key.get::<u32>("a")?, expected);
        }
    }

    fn volatile_keys_outlast_a_restart_and_a_hidden_entry_is_back_after_a_reboot() {
        let (mut source, key) = ScriptedSource::with_values("Passing", 0);
        key.create("Child", Access::ALL)?;
        registry().create_layer("cover", 5, true)?;
        let covered = key.in_layer("cover");
        covered.open("Child", Access::ALL)?.hide()?;
        covered.create_with("Child", Access::ALL, Create::VOLATILE)?.0.set("a", 1u32)?;
        source.restart();
        assert_eq!(open(r"Passing\Key\Child")?.get::<u32>("a")?, 1);
        source.kill();
        source.memory.lock().unwrap().reboot();
        source.start();
        assert_eq!(errno(open(r"Passing\Key\Child")), ENOENT);
        registry().delete_layer("cover")?;
        assert_eq!(open(r"Passing\Key\Child")?.values()?, []);
    }

    fn a_return_drops_the_orphans_that_no_handle_holds() {
        let (mut source, key) = ScriptedSource::with_values("Orphans", 0);
        let (held, released) = (key.create("Held", Access::ALL)?, key.create("Released", Access::ALL)?);
        let guids = (guid(&held), guid(&released));
        held.set("a", 1u32)?;
        held.delete()?;
        released.delete()?;
        source.kill();
        drop(released);
        assert!(stores(&source, guids.1));
        source.start();
        assert_eq!((stores(&source, guids.0), stores(&source, guids.1)), (true, false));
        assert_eq!(held.get::<u32>("a")?, 1);
        drop(held);
        eventually("the drop at the last close", || !stores(&source, guids.0));
    }

    fn a_layer_that_is_deleted_while_a_source_is_down_is_gone_from_it_too() {
        let (mut source, key) = ScriptedSource::with_values("Missed", 1);
        overlay(&key)?;
        source.kill();
        registry().delete_layer("temporary")?;
        assert_eq!(key.get::<u32>("a")?, 0);
        registry().create_layer("temporary", 5, true)?;
        assert_eq!(key.get::<u32>("a")?, 0);
        source.start();
        is_reverted(&key);
        assert!(!stores_layer(&source, "temporary"));
        key.in_layer("temporary").set("a", 3u32)?;
        source.restart();
        assert_eq!(key.get::<u32>("a")?, 3);
        registry().delete_layer("temporary")?;
    }

    fn a_layer_that_is_deleted_while_a_hive_is_unloaded_is_gone_from_it_too() {
        let (source, key) = ScriptedSource::with_values("Shelved", 1);
        overlay(&key)?;
        let memory = source.memory.lock().unwrap().clone();
        drop(source);
        registry().delete_layer("temporary")?;
        registry().create_layer("temporary", 5, true)?;
        let _source = ScriptedSource::of("Shelved", memory)?;
        is_reverted(&open(r"Shelved\Key")?);
        registry().delete_layer("temporary")?;
    }

    fn a_layer_deletion_survives_a_crash_before_the_purge() {
        let (mut source, key) = ScriptedSource::with_values("Torn", 1);
        overlay(&key)?;
        let held = source.hold(1, is_apply);
        let deleter = std::thread::spawn(|| registry().delete_layer("temporary"));
        drop(held.next());
        source.kill();
        deleter.join().unwrap()?;
        assert!(stores_layer(&source, "temporary"));
        // Only the disk now knows of the deletion.
        assert!(std::process::Command::new("sh").args(["-c", "regd stop && regd --daemon"]).status()?.success());
        registry().create_layer("temporary", 5, true)?;
        source.start();
        is_reverted(&key);
        registry().delete_layer("temporary")?;
    }

    fn a_backup_whose_source_dies_fails_and_one_that_is_slow_blocks_no_writer() {
        let (mut source, key) = ScriptedSource::with_values("Copied", 1);
        for dies in [false, true] {
            let held = source.hold(1, |request| matches!(request, Request::ListValues(query) if query.snapshot != 0));
            let backup = meanwhile(&key, |key| errno(key.backup(std::fs::File::create("/dev/null").unwrap())));
            let asked = held.next();
            key.set("a", 7u32)?;
            (!dies).then(|| asked.answer());
            drop(asked);
            dies.then(|| source.restart());
            assert_eq!(backup.join().unwrap(), if dies { EIO } else { 0 });
        }
    }
}
