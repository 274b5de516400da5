// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A read-only hive, which the kit cannot fill, and so holds against itself.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{ensure, Context, Result};
use rsi_sdk::wire::{Guid, Item, Request, Snapshot};

use super::lists;
use crate::{Contents, Probe};

/// Every key of a hive, and all that each holds.
fn read_tree(probe: &mut Probe, limit: u32) -> Result<BTreeMap<Guid, Contents>> {
    let root = probe.hives()[0].root.context("the hive has no root")?;
    let (mut found, mut pending) = (BTreeMap::new(), vec![(root, Guid::NULL)]);
    while let Some((guid, parent)) = pending.pop() {
        let contents = probe.held_by(guid, limit)?;
        let is_record =
            |item| matches!(item, Item::Key(key) if (key.guid, key.parent) == (guid, parent));
        ensure!(
            contents.items().any(is_record),
            "{guid} has no record with the parent {parent}"
        );
        let children = contents.items().filter_map(|item| match item {
            Item::Path(entry) => entry.child.non_null(),
            _ => None,
        });
        for child in BTreeSet::from_iter(children) {
            pending.push((child, guid));
        }
        let earlier = found.insert(guid, contents);
        ensure!(earlier.is_none(), "{guid} is below itself");
    }
    Ok(found)
}

checks! {
    ReadOnly fn a_read_only_hive_is_one_tree_whatever_the_page_or_snapshot(probe) {
        let whole = read_tree(probe, 1 << 16)?;
        probe.ask(Request::OpenSnapshot(Snapshot { hive: 0, id: 1 }))?;
        probe.snapshot = 1;
        ensure!(read_tree(probe, 0)? == whole, "a snapshot, read in small pages, differs");
        let (mut holders, highest) = (BTreeMap::<_, BTreeSet<_>>::new(), probe.kernel().sequence);
        for item in whole.values().flat_map(Contents::items) {
            let (at, sequence, request) = match item {
                Item::Path(entry) => (entry.place, entry.sequence, Request::Lookup as fn(_) -> _),
                Item::Value(entry) => (entry.place, entry.sequence, Request::ReadValue as _),
                Item::Blanket(entry) => (entry.place, entry.sequence, Request::ReadKey as _),
                _ => continue,
            };
            ensure!(sequence <= highest, "{at:?} has a sequence above the registered one");
            let found = probe.read(request(probe.query(at.key, at.folded, 0)))?;
            ensure!(found.items().any(|other| other == item), "{at:?} is listed, but not found");
            holders.entry(at.layer).or_default().insert(at.key);
        }
        for (layer, keys) in holders {
            lists(probe, Some(layer), &Vec::from_iter(keys))?;
        }
        lists(probe, None, &[])
    }

    ReadOnly fn a_read_only_hive_has_the_same_guids_each_time(probe) {
        let first = read_tree(probe, 1 << 16)?;
        probe.reboot()?;
        ensure!(read_tree(probe, 1 << 16)? == first, "the hive differs after a restart");
        Ok(())
    }
}
