// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The watches of one hive, indexed so that a commit pays only for those that it concerns.

use super::{Interest, Watch};
use crate::identity::Identity;
use crate::map::Map;
use crate::record::Record;
use crate::registry::Registry;
use lcs_platform::{require, Arc, Result, EDQUOT, ENOENT};
use rsi_wire::Guid;

/// How many different watches an unprivileged user may have on one key. A commit pays for each.
const PER_USER_AND_KEY: usize = 32;

type Index = Map<Guid, Map<u64, Arc<Watch>>>;

#[derive(Default)]
pub(crate) struct Watches {
    /// By their key.
    at: Index,
    /// By their key and each of its ancestors.
    under: Index,
    /// How many fds share each.
    fds: Map<u64, usize>,
    pub subtrees: usize,
}

impl Watches {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Arc<Watch>> {
        self.at.values().flat_map(Map::values)
    }

    pub(crate) fn at(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.at.get(&key).into_iter().flat_map(Map::values)
    }

    pub(crate) fn under(&self, key: Guid) -> impl Iterator<Item = &Arc<Watch>> {
        self.under.get(&key).into_iter().flat_map(Map::values)
    }

    /// Counts one more fd for the watch on the last key of `lineage`, which is made if need be.
    pub(crate) fn join(
        &mut self,
        registry: &Registry,
        lineage: &[Arc<Record>],
        who: &Arc<Identity>,
        interest: Interest,
    ) -> Result<Arc<Watch>> {
        let key = lineage.last().ok_or(ENOENT)?.guid;
        let own = || self.at(key).filter(|it| it.who.account == who.account);
        let same = own().find(|it| it.interest == interest && it.who.is_like(who));
        if let Some(watch) = same.cloned() {
            *self.fds.ensure(&watch.id, || 0)? += 1;
            return Ok(watch);
        }
        let has_room = who.account.is_none() || own().count() < PER_USER_AND_KEY;
        require(has_room, EDQUOT)?;
        let watch = Watch::new(registry, lineage, who, interest)?;
        self.fds.ensure_shared(&watch.id, || 1)?;
        self.subtrees += usize::from(interest.subtree);
        let enter = |index: &mut Index, key: &Guid| {
            let watches = index.ensure_shared(key, Map::default)?;
            watches.ensure_shared(&watch.id, || watch.clone()).map(drop)
        };
        let mut keys = watch.lineage.iter();
        keys.try_for_each(|(key, _)| enter(&mut self.under, key))
            .and_then(|()| enter(&mut self.at, &key))
            .inspect_err(|_| self.leave(&watch))?;
        Ok(watch)
    }

    /// Undoes [`Watches::join`]. Allocates nothing.
    pub(crate) fn leave(&mut self, watch: &Watch) {
        if let Some(fds @ 2..) = self.fds.get_mut(&watch.id) {
            *fds -= 1;
            return;
        }
        self.fds.remove(&watch.id);
        self.subtrees -= usize::from(watch.is_subtree());
        let leave = |index: &mut Index, key: &Guid| {
            let emptied = index.get_mut(key).is_some_and(|watches| {
                watches.remove(&watch.id);
                watches.is_empty()
            });
            if emptied {
                index.remove(key);
            }
        };
        for (key, _) in &watch.lineage {
            leave(&mut self.under, key);
        }
        leave(&mut self.at, &watch.key);
    }
}
