// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Lookups, listings, their pages, and snapshots.

use anyhow::{ensure, Context, Result};
use rsi_sdk::wire::Change::{
    CreateKey, DropKey, RemoveBlanket, RemovePath, RemoveValue, SetBlanket, SetPath, SetValue,
};
use rsi_sdk::wire::{Guid, Item, Request, Snapshot};

use super::{holds, lists, A, B, C};
use crate::records::{blanket, key, path, place, value, volatile, volatile_key, ROOT};
use crate::{Contents, Probe};

/// In byte order, which is neither a locale's nor UTF-16's.
const NAMES: [&str; 9] = [
    "0",
    "10",
    "9",
    "a",
    "a b",
    "z",
    "é",
    "\u{ff41}",
    "\u{1f600}",
];

/// Fails unless a lookup or a value read returns `one`, or `all` and says so.
fn one_or_whole(probe: &mut Probe, request: Request, one: &[Item], all: &Contents) -> Result<()> {
    let found = probe.read(request)?;
    let expected = if found.items().any(|item| item == Item::Whole([])) {
        all.items().chain([Item::Whole([])]).collect()
    } else {
        one.iter().copied().collect()
    };
    found
        .must_equal(&expected)
        .with_context(|| format!("{request:?}"))
}

checks! {
    Writable fn a_lookup_gives_every_layer_and_the_keys_that_they_name(probe) {
        let (a, b, c) = (key(A, ROOT, "x"), key(B, ROOT, "x"), key(C, ROOT, "y"));
        let x = [("base", A), ("same", A), ("other", B), ("hides", Guid::NULL)];
        let x = x.map(|(layer, child)| path(place(ROOT, "x", layer), child));
        let y = path(place(ROOT, "xy", "base"), C);
        probe.apply(&[CreateKey(a), CreateKey(b), CreateKey(c), SetPath(y), SetBlanket(blanket(B, "other"))])?;
        probe.apply(&x.map(SetPath))?;
        let one = [&x.map(Item::Path)[..], &[Item::Key(a), Item::Key(b), Item::Blanket(blanket(B, "other"))]].concat();
        let all = one.iter().copied().chain([Item::Path(y), Item::Key(c)]).collect();
        for limit in [0, 200, 1 << 16] {
            one_or_whole(probe, Request::Lookup(probe.query(ROOT, "x", limit)), &one, &all)?;
            one_or_whole(probe, Request::Lookup(probe.query(ROOT, "w", limit)), &[], &all)?;
        }
        Ok(())
    }

    Writable fn a_value_read_gives_every_layer(probe) {
        let default = ["base", "policy"].map(|layer| value(place(ROOT, "", layer), layer.as_bytes()));
        let other = value(place(ROOT, "a\\b/c", "base"), b"\0");
        probe.apply(&[SetValue(default[0]), SetValue(default[1]), SetValue(other)])?;
        let one = default.map(Item::Value);
        let all = one.into_iter().chain([Item::Value(other)]).collect();
        for limit in [0, 100, 1 << 16] {
            one_or_whole(probe, Request::ReadValue(probe.query(ROOT, "", limit)), &one, &all)?;
            one_or_whole(probe, Request::ReadValue(probe.query(ROOT, "a", limit)), &[], &all)?;
        }
        Ok(())
    }

    Writable fn a_key_larger_than_the_limit_is_not_sent_whole(probe) {
        let (small, large) = (value(place(ROOT, "a", "base"), b""), value(place(ROOT, "b", "base"), &[0; 5000]));
        probe.apply(&[SetValue(small), SetValue(large)])?;
        for wanted in [small, large] {
            let found = probe.read(Request::ReadValue(probe.query(ROOT, wanted.name, 4096)))?;
            found.must_equal(&[Item::Value(wanted)].into_iter().collect())?;
        }
        Ok(())
    }

    Writable fn a_listing_stops_at_its_limit_after_a_whole_name(probe) {
        let places = |name| [place(ROOT, name, "base"), place(ROOT, name, "policy"), volatile(place(ROOT, name, "base"))];
        for at in NAMES.into_iter().rev().flat_map(places) {
            probe.apply(&[SetValue(value(at, b"data")), SetPath(path(at, Guid::NULL))])?;
        }
        for (i, name) in NAMES.into_iter().enumerate() {
            let (query, next) = (probe.query(ROOT, name, 1), NAMES.get(i + 1).map(|next| Item::NextName(next)));
            let values = places(name).map(|at| Item::Value(value(at, b"data")));
            probe.read(Request::ListValues(query))?.must_equal(&values.into_iter().chain(next).collect())?;
            let paths = places(name).map(|at| Item::Path(path(at, Guid::NULL)));
            probe.read(Request::ListChildren(query))?.must_equal(&paths.into_iter().chain(next).collect())?;
        }
        let from_between = probe.list(Request::ListValues(probe.query(ROOT, "b", 400)))?;
        let expected = NAMES[5..].iter().copied().flat_map(places);
        from_between.must_equal(&expected.map(|at| Item::Value(value(at, b"data"))).collect())
    }

    Writable fn a_layer_lists_each_key_in_which_it_holds_anything(probe) {
        let (at_b, at_c) = (place(B, "x", "policy"), place(C, "x", "policy"));
        probe.apply(&[C, A, B].map(|guid| CreateKey(key(guid, ROOT, "k"))))?;
        probe.apply(&[SetBlanket(blanket(A, "policy")), SetPath(path(at_b, Guid::NULL)), SetBlanket(blanket(ROOT, "base"))])?;
        probe.apply(&[SetValue(value(at_c, b"")), SetValue(value(volatile(at_c), b""))])?;
        lists(probe, Some("policy"), &[A, B, C])?;
        probe.apply(&[RemoveValue(at_c), RemovePath(at_b)])?;
        lists(probe, Some("policy"), &[A, C])?;
        probe.apply(&[RemoveValue(volatile(at_c)), RemoveBlanket(place(A, "", "policy"))])?;
        lists(probe, Some("policy"), &[])?;
        lists(probe, Some("base"), &[ROOT])
    }

    Writable fn a_listing_for_a_layer_gives_every_entry_for_its_names(probe) {
        let both = |at| [SetValue(value(at, b"data")), SetPath(path(at, Guid::NULL))];
        let own = [place(ROOT, "10", "policy"), volatile(place(ROOT, "10", "policy")), volatile(place(ROOT, "z", "policy"))];
        let lasting = [SetValue(value(place(A, "a", "policy"), b"")), SetPath(path(place(ROOT, "k", "policy"), A))];
        probe.apply(&[CreateKey(key(A, ROOT, "k")), SetBlanket(blanket(A, "base"))])?;
        // The layer comes first and is then outnumbered, grows, and shrinks.
        for changes in [
            lasting.to_vec(),
            [ROOT, A].into_iter().flat_map(|key| NAMES.map(|name| place(key, name, "base"))).flat_map(both).collect(),
            own.into_iter().flat_map(both).collect(),
            both(volatile(place(A, "a", "other"))).to_vec(),
            vec![RemoveValue(own[0]), RemoveValue(own[1]), RemovePath(own[2])],
        ] {
            probe.apply(&changes)?;
            for limit in [1, 1 << 16] {
                probe.check_layer_index("policy", limit)?;
            }
        }
        Ok(())
    }

    Writable fn a_key_is_an_orphan_while_no_path_entry_names_it(probe) {
        let (first, second) = (place(ROOT, "a", "base"), volatile(place(ROOT, "a", "policy")));
        probe.apply(&[CreateKey(key(A, ROOT, "a")), CreateKey(volatile_key(B, ROOT, "b")), CreateKey(key(C, ROOT, "c"))])?;
        lists(probe, None, &[A, B, C])?;
        probe.apply(&[SetPath(path(first, A)), SetPath(path(second, A))])?;
        lists(probe, None, &[B, C])?;
        probe.apply(&[SetPath(path(first, C))])?;
        lists(probe, None, &[B])?;
        probe.apply(&[RemovePath(second), DropKey(B)])?;
        lists(probe, None, &[A])
    }

    Writable fn a_snapshot_keeps_its_time_while_writes_go_on(probe) {
        let (a, at) = (key(A, ROOT, "A"), place(A, "x", "policy"));
        let states = [vec![value(at, b"1")], vec![value(at, b"2"), value(volatile(at), b"2")]];
        probe.apply(&[CreateKey(a)])?;
        for (state, id) in states.iter().zip([u64::MAX, 7]) {
            probe.apply(&state.iter().copied().map(SetValue).collect::<Vec<_>>())?;
            probe.ask(Request::OpenSnapshot(Snapshot { hive: 0, id }))?;
        }
        probe.apply(&[DropKey(A)])?;
        holds(probe, A, &[])?;
        for (state, id) in states.iter().zip([u64::MAX, 7]) {
            probe.snapshot = id;
            let expected: Vec<_> = state.iter().copied().map(Item::Value).chain([Item::Key(a)]).collect();
            holds(probe, A, &expected)?;
            lists(probe, Some("policy"), &[A])?;
            for _ in 0..2 {
                probe.ask(Request::CloseSnapshot(Snapshot { hive: 0, id }))?;
            }
            ensure!(holds(probe, A, &expected).is_err(), "a closed snapshot can be read");
        }
        Ok(())
    }
}
