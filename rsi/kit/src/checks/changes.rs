// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each change does, and that a batch is all or nothing.

use anyhow::{ensure, Context};
use rsi_sdk::wire::Change::{
    CreateKey, DropKey, PurgeLayer, RemoveBlanket, RemovePath, RemoveValue, SetBlanket, SetPath,
    SetValue, UpdateKey,
};
use rsi_sdk::wire::{record, Blanket, Guid, Item, Key, KeyUpdate, PathEntry, ValueEntry, KEY_LINK};
use rsi_sdk::Errno;

use super::{holds, lists, refuses, A, B};
use crate::records::{blanket, key, path, place, value, volatile, volatile_key, ROOT};
use crate::Workload;

checks! {
    Writable fn a_key_record_comes_back_as_it_was_stored(probe) {
        let descriptor = vec![0xa5; 65_000];
        let link = Key { flags: KEY_LINK, last_write: -1, descriptor: &descriptor, ..key(A, ROOT, "Straße 日本") };
        let until_reboot = volatile_key(B, A, "B");
        probe.apply(&[CreateKey(link), CreateKey(until_reboot)])?;
        holds(probe, A, &[Item::Key(link)])?;
        holds(probe, B, &[Item::Key(until_reboot)])
    }

    Any fn a_missing_key_has_no_record_and_no_entries(probe) {
        holds(probe, A, &[])
    }

    Writable fn an_update_changes_the_descriptor_only_if_it_has_one(probe) {
        for (old, volatile) in [(key(A, ROOT, "A"), false), (volatile_key(B, ROOT, "B"), true)] {
            let update = KeyUpdate { guid: old.guid, volatile, last_write: 5, descriptor: &[] };
            probe.apply(&[CreateKey(old), UpdateKey(update)])?;
            holds(probe, old.guid, &[Item::Key(Key { last_write: 5, ..old })])?;
            let descriptor = b"another descriptor";
            probe.apply(&[UpdateKey(KeyUpdate { descriptor, ..update })])?;
            holds(probe, old.guid, &[Item::Key(Key { last_write: 5, descriptor, ..old })])?;
        }
        Ok(())
    }

    Writable fn an_entry_replaces_the_one_at_its_place_and_no_other(probe) {
        let (a, at, other) = (key(A, ROOT, "A"), place(A, "x", "base"), place(A, "x", "policy"));
        let kept = (value(other, b"kept"), path(other, Guid::NULL), blanket(A, "policy"));
        probe.apply(&[CreateKey(a), SetValue(kept.0), SetPath(kept.1), SetBlanket(kept.2)])?;
        probe.apply(&[SetValue(value(at, &[7; 5000])), SetPath(path(at, B)), SetBlanket(blanket(A, "base"))])?;
        let new = (
            ValueEntry { sequence: 9, name: "X", kind: u32::MAX, ..value(at, b"") },
            PathEntry { sequence: 9, name: "X", ..path(at, Guid::NULL) },
            Blanket { sequence: 9, ..blanket(A, "base") },
        );
        probe.apply(&[SetValue(new.0), SetPath(new.1), SetBlanket(new.2)])?;
        let entries = [kept, new].map(|(v, p, b)| [Item::Value(v), Item::Path(p), Item::Blanket(b)]);
        holds(probe, A, &[entries.as_flattened(), &[Item::Key(a)]].concat())
    }

    Writable fn a_deletion_and_a_soft_value_are_kept_like_other_entries(probe) {
        let long = format!(r"\software\{}", "x".repeat(60_000));
        let deletion = path(place(A, &long, "policy"), Guid::NULL);
        let soft = ValueEntry { kind: 0xffff, ..value(place(A, "x", "policy"), b"\x03\0\0\0data") };
        let a = key(A, ROOT, "A");
        probe.apply(&[CreateKey(a), SetPath(deletion), SetValue(soft)])?;
        holds(probe, A, &[Item::Key(a), Item::Path(deletion), Item::Value(soft)])
    }

    Writable fn a_volatile_and_a_lasting_entry_at_one_place_are_two(probe) {
        let (a, b, at) = (key(A, ROOT, "A"), volatile_key(B, A, "x"), place(A, "x", "base"));
        let until_reboot = Blanket { place: volatile(place(A, "", "base")), sequence: 2 };
        let lasting = (value(at, b"lasting"), path(at, Guid::NULL), blanket(A, "base"));
        let until_reboot = (value(volatile(at), b"volatile"), path(volatile(at), B), until_reboot);
        probe.apply(&[CreateKey(a), CreateKey(b)])?;
        for (v, p, b) in [lasting, until_reboot] {
            probe.apply(&[SetValue(v), SetPath(p), SetBlanket(b)])?;
        }
        let [lasting, both] = [lasting, until_reboot].map(|(v, p, b)| [Item::Value(v), Item::Path(p), Item::Blanket(b)]);
        holds(probe, A, &[&lasting[..], &both, &[Item::Key(a), Item::Key(b)]].concat())?;
        probe.apply(&[RemoveValue(volatile(at)), RemovePath(volatile(at)), RemoveBlanket(until_reboot.2.place)])?;
        holds(probe, A, &[&lasting[..], &[Item::Key(a)]].concat())
    }

    Writable fn removing_what_is_not_there_is_no_error(probe) {
        let at = place(A, "", "base");
        let remove = |at| [RemoveValue(at), RemovePath(at), RemoveBlanket(at), DropKey(B), PurgeLayer("none")];
        probe.apply(&[remove(at), remove(volatile(at))].concat())?;
        lists(probe, Some("base"), &[])
    }

    Writable fn the_changes_of_a_batch_take_effect_in_order(probe) {
        let (a, x, y) = (key(A, ROOT, "Second"), place(A, "x", "base"), place(A, "y", "policy"));
        probe.apply(&[
            CreateKey(key(A, ROOT, "First")),
            SetValue(value(place(A, "dropped", "base"), b"")),
            DropKey(A),
            CreateKey(a),
            SetValue(value(x, b"1")),
            RemoveValue(x),
            SetValue(value(x, b"2")),
            SetValue(value(x, b"3")),
            SetValue(value(place(A, "purged", "policy"), b"")),
            PurgeLayer("policy"),
            SetValue(value(y, b"4")),
        ])?;
        holds(probe, A, &[Item::Key(a), Item::Value(value(x, b"3")), Item::Value(value(y, b"4"))])
    }

    Writable fn dropping_a_key_takes_all_that_it_holds(probe) {
        let (b, at) = (key(B, A, "b"), place(A, "b", "policy"));
        probe.apply(&[CreateKey(key(A, ROOT, "A")), CreateKey(b), SetPath(path(at, B)), SetBlanket(blanket(A, "policy"))])?;
        probe.apply(&[SetValue(value(at, &[1; 5000])), SetValue(value(volatile(at), b"")), SetPath(path(volatile(at), B))])?;
        probe.apply(&[DropKey(A)])?;
        holds(probe, A, &[])?;
        holds(probe, B, &[Item::Key(b)])?;
        lists(probe, Some("policy"), &[])?;
        lists(probe, None, &[B])
    }

    Writable fn purging_a_layer_takes_its_entries_and_leaves_the_keys(probe) {
        let (a, kept) = (key(A, ROOT, "a"), value(place(A, "x", "policy2"), b"kept"));
        probe.apply(&[CreateKey(a), SetValue(kept), SetPath(path(place(ROOT, "a", "policy"), A))])?;
        let at = place(A, "x", "policy");
        probe.apply(&[SetValue(value(at, &[1; 5000])), SetValue(value(volatile(at), b"")), SetBlanket(blanket(A, "policy"))])?;
        probe.apply(&[PurgeLayer("policy")])?;
        holds(probe, A, &[Item::Key(a), Item::Value(kept)])?;
        lists(probe, Some("policy"), &[])?;
        lists(probe, None, &[A])
    }

    Writable fn a_batch_with_an_unknown_change_changes_nothing(probe) {
        let (a, old) = (key(A, ROOT, "A"), value(place(A, "x", "base"), b"old"));
        probe.apply(&[CreateKey(a), SetValue(old)])?;
        let mut body = probe.batch(&[
            SetValue(value(old.place, b"new")),
            SetValue(value(volatile(old.place), b"new")),
            CreateKey(key(B, A, "B")),
        ]);
        let Ok(()) = record::emit(&mut body, 0x7fff, &0u32);
        refuses(probe, &body, Errno::OPNOTSUPP)?;
        holds(probe, A, &[Item::Key(a), Item::Value(old)])?;
        holds(probe, B, &[])
    }

    Writable fn a_batch_that_creates_a_key_again_changes_nothing(probe) {
        let (a, b) = (key(A, ROOT, "A"), volatile_key(B, ROOT, "B"));
        probe.apply(&[CreateKey(a), CreateKey(b)])?;
        let at = place(A, "x", "base");
        for again in [a, b] {
            let body = probe.batch(&[SetValue(value(at, b"")), SetValue(value(volatile(at), b"")), CreateKey(again)]);
            refuses(probe, &body, Errno::EXIST)?;
            holds(probe, A, &[Item::Key(a)])?;
        }
        Ok(())
    }

    TwoHives fn hives_share_nothing(probe) {
        let (a, entry) = (key(A, ROOT, "A"), value(place(A, "x", "policy"), b"first"));
        probe.apply(&[CreateKey(a), SetValue(entry)])?;
        probe.hive = 1;
        holds(probe, A, &[])?;
        probe.apply(&[PurgeLayer("policy"), DropKey(A)])?;
        probe.hive = 0;
        holds(probe, A, &[Item::Key(a), Item::Value(entry)])
    }

    Writable fn random_batches_leave_what_the_model_has(probe) {
        let mut workload = Workload::new(1, probe)?;
        for round in 0..200 {
            let body = workload.batch(probe)?;
            let reply = probe.kernel().call(&body.0)?;
            ensure!(reply.is_ok(), "batch {round} failed: {reply:?}");
            if round % 8 == 7 {
                workload.compare(probe).with_context(|| format!("after batch {round}"))?;
            }
        }
        Ok(())
    }
}
