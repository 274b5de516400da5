// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Ids, parts and flow control.

use lcs_client::Key;
use lcs_uapi::*;
use libc::{EDQUOT, EIO, ENOENT, ENOSPC, EPERM, EROFS, ETIMEDOUT};
use rsi_sdk::netlink::{Builder, Part};
use rsi_sdk::{Errno, Link, LinkError};

use crate::kernel::*;
use crate::scripted::*;

fn readers(key: &Key, count: usize) -> Vec<std::thread::JoinHandle<u32>> {
    let read = |name: char| meanwhile(key, move |key| key.get(&name.to_string()).unwrap());
    ('a'..).take(count).map(read).collect()
}

fn all_read_their_own(readers: Vec<std::thread::JoinHandle<u32>>) {
    for (reader, expected) in readers.into_iter().zip(0..) {
        assert_eq!(reader.join().unwrap(), expected);
    }
}

fn pattern(len: u32) -> Vec<u8> {
    (0..len / 4).flat_map(u32::to_le_bytes).collect()
}

tests! {
    fn the_largest_value_travels_both_ways_in_one_request() {
        let (mut source, key) = ScriptedSource::with_values("Large", 1);
        let data = pattern(16 << 20);
        key.set("a", 1u32)?;
        let before = round_trips();
        key.set("a", &data[..])?;
        assert_eq!(round_trips(), before + 1);
        source.restart();
        assert!(key.get::<Vec<u8>>("a")? == data);
    }

    fn replies_may_come_in_any_order() {
        let (source, key) = ScriptedSource::with_values("Reversed", 8);
        let held = source.hold(8, is_value_read);
        let readers = readers(&key, 8);
        let asked: Vec<_> = (0..8).map(|_| held.next()).collect();
        asked.iter().rev().for_each(Asked::answer);
        all_read_their_own(readers);
    }

    fn the_parts_of_replies_may_interleave_and_end_anywhere() {
        let (source, key) = ScriptedSource::with_values("Woven", 2);
        let held = source.hold(2, is_value_read);
        let readers = readers(&key, 2);
        let (first, second) = (held.next(), held.next());
        let bodies = (first.perform()?, second.perform()?);
        let mut others = Part::split(second.id, &bodies.1, 7);
        for part in Part::split(first.id, &bodies.0, 1) {
            first.send(part);
            others.next().inspect(|&part| second.send(part));
        }
        all_read_their_own(readers);
    }

    fn requests_past_the_limit_wait_their_turn() {
        let (source, key) = ScriptedSource::with_values("Narrow", 5);
        set("MaxConcurrentRSIRequests", 2);
        let held = source.hold(3, is_value_read);
        let readers = readers(&key, 5);
        let (first, second) = (held.next(), held.next());
        wait_briefly();
        assert!(held.is_empty());
        first.answer();
        let third = held.next();
        second.answer();
        third.answer();
        all_read_their_own(readers);
    }

    fn a_full_socket_makes_the_kernel_wait_and_drop_nothing() {
        let (mut source, key) = ScriptedSource::with_values("Full", 4);
        key.set("large", 0u32)?;
        source.set_paused(true);
        let before = round_trips();
        let first = readers(&key, 1);
        eventually("the request that the source gets stuck on", || round_trips() > before);
        let writer = meanwhile(&key, |key| key.set("large", pattern(2 << 20)));
        let readers = readers(&key, 4);
        eventually("every request", || round_trips() >= before + 6);
        wait_briefly();
        assert!(!writer.is_finished());
        source.set_paused(false);
        writer.join().unwrap()?;
        all_read_their_own(first);
        all_read_their_own(readers);
        source.restart();
        assert!(key.get::<Vec<u8>>("large")? == pattern(2 << 20));
    }

    fn a_request_that_times_out_between_parts_is_never_applied() {
        let (mut source, key) = ScriptedSource::with_values("Cut", 1);
        key.set("large", 0u32)?;
        source.set_paused(true);
        let before = round_trips();
        let reader = readers(&key, 1);
        eventually("the request that the source gets stuck on", || round_trips() > before);
        wait_briefly();
        assert_eq!(with_short_timeout(|| errno(key.set("large", pattern(2 << 20)))), ETIMEDOUT);
        source.set_paused(false);
        all_read_their_own(reader);
        key.set("after", 1u32)?;
        source.restart();
        assert_eq!((key.get::<u32>("large")?, key.get::<u32>("after")?), (0, 1));
    }

    fn a_second_reply_is_ignored() {
        let (source, key) = ScriptedSource::with_values("Twice", 2);
        source.script(|asked| {
            asked.answer();
            asked.reply(Err(Errno::NOSPC));
            asked.reply(Ok(b"nonsense".to_vec()));
            None
        });
        key.set("a", 7u32)?;
        assert_eq!((key.get::<u32>("a")?, key.get::<u32>("b")?), (7, 1));
        assert_eq!(is_up("Twice"), Some(true));
    }

    fn only_the_registered_socket_can_answer_or_unregister() {
        let (source, key) = ScriptedSource::with_values("Guarded", 1);
        let other = ScriptedSource::new("Neighbour");
        let held = source.hold(1, is_value_read);
        let reader = readers(&key, 1);
        let asked = held.next();
        let stranger = Link::connect()?;
        let reply = Builder::command(LCS_CMD_REPLY).put(LCS_A_ID, &asked.id.to_ne_bytes());
        assert_eq!(acknowledgement(&stranger, reply), EPERM);
        assert_eq!(acknowledgement(&stranger, Builder::command(LCS_CMD_UNREGISTER)), EPERM);
        other.handle().reply(asked.id, Ok(Vec::new()))?;
        asked.answer();
        all_read_their_own(reader);
    }

    fn broken_framing_takes_the_source_down() {
        let reply = || Builder::command(LCS_CMD_REPLY);
        let cut_short = Builder([&reply().0[..], &[200, 0, 6, 0]].concat());
        let (mut source, key) = ScriptedSource::with_values("Broken", 1);
        for (message, fault) in [
            (reply().put(LCS_A_ID, &u64::MAX.to_ne_bytes()), "reply-to-nothing"),
            (reply().put(LCS_A_BODY, b"no id"), "malformed-reply"),
            (reply().put(LCS_A_ID, &[1]), "malformed-reply"),
            (cut_short, "malformed-reply"),
        ] {
            let (mut log, handle) = (Log::follow(), source.handle());
            handle.header().send(&handle, &message.0, &[])?;
            assert_eq!(is_up("Broken"), Some(false));
            log.expect(fault);
            eventually("the source hearing of it", || source.has_ended());
            assert!(matches!(source.stop(), Err(LinkError::Dropped)));
            source.start();
            assert_eq!(key.get::<u32>("a")?, 0);
        }
    }

    fn a_source_cannot_pass_its_errors_off_as_verdicts() {
        let (source, key) = ScriptedSource::with_values("Failing", 2);
        key.query("a")?;
        let statuses = [ENOSPC, EDQUOT, EROFS, ENOENT, libc::EACCES, libc::EAGAIN, libc::ENOTCONN, 85, 512, -1];
        for (status, expected) in statuses.into_iter().zip([ENOSPC, EDQUOT, EROFS].into_iter().chain([EIO; 7])) {
            source.script(move |asked| {
                asked.send(Part { id: asked.id, status: status as u32, ..Part::default() });
                None
            });
            assert_eq!((errno(key.set("a", 9u32)), errno(key.query("b"))), (expected, expected), "{status}");
        }
        source.clear_script();
        assert_eq!((key.get::<u32>("a")?, key.get::<u32>("b")?), (0, 1));
    }
}
