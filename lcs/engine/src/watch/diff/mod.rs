// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The events of a commit: what resolves differently after it, for each view that is watching.
//!
//! Only the keys that the commit touches, or in which a re-ranked layer holds something, are
//! looked at, and of those only the ones that somebody hears.

mod compare;
mod fate;

use super::{Delivery, Events, Watch};
use crate::commit::changes::redo;
use crate::prelude::*;
use crate::resolve::View;
use crate::source::Fetch;
use fate::Fate;
use rsi_wire::Request;

struct Listener {
    delivery: Delivery,
    fate: Fate,
}

struct Diff<'a> {
    before: &'a Reader<'a>,
    after: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    reranked: Map<Name, ()>,
    /// The keys in which those layers hold something.
    holders: Map<Guid, ()>,
    listeners: Map<u64, Listener>,
}

/// Adds to `deliveries` what the watches of `hive` hear when it goes from `before` to `after`.
/// The caller holds its gate. After an error nothing was added.
#[inline(never)]
pub(crate) fn diff<'a>(
    before: &'a Reader<'a>,
    after: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    deliveries: &mut Vec<Delivery>,
) -> Result {
    // A source's return ends in `OVERFLOW` anyway.
    if hive.watches.lock().at.is_empty() || !hive.is_ready() {
        return Ok(());
    }
    let mut diff = Diff {
        before,
        after,
        hive,
        reranked: Map::default(),
        holders: Map::default(),
        listeners: Map::default(),
    };
    if !Arc::ptr_eq(&before.layers, &after.layers) {
        for layer in before.layers.reranked(&after.layers) {
            diff.reranked.insert(layer.clone(), ())?;
            before.key_pages(hive, Request::ListLayer, layer.folded_str(), |keys| {
                keys.iter()
                    .try_for_each(|key| diff.holders.insert(*key, ()))
            })?;
        }
    }
    // A new key has no watch, and those above it hear of it when its parent is looked at.
    let drafted = after
        .drafts
        .iter()
        .flat_map(|draft| draft.changes.keys.iter());
    let drafted = drafted.filter(|(key, changes)| !changes.created && !diff.holders.contains(*key));
    let keys = Vec::collect(
        drafted
            .map(|(key, _)| key)
            .chain(diff.holders.keys())
            .copied(),
    )?;

    keys.iter().try_for_each(|key| diff.find_fates(*key))?;
    keys.iter().try_for_each(|key| diff.compare(*key))?;
    diff.announce_returns()?;
    deliveries.reserve(diff.listeners.len())?;
    diff.listeners
        .into_values()
        .try_for_each(|listener| deliveries.push(listener.delivery))
}

impl<'a> Diff<'a> {
    fn views<'w>(&self, watch: &'w Watch) -> (View<'w>, View<'w>)
    where
        'a: 'w,
    {
        (
            View::new(&self.before.layers, &watch.who.private),
            View::new(&self.after.layers, &watch.who.private),
        )
    }

    fn listener(&mut self, watch: &Arc<Watch>) -> Result<&mut Listener> {
        let events = || Events::new(self.after.registry, &watch.who);
        self.listeners.ensure(&watch.id, || Listener {
            delivery: Delivery {
                watch: watch.clone(),
                events: events(),
            },
            fate: Fate::Stays,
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
            breathe()?;
            let old = before.entries(hive, key, name.borrow())?;
            let mut new = Vec::collect(old.iter().cloned())?;
            redo(&mut new, own)?;
            visit(self, name, &old, &new)?;
        }
        if !all && !self.holders.contains(&key) {
            return Ok(());
        }
        before.each(hive, key, |name, entries| {
            let concerned = all
                || entries
                    .iter()
                    .any(|entry| self.reranked.contains(&entry.layer));
            if concerned && !deltas.is_some_and(|deltas| deltas.contains(name)) {
                visit(self, name, entries, entries)?;
            }
            Ok(())
        })
    }
}
