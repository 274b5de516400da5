// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who may register what.

use lcs_client::{Access, EventKind, Filter};
use lcs_uapi::*;
use libc::{
    EBUSY, EEXIST, EINVAL, EIO, ENAMETOOLONG, ENOENT, ENOSPC, EPERM, EPROTO, EROFS, ESTALE,
};
use rsi_sdk::netlink::{Builder, NLA_F_NESTED};
use rsi_sdk::wire::{Guid, Request};
use rsi_sdk::{Errno, Hive, Link, Memory};
use rustix::thread::{capabilities, set_capabilities, CapabilitySet};

use crate::kernel::*;
use crate::scripted::*;

fn offer(version: u32, name: &str) -> Builder {
    let hive = Builder::default()
        .put(99, b"new")
        .put_str(LCS_A_HIVE_NAME, name);
    Builder::command(LCS_CMD_REGISTER)
        .put(LCS_A_VERSION, &version.to_ne_bytes())
        .put(99, b"new")
        .put(LCS_A_HIVE | NLA_F_NESTED, &hive.0)
}

fn named(name: &str) -> Hive {
    Hive {
        name: name.to_owned(),
        ..Hive::default()
    }
}

fn register(hives: &[Hive]) -> i32 {
    refusal(Link::connect().unwrap().register(hives, 0))
}

fn drop_sys_admin() {
    let mut sets = capabilities(None).unwrap();
    sets.effective -= CapabilitySet::SYS_ADMIN;
    set_capabilities(None, sets).unwrap();
}

tests! {
    fn several_sources_serve_side_by_side() {
        let first = ScriptedSource::of("One", Memory::new(&["One", "Two"]))?;
        let third = ScriptedSource::new("Three");
        for (hive, number) in [("One", 1u32), ("Two", 2), ("Three", 3)] {
            open(hive)?.set("N", number)?;
        }
        // One that is stuck holds up no other.
        let held = first.hold(1, is_apply);
        let writer = meanwhile(&first.root(), |key| key.set("N", 4u32));
        let asked = held.next();
        third.root().set("M", 5u32)?;
        open("Two")?.set("M", 6u32)?;
        asked.answer();
        writer.join().unwrap()?;
        for (hive, number) in [("one", 4), ("TWO", 2), ("Three", 3)] {
            assert_eq!(open(hive)?.get::<u32>("N")?, number);
        }
    }

    fn registering_needs_cap_sys_admin_from_the_sender_and_the_opener() {
        let mut opened_with = Link::connect()?;
        let mut opened_without = std::thread::spawn(move || {
            drop_sys_admin();
            assert_eq!(register(&[named("Sneaky")]), EPERM);
            assert_eq!(refusal(opened_with.register(&[named("Sneaky")], 0)), EPERM);
            Link::connect().unwrap()
        }).join().unwrap();
        assert_eq!(refusal(opened_without.register(&[named("Sneaky")], 0)), EPERM);
        assert_eq!(is_up("Sneaky"), None);
    }

    fn a_name_in_use_is_eexist_in_any_case() {
        let _holder = ScriptedSource::new("Größe");
        assert_eq!(register(&[named("GRÖßE")]), EEXIST);
        assert_eq!(register(&[named("Free"), named("machine")]), EEXIST);
        assert_eq!(register(&[named("Free"), named("free")]), EEXIST);
        assert_eq!(is_up("Free"), None);
    }

    fn a_private_hive_is_unseen_and_leaves_its_name_free() {
        let mut memory = Memory::default();
        memory.add_hive("Private", Some(Guid([7; 16])));
        let _private = ScriptedSource::of("Private", memory.clone())?;
        assert_eq!(errno(open("Private")), ENOENT);
        assert_eq!(refusal(ScriptedSource::of("Private", memory)), EEXIST);
        ScriptedSource::new("Private").root().set("N", 1u32)?;
    }

    fn what_cannot_be_a_hive_is_refused() {
        for name in ["", "CurrentUser", r"a\b", "a/b", "a\0b"] {
            assert_eq!(register(&[named(name)]), EINVAL, "{name:?}");
        }
        assert_eq!(register(&[named(&"n".repeat(1025))]), ENAMETOOLONG);
        assert_eq!(register(&[]), EINVAL);
        assert_eq!(register(&[Hive { read_only: true, ..named("Odd") }]), EINVAL);
        assert_eq!(register(&[Hive { root: Some(Guid::NULL), ..named("Odd") }]), EINVAL);
        assert_eq!(refusal(Link::connect()?.register(&[named("Odd")], u64::MAX)), EINVAL);
    }

    fn the_handshake_checks_the_version_and_ignores_unknown_attributes() {
        let mut link = Link::connect()?;
        assert_eq!(acknowledgement(&link, offer(LCS_RSI_VERSION + 1, "New")), EPROTO);
        assert_eq!(acknowledgement(&link, offer(LCS_RSI_VERSION, "New")), 0);
        assert_eq!(refusal(link.register(&[named("Second")], 0)), EBUSY);
        link.unregister()?;
        assert_eq!(is_up("New"), None);
    }

    fn a_source_that_fails_to_come_up_is_told_and_leaves_nothing() {
        let mut link = Link::connect()?;
        link.register(&[named("Stillborn")], 0)?;
        let rsi_sdk::Event::Request { id, .. } = link.receive()? else { panic!("no request") };
        link.handle().reply(id, Err(Errno::NOSPC))?;
        assert_eq!(refusal(link.receive()), ENOSPC);
        assert_eq!(is_up("Stillborn"), None);

        let claims_a_root = Hive { root: Some(Guid([9; 16])), ..named("Stillborn") };
        link.register(&[claims_a_root], 0)?;
        let rsi_sdk::Event::Request { id, .. } = link.receive()? else { panic!("no request") };
        link.handle().reply(id, Ok(Vec::new()))?;
        assert_eq!(refusal(link.receive()), EIO);
        ScriptedSource::new("Stillborn").root().set("N", 1u32)?;
    }

    fn a_source_that_is_slow_to_come_up_holds_up_no_other() {
        let mut link = Link::connect()?;
        link.register(&[named("Silent")], 0)?;
        let rsi_sdk::Event::Request { id, .. } = link.receive()? else { panic!("no request") };
        ScriptedSource::new("Prompt").root().set("N", 1u32)?;
        // It is still being waited for.
        link.handle().reply(id, Err(Errno::NOSPC))?;
        assert_eq!(refusal(link.receive()), ENOSPC);
    }

    fn sources_and_hives_are_limited() {
        let sources = registry().counters()?.live_sources as u32;
        set("MaxRegisteredSources", sources + 1);
        set("MaxHivesPerSource", 3);
        assert_eq!(register(&["A", "B", "C", "D"].map(named)), ENOSPC);
        let last = ScriptedSource::of("A", Memory::new(&["A", "B", "C"]))?;
        assert_eq!(register(&[named("D")]), ENOSPC);
        drop(last);
        ScriptedSource::new("D").root().set("N", 1u32)?;
    }

    fn a_hive_that_returns_with_another_root_is_estale() {
        let (mut source, key) = ScriptedSource::with_values("Stale", 1);
        source.kill();
        assert_eq!(register(&[named("Stale")]), ESTALE);
        assert_eq!(register(&[Hive { root: Some(Guid([9; 16])), ..named("Stale") }]), ESTALE);
        source.start();
        assert_eq!(key.get::<u32>("a")?, 0);
    }

    fn unregistering_ends_handles_and_frees_the_name() {
        let (source, key) = ScriptedSource::with_values("Brief", 1);
        assert_eq!(key.get::<u32>("a")?, 0);
        let mut watch = key.watch(Filter::ALL)?;
        drop(source);
        assert_eq!(next_event(&mut watch).0, EventKind::KeyDeleted);
        assert_eq!(errno(open("Brief")), ENOENT);
        let (_other, _) = ScriptedSource::with_values("Brief", 1);
        assert_eq!((errno(key.query("a")), errno(key.set("a", 1u32))), (ENOENT, ENOENT));
    }

    fn a_read_only_hive_is_never_sent_an_apply() {
        let (mut source, key) = ScriptedSource::with_values("Fixed", 1);
        source.kill();
        source.memory.lock().unwrap().set_read_only(true);
        let held = source.hold(1, is_apply);
        source.start();
        assert_eq!(key.get::<u32>("a")?, 0);
        assert_eq!(errno(key.set("a", 1u32)), EROFS);
        assert_eq!(errno(key.create("New", Access::READ)), EROFS);
        assert_eq!(errno(key.delete()), EROFS);
        registry().create_layer("passing", 1, true)?;
        registry().delete_layer("passing")?;
        assert!(held.is_empty());
    }

    fn new_sequences_lie_above_those_that_a_source_brings() {
        let mut memory = Memory::new(&["Ahead"]);
        let sequence = registry().counters()?.sequence + 1_000_000;
        let batch = rsi_sdk::wire::Batch { sequence, ..Default::default() };
        rsi_sdk::dispatch(&mut memory, &rsi_sdk::Body::request(Request::Apply(batch), []).0)?;
        let source = ScriptedSource::of("Ahead", memory)?;
        source.root().set("N", 1u32)?;
        assert!(source.root().query("N")?.sequence > sequence);
    }
}
