// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How one key differs after a commit, told to each watch at or above it.

use super::visibility::Visibility;
use super::Diff;
use crate::entry::{Entry, Naming, Value};
use crate::name::Name;
use crate::reader::Reader;
use crate::record::Record;
use crate::resolve::View;
use crate::watch::events::Event;
use crate::watch::Watch;
use kacs::AccessMask;
use lcs_platform::{sort, Arc, Result, Vec};
use rsi_wire::Guid;

/// A watch at or above the current key.
#[derive(Clone)]
pub(super) struct Recipient {
    watch: Arc<Watch>,
    /// The position of its key in the path.
    level: usize,
    /// It may be told of the current key.
    admitted: bool,
}

impl Recipient {
    pub(super) fn new(watch: &Arc<Watch>, level: usize) -> Recipient {
        Recipient {
            watch: watch.clone(),
            level,
            admitted: false,
        }
    }

    fn receives(&self, event: Event) -> bool {
        self.admitted && event.passes(self.watch.interest.filter)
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
        let lineage = if has_subtrees || self.has_deletions {
            self.before.lineage(self.hive, record)?
        } else {
            Vec::collect([record])?
        };
        let mut recipients = Vec::new();
        let watches = self.hive.watches.lock();
        for (level, record) in lineage.iter().enumerate() {
            let here = watches.at(record.guid);
            for watch in here.filter(|watch| watch.key == key || watch.is_subtree()) {
                recipients.push(Recipient::new(watch, level))?;
            }
        }
        drop(watches);
        for Recipient { watch, .. } in &recipients {
            // It may be read before this commit is published, and must then overflow again.
            if watch.has_overflowed() {
                let registry = self.after.registry;
                let events = &mut self.pending(watch)?.delivery.events;
                events.push(registry, Event::Overflow, b"", None);
            }
        }
        self.tell_of_entries(&lineage, &recipients)?;
        recipients.retain(|recipient| {
            let pending = self.pending.get(&recipient.watch.id);
            pending.is_none_or(|pending| !pending.delivery.events.has_overflowed())
        });
        sort(&mut recipients, |a, b| {
            a.watch.who.private.cmp(&b.watch.who.private)
        });
        for group in recipients.chunk_by(|a, b| *a.watch.who.private == *b.watch.who.private) {
            self.compare_for(&lineage, Vec::collect(group.iter().cloned())?)?;
        }
        Ok(())
    }

    /// Tells those who ask that the last key of `lineage` is touched, whether or not it is visible.
    #[inline(never)]
    fn tell_of_entries(&mut self, lineage: &[Arc<Record>], recipients: &[Recipient]) -> Result {
        let (registry, event) = (self.after.registry, Event::EntriesChanged);
        for Recipient { watch, .. } in recipients {
            let may_know =
                |key: &Arc<Record>| key.guid == watch.key || watch.who.may(key, AccessMask::NOTIFY);
            if !event.passes(watch.interest.filter) || !lineage.last().is_some_and(may_know) {
                continue;
            }
            let pending = self.pending(watch)?;
            if pending.visibility != Visibility::Lost && !pending.told_of_entries {
                pending.told_of_entries = true;
                let path = watch.is_subtree().then_some(&[][..]);
                pending.delivery.events.push(registry, event, b"", path);
            }
        }
        Ok(())
    }

    /// The path to the last key of `lineage`, and the highest level from which it leads there both
    /// before and after. Watches further up are told of a subtree that comes or goes instead.
    /// `views` go from the root to that key.
    #[inline(never)]
    fn lasting_path(
        &self,
        lineage: &[Arc<Record>],
        recipients: &[Recipient],
        views: &mut [View<'_>; 2],
    ) -> Result<(Vec<Name>, usize)> {
        let mut path = Vec::collect(lineage.iter().map(|key| key.name.clone()))?;
        let levels = recipients.iter().map(|recipient| recipient.level);
        let mut highest = levels.min().unwrap_or(0);
        for level in 1..lineage.len() {
            let (parent, key) = (lineage[level - 1].guid, &lineage[level]);
            let spelling = |reader: &Reader<'_>, view: &View<'_>| {
                reader.with(self.hive, parent, key.name.borrow(), |entries| {
                    view.spelling(entries, key.guid).cloned()
                })
            };
            if level > highest {
                match spelling(self.before, &views[0])?.and(spelling(self.after, &views[1])?) {
                    Some(name) => path[level] = name,
                    None => highest = level,
                }
            }
            for view in views.iter_mut() {
                *view = view.enter(key.name.borrow());
            }
        }
        Ok((path, highest))
    }

    fn compare_for(&mut self, lineage: &[Arc<Record>], mut recipients: Vec<Recipient>) -> Result {
        let sample = recipients.first().map(|recipient| recipient.watch.clone());
        let Some((old, sample)) = lineage.last().zip(sample) else {
            return Ok(());
        };
        let mut views = self.views(&sample)?;
        let (mut path, top) = self.lasting_path(lineage, &recipients, &mut views)?;
        recipients.retain(|recipient| recipient.level >= top);
        if recipients.is_empty() {
            return Ok(());
        }
        let ([was, is], new) = (&*views, self.after.key(self.hive, old.guid)?);
        let is_remasked = was.floor != is.floor;
        admit(&mut recipients, &new, &path);

        if old.descriptor.as_bytes() != new.descriptor.as_bytes() {
            self.send(&recipients, &path, Event::SdChanged, b"")?;
        }
        if wants(&recipients, Event::ValueSet) {
            let drafted = self.after.drafted(self.hive, old.guid);
            let is_reranked = |blanket: &Entry| self.reranked.contains(&blanket.layer);
            let blankets = drafted.is_some_and(|changes| !changes.blankets.is_empty())
                || old.blankets.iter().any(is_reranked);
            self.pairs::<Value>(
                old.guid,
                blankets || is_remasked,
                |diff, _, before, after| {
                    let before = was.value(before, &old.blankets);
                    let (event, entry) = match (before, is.value(after, &new.blankets)) {
                        (Some(gone), None) => (Event::ValueDeleted, gone),
                        (_, Some(set)) if before.is_none_or(|old| old.body != set.body) => {
                            (Event::ValueSet, set)
                        }
                        _ => return Ok(()),
                    };
                    diff.send(&recipients, &path, event, entry.name.spelling())
                },
            )?;
        }
        let mut appeared = Vec::new();
        let goes_down = recipients.iter().any(|it| it.watch.is_subtree());
        self.pairs::<Naming>(old.guid, is_remasked, |diff, name, before, after| {
            let (before, after) = (was.key(before), is.key(after));
            if before.map(|(key, _)| key) == after.map(|(key, _)| key) {
                let floor = |view: &View<'_>| view.enter(name.borrow()).floor;
                let remasked = after.filter(|_| goes_down && floor(was) != floor(is));
                return remasked.map_or(Ok(()), |(key, _)| diff.keys.insert(key, ()));
            }
            if let Some((_, name)) = before {
                diff.send(&recipients, &path, Event::SubkeyDeleted, name.spelling())?;
            }
            if let Some((key, name)) = after {
                diff.send(&recipients, &path, Event::SubkeyCreated, name.spelling())?;
                appeared.push((key, name.clone(), path.len()))?;
            }
            Ok(())
        })?;
        recipients.retain(|recipient| recipient.watch.is_subtree());
        appeared.reverse();
        self.announce(&mut recipients, is, &mut path, appeared)
    }

    /// Announces all that is in the keys on `stack`, each with its name and its place in `path`.
    /// `view` is that in their parent.
    #[inline(never)]
    pub(super) fn announce(
        &mut self,
        recipients: &mut Vec<Recipient>,
        view: &View<'_>,
        path: &mut Vec<Name>,
        mut stack: Vec<(Guid, Name, usize)>,
    ) -> Result {
        let (after, hive, top) = (self.after, self.hive, path.len());
        let mut views = Vec::new();
        while let Some((key, name, level)) = stack.pop() {
            recipients.retain(|recipient| {
                let pending = self.pending.get(&recipient.watch.id);
                let is_open = pending.is_none_or(|pending| {
                    pending.visibility == Visibility::Unchanged
                        && !pending.delivery.events.has_overflowed()
                });
                is_open && (recipient.level == level || recipient.watch.is_subtree())
            });
            if recipients.is_empty() {
                break;
            }
            after.check_depth(hive, level)?;
            path.truncate(level);
            views.truncate(level - top);
            views.push(views.last().unwrap_or(view).enter(name.borrow()))?;
            let view = &views[level - top];
            path.push(name)?;
            let record = after.key(hive, key)?;
            admit(recipients, &record, path);
            if wants(recipients, Event::ValueSet) {
                after.each_value(hive, &record, view, |entry| {
                    self.send(recipients, path, Event::ValueSet, entry.name.spelling())
                })?;
            }
            let siblings = stack.len();
            after.each_subkey(hive, key, view, |child, name| {
                self.send(recipients, path, Event::SubkeyCreated, name.spelling())?;
                stack.push((child, name.clone(), level + 1))
            })?;
            stack[siblings..].reverse();
        }
        Ok(())
    }

    /// Gives `recipients` an event of the key at the end of `path`.
    fn send(
        &mut self,
        recipients: &[Recipient],
        path: &[Name],
        event: Event,
        name: &[u8],
    ) -> Result {
        let registry = self.after.registry;
        for Recipient { watch, level, .. } in recipients
            .iter()
            .filter(|recipient| recipient.receives(event))
        {
            let pending = self.pending(watch)?;
            let not_announced = !matches!(event, Event::ValueSet | Event::SubkeyCreated);
            if pending.visibility == Visibility::Unchanged
                || pending.visibility == Visibility::Regained && not_announced
            {
                let below = path.get(level + 1..).filter(|_| watch.is_subtree());
                pending.delivery.events.push(registry, event, name, below);
            }
        }
        Ok(())
    }
}

fn wants(recipients: &[Recipient], event: Event) -> bool {
    recipients.iter().any(|recipient| recipient.receives(event))
}

/// A watch is told of its own key, and any other that its opener could open for `KEY_NOTIFY`.
fn admit(recipients: &mut [Recipient], key: &Record, path: &[Name]) {
    for recipient in recipients {
        recipient.admitted =
            recipient.level + 1 == path.len() || recipient.watch.who.may(key, AccessMask::NOTIFY);
    }
}
