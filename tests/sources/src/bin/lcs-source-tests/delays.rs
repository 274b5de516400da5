// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source that is slow.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::mpsc;

use lcs_client::{Access, EventKind, Filter};
use libc::ETIMEDOUT;
use rsi_sdk::Errno;

use crate::kernel::*;
use crate::scripted::*;

tests! {
    fn a_slow_read_times_out_and_its_late_reply_is_ignored() {
        let (source, key) = ScriptedSource::with_values("Slow", 1);
        let held = source.hold(1, is_value_read);
        assert_eq!(with_short_timeout(|| errno(key.query("a"))), ETIMEDOUT);
        let asked = held.next();
        let outdated = asked.perform();
        key.set("a", 7u32)?;
        asked.reply(outdated);
        assert_eq!(key.get::<u32>("a")?, 7);
        assert_eq!(is_up("Slow"), Some(true));
    }

    fn a_write_that_is_applied_late_reaches_the_cache_and_the_watches() {
        let (source, key) = ScriptedSource::with_values("Late", 1);
        key.set("a", 1u32)?;
        let mut watch = key.watch(Filter::ALL)?;
        let held = source.hold(1, is_apply);
        assert_eq!(with_short_timeout(|| errno(key.set("a", 2u32))), ETIMEDOUT);
        assert_eq!(key.get::<u32>("a")?, 1);
        assert!(watch.try_next()?.is_none());
        held.next().answer();
        assert_eq!(next_event(&mut watch), (EventKind::ValueSet, "a".into()));
        assert_eq!(key.get::<u32>("a")?, 2);
    }

    fn a_write_that_fails_late_changes_nothing() {
        let (source, key) = ScriptedSource::with_values("Never", 1);
        key.set("a", 1u32)?;
        let mut watch = key.watch(Filter::ALL)?;
        let held = source.hold(1, is_apply);
        assert_eq!(with_short_timeout(|| errno(key.set("a", 2u32))), ETIMEDOUT);
        let next = meanwhile(&key, |key| key.set("b", 3u32));
        wait_briefly();
        assert!(!next.is_finished(), "a write overtook one that is in doubt");
        held.next().reply(Err(Errno::NOSPC));
        next.join().unwrap()?;
        assert_eq!(next_event(&mut watch), (EventKind::ValueSet, "b".into()));
        assert_eq!(key.get::<u32>("a")?, 1);
    }

    fn readers_neither_wait_for_a_stalled_write_nor_see_it() {
        for cache_bytes in [1 << 20, 0] {
            set("CacheBytes", cache_bytes);
            let (source, key) = ScriptedSource::with_values("Stalled", 2);
            let held = source.hold(1, is_apply);
            let writer = meanwhile(&key, |key| key.set("a", 7u32));
            let asked = held.next();
            // The source has the new data, and has not said so.
            let reply = asked.perform();
            assert_eq!((key.get::<u32>("a")?, key.get::<u32>("b")?), (0, 1));
            assert_eq!(open(r"Stalled\Key")?.values()?[0].1.to::<u32>(), Some(0));
            asked.reply(reply);
            writer.join().unwrap()?;
            assert_eq!(key.get::<u32>("a")?, 7);
        }
    }

    fn a_reply_that_a_write_has_overtaken_is_not_cached() {
        let (source, key) = ScriptedSource::with_values("Overtaken", 1);
        let held = source.hold(1, is_value_read);
        let reader = meanwhile(&key, |key| key.get::<u32>("a"));
        let asked = held.next();
        let outdated = asked.perform();
        key.set("a", 7u32)?;
        asked.reply(outdated);
        reader.join().unwrap()?;
        assert_eq!(key.get::<u32>("a")?, 7);
    }

    fn a_layer_change_waits_for_a_busy_hive_and_its_watches_do_not_overflow() {
        let (source, key) = ScriptedSource::with_values("Busy", 1);
        set("SourceGraceMs", 0);
        registry().create_layer("busy", 1, true)?;
        key.in_layer("busy").set("a", 1u32)?;
        let (layer, mut watch) = (registry().layer_key("busy", Access::ALL)?, key.watch(Filter::ALL)?);
        let held = source.hold(1, is_apply);
        let writer = meanwhile(&key, |key| key.set("b", 2u32));
        let asked = held.next();
        let change = blocked(&layer, |layer| layer.set("Enabled", 0u32));
        asked.answer();
        writer.join().unwrap().and(change.join().unwrap())?;
        assert_eq!(next_event(&mut watch), (EventKind::ValueSet, "b".into()));
        assert_eq!(next_event(&mut watch), (EventKind::ValueSet, "a".into()));
        registry().delete_layer("busy")?;
    }

    fn a_fatal_signal_ends_the_wait_for_a_source() {
        let (source, key) = ScriptedSource::with_values("Deaf", 1);
        set("RequestTimeoutMs", 3_600_000);
        for (arguments, wanted) in [
            (&["get", r"Deaf\Key", "a"][..], is_value_read as fn(rsi_sdk::wire::Request) -> bool),
            (&["set", r"Deaf\Key", "a", "late"], is_apply),
        ] {
            let held = source.hold(1, wanted);
            let mut caller = Command::new("regctl").args(arguments).spawn()?;
            let asked = held.next();
            caller.kill()?;
            assert_eq!(caller.wait()?.signal(), Some(libc::SIGKILL));
            asked.answer();
        }
        assert_eq!(key.get::<String>("a")?, "late");
    }

    fn a_source_that_calls_into_its_own_hive_times_out_and_lives() {
        let (source, key) = ScriptedSource::with_values("Knot", 2);
        key.set("a", 1u32)?;
        let (own, (sender, errnos)) = (key.in_layer(None), mpsc::channel());
        source.script(move |asked| {
            if is_apply(asked.request()) {
                let _ = sender.send(with_short_timeout(|| (errno(own.query("b")), errno(own.set("a", 3u32)))));
            }
            Some(asked)
        });
        key.set("a", 2u32)?;
        assert_eq!(errnos.recv()?, (ETIMEDOUT, ETIMEDOUT));
        assert_eq!((key.get::<u32>("a")?, key.get::<u32>("b")?), (2, 1));
    }
}
