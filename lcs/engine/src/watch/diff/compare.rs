// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How one key differs after a commit, told to each watch at or above it.

use super::fate::Fate;
use super::Diff;
use crate::commit::changes::KeyChanges;
use crate::prelude::*;
use crate::resolve::View;
use crate::settings::DEPTH_CEILING;
use crate::watch::{Event, Watch};

/// A watch at or above the key in hand.
#[derive(Clone)]
pub(super) struct Hearer {
    watch: Arc<Watch>,
    /// The position of its key in the path.
    level: usize,
    /// It may hear of the key in hand.
    admitted: bool,
}

impl Hearer {
    pub(super) fn new(watch: &Arc<Watch>, level: usize) -> Hearer {
        Hearer {
            watch: watch.clone(),
            level,
            admitted: false,
        }
    }

    fn hears(&self, event: Event) -> bool {
        self.admitted && event.passes(self.watch.filter.load(Relaxed))
    }
}

impl Diff<'_> {
    /// Tells the watches at and above `key` how it changes, one view at a time.
    #[inline(never)]
    pub(super) fn compare(&mut self, key: Guid) -> Result {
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
                hearers.push(Hearer::new(watch, level))?;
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

    /// Announces all that is in the keys on `stack`, each with its name and its place in `path`.
    pub(super) fn announce(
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
