// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A batch of changes to one hive, as each entry's state before and after.
//!
//! Laid over what is committed it gives a transaction's view. Taken back out of a source's reply
//! it hides a commit that is not published yet.

use crate::deletion::Deletion;
use crate::entry::{of_layer, Entry, Naming, Sequence, Value};
use crate::map::Map;
use crate::name::Name;
use crate::record::{Descriptor, Record};
use lcs_platform::{share, Arc, Result, Vec};
use rsi_wire::Guid;

/// One layer's entry for one name. At least one side is there, until a later edit undoes it.
#[derive(Clone)]
pub(crate) struct Delta<B> {
    pub layer: Name,
    pub before: Option<Entry<B>>,
    pub after: Option<Entry<B>>,
}

impl<B: Clone> Delta<B> {
    /// Replaces what `layer` has among `entries`.
    pub(crate) fn new(entries: &[Entry<B>], layer: &Name, after: Option<Entry<B>>) -> Self {
        Delta {
            layer: layer.clone(),
            before: of_layer(entries, layer).cloned(),
            after,
        }
    }

    pub(crate) fn adding(entry: Entry<B>) -> Self {
        Delta {
            layer: entry.layer.clone(),
            before: None,
            after: Some(entry),
        }
    }

    pub(crate) fn removing(entry: &Entry<B>) -> Self {
        Delta {
            layer: entry.layer.clone(),
            before: Some(entry.clone()),
            after: None,
        }
    }

    pub(crate) fn name(&self) -> Option<&Name> {
        Some(&self.after.as_ref().or(self.before.as_ref())?.name)
    }
}

/// Gives the entries for one name their state after `deltas`.
pub(crate) fn redo<B: Clone>(entries: &mut Vec<Entry<B>>, deltas: &[Delta<B>]) -> Result {
    for delta in deltas {
        entries.retain(|entry| entry.layer != delta.layer);
        if let Some(entry) = &delta.after {
            entries.push(entry.clone())?;
        }
    }
    Ok(())
}

pub(crate) type Deltas<B> = Map<Name, Vec<Delta<B>>>;

/// What a key's last write time becomes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Written {
    Unchanged,
    AtCommit,
    At(i64),
}

/// The changes to one key.
pub(crate) struct KeyChanges {
    /// As it was before, or as it is created.
    pub record: Arc<Record>,
    pub created: bool,
    pub written: Written,
    pub descriptor: Option<Descriptor>,
    pub blankets: Vec<Delta<()>>,
    pub values: Deltas<Value>,
    pub children: Deltas<Naming>,
    /// In order. Only a root has any.
    pub deletions: Vec<Deletion>,
    /// Grows with every edit.
    pub revision: u64,
    /// The name that the last edit was about, if it was about one.
    pub latest: Option<Name>,
}

impl KeyChanges {
    pub(crate) fn last_write(&self, record: &Record, now: i64) -> i64 {
        match self.written {
            Written::Unchanged => record.last_write,
            Written::AtCommit => now,
            Written::At(time) => time,
        }
    }

    /// `record` after these changes, if they are committed at `now`.
    pub(crate) fn redo(&self, record: Arc<Record>, now: i64) -> Result<Arc<Record>> {
        let last_write = self.last_write(&record, now);
        if last_write == record.last_write && self.descriptor.is_none() && self.blankets.is_empty()
        {
            return Ok(record);
        }
        let mut next = Record {
            last_write,
            ..record.try_clone()?
        };
        if let Some(descriptor) = &self.descriptor {
            next.descriptor = descriptor.clone();
        }
        redo(&mut next.blankets, &self.blankets)?;
        share(next)
    }
}

#[derive(Default)]
pub(crate) struct Changes {
    /// A new key comes before all that is below it.
    pub keys: Map<Guid, KeyChanges>,
    /// Keys that lose their last name.
    pub orphaned: Vec<Guid>,
    pub dropped: Vec<Guid>,
    /// Deleted layers to purge, the keys that hold their entries, and the hive's new `purged_to`.
    pub purged: Vec<Name>,
    pub purged_from: Vec<Guid>,
    pub purged_to: Option<u64>,
    /// The time of the commit; until then, of the first change.
    pub now: i64,
}

impl Changes {
    /// The changes to `key`, which start empty.
    #[inline]
    pub(crate) fn of(&mut self, key: &Arc<Record>) -> Result<&mut KeyChanges> {
        self.keys.ensure(&key.guid, || KeyChanges {
            record: key.clone(),
            created: false,
            written: Written::Unchanged,
            descriptor: None,
            blankets: Vec::new(),
            values: Map::default(),
            children: Map::default(),
            deletions: Vec::new(),
            revision: 0,
            latest: None,
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.keys.values().all(|key| key.revision == 0) && self.dropped.is_empty()
    }

    /// Whether it changes an entry of a layer other than `base`.
    pub(crate) fn has_other_layer(&self, base: &Name) -> bool {
        self.keys.values().any(|key| {
            let values = key.values.values().flatten().map(|delta| &delta.layer);
            let children = key.children.values().flatten().map(|delta| &delta.layer);
            let blankets = key.blankets.iter().map(|delta| &delta.layer);
            values
                .chain(children)
                .chain(blankets)
                .any(|layer| layer != base)
                || !key.deletions.is_empty()
        })
    }

    /// The keys whose cached state is dropped rather than updated.
    pub(crate) fn evicted(&self) -> impl Iterator<Item = Guid> + '_ {
        self.dropped.iter().chain(&self.purged_from).copied()
    }

    pub(crate) fn touched(&self) -> impl Iterator<Item = Guid> + '_ {
        self.keys.keys().copied().chain(self.evicted())
    }

    /// Turns provisional sequence numbers into real ones, the lowest into `first`.
    pub(crate) fn number_from(&mut self, first: u64) {
        let fix = |sequence: &mut Sequence| {
            if sequence.is_provisional() {
                sequence.0 = sequence.0 - Sequence::PROVISIONAL + first;
            }
        };
        fn afters<B>(deltas: &mut Vec<Delta<B>>) -> impl Iterator<Item = &mut Entry<B>> {
            deltas.iter_mut().filter_map(|delta| delta.after.as_mut())
        }
        for key in self.keys.values_mut() {
            afters(&mut key.blankets).for_each(|entry| fix(&mut entry.sequence));
            let deletions = key.deletions.iter_mut();
            deletions.for_each(|entry| fix(&mut entry.sequence));
            let values = key.values.values_mut().flat_map(afters);
            values.for_each(|entry| fix(&mut entry.sequence));
            for entry in key.children.values_mut().flat_map(afters) {
                fix(&mut entry.sequence);
                entry.body.beneath.iter_mut().for_each(fix);
            }
        }
    }
}
