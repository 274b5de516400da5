// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whether a commit takes a watched key out of sight, or brings it back.

use super::compare::Recipient;
use super::Diff;
use crate::entry::{names, Entry, Naming};
use crate::map::Map;
use crate::reader::Reader;
use crate::resolve::View;
use crate::watch::events::Event;
use crate::watch::Watch;
use lcs_platform::{Arc, Result, Vec, EIO};
use rsi_wire::Guid;

/// What the commit does to a watched key itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Visibility {
    Unchanged,
    /// It goes out of sight or loses its last name. `KEY_DELETED` says it all.
    Lost,
    /// It comes back into sight, and all that it holds is announced.
    Regained,
}

impl Diff<'_> {
    /// Works out the visibility of the watches in those subkeys of `key` that come or go.
    #[inline(never)]
    pub(super) fn find_visibility_changes(&mut self, key: Guid) -> Result {
        if self.hive.watches.lock().under(key).next().is_none() {
            return Ok(());
        }
        let mut candidates = Map::default();
        self.pairs::<Naming>(key, false, |diff, _, old, new| {
            let watches = diff.hive.watches.lock();
            for child in old.iter().chain(new).filter_map(|entry| entry.body.child) {
                // While every layer here counts for everybody, one view stands for all.
                let public = |reader: &Reader<'_>, entries: &[Entry<Naming>]| {
                    let layers = &*reader.layers;
                    let is_public = |entry| layers.of(entry).is_none_or(|layer| layer.enabled);
                    let shows = View::new(layers, &[]).spelling(entries, child).is_some();
                    entries.iter().all(is_public).then_some(shows)
                };
                let was = public(diff.before, old);
                let stays = was.is_some() && was == public(diff.after, new) && !diff.has_deletions;
                let below = watches.under(child).take_while(|_| !stays);
                for watch in watches.at(child).chain(below) {
                    let shows = |reader: &Reader<'_>, entries| {
                        let view = View::new(&reader.layers, &watch.who.private);
                        view.spelling(entries, child).is_some()
                    };
                    if watch.key == child
                        || diff.has_deletions
                        || shows(diff.before, old) != shows(diff.after, new)
                    {
                        candidates.insert(watch.id, watch.clone())?;
                    }
                }
            }
            Ok(())
        })?;
        candidates
            .into_values()
            .try_for_each(|watch| self.check_visibility(&watch))
    }

    #[inline(never)]
    pub(super) fn check_visibility(&mut self, watch: &Arc<Watch>) -> Result {
        if self.pending.contains(&watch.id) {
            return Ok(());
        }
        let [was, is] = &mut *self.views(watch)?;
        let before = self.reach(self.before, was, watch)?;
        let visibility = match (before, self.reach(self.after, is, watch)?) {
            ((true, _), (false, _)) | ((_, true), (_, false)) => Visibility::Lost,
            ((false, _), (true, _)) => Visibility::Regained,
            _ => Visibility::Unchanged,
        };
        let registry = self.after.registry;
        let pending = self.pending(watch)?;
        pending.visibility = visibility;
        if visibility == Visibility::Lost {
            let path = watch.is_subtree().then_some(&[][..]);
            let events = &mut pending.delivery.events;
            events.push(registry, Event::KeyDeleted, b"", path);
        }
        Ok(())
    }

    /// Whether the watched key can be reached from the root, and whether any layer names it.
    fn reach(
        &self,
        reader: &Reader<'_>,
        view: &mut View<'_>,
        watch: &Watch,
    ) -> Result<(bool, bool)> {
        let (mut is_reached, mut is_named) = (true, true);
        for pair in watch.lineage.windows(2) {
            let (parent, (key, name)) = (pair[0].0, &pair[1]);
            if is_reached || *key == watch.key {
                let (leads, has_name) =
                    reader.with(self.hive, parent, name.borrow(), |entries| {
                        (view.spelling(entries, *key).is_some(), names(entries, *key))
                    })?;
                (is_reached, is_named) = (is_reached && leads, has_name);
            }
            *view = view.enter(name.borrow());
        }
        Ok((is_reached, is_named))
    }

    #[inline(never)]
    pub(super) fn announce_regained(&mut self) -> Result {
        let regained = self
            .pending
            .values()
            .filter(|pending| pending.visibility == Visibility::Regained);
        for watch in Vec::collect(regained.map(|pending| pending.delivery.watch.clone()))? {
            self.pending(&watch)?.visibility = Visibility::Unchanged;
            let ((key, name), above) = watch.lineage.split_last().ok_or(EIO)?;
            let stack = Vec::collect([(*key, name.clone(), 0)])?;
            let mut recipients = Vec::collect([Recipient::new(&watch, 0)])?;
            let [_, view] = &mut *self.views(&watch)?;
            for (_, name) in above.iter().skip(1) {
                *view = view.enter(name.borrow());
            }
            self.announce(&mut recipients, view, &mut Vec::new(), stack)?;
        }
        Ok(())
    }
}
