// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The SDK's source in memory passes the kit, and a source with a fault does not.

use rsi_kit::records::{guid, key, path, place, value, ROOT};
use rsi_kit::{assert_conforms, run, Outcome, Subject};
use rsi_sdk::wire::{Batch, Change, Guid, Item, PathEntry, Request, Snapshot, ValueEntry};
use rsi_sdk::{dispatch, At, Body, Changes, Hive, Memory, Names, Result, Source, Visit};
use rsi_sdk::{HeldNames, HolderVisitor, LayerIndex, PathVisitor, ValueVisitor};

#[test]
fn the_source_in_memory_conforms() {
    assert_eq!(
        assert_conforms(&Subject::source(false, |_, _| Ok(Memory::new(&["A", "B"])))),
        29
    );
}

#[test]
fn it_conforms_when_read_only() {
    let mut memory = Memory::new(&["A"]);
    let changes = [
        Change::CreateKey(key(ROOT, Guid::NULL, "A")),
        Change::CreateKey(key(guid(9), ROOT, "k")),
        Change::SetPath(path(place(ROOT, "k", "base"), guid(9))),
        Change::SetValue(value(place(guid(9), "v", "base"), b"data")),
    ];
    let batch = Batch {
        sequence: 1,
        ..Batch::default()
    };
    dispatch(
        &mut memory,
        &Body::request(Request::Apply(batch), changes).0,
    )
    .unwrap();
    memory.set_read_only(true);
    assert_eq!(
        assert_conforms(&Subject::source(false, move |_, _| Ok(memory.clone()))),
        5
    );
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    OnlyTheBaseLayer,
    NoRollback,
    SnapshotsFollowWrites,
    NoOrphans,
    NoRivals,
}

struct Flawed(Memory, Flaw);

impl Flawed {
    fn at(&self, at: At) -> At {
        let snapshot = if self.1 == Flaw::SnapshotsFollowWrites {
            0
        } else {
            at.snapshot
        };
        At { snapshot, ..at }
    }
}

impl Source for Flawed {
    fn hives(&self) -> Result<Vec<Hive>> {
        self.0.hives()
    }

    fn sequence(&self) -> Result<u64> {
        self.0.sequence()
    }

    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> Result<()> {
        self.0.key(self.at(at), key, emit)
    }

    fn paths(
        &self,
        at: At,
        key: Guid,
        names: Names,
        visit: &mut dyn FnMut(PathEntry) -> Visit,
    ) -> Result<()> {
        self.0.paths(at, key, names, visit)
    }

    fn values(
        &self,
        at: At,
        key: Guid,
        names: Names,
        visit: &mut dyn FnMut(ValueEntry) -> Visit,
    ) -> Result<()> {
        let hidden =
            |entry: ValueEntry| self.1 == Flaw::OnlyTheBaseLayer && entry.place.layer != "base";
        self.0.values(at, key, names, &mut |entry| {
            Ok(hidden(entry) || visit(entry)?)
        })
    }

    fn layer_keys(
        &self,
        at: At,
        layer: &str,
        from: Guid,
        visit: &mut dyn FnMut(Guid) -> Visit,
    ) -> Result<()> {
        self.0.layer_keys(at, layer, from, visit)
    }

    fn layer_index(&self) -> Option<&dyn LayerIndex> {
        Some(self as _).filter(|_| self.1 == Flaw::NoRivals)
    }

    fn orphans(&self, at: At, from: Guid, visit: &mut dyn FnMut(Guid) -> Visit) -> Result<()> {
        self.0.orphans(at, from, &mut |guid| {
            Ok(self.1 == Flaw::NoOrphans || visit(guid)?)
        })
    }

    fn apply(&mut self, batch: Batch, changes: Changes) -> Result<()> {
        if self.1 != Flaw::NoRollback {
            return self.0.apply(batch, changes);
        }
        for change in changes {
            dispatch(
                &mut self.0,
                &Body::request(Request::Apply(batch), [change?]).0,
            )?;
        }
        Ok(())
    }

    fn open_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.0.open_snapshot(snapshot)
    }

    fn close_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.0.close_snapshot(snapshot)
    }

    fn flush(&mut self, hive: u32) -> Result<()> {
        self.0.flush(hive)
    }
}

impl LayerIndex for Flawed {
    fn holders(&self, at: At, layer: &str, from: Guid, visit: HolderVisitor) -> Result<()> {
        self.0.holders(at, layer, from, visit)
    }

    fn held_paths(&self, at: At, names: HeldNames, visit: PathVisitor) -> Result<()> {
        self.0.held_paths(at, names, visit)
    }

    fn held_values(&self, at: At, names: HeldNames, visit: ValueVisitor) -> Result<()> {
        self.0.held_values(at, names, &mut |entry| {
            Ok(entry.place.layer != names.layer || visit(entry)?)
        })
    }
}

#[test]
fn each_flaw_fails_the_check_for_it() {
    for (flaw, lasting, check) in [
        (
            Flaw::OnlyTheBaseLayer,
            false,
            "a_value_read_gives_every_layer",
        ),
        (Flaw::NoRollback, false, "a_batch_with_an_unknown_change"),
        (
            Flaw::SnapshotsFollowWrites,
            false,
            "a_snapshot_keeps_its_time",
        ),
        (Flaw::NoOrphans, false, "random_batches"),
        (Flaw::NoRivals, false, "a_listing_for_a_layer"),
        (Flaw::NoRollback, true, "a_kill_loses_no_acknowledged_batch"),
    ] {
        let subject = Subject::source(lasting, move |_, _| Ok(Flawed(Memory::new(&["A"]), flaw)));
        let outcomes: Vec<_> = run(&subject, check).collect();
        assert!(
            matches!(outcomes[..], [(_, Outcome::Failed(_))]),
            "{outcomes:?}"
        );
    }
}
