// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a change to a watched layer asks of a source, with an index by layer and without one.

use lcs_client::{Access, EventKind, Filter, Registry, ValueType, Watch};
use lcs_hosted::{Hosted, Link, Loopback, Sent};
use lcs_platform::Instant;
use rsi_sdk::wire::{Batch, Change, Guid, Item, Query, Records, Request, Snapshot};
use rsi_sdk::{At, Changes, Hive, Memory, Names, Result, Source};
use rsi_sdk::{KeyVisitor, PathVisitor, ValueVisitor};
use std::sync::{Arc, Mutex};

/// A source as it was written against the first release. It must compile unchanged.
struct Released(Memory);

impl Source for Released {
    fn hives(&self) -> Result<Vec<Hive>> {
        self.0.hives()
    }

    fn sequence(&self) -> Result<u64> {
        self.0.sequence()
    }

    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> Result<()> {
        self.0.key(at, key, &mut |item| match item {
            Item::Key(_) | Item::Blanket(_) => emit(item),
            Item::Path(_) | Item::Value(_) | Item::Guid(_) | Item::Whole(_) => {}
            Item::NextName(_) | Item::NextGuid(_) => {}
        })
    }

    fn paths(&self, at: At, key: Guid, names: Names, visit: PathVisitor) -> Result<()> {
        let (Names::Only(_) | Names::From(_)) = names;
        self.0.paths(at, key, names, visit)
    }

    fn values(&self, at: At, key: Guid, names: Names, visit: ValueVisitor) -> Result<()> {
        self.0.values(at, key, names, visit)
    }

    fn layer_keys(&self, at: At, layer: &str, from: Guid, visit: KeyVisitor) -> Result<()> {
        self.0.layer_keys(at, layer, from, visit)
    }

    fn orphans(&self, at: At, from: Guid, visit: KeyVisitor) -> Result<()> {
        self.0.orphans(at, from, visit)
    }

    fn apply(&mut self, batch: Batch, changes: Changes) -> Result<()> {
        use Change::*;
        for change in changes.clone() {
            let (CreateKey(_) | UpdateKey(_) | DropKey(_) | PurgeLayer(_) | SetPath(_)
            | SetValue(_) | SetBlanket(_) | RemovePath(_) | RemoveValue(_) | RemoveBlanket(_)) =
                change?;
        }
        self.0.apply(batch, changes)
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

/// Counts the bytes of the entries that the second hive sends, and the requests for them.
struct Counting<S> {
    source: Loopback<S>,
    listed: Mutex<(usize, usize)>,
}

impl<S: Source + Send> Link for Counting<S> {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> lcs_platform::Result<Sent> {
        use Request::*;
        let sent = self.source.send(id, body, deadline)?;
        // This too names every variant and field of the first release.
        let counts = match Request::parse(Records(body).next().unwrap().unwrap())
            .unwrap()
            .unwrap()
        {
            ListChildren(Query {
                hive,
                snapshot: _,
                key: _,
                name: _,
                limit: _,
            })
            | ListValues(Query { hive, .. }) => hive == 1,
            Lookup(query) | ReadValue(query) => query.hive == 1,
            ReadKey(_) | ListLayer(_) | ListOrphans(_) | Apply(_) => false,
            OpenSnapshot(_) | CloseSnapshot(_) | Flush(_) => false,
        };
        if let (true, Sent::Answered(Ok(reply))) = (counts, &sent) {
            let mut listed = self.listed.lock().unwrap();
            *listed = (listed.0 + reply.len(), listed.1 + 1);
        }
        Ok(sent)
    }
}

const KEY: &str = r"App\Wide\Key0";

fn set_values(registry: &Registry, names: std::ops::Range<usize>, data: u8) {
    let (names, data) = (Vec::from_iter(names.map(|n| format!("V{n}"))), [data; 4]);
    let values = names
        .iter()
        .map(|it| (&it[..], ValueType::DWORD, &data[..]));
    let key = registry.create_all(KEY, Access::ALL).unwrap();
    key.set_all(values).unwrap();
}

/// The names of the values that were set, in order.
fn heard(watch: &mut Watch) -> Vec<String> {
    let events = std::iter::from_fn(|| watch.try_next().unwrap());
    let events = events.inspect(|event| assert_eq!(event.kind, EventKind::ValueSet));
    let mut names = Vec::from_iter(events.map(|event| event.name));
    names.sort_by_key(|name| name[1..].parse::<usize>().unwrap());
    names
}

/// Changes two small layers in every way, in and under keys of this width, and checks the events.
/// Gives the bytes and the requests that each change took.
fn costs<S: Source + Send + 'static>(source: S, width: usize, cold: bool) -> Vec<(usize, usize)> {
    let (engine, source) = (
        Arc::new(Hosted::new().unwrap()),
        Arc::new(Mutex::new(source)),
    );
    let link = Arc::new(Counting {
        source: Loopback(source.clone()),
        listed: Mutex::default(),
    });
    engine.attach_through(&source, link.clone()).unwrap();
    let registry = Registry::hosted(engine.clone());
    set_values(&registry, 0..width, 0);
    let wide = registry.open(r"App\Wide", Access::ALL).unwrap();
    (1..width).for_each(|n| drop(wide.create(&format!("Key{n}"), Access::READ).unwrap()));
    for (layer, precedence, names) in [("low", 1, 0..10), ("high", 2, 5..15)] {
        registry.create_layer(layer, precedence, true).unwrap();
        set_values(&registry.in_layer(layer), names, precedence as u8);
    }

    let mut watch = wide.watch_subtree(Filter::ALL).unwrap();
    let both = |enabled| {
        registry.transact(|it| {
            ["low", "high"]
                .iter()
                .try_for_each(|layer| it.set_layer_enabled(layer, enabled))
        })
    };
    let grow = || {
        registry
            .in_layer("low")
            .open(KEY, Access::ALL)?
            .set("V10", 1u32)
    };
    let changes: [(&dyn Fn() -> lcs_client::Result<()>, _); 9] = [
        (&|| registry.set_layer_enabled("low", false), 0..5),
        (&|| registry.set_layer_enabled("low", true), 0..5),
        (&|| registry.set_layer_precedence("low", 3), 5..10),
        (&|| both(false), 0..15),
        (&|| both(true), 0..15),
        (&|| registry.delete_layer("high"), 10..15),
        (&|| registry.set_layer_enabled("low", false), 0..10),
        (&grow, 0..0),
        (&|| registry.set_layer_enabled("low", true), 0..11),
    ];
    engine.registry().shrink(usize::MAX).unwrap();
    let cost = |(change, names): (&dyn Fn() -> lcs_client::Result<()>, std::ops::Range<usize>)| {
        if cold {
            engine.registry().shrink(usize::MAX).unwrap();
        }
        *link.listed.lock().unwrap() = (0, 0);
        change().unwrap();
        assert_eq!(
            heard(&mut watch),
            Vec::from_iter(names.map(|n| format!("V{n}")))
        );
        *link.listed.lock().unwrap()
    };
    changes.map(cost).to_vec()
}

fn memory() -> Memory {
    Memory::new(&["Machine", "App"])
}

#[test]
fn a_layer_change_costs_the_same_however_wide_the_keys_are() {
    let narrow = costs(memory(), 1000, true);
    assert_eq!(narrow, costs(memory(), 4000, true));
    assert!(narrow.iter().all(|(bytes, _)| *bytes < 8000), "{narrow:?}");
}

#[test]
fn the_names_of_a_layer_stay_cached_until_it_gains_one() {
    assert_eq!(costs(memory(), 1000, false)[1..3], [(0, 0); 2]);
}

#[test]
fn a_source_of_the_first_release_gives_the_same_events_by_listing_all() {
    let costs = costs(Released(memory()), 1000, false);
    assert!(costs[0].0 > 100_000, "{costs:?}");
    assert_eq!(costs[1], (0, 0));
}
