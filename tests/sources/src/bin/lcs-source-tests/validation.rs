// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source that lies.

use std::process::{Command, Stdio};

use lcs_client::Access;
use libc::{EIO, ETIMEDOUT};
use rsi_sdk::netlink::Part;
use rsi_sdk::wire::{self, record, Blanket, Guid, Item, PathEntry, Place, Request, ValueEntry};
use rsi_sdk::Body;

use crate::kernel::*;
use crate::scripted::*;

const STRANGER: Guid = Guid([0x55; 16]);

/// Has `call` fail with `EIO` and an audit record under each lie, and work again without it.
fn each_is_caught<L: Copy + Send + 'static>(
    source: &ScriptedSource,
    lies: &[(&str, L)],
    tell: fn(L, Item, &mut Body),
    call: impl Fn() -> i32,
) {
    for (number, &(fault, lie)) in lies.iter().enumerate() {
        let mut log = Log::follow();
        source.script(move |asked| {
            asked.forge(|item, body| tell(lie, item, body));
            None
        });
        assert_eq!(call(), EIO, "lie {number}, {fault}");
        log.expect(fault);
    }
    source.clear_script();
    assert_eq!((call(), is_up(source.name)), (0, Some(true)));
}

/// A source with `Key\Child`, of which the kernel caches nothing.
fn with_child(name: &'static str) -> (ScriptedSource, lcs_client::Key) {
    let (source, key) = ScriptedSource::with_values(name, 2);
    key.create("Child", Access::READ).unwrap();
    set("CacheBytes", 0);
    (source, key)
}

tests! {
    fn a_bad_value_entry_is_eio_and_audited() {
        type Lie = fn(ValueEntry, &mut Body);
        fn at<'a>(entry: ValueEntry<'a>, place: Place<'a>) -> Item<'a> {
            Item::Value(ValueEntry { place, ..entry })
        }
        let lies: &[(&str, Lie)] = &[
            ("sequence-not-issued", |e, body| body.push(Item::Value(ValueEntry { sequence: 1 << 61, ..e }))),
            ("sequence-not-issued", |e, body| body.push(Item::Value(ValueEntry { sequence: 0, ..e }))),
            ("bad-name", |e, body| body.push(Item::Value(ValueEntry { name: "a\0", ..e }))),
            ("bad-folding", |e, body| body.push(Item::Value(ValueEntry { name: "z", ..e }))),
            ("too-long", |e, body| body.push(Item::Value(ValueEntry { name: &"a".repeat(70_000), ..e }))),
            ("bad-layer", |e, body| body.push(at(e, Place { layer: "BASE", ..e.place }))),
            ("bad-layer", |e, body| body.push(at(e, Place { layer: "", ..e.place }))),
            ("wrong-key", |e, body| body.push(at(e, Place { key: STRANGER, ..e.place }))),
            ("not-what-was-asked", |e, body| body.push(at(ValueEntry { name: "z", ..e }, Place { folded: "z", ..e.place }))),
            ("duplicate-entry", |e, body| [e, e].into_iter().for_each(|e| body.push(Item::Value(e)))),
            ("unasked-record", |e, body| body.push(Item::Path(PathEntry { place: e.place, ..PathEntry::default() }))),
            ("stray-blanket", |e, body| body.push(Item::Blanket(Blanket { place: e.place, sequence: 1 }))),
            ("malformed", |_, body| body.0.extend([0x22, 0, 0xff, 0xff, 0xff, 0xff])),
            ("malformed", |_, body| body.0.extend([0x22, 0, 0, 0, 0, 0])),
            ("malformed", |e, body| _ = record::emit(body, 0x22, &(e.place, 1u64, &b"\xff"[..], 0u32, ""))),
            ("malformed", |e, body| _ = record::emit(body, 0x22, &(e.place, 1u64, "a", 0u32, u32::MAX))),
        ];
        let (source, key) = with_child("Values");
        let tell = |lie: Lie, item: Item, body: &mut Body| match item {
            Item::Value(entry) => lie(entry, body),
            _ => body.push(item),
        };
        each_is_caught(&source, lies, tell, || errno(key.query("a")));
    }

    fn a_bad_key_record_is_eio_and_audited() {
        type Lie = fn(&mut wire::Key);
        let lies: &[(&str, Lie)] = &[
            ("bad-descriptor", |key| key.descriptor = &key.descriptor[..key.descriptor.len() - 1]),
            ("bad-descriptor", |key| key.descriptor = &[]),
            ("bad-descriptor", |key| key.descriptor = &[1; 70_000]),
            ("bad-flags", |key| key.flags = 4),
            ("bad-parent", |key| key.parent = key.guid),
            ("bad-parent", |key| key.parent = Guid::NULL),
            ("bad-name", |key| key.name = r"a\b"),
            ("entry-without-its-key", |key| key.parent = STRANGER),
            ("entry-without-its-key", |key| key.guid = STRANGER),
            ("entry-without-its-key", |key| key.name = "Other"),
            ("entry-without-its-key", |key| key.flags = wire::KEY_VOLATILE),
        ];
        let (source, key) = with_child("Records");
        let tell = |lie: Lie, mut item: Item, body: &mut Body| {
            if let Item::Key(key @ wire::Key { name: "Child", .. }) = &mut item {
                lie(key);
            }
            body.push(item);
        };
        each_is_caught(&source, lies, tell, || errno(key.open("Child", Access::READ)));
    }

    fn a_subkey_that_is_its_own_ancestor_is_eio() {
        let (source, key) = with_child("Loop");
        let tell = |(): (), mut item: Item, body: &mut Body| {
            if let Item::Path(entry) = &mut item {
                entry.child = entry.place.key;
            }
            body.push(item);
        };
        each_is_caught(&source, &[("entry-without-its-key", ())], tell, || errno(key.subkeys()));
    }

    fn parents_that_form_a_cycle_are_eio() {
        let (source, key) = with_child("Cycle");
        let child = key.open("Child", Access::READ)?;
        let lies = [("parent-cycle", Guid(child.identity()?.guid.0))];
        let tell = |child: Guid, mut item: Item, body: &mut Body| {
            if let Item::Key(key @ wire::Key { name: "Key", .. }) = &mut item {
                key.parent = child;
            }
            body.push(item);
        };
        each_is_caught(&source, &lies, tell, || errno(child.identity()));
    }

    fn a_listing_that_makes_no_progress_is_eio() {
        let (source, key) = with_child("Stuck");
        let tell = |with_entries: bool, item: Item, body: &mut Body| match item {
            Item::Value(entry) => {
                with_entries.then(|| body.push(item));
                body.push(Item::NextName(entry.place.folded));
            }
            _ => body.push(item),
        };
        let lies = [("not-what-was-asked", true), ("not-what-was-asked", false)];
        each_is_caught(&source, &lies, tell, || errno(key.values()));
    }

    fn unknown_records_and_fields_are_skipped() {
        let (source, key) = with_child("Newer");
        source.script(|asked| {
            asked.forge(|item, body| match item {
                Item::Value(entry) => {
                    let Ok(()) = record::emit(body, 0x7fff, &"new");
                    let Ok(()) = record::emit(body, 0x22, &(entry, "new"));
                }
                _ => body.push(item),
            });
            None
        });
        assert_eq!(key.get::<u32>("b")?, 1);
    }

    fn replies_with_random_damage_harm_nothing() {
        let (source, key) = with_child("Noise");
        key.set_blanket(true)?;
        let mut rng = fastrand::Rng::with_seed(1);
        source.script(move |asked| {
            let mut body = asked.perform().unwrap();
            if !body.is_empty() && rng.u8(..3) == 0 {
                let at = rng.usize(..body.len());
                match rng.u8(..4) {
                    0 => body.truncate(at),
                    1 => body.extend_from_within(..at),
                    _ => body[at] = rng.u8(..),
                }
            }
            asked.reply(Ok(body));
            None
        });
        let calls = || [errno(key.values()), errno(key.info()), errno(open(r"Noise\Key\Child")), errno(key.identity())];
        let refused = (0..100).flat_map(|_| calls()).filter(|errno| *errno == EIO).count();
        assert!(refused > 20, "only {refused} calls failed");
        source.clear_script();
        assert_eq!(calls(), [0; 4]);
    }

    fn a_reply_without_end_is_cut_off() {
        let (source, key) = ScriptedSource::with_values("Endless", 1);
        set("RequestTimeoutMs", 600_000);
        let (held, mut log) = (source.hold(1, is_value_read), Log::follow());
        let reader = meanwhile(&key, |key| errno(key.query("a")));
        let asked = held.next();
        let part = Part { id: asked.id, status: 0, body: &[0; 65_000], more: true };
        let sent = (0..8000).take_while(|_| !reader.is_finished()).inspect(|_| asked.send(part)).count();
        assert_eq!(reader.join().unwrap(), EIO, "after {sent} parts");
        log.expect("reply-without-end");
        assert_eq!(key.get::<u32>("a")?, 0);
    }

    fn a_reply_that_only_trickles_times_out() {
        let (source, key) = ScriptedSource::with_values("Trickle", 1);
        let held = source.hold(1, is_value_read);
        let reader = meanwhile(&key, |key| with_short_timeout(|| errno(key.query("a"))));
        let asked = held.next();
        eventually("the timeout", || {
            asked.send(Part { id: asked.id, more: true, ..Part::default() });
            reader.is_finished()
        });
        assert_eq!(reader.join().unwrap(), ETIMEDOUT);
    }

    fn a_caller_caught_in_pages_without_end_can_be_killed() {
        let (source, key) = ScriptedSource::with_values("Pages", 1);
        source.script(|asked| {
            let Request::ListValues(query) = asked.request() else { return Some(asked) };
            let number: u64 = query.name.parse().unwrap_or(0);
            let (name, next) = (format!("{number:020}"), format!("{:020}", number + 1));
            let place = Place { key: query.key, volatile: false, folded: &name, layer: "base" };
            let mut body = Body::default();
            body.push(Item::Value(ValueEntry { place, sequence: 1, name: &name, kind: 0, data: &[] }));
            body.push(Item::NextName(&next));
            asked.reply(Ok(body.0));
            None
        });
        let before = round_trips();
        let mut caller = Command::new("regctl").args(["ls", r"Pages\Key"]).stdout(Stdio::null()).spawn()?;
        eventually("many pages", || round_trips() > before + 200);
        key.set("b", 1u32)?;
        caller.kill()?;
        assert!(!caller.wait()?.success());
    }
}
