// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `MaxUserStorage`: how far unprivileged writers can fill a hive.
//!
//! Sources must not learn who writes, so what is counted is places, not people. Each profile is
//! one *allotment*. So is each other key of the administrators, together with the subtrees that
//! others have made in it. Nothing is stored: an allotment is measured when it is first written,
//! grows with each write, and is measured again only when it seems to be full and
//! may have changed.

use crate::changes::{Delta, KeyChanges};
use crate::draft::Draft;
use crate::entry::{children, Entry, Naming, Value};
use crate::hive::gate::Gate;
use crate::hive::Hive;
use crate::identity::Identity;
use crate::map::Map;
use crate::reader::Reader;
use crate::record::{Descriptor, Record};
use crate::registry::Registry;
use crate::settings::Setting;
use lcs_platform::{Arc, Result, Vec, EDQUOT};
use rsi_wire::{Guid, Request};

/// What a source is taken to need for a record, besides its names and its data.
const OVERHEAD: usize = 64;
/// A commit of more keys is taken to free storage everywhere, which is cheaper than finding out.
const MANY_KEYS: usize = 256;

/// What the entries take, given the size of the `data` in each.
fn size<'e, B: 'e>(
    entries: impl IntoIterator<Item = &'e Entry<B>>,
    data: fn(&B) -> usize,
) -> usize {
    let names = |entry: &Entry<B>| 2 * entry.name.spelling().len() + entry.layer.folded().len();
    let one = |entry| OVERHEAD + names(entry) + data(&entry.body);
    entries.into_iter().map(one).sum()
}

fn record_size(key: &Record) -> usize {
    OVERHEAD + key.name.spelling().len() + key.descriptor.as_bytes().len()
}

fn growth(key: &KeyChanges) -> isize {
    fn of<'d, B: 'd>(
        deltas: impl IntoIterator<Item = &'d Delta<B>>,
        data: fn(&B) -> usize,
    ) -> isize {
        let one = |delta: &Delta<B>| {
            size(&delta.after, data) as isize - size(&delta.before, data) as isize
        };
        deltas.into_iter().map(one).sum()
    }
    let len = |descriptor: &Descriptor| descriptor.as_bytes().len() as isize;
    let old = &key.record.descriptor;
    isize::from(key.created) * record_size(&key.record) as isize
        + key.descriptor.as_ref().map_or(0, |new| len(new) - len(old))
        + of(&key.blankets, |()| 0)
        + of(key.children.values().flatten(), |_| 0)
        + of(key.values.values().flatten(), |value| value.data.len())
}

/// Whether `key` heads an allotment, given that its parent does.
fn heads_allotment(hive: &Hive, key: &Record) -> bool {
    is_profile(hive, key) || kacs::owned_by_administrators(&key.descriptor)
}

/// Whether `key` is a profile, in which nothing heads an allotment of its own.
fn is_profile(hive: &Hive, key: &Record) -> bool {
    hive.is_users() && key.parent == Some(hive.root)
}

fn allotment_of(reader: &Reader<'_>, hive: &Arc<Hive>, key: Arc<Record>) -> Result<Guid> {
    let (mut head, lineage) = (hive.root, reader.lineage(hive, key)?);
    let below_root = lineage.iter().skip(1);
    for key in below_root.take_while(|key| heads_allotment(hive, key)) {
        head = key.guid;
        if is_profile(hive, key) {
            break;
        }
    }
    Ok(head)
}

impl Registry {
    /// Counts what `draft` adds, or fails with `EDQUOT`. It counts nothing if it names an
    /// allotment that has to be measured first; those in `measured` just were.
    #[inline(never)]
    pub(crate) fn charge_storage(
        &self,
        gate: &Gate,
        who: &Identity,
        draft: &Draft,
        measured: &[Guid],
    ) -> Result<Option<Guid>> {
        if who.account.is_none() {
            return Ok(None);
        }
        let (hive, reader) = (&gate.hive, Reader::exclusive(self, gate, Some(draft))?);
        super::deletions::check_shares(&reader, hive, &draft.changes)?;
        let mut grown = Map::<Guid, isize>::default();
        for key in draft.changes.keys.values() {
            *grown.ensure(&allotment_of(&reader, hive, key.record.clone())?, || 0)? += growth(key);
        }
        let grown = || grown.iter().filter(|(_, bytes)| **bytes > 0);
        let limit = self.settings.get(Setting::MaxUserStorage);
        let mut usages = hive.usage.lock();
        for (head, bytes) in grown() {
            match usages.of(*head) {
                Some(used) if used + *bytes as usize <= limit => {}
                Some(_) if measured.contains(head) || usages.is_exact(*head) => return Err(EDQUOT),
                _ => return Ok(Some(*head)),
            }
        }
        grown().for_each(|(head, bytes)| usages.add(*head, *bytes as usize));
        Ok(None)
    }

    /// Notes where `draft` frees storage, so that a refusal there measures again.
    #[inline(never)]
    pub(super) fn note_freed_storage(&self, gate: &Gate, draft: &Draft) {
        let (hive, changes) = (&gate.hive, &draft.changes);
        if !hive.usage.lock().has_exact() {
            return;
        }
        let note_each = || {
            let reader = Reader::exclusive(self, gate, Some(draft))?;
            let note = |key| allotment_of(&reader, hive, key).map(|it| hive.usage.lock().doubt(it));
            let mut shrunk = changes.keys.values().filter(|key| growth(key) < 0);
            shrunk.try_for_each(|key| note(key.record.clone()))?;
            let mut dropped = changes.dropped.iter();
            dropped.try_for_each(|key| note(reader.key(hive, *key)?))
        };
        // A new owner can move a key to another allotment.
        let is_wide = changes.keys.len() + changes.dropped.len() > MANY_KEYS
            || !changes.purged.is_empty()
            || changes.keys.values().any(|key| key.descriptor.is_some());
        if is_wide || note_each().is_err() {
            hive.usage.lock().doubt_all();
        }
    }

    /// Measures an allotment, key by key and without the gate, so that it holds up nobody.
    #[inline(never)]
    pub(crate) fn measure(&self, hive: &Arc<Hive>, who: &Identity, head: Guid) -> Result {
        let since = hive.usage.lock().added(head);
        // An orphan that a handle holds can still be written.
        let mut stack = self.read(who, &[], |reader| {
            let mut keys = Vec::collect([(head, 0)])?;
            reader.each_key(hive, Request::ListOrphans, "", |orphan, _| {
                let key = reader.record(hive, orphan)?;
                if key.map(|key| allotment_of(reader, hive, key)).transpose()? == Some(head) {
                    keys.push((orphan, 1))?;
                }
                Ok(())
            })?;
            Ok(keys)
        })?;
        let (mut bytes, limit) = (0, self.settings.get(Setting::MaxUserStorage));
        // Past the limit it makes no difference by how much.
        while let Some((key, depth)) = stack.pop().filter(|_| bytes <= limit) {
            let measure = |reader: &Reader<'_>| {
                reader.check_depth(hive, depth)?;
                let Some(key) = reader.record(hive, key)? else {
                    return Ok((0, Vec::new()));
                };
                measure_key(reader, hive, &key, depth == 0 && !is_profile(hive, &key))
            };
            let (size, children) = self.read(who, &[], measure)?;
            bytes += size;
            children
                .into_iter()
                .try_for_each(|child| stack.push((child, depth + 1)))?;
        }
        hive.usage.lock().end_measuring(head, bytes, since)
    }
}

/// What one key takes, and those of its subkeys that are in the same allotment.
fn measure_key(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    key: &Record,
    may_split: bool,
) -> Result<(usize, Vec<Guid>)> {
    let (mut bytes, mut same) = (record_size(key) + size(&key.blankets, |()| 0), Vec::new());
    reader.each::<Value>(hive, key.guid, |_, slot| {
        bytes += size(slot, |value| value.data.len());
        Ok(())
    })?;
    reader.each::<Naming>(hive, key.guid, |_, slot| {
        bytes += size(slot, |_| 0);
        for child in children(slot) {
            if !(may_split && heads_allotment(hive, &*reader.key(hive, child)?)) {
                same.push(child)?;
            }
        }
        Ok(())
    })?;
    Ok((bytes, same))
}
