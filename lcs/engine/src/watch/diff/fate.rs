// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whether a commit takes a watched key out of sight, or brings it back.

use super::compare::Hearer;
use super::Diff;
use crate::entry::names;
use crate::prelude::*;
use crate::resolve::View;
use crate::watch::{Event, Watch};

/// What the commit does to a watched key itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Stays,
    /// It goes out of sight or loses its last name. `KEY_DELETED` says it all.
    Vanishes,
    /// It comes back into sight, and all that it holds is announced.
    Returns,
}

impl Diff<'_> {
    /// Settles the fate of the watches in those subkeys of `key` that come or go.
    #[inline(never)]
    pub(super) fn find_fates(&mut self, key: Guid) -> Result {
        if self.hive.watches.lock().under(key).next().is_none() {
            return Ok(());
        }
        let mut suspects = Map::default();
        self.pairs::<Naming>(key, false, |diff, _, old, new| {
            let watches = diff.hive.watches.lock();
            for child in old.iter().chain(new).filter_map(|entry| entry.body.child) {
                for watch in watches.under(child) {
                    let (was, is) = diff.views(watch);
                    if watch.key == child
                        || was.spelling(old, child).is_some() != is.spelling(new, child).is_some()
                    {
                        suspects.insert(watch.id, watch.clone())?;
                    }
                }
            }
            Ok(())
        })?;
        suspects
            .into_values()
            .try_for_each(|watch| self.settle_fate(&watch))
    }

    fn settle_fate(&mut self, watch: &Arc<Watch>) -> Result {
        if self.listeners.contains(&watch.id) {
            return Ok(());
        }
        let (was, is) = self.views(watch);
        let fate = match (
            self.standing(self.before, &was, watch)?,
            self.standing(self.after, &is, watch)?,
        ) {
            ((true, _), (false, _)) | ((_, true), (_, false)) => Fate::Vanishes,
            ((false, _), (true, _)) => Fate::Returns,
            _ => Fate::Stays,
        };
        let registry = self.after.registry;
        let listener = self.listener(watch)?;
        listener.fate = fate;
        if fate == Fate::Vanishes {
            listener.delivery.events.push(
                registry,
                Event::KeyDeleted,
                b"",
                watch.is_subtree().then_some(&[]),
            );
        }
        Ok(())
    }

    /// Whether the watched key can be reached from the root, and whether any layer names it.
    fn standing(
        &self,
        reader: &Reader<'_>,
        view: &View<'_>,
        watch: &Watch,
    ) -> Result<(bool, bool)> {
        let mut named = None;
        for pair in watch.lineage.windows(2).rev() {
            let (parent, (key, name)) = (pair[0].0, &pair[1]);
            let (leads, has_name) = reader.with(self.hive, parent, name.borrow(), |entries| {
                (view.spelling(entries, *key).is_some(), names(entries, *key))
            })?;
            let named = *named.get_or_insert(has_name);
            if !leads {
                return Ok((false, named));
            }
        }
        Ok((true, true))
    }

    #[inline(never)]
    pub(super) fn announce_returns(&mut self) -> Result {
        let returns = self
            .listeners
            .values()
            .filter(|listener| listener.fate == Fate::Returns);
        for watch in Vec::collect(returns.map(|listener| listener.delivery.watch.clone()))? {
            self.listener(&watch)?.fate = Fate::Stays;
            let top = watch
                .lineage
                .last()
                .map(|(key, name)| (*key, name.clone(), 0));
            let mut hearers = Vec::collect([Hearer::new(&watch, 0)])?;
            self.announce(
                &mut hearers,
                &self.views(&watch).1,
                &mut Vec::new(),
                Vec::collect(top)?,
            )?;
        }
        Ok(())
    }
}
