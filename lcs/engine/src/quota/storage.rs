// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `MaxUserStorage`: how far unprivileged writers can fill a hive.
//!
//! Sources must not learn who writes, so what is counted is places, not people. Each profile is
//! one *allotment*. So is each other key of the administrators, together with the subtrees that
//! others have made in it. Nothing is stored: an allotment is measured when it is first written,
//! grows with each write, and is measured again only when it seems to be full.

use crate::commit::changes::{Delta, KeyChanges};
use crate::commit::draft::Draft;
use crate::commit::Gate;
use crate::prelude::*;
use crate::settings::DEPTH_CEILING;
use rsi_wire::Request;

/// What a source is taken to need for a record, besides its names and its data.
const OVERHEAD: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Usage {
    /// No less than unprivileged writers can have made it.
    bytes: usize,
    /// The hive's generation when it was measured.
    measured: u64,
}

fn entry_size<B>(entry: &Entry<B>, data: usize) -> usize {
    OVERHEAD + 2 * entry.name.spelling().len() + entry.layer.folded().len() + data
}

fn record_size(key: &Record) -> usize {
    OVERHEAD + key.name.spelling().len() + key.descriptor.as_bytes().len()
}

fn growth(key: &KeyChanges) -> isize {
    fn of<'d, B: 'd>(
        deltas: impl IntoIterator<Item = &'d Delta<B>>,
        data: fn(&B) -> usize,
    ) -> isize {
        let size = |side: &Option<Entry<B>>| {
            side.as_ref()
                .map_or(0, |entry| entry_size(entry, data(&entry.body))) as isize
        };
        deltas
            .into_iter()
            .map(|delta| size(&delta.after) - size(&delta.before))
            .sum()
    }
    let descriptor = |descriptor: &Descriptor| descriptor.as_bytes().len() as isize;
    let created = if key.created {
        record_size(&key.record) as isize
    } else {
        0
    };
    created
        + key.descriptor.as_ref().map_or(0, |new| {
            descriptor(new) - descriptor(&key.record.descriptor)
        })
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
    let mut head = hive.root;
    for key in reader
        .lineage(hive, key)?
        .iter()
        .skip(1)
        .take_while(|key| heads_allotment(hive, key))
    {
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
    pub(crate) fn allot(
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
        let mut grown = Map::<Guid, isize>::default();
        for key in draft.changes.keys.values() {
            *grown.ensure(&allotment_of(&reader, hive, key.record.clone())?, || 0)? += growth(key);
        }
        let grown = || {
            grown
                .iter()
                .filter(|(_, bytes)| **bytes > 0)
                .map(|(head, bytes)| (head, *bytes as usize))
        };
        let mut usages = hive.usage.lock();
        for (head, bytes) in grown() {
            match usages.get(head) {
                Some(usage)
                    if usage.bytes + bytes <= self.settings.get(Setting::MaxUserStorage) => {}
                Some(usage) if measured.contains(head) || usage.measured == draft.basis => {
                    return Err(EDQUOT)
                }
                _ => return Ok(Some(*head)),
            }
        }
        grown().for_each(|(head, bytes)| {
            usages
                .get_mut(head)
                .into_iter()
                .for_each(|usage| usage.bytes += bytes)
        });
        Ok(None)
    }

    /// Measures an allotment, key by key and without the gate, so that it holds up nobody.
    #[inline(never)]
    pub(crate) fn measure(&self, hive: &Arc<Hive>, who: &Identity, head: Guid) -> Result {
        let measured = hive.generation.load(SeqCst);
        // An orphan that a handle holds can still be written.
        let mut stack = self.read(who, &[], |reader| {
            let mut keys = Vec::collect([(head, 0)])?;
            reader.key_pages(hive, Request::ListOrphans, "", |orphans| {
                orphans
                    .iter()
                    .try_for_each(|orphan| match reader.record(hive, *orphan)? {
                        Some(key) if allotment_of(reader, hive, key.clone())? == head => {
                            keys.push((key.guid, 1))
                        }
                        _ => Ok(()),
                    })
            })?;
            Ok(keys)
        })?;
        let mut bytes = 0;
        // Past the limit it makes no difference by how much.
        while let Some((key, depth)) = stack
            .pop()
            .filter(|_| bytes <= self.settings.get(Setting::MaxUserStorage))
        {
            let (size, children) =
                self.read(who, &[], |reader| match reader.record(hive, key)? {
                    _ if depth > DEPTH_CEILING => Err(reader.too_deep(hive)),
                    Some(record) => measure_key(
                        reader,
                        hive,
                        &record,
                        depth == 0 && !is_profile(hive, &record),
                    ),
                    None => Ok((0, Vec::new())),
                })?;
            bytes += size;
            children
                .into_iter()
                .try_for_each(|child| stack.push((child, depth + 1)))?;
        }
        hive.usage.lock().insert(head, Usage { bytes, measured })
    }
}

/// What one key takes, and those of its subkeys that are in the same allotment.
fn measure_key(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    key: &Record,
    may_split: bool,
) -> Result<(usize, Vec<Guid>)> {
    let mut size = record_size(key)
        + key
            .blankets
            .iter()
            .map(|blanket| entry_size(blanket, 0))
            .sum::<usize>();
    reader.each::<Value>(hive, key.guid, |_, slot| {
        size += slot
            .iter()
            .map(|entry| entry_size(entry, entry.body.data.len()))
            .sum::<usize>();
        Ok(())
    })?;
    let mut children = Vec::new();
    reader.each::<Naming>(hive, key.guid, |_, slot| {
        size += slot.iter().map(|entry| entry_size(entry, 0)).sum::<usize>();
        for child in crate::entry::children(slot) {
            if !(may_split && heads_allotment(hive, &*reader.key(hive, child)?)) {
                children.push(child)?;
            }
        }
        Ok(())
    })?;
    Ok((size, children))
}
