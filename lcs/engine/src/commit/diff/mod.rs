// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The events of a commit: what resolves differently after it, for each view that is watching.
//!
//! Only the keys that the commit touches, in which a re-ranked layer holds something, or which a
//! changed deletion masks are looked at, and of those only the ones that somebody watches.

mod compare;
mod deletions;
mod visibility;

use crate::changes::redo;
use crate::entry::Entry;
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

struct Diff<'a> {
    before: &'a Reader<'a>,
    after: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    reranked: Map<Name, ()>,
    /// The keys in which those layers hold something.
    holders: Map<Guid, ()>,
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
            before.key_pages(hive, Request::ListLayer, layer.folded_str(), |keys| {
                keys.iter()
                    .try_for_each(|key| diff.holders.insert(*key, ()))
            })?;
        }
    }
    // A new key has no watch, and those above it are told of it when its parent is looked at.
    for (key, changes) in after.drafts.iter().flat_map(|own| own.changes.keys.iter()) {
        if !changes.created {
            diff.keys.insert(*key, ())?;
        }
    }
    let Diff { holders, keys, .. } = &mut *diff;
    holders.keys().try_for_each(|key| keys.insert(*key, ()))?;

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
        let deleted = self.deleted_names.get(&key).filter(|_| B::NAMES_KEYS);
        let deleted = deleted.map_or(Ok(Map::default()), Map::try_clone)?;
        for name in deleted.keys().filter(|name| !is_drafted(name)) {
            let entries = before.entries(hive, key, name.borrow())?;
            visit(self, name, &entries, &entries)?;
        }
        if !all && !self.holders.contains(&key) {
            return Ok(());
        }
        before.each(hive, key, |name, entries| {
            let is_reranked = |entry: &Entry<B>| self.reranked.contains(&entry.layer);
            let concerned = all || entries.iter().any(is_reranked);
            if concerned && !is_drafted(name) && !deleted.contains(name) {
                visit(self, name, entries, entries)?;
            }
            Ok(())
        })
    }
}
