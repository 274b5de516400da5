// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The events of a commit: what resolves differently after it, for each view that is watching.
//!
//! Only the keys that the commit touches, or in which a re-ranked layer holds something, are
//! looked at, and of those only the ones that somebody hears.

use super::{Delivery, Event, Events, Watch};
use crate::changes::{redo, KeyChanges};
use crate::prelude::*;
use crate::resolve::View;
use crate::settings::DEPTH_CEILING;
use crate::source::Fetch;
use rsi_wire::Request;

/// What the commit does to a watched key itself.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Stays,
    /// It goes out of sight or loses its last name. `KEY_DELETED` says it all.
    Vanishes,
    /// It comes back into sight, and all that it holds is announced.
    Returns,
}

struct Listener {
    delivery: Delivery,
    fate: Fate,
}

/// A watch at or above the key in hand.
#[derive(Clone)]
struct Hearer {
    watch: Arc<Watch>,
    /// The position of its key in the path.
    level: usize,
    /// It may hear of the key in hand.
    admitted: bool,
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
        .draft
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

    /// Settles the fate of the watches in those subkeys of `key` that come or go.
    #[inline(never)]
    fn find_fates(&mut self, key: Guid) -> Result {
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
            let (leads, names) = reader.with(self.hive, parent, name.borrow(), |entries| {
                (
                    view.spelling(entries, *key).is_some(),
                    crate::entry::names(entries, *key),
                )
            })?;
            let named = *named.get_or_insert(names);
            if !leads {
                return Ok((false, named));
            }
        }
        Ok((true, true))
    }

    /// Tells the watches at and above `key` how it changes, one view at a time.
    #[inline(never)]
    fn compare(&mut self, key: Guid) -> Result {
        let watches = self.hive.watches.lock();
        let (has_subtrees, is_watched) = (watches.subtrees > 0, watches.at(key).next().is_some());
        drop(watches);
        if !has_subtrees && !is_watched {
            return Ok(());
        }
        let Some(record) = self.before.record(self.hive, key)? else {
            return Ok(());
        };
        let lineage = if has_subtrees {
            self.before.lineage(self.hive, record)?
        } else {
            Vec::collect([record])?
        };
        let mut hearers = Vec::new();
        let watches = self.hive.watches.lock();
        for (level, record) in lineage.iter().enumerate() {
            for watch in watches
                .at(record.guid)
                .filter(|watch| watch.key == key || watch.is_subtree())
            {
                hearers.push(Hearer {
                    watch: watch.clone(),
                    level,
                    admitted: false,
                })?;
            }
        }
        drop(watches);
        sort(&mut hearers, |a, b| {
            a.watch.who.private.cmp(&b.watch.who.private)
        });
        for group in hearers.chunk_by(|a, b| *a.watch.who.private == *b.watch.who.private) {
            self.compare_for(&lineage, Vec::collect(group.iter().cloned())?)?;
        }
        Ok(())
    }

    /// The path to the last key of `lineage`, and the highest level from which it leads there both
    /// before and after. Watches further up hear of a subtree that comes or goes instead.
    fn lasting_path(
        &self,
        lineage: &[Arc<Record>],
        hearers: &[Hearer],
        (was, is): &(View<'_>, View<'_>),
    ) -> Result<(Vec<Name>, usize)> {
        let mut path = Vec::collect(lineage.iter().map(|key| key.name.clone()))?;
        let highest = hearers.iter().map(|hearer| hearer.level).min().unwrap_or(0);
        for level in (highest + 1..lineage.len()).rev() {
            let (parent, key) = (lineage[level - 1].guid, &lineage[level]);
            let spelling = |reader: &Reader<'_>, view: &View<'_>| {
                reader.with(self.hive, parent, key.name.borrow(), |entries| {
                    view.spelling(entries, key.guid).cloned()
                })
            };
            match spelling(self.before, was)?.and(spelling(self.after, is)?) {
                Some(name) => path[level] = name,
                None => return Ok((path, level)),
            }
        }
        Ok((path, highest))
    }

    fn compare_for(&mut self, lineage: &[Arc<Record>], mut hearers: Vec<Hearer>) -> Result {
        let (Some(old), Some(sample)) = (
            lineage.last(),
            hearers.first().map(|hearer| hearer.watch.clone()),
        ) else {
            return Ok(());
        };
        let views = self.views(&sample);
        let (mut path, top) = self.lasting_path(lineage, &hearers, &views)?;
        hearers.retain(|hearer| hearer.level >= top);
        if hearers.is_empty() {
            return Ok(());
        }
        let ((was, is), new) = (views, self.after.key(self.hive, old.guid)?);
        admit(&mut hearers, &new, &path);

        if old.descriptor.as_bytes() != new.descriptor.as_bytes() {
            self.tell(&hearers, &path, Event::SdChanged, b"")?;
        }
        if wants(&hearers, Event::ValueSet) {
            let blankets = self
                .after
                .drafted(self.hive, old.guid)
                .is_some_and(|changes: &KeyChanges| !changes.blankets.is_empty())
                || old
                    .blankets
                    .iter()
                    .any(|blanket| self.reranked.contains(&blanket.layer));
            self.pairs::<Value>(old.guid, blankets, |diff, _, before, after| {
                match (
                    was.value(before, &old.blankets),
                    is.value(after, &new.blankets),
                ) {
                    (Some(gone), None) => {
                        diff.tell(&hearers, &path, Event::ValueDeleted, gone.name.spelling())
                    }
                    (before, Some(set)) if before.is_none_or(|before| before.body != set.body) => {
                        diff.tell(&hearers, &path, Event::ValueSet, set.name.spelling())
                    }
                    _ => Ok(()),
                }
            })?;
        }
        let mut appeared = Vec::new();
        self.pairs::<Naming>(old.guid, false, |diff, _, before, after| {
            let (before, after) = (was.key(before), is.key(after));
            if before.map(|(key, _)| key) == after.map(|(key, _)| key) {
                return Ok(());
            }
            if let Some((_, name)) = before {
                diff.tell(&hearers, &path, Event::SubkeyDeleted, name.spelling())?;
            }
            if let Some((key, name)) = after {
                diff.tell(&hearers, &path, Event::SubkeyCreated, name.spelling())?;
                appeared.push((key, name.clone(), path.len()))?;
            }
            Ok(())
        })?;
        hearers.retain(|hearer| hearer.watch.is_subtree());
        appeared.reverse();
        self.announce(&mut hearers, &is, &mut path, appeared)
    }

    #[inline(never)]
    fn announce_returns(&mut self) -> Result {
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
            let mut hearers = Vec::collect([Hearer {
                watch: watch.clone(),
                level: 0,
                admitted: true,
            }])?;
            self.announce(
                &mut hearers,
                &self.views(&watch).1,
                &mut Vec::new(),
                Vec::collect(top)?,
            )?;
        }
        Ok(())
    }

    /// Announces all that is in the keys on `stack`, each with its name and its place in `path`.
    fn announce(
        &mut self,
        hearers: &mut Vec<Hearer>,
        view: &View<'_>,
        path: &mut Vec<Name>,
        mut stack: Vec<(Guid, Name, usize)>,
    ) -> Result {
        let (after, hive) = (self.after, self.hive);
        while let Some((key, name, level)) = stack.pop() {
            hearers.retain(|hearer| {
                let listener = self.listeners.get(&hearer.watch.id);
                let listens = listener.is_none_or(|listener| {
                    listener.fate == Fate::Stays && !listener.delivery.events.has_overflowed()
                });
                listens && (hearer.level == level || hearer.watch.is_subtree())
            });
            if hearers.is_empty() {
                break;
            }
            if level > DEPTH_CEILING {
                return Err(after.too_deep(hive));
            }
            path.truncate(level);
            path.push(name)?;
            let record = after.key(hive, key)?;
            admit(hearers, &record, path);
            if wants(hearers, Event::ValueSet) {
                after.each_value(hive, &record, view, |entry| {
                    self.tell(hearers, path, Event::ValueSet, entry.name.spelling())
                })?;
            }
            let siblings = stack.len();
            after.each_subkey(hive, key, view, |child, name| {
                self.tell(hearers, path, Event::SubkeyCreated, name.spelling())?;
                stack.push((child, name.clone(), level + 1))
            })?;
            stack[siblings..].reverse();
        }
        Ok(())
    }

    /// Gives `hearers` an event of the key at the end of `path`.
    fn tell(&mut self, hearers: &[Hearer], path: &[Name], event: Event, name: &[u8]) -> Result {
        let registry = self.after.registry;
        for Hearer { watch, level, .. } in hearers.iter().filter(|hearer| hearer.hears(event)) {
            let listener = self.listener(watch)?;
            let not_announced = matches!(
                event,
                Event::ValueDeleted | Event::SubkeyDeleted | Event::SdChanged
            );
            if listener.fate == Fate::Stays || listener.fate == Fate::Returns && not_announced {
                let below = path.get(level + 1..).filter(|_| watch.is_subtree());
                listener.delivery.events.push(registry, event, name, below);
            }
        }
        Ok(())
    }
}

impl Hearer {
    fn hears(&self, event: Event) -> bool {
        self.admitted && event.passes(self.watch.filter.load(Relaxed))
    }
}

fn wants(hearers: &[Hearer], event: Event) -> bool {
    hearers.iter().any(|hearer| hearer.hears(event))
}

/// A watch hears its own key, and any other that its opener could open for `KEY_NOTIFY`.
fn admit(hearers: &mut [Hearer], key: &Record, path: &[Name]) {
    for hearer in hearers {
        hearer.admitted =
            hearer.level + 1 == path.len() || hearer.watch.who.may(key, AccessMask::NOTIFY);
    }
}
