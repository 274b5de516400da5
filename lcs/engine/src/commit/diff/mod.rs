// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The events of a commit: what resolves differently after it, for each view that is watching.
//!
//! Only the keys that the commit touches, in which a re-ranked layer holds something, or which a
//! changed deletion masks are looked at, and of those only the ones that somebody watches.

mod compare;
mod deletions;
mod visibility;

use crate::changes::redo;
use crate::entry::{Entry, Naming};
use crate::hive::Hive;
use crate::map::Map;
use crate::name::Name;
use crate::reader::reply::Fetch;
use crate::reader::Reader;
use crate::resolve::View;
use crate::watch::{Delivery, Watch};
use lcs_platform::{boxed, yield_killable, Arc, Box, Result, Vec};
use rsi_wire::{Guid, Request};
use visibility::Visibility;

struct Pending {
    delivery: Delivery,
    visibility: Visibility,
    /// It has this commit's `ENTRIES_CHANGED`.
    told_of_entries: bool,
}

/// What one layer has in one key.
#[derive(Clone)]
struct Holding {
    layer: Name,
    /// The kinds of entry, if the source says. One that does can also list the layer's names.
    kinds: Option<u32>,
}

impl Holding {
    fn has<B: Fetch>(&self) -> bool {
        self.kinds.is_some_and(|kinds| kinds & B::HELD != 0)
    }
}

struct Diff<'a> {
    before: &'a Reader<'a>,
    after: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    reranked: Map<Name, ()>,
    /// The keys in which those layers hold something.
    holders: Map<Guid, Vec<Holding>>,
    /// The keys to compare. Comparing one may add others.
    keys: Map<Guid, ()>,
    /// The subkeys whose deletions change, by their parents.
    deleted_names: Map<Guid, Map<Name, ()>>,
    /// The hive has deletions, before or after.
    has_deletions: bool,
    pending: Map<u64, Pending>,
}

/// Adds to `deliveries` what the watches of `hive` receive when it goes from `before` to `after`.
/// The caller holds its gate. After an error nothing was added. Says whether it has watches,
/// and entries of a layer that is ranked anew.
#[inline(never)]
pub(super) fn diff<'a>(
    before: &'a Reader<'a>,
    after: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    deliveries: &mut Vec<Delivery>,
) -> Result<bool> {
    // A source's return ends in `OVERFLOW` anyway.
    if hive.watches.lock().all().next().is_none() || !hive.is_ready() {
        return Ok(false);
    }
    let mut diff = boxed(Diff {
        before,
        after,
        hive,
        reranked: Map::default(),
        holders: Map::default(),
        keys: Map::default(),
        deleted_names: Map::default(),
        has_deletions: !after.deletions(hive)?.is_empty(),
        pending: Map::default(),
    })?;
    if !Arc::ptr_eq(&before.layers, &after.layers) {
        for layer in before.layers.reranked(&after.layers) {
            diff.reranked.insert(layer.clone(), ())?;
            let mut note = |key, kinds| {
                let layer = layer.clone();
                diff.holders
                    .ensure(&key, Vec::new)?
                    .push(Holding { layer, kinds })
            };
            before.each_key(hive, Request::ListLayer, layer.folded_str(), &mut note)?;
        }
    }
    // A new key has no watch, and those above it are told of it when its parent is looked at.
    for (key, changes) in after.drafts.iter().flat_map(|own| own.changes.keys.iter()) {
        if !changes.created {
            diff.keys.insert(*key, ())?;
        }
    }
    let Diff { holders, keys, .. } = &mut *diff;
    // A listing of subkeys brings their records, so those with subkeys go first.
    for first in [true, false] {
        for (key, held) in holders.iter() {
            if first == held.iter().any(Holding::has::<Naming>) {
                keys.insert(*key, ())?;
            }
        }
    }

    diff.for_each_key(Diff::find_visibility_changes)?;
    diff.find_changed_deletions()?;
    diff.for_each_key(Diff::compare)?;
    diff.announce_regained()?;
    deliveries.reserve(diff.pending.len())?;
    core::mem::take(&mut diff.pending)
        .into_values()
        .try_for_each(|pending| deliveries.push(pending.delivery))?;
    Ok(!diff.holders.is_empty())
}

impl<'a> Diff<'a> {
    #[inline(always)]
    fn for_each_key(&mut self, visit: impl Fn(&mut Self, Guid) -> Result) -> Result {
        let mut position = 0;
        while let Some((&key, _)) = self.keys.at(position) {
            visit(self, key)?;
            position += 1;
        }
        Ok(())
    }

    /// What `watch` sees at the root, before and after.
    #[inline(never)]
    fn views<'w>(&self, watch: &'w Watch) -> Result<Box<[View<'w>; 2]>>
    where
        'a: 'w,
    {
        let view = |reader: &'w Reader<'_>| reader.root_view(self.hive, &watch.who.private);
        boxed([view(self.before)?, view(self.after)?])
    }

    fn pending(&mut self, watch: &Arc<Watch>) -> Result<&mut Pending> {
        let registry = self.after.registry;
        self.pending.ensure(&watch.id, || Pending {
            delivery: Delivery::new(registry, watch),
            visibility: Visibility::Unchanged,
            told_of_entries: false,
        })
    }

    /// Calls `visit` with the entries before and after, for each name of `key` that may resolve
    /// differently; with `all`, for every name.
    fn pairs<B: Fetch>(
        &mut self,
        key: Guid,
        all: bool,
        mut visit: impl FnMut(&mut Self, &Name, &[Entry<B>], &[Entry<B>]) -> Result,
    ) -> Result {
        let (before, hive) = (self.before, self.hive);
        let deltas = self.after.drafted(hive, key).map(B::deltas);
        for (name, own) in deltas.iter().flat_map(|deltas| deltas.iter()) {
            yield_killable()?;
            let old = before.entries(hive, key, name.borrow())?;
            let mut new = Vec::collect(old.iter().cloned())?;
            redo(&mut new, own)?;
            visit(self, name, &old, &new)?;
        }
        let is_drafted = |name: &Name| deltas.is_some_and(|deltas| deltas.contains(name));
        let deleted = self
            .deleted_names
            .get(&key)
            .filter(|_| B::HELD == Naming::HELD);
        let deleted = deleted.map_or(Ok(Map::default()), Map::try_clone)?;
        for name in deleted.keys().filter(|name| !is_drafted(name)) {
            let entries = before.entries(hive, key, name.borrow())?;
            visit(self, name, &entries, &entries)?;
        }
        let held = Vec::collect(self.holders.get(&key).into_iter().flatten().cloned())?;
        // A name that several of these layers hold is visited for the first of them.
        let mut compare = |listed: Option<&Name>, name: &Name, entries: &[Entry<B>]| {
            let layers = entries.iter().map(|entry| &entry.layer);
            let first = layers.filter(|layer| self.reranked.contains(*layer)).min();
            let concerned = all || first.is_some_and(|first| listed.is_none_or(|it| it == first));
            if concerned && !is_drafted(name) && !deleted.contains(name) {
                visit(self, name, entries, entries)?;
            }
            Ok(())
        };
        if all || held.iter().any(|it| it.kinds.is_none()) {
            return before.each(hive, key, |name, entries| compare(None, name, entries));
        }
        for Holding { layer, .. } in held.iter().filter(|it| it.has::<B>()) {
            before.each_of_layer(hive, key, layer, |name, entries| {
                compare(Some(layer), name, entries)
            })?;
        }
        Ok(())
    }
}
