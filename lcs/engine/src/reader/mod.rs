// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading raw state: from the cache, else from the source, with a draft laid over it.
//!
//! A reader sees the registry as of the moment it began, and holds no lock between its steps. Each
//! step checks that its key has not been published since. If it has, the step fails with `RETRY`
//! and [`Registry::read`] starts the whole operation again.

mod committed;
pub(crate) mod deletions;
mod machine;
pub(crate) mod reply;

use crate::changes::{self, Delta, KeyChanges};
use crate::draft::Draft;
use crate::entry::{names, slots, Entry, Naming, Value};
use crate::hive::gate::Gate;
use crate::hive::{Attachment, Hive, STARTING};
use crate::identity::Identity;
use crate::layer::Layers;
use crate::map::Map;
use crate::name::{Name, NameRef};
use crate::record::Record;
use crate::registry::Registry;
use crate::resolve::View;
use crate::settings::DEPTH_CEILING;
use core::cell::{Cell, OnceCell};
use core::sync::atomic::Ordering::SeqCst;
use deletions::Tables;
use lcs_platform::{share, yield_killable, Arc, Box, Errno, Result, Vec, EIO, ENOENT};
use reply::Fetch;
use rsi_wire::Guid;

/// Something that the reader needs has changed since it began. `ERESTART`, which never reaches
/// a caller.
const RETRY: Errno = Errno(85);
/// After losing to writers this often, a reader queues with them.
const TRIES_WITHOUT_GATE: u32 = 4;

#[derive(Clone, Copy)]
enum Mode<'a> {
    /// Others may write meanwhile. Its requests wait for this caller's turn.
    Shared(&'a Identity),
    /// This hive cannot change.
    Exclusive(&'a Hive),
    /// Everything comes from a snapshot at this source, and nothing is cached.
    Snapshot(&'a Attachment, u64),
}

/// A hive's id, and some of its records.
type Recent = (u64, Map<Guid, Arc<Record>>);

pub(crate) struct Reader<'a> {
    pub registry: &'a Registry,
    pub layers: Arc<Layers>,
    /// At most one for each hive.
    pub drafts: &'a [Draft],
    /// The clock when it began.
    pub since: u64,
    mode: Mode<'a>,
    /// The records that came with the last path entries, in case the cache did not keep them.
    recent: Cell<Option<Box<Recent>>>,
    tables: OnceCell<Box<Tables>>,
    /// The hive that caused a `RETRY`.
    contended: Cell<Option<Arc<Hive>>>,
}

impl Registry {
    /// Runs `operation` on one consistent state, as often as that takes.
    pub(crate) fn read<T>(
        &self,
        who: &Identity,
        drafts: &[Draft],
        mut operation: impl FnMut(&Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut gate: Option<Arc<Gate>> = None;
        let mut tries = 0u32;
        loop {
            let mode = gate
                .as_ref()
                .map_or(Mode::Shared(who), |gate| Mode::Exclusive(&gate.hive));
            let mut reader = Reader::new(self, mode, drafts);
            let result = reader.revise_layers().and_then(|()| operation(&reader));
            let (Some(hive), Err(RETRY)) = (reader.contended.take(), &result) else {
                return result;
            };
            drop(reader);
            gate = None;
            yield_killable()?;
            tries = tries.saturating_add(1);
            if hive.reset.load(SeqCst) == STARTING {
                hive.wait_for_source(self)?;
            }
            if tries >= TRIES_WITHOUT_GATE {
                gate = Some(self.gate(&hive, who)?);
            }
        }
    }
}

impl<'a> Reader<'a> {
    #[inline]
    fn new(registry: &'a Registry, mode: Mode<'a>, drafts: &'a [Draft]) -> Self {
        let state = registry.state.read();
        let (layers, since) = (state.layers.clone(), state.clock);
        Reader {
            registry,
            layers,
            drafts,
            since,
            mode,
            recent: Cell::default(),
            tables: OnceCell::new(),
            contended: Cell::new(None),
        }
    }

    /// A reader of the one hive whose gate the caller holds.
    pub(crate) fn exclusive(
        registry: &'a Registry,
        gate: &'a Gate,
        draft: Option<&'a Draft>,
    ) -> Result<Self> {
        let drafts = draft.map_or(&[][..], core::slice::from_ref);
        let mut reader = Reader::new(registry, Mode::Exclusive(&gate.hive), drafts);
        reader.revise_layers()?;
        Ok(reader)
    }

    pub(crate) fn of_snapshot(registry: &'a Registry, attachment: &'a Attachment, id: u64) -> Self {
        Reader::new(registry, Mode::Snapshot(attachment, id), &[])
    }

    /// Fails with `RETRY` unless `key` is as it was when this reader began.
    #[inline]
    pub(crate) fn validate(&self, hive: &Arc<Hive>, key: Guid) -> Result {
        self.validate_since(hive, hive.changed_since(key, self.since))
    }

    #[inline]
    fn validate_since(&self, hive: &Arc<Hive>, has_changed: bool) -> Result {
        if !has_changed || self.is_stable(hive) {
            return Ok(());
        }
        self.contended.set(Some(hive.clone()));
        Err(RETRY)
    }

    fn is_stable(&self, hive: &Hive) -> bool {
        match self.mode {
            Mode::Shared(_) => false,
            Mode::Exclusive(own) => own.id == hive.id,
            Mode::Snapshot(..) => true,
        }
    }

    #[inline]
    fn uses_cache(&self) -> bool {
        !matches!(self.mode, Mode::Snapshot(..))
    }

    #[inline]
    fn draft(&self, hive: &Hive) -> Option<&'a Draft> {
        self.drafts.iter().find(|draft| draft.hive.id == hive.id)
    }

    #[inline]
    pub(crate) fn drafted(&self, hive: &Hive, key: Guid) -> Option<&'a KeyChanges> {
        self.draft(hive)?.changes.keys.get(&key)
    }

    /// The hive's `purged_to`, if entries of deleted layers may still be in it. Load it before
    /// reading them: by a later one they would pass for entries of a new layer of the same name.
    #[inline]
    fn unpurged(&self, hive: &Hive) -> Option<u64> {
        Some(hive.purged_to.load(SeqCst)).filter(|purged_to| *purged_to < self.layers.last_deletion)
    }

    fn drop_deleted<B>(&self, entries: &mut Vec<Entry<B>>, unpurged: Option<u64>) {
        if let Some(purged_to) = unpurged {
            entries.retain(|entry| !self.layers.is_deleted(&entry.layer, purged_to));
        }
    }

    /// A key's record, if there is such a key.
    pub(crate) fn record(&self, hive: &Arc<Hive>, key: Guid) -> Result<Option<Arc<Record>>> {
        let (drafted, unpurged) = (self.drafted(hive, key), self.unpurged(hive));
        let record = match drafted {
            Some(changes) if changes.created => Some(changes.record.clone()),
            _ => self.committed_record(hive, key)?,
        };
        let Some(mut record) = record else {
            return Ok(None);
        };
        if let Some((changes, draft)) = drafted.zip(self.draft(hive)) {
            record = changes.redo(record, draft.changes.now)?;
        }
        if unpurged.is_some() && !record.blankets.is_empty() {
            let mut current = record.try_clone()?;
            self.drop_deleted(&mut current.blankets, unpurged);
            record = share(current)?;
        }
        Ok(Some(record))
    }

    /// A key's record, or `ENOENT`.
    #[inline]
    pub(crate) fn key(&self, hive: &Arc<Hive>, key: Guid) -> Result<Arc<Record>> {
        self.record(hive, key)?.ok_or(ENOENT)
    }

    /// Shows `look` every layer's entry for one name. It may run under the state lock.
    #[inline]
    pub(crate) fn with<B: Fetch, T>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        name: NameRef<'_>,
        look: impl FnOnce(&[Entry<B>]) -> T,
    ) -> Result<T> {
        if self.uses_cache() && self.drafted(hive, key).is_none() && self.unpurged(hive).is_none() {
            let state = self.registry.state.read();
            self.validate(hive, key)?;
            let node = state.cache.get(hive.key_id(key));
            if let Some(entries) = node.and_then(|node| B::table(node).get(name)) {
                self.registry.counters.hits.add(1);
                return Ok(look(entries));
            }
        }
        Ok(look(&self.entries(hive, key, name)?))
    }

    /// Every layer's entry for one name.
    pub(crate) fn entries<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        name: NameRef<'_>,
    ) -> Result<Vec<Entry<B>>> {
        let (drafted, unpurged) = (self.drafted(hive, key), self.unpurged(hive));
        let mut entries = match drafted {
            Some(changes) if changes.created => Vec::new(),
            _ => self.committed_entries(hive, key, name)?,
        };
        if let Some(deltas) = drafted.and_then(|changes| B::deltas(changes).get(&name)) {
            changes::redo(&mut entries, deltas)?;
        }
        self.drop_deleted(&mut entries, unpurged);
        Ok(entries)
    }

    /// Calls `visit` with the entries for each name of a key, in no order and under no lock.
    pub(crate) fn each<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        mut visit: impl FnMut(&Name, &[Entry<B>]) -> Result,
    ) -> Result {
        let (drafted, unpurged) = (self.drafted(hive, key), self.unpurged(hive));
        let deltas = drafted.map(B::deltas);
        let mut seen = Map::<Name, ()>::default();
        let mut finish = |mut entries: Vec<Entry<B>>, deltas: &[Delta<B>]| {
            changes::redo(&mut entries, deltas)?;
            self.drop_deleted(&mut entries, unpurged);
            slots(&entries).try_for_each(|(name, slot)| visit(name, slot))
        };
        if !drafted.is_some_and(|changes| changes.created) {
            self.committed_pages(hive, key, None, |mut entries: Vec<Entry<B>>| {
                if let Some(deltas) = deltas.filter(|deltas| !deltas.is_empty()) {
                    for (name, slot) in slots(&entries) {
                        if let Some(own) = deltas.get(name) {
                            seen.insert(name.clone(), ())?;
                            finish(Vec::collect(slot.iter().cloned())?, own)?;
                        }
                    }
                    entries.retain(|entry| !deltas.contains(&entry.name));
                }
                finish(entries, &[])
            })?;
        }
        let all = deltas.iter().flat_map(|deltas| deltas.iter());
        let mut new = all.filter(|(name, _)| !seen.contains(*name));
        new.try_for_each(|(_, own)| finish(Vec::new(), own))
    }

    /// As [`each`](Self::each), but it may skip the names for which `layer` has no entry. The reader
    /// must hold the hive's gate, and have no draft.
    pub(crate) fn each_of_layer<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        layer: &Name,
        mut visit: impl FnMut(&Name, &[Entry<B>]) -> Result,
    ) -> Result {
        debug_assert!(self.is_stable(hive) && self.drafts.is_empty());
        let unpurged = self.unpurged(hive);
        self.committed_pages(hive, key, Some(layer), |mut entries| {
            self.drop_deleted(&mut entries, unpurged);
            slots(&entries).try_for_each(|(name, slot)| visit(name, slot))
        })
    }

    /// The entry that gives one value its data in `view`.
    pub(crate) fn value(
        &self,
        hive: &Arc<Hive>,
        key: &Record,
        name: NameRef<'_>,
        view: &View<'_>,
    ) -> Result<Option<Entry<Value>>> {
        self.with(hive, key.guid, name, |entries| {
            view.value(entries, &key.blankets).cloned()
        })
    }

    /// Calls `visit` with each value that `view` shows.
    pub(crate) fn each_value(
        &self,
        hive: &Arc<Hive>,
        key: &Record,
        view: &View<'_>,
        mut visit: impl FnMut(&Entry<Value>) -> Result,
    ) -> Result {
        self.each(hive, key.guid, |_, entries| {
            view.value(entries, &key.blankets)
                .map_or(Ok(()), &mut visit)
        })
    }

    /// Calls `visit` with each subkey that `view` shows.
    pub(crate) fn each_subkey(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        view: &View<'_>,
        mut visit: impl FnMut(Guid, &Name) -> Result,
    ) -> Result {
        self.each(hive, key, |_, entries| {
            view.key(entries)
                .map_or(Ok(()), |(child, name)| visit(child, name))
        })
    }

    /// The path entries for `key`'s own name. A root has none.
    pub(crate) fn names_of(&self, hive: &Arc<Hive>, key: &Record) -> Result<Vec<Entry<Naming>>> {
        key.parent.map_or(Ok(Vec::new()), |parent| {
            self.entries(hive, parent, key.name.borrow())
        })
    }

    pub(crate) fn is_orphan(&self, hive: &Arc<Hive>, key: &Record) -> Result<bool> {
        Ok(key.parent.is_some() && !names(&self.names_of(hive, key)?, key.guid))
    }

    /// The keys from the root down to `key`. It starts lower only above an orphan that nobody holds.
    pub(crate) fn lineage(&self, hive: &Arc<Hive>, key: Arc<Record>) -> Result<Vec<Arc<Record>>> {
        let mut lineage = Vec::new();
        let mut next = Some(key);
        while let Some(key) = next {
            self.check_depth(hive, lineage.len())?;
            next = key
                .parent
                .map_or(Ok(None), |parent| self.record(hive, parent))?;
            lineage.push(key)?;
        }
        lineage.reverse();
        Ok(lineage)
    }

    /// Fails past the depth that any setting allows: the source's parents form a cycle or never end.
    pub(crate) fn check_depth(&self, hive: &Hive, depth: usize) -> Result {
        match depth {
            0..=DEPTH_CEILING => Ok(()),
            _ => Err(self.report_fault(hive, "parent-cycle")),
        }
    }

    fn report_fault(&self, hive: &Hive, fault: &str) -> Errno {
        hive.attachment().map_or(EIO, |attached| {
            attached.source.report_fault(self.registry, fault)
        })
    }
}
