// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Removing from sources what nobody can see any more: deleted layers and orphans.

use crate::changes::Delta;
use crate::draft::{Draft, Edit};
use crate::entry::{Entry, Value};
use crate::hive::gate::Gate;
use crate::host::Job;
use crate::name::Name;
use crate::reader::Reader;
use crate::registry::Registry;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::time::Duration;
use lcs_platform::{sort, Arc, Result, Vec};
use lcs_uapi::REG_QWORD;
use rsi_wire::{Guid, Request};

const DROPS_PER_BATCH: usize = 8192;

impl Draft {
    /// Writes an entry of the internal layer, given a reader of what is committed.
    pub(super) fn set_deletion_number(
        &mut self,
        reader: &Reader<'_>,
        key: Guid,
        name: &Name,
        number: u64,
    ) -> Result {
        let layer = &reader.layers.internal;
        let value = Value::copy(REG_QWORD, &number.to_le_bytes())?;
        let entry = Entry::new(name, layer, self.next_sequence(), value);
        let entries = reader.entries(&self.hive, key, name.borrow())?;
        let edit = Edit::Value(Delta::new(&entries, layer, Some(entry)));
        self.add(None, &reader.key(&self.hive, key)?, edit)
    }
}

impl Registry {
    pub(crate) fn clean_up_all(&self) {
        for hive in self.hives().filter(|hive| hive.is_ready()) {
            let is_unpurged = hive.purged_to.load(SeqCst) < self.layers().last_deletion;
            if !hive.read_only.load(Relaxed) && (is_unpurged || hive.holds.has_due()) {
                // What fails stays noted, for the next job or the source's return.
                let gate = self.gate(&hive, &self.system);
                _ = gate.and_then(|gate| self.clean_up(&gate));
            }
        }
    }

    /// Purges these hives of a deleted layer, each under no gate but its own. The deletion is
    /// recorded, and so is final: a hive that fails here is purged later.
    #[inline(never)]
    pub(super) fn clean_up_each(&self, gates: Vec<Arc<Gate>>) {
        let Ok(hives) = Vec::collect(gates.into_iter().map(|gate| gate.hive.clone())) else {
            return self.host.schedule(Job::CleanUp, Duration::ZERO);
        };
        for hive in &hives {
            let gate = self.gate(hive, &self.system);
            _ = gate.and_then(|gate| self.clean_up(&gate));
        }
    }

    pub(crate) fn clean_up(&self, gate: &Arc<Gate>) -> Result {
        self.purge(gate)?;
        let hive = &gate.hive;
        while !hive.read_only.load(Relaxed) && hive.holds.has_due() {
            self.drop_orphans(gate)
                .inspect_err(|_| hive.holds.note_unknown_orphans())?;
        }
        Ok(())
    }

    /// Removes the entries of the layers that were deleted since the hive was last purged.
    #[inline(never)]
    pub(crate) fn purge(&self, gate: &Arc<Gate>) -> Result {
        let hive = &gate.hive;
        let (reader, purged_to) = (
            Reader::exclusive(self, gate, None)?,
            hive.purged_to.load(SeqCst),
        );
        let layers = &reader.layers;
        if purged_to >= layers.last_deletion || hive.read_only.load(Relaxed) {
            return Ok(());
        }
        let mut draft = Draft::new(hive)?;
        let deleted = layers.deletions.keys();
        for layer in deleted.filter(|layer| layers.is_deleted(layer, purged_to)) {
            let changes = &mut draft.changes;
            let known = changes.purged_from.len();
            reader.each_key(hive, Request::ListLayer, layer.folded_str(), |key, _| {
                changes.purged_from.push(key)
            })?;
            if changes.purged_from.len() > known {
                changes.purged.push(layer.clone())?;
                hive.holds.note_unknown_orphans();
            }
        }
        draft.set_deletion_number(&reader, hive.root, &Name::new("")?, layers.last_deletion)?;
        draft.changes.purged_to = Some(layers.last_deletion);
        self.commit_unseen(gate, draft)
    }

    /// Drops the orphans that nothing holds; none can gain a handle, since no path leads to it.
    #[inline(never)]
    fn drop_orphans(&self, gate: &Arc<Gate>) -> Result {
        let (hive, reader) = (&gate.hive, Reader::exclusive(self, gate, None)?);
        let mut free = Vec::new();
        if let Some(mut due) = hive.holds.take_due() {
            sort(&mut due, Ord::cmp);
            for guid in due.chunk_by(PartialEq::eq).map(|same| same[0]) {
                // It may have been dropped already, and a restore may have used its GUID again.
                let key = reader.record(hive, guid)?;
                if key.map_or(Ok(false), |key| reader.is_orphan(hive, &key))? {
                    free.push(guid)?;
                }
            }
        } else {
            reader.each_key(hive, Request::ListOrphans, "", |key, _| free.push(key))?;
        }
        for orphan in free.iter().filter(|key| hive.holds.lacks_ancestors(**key)) {
            if let Some(key) = reader.record(hive, *orphan)? {
                hive.holds.hold_ancestors(&reader.lineage(hive, key)?)?;
            }
        }
        free.retain(|orphan| *orphan != hive.root && !hive.holds.keep_if_held(*orphan));
        free.chunks(DROPS_PER_BATCH).try_for_each(|orphans| {
            let mut draft = Draft::new(hive)?;
            draft.changes.dropped.extend_from_slice(orphans)?;
            self.commit_unseen(gate, draft)
        })
    }
}
