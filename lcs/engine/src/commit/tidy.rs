// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Removing from sources what nobody can see any more: deleted layers and orphans.

use super::draft::Draft;
use super::Gate;
use crate::prelude::*;
use crate::Chore;
use core::time::Duration;
use rsi_wire::Request;

const DROPS_PER_BATCH: usize = 8192;

impl Registry {
    /// Has the hive's orphans dropped in the background. Allocates nothing.
    pub(crate) fn sweep_soon(&self, hive: &Hive) {
        hive.has_orphans.store(true, SeqCst);
        self.host.schedule(Chore::Tidy, Duration::ZERO);
    }

    pub(crate) fn tidy_all(&self) {
        for hive in self
            .hives()
            .filter(|hive| hive.is_ready() && !hive.read_only.load(Relaxed))
        {
            if hive.has_orphans.load(SeqCst) || hive.mark.load(SeqCst) < self.layers().last_deletion
            {
                // What fails stays noted, for the next chore or the source's return.
                let gate = self.gate(&hive, &self.system);
                _ = gate.and_then(|gate| self.tidy(&gate));
            }
        }
    }

    pub(crate) fn tidy(&self, gate: &Arc<Gate>) -> Result {
        self.purge(gate)?;
        let hive = &gate.hive;
        while !hive.read_only.load(Relaxed) && hive.has_orphans.swap(false, SeqCst) {
            self.sweep(gate)
                .inspect_err(|_| hive.has_orphans.store(true, SeqCst))?;
        }
        Ok(())
    }

    /// Removes the entries of the layers that were deleted after the hive's mark, and moves it.
    #[inline(never)]
    pub(crate) fn purge(&self, gate: &Arc<Gate>) -> Result {
        let hive = &gate.hive;
        let (reader, mark) = (Reader::exclusive(self, gate, None)?, hive.mark.load(SeqCst));
        let layers = &reader.layers;
        if mark >= layers.last_deletion || hive.read_only.load(Relaxed) {
            return Ok(());
        }
        let mut draft = Draft::new(hive)?;
        for layer in layers
            .graves
            .keys()
            .filter(|layer| layers.is_dead(layer, mark))
        {
            let changes = &mut draft.changes;
            let known = changes.purged_from.len();
            reader.key_pages(hive, Request::ListLayer, layer.folded_str(), |keys| {
                changes.purged_from.extend_from_slice(keys)
            })?;
            if changes.purged_from.len() > known {
                changes.purged.push(layer.clone())?;
                hive.has_orphans.store(true, SeqCst);
            }
        }
        draft.note(&reader, hive.root, &Name::new("")?, layers.last_deletion)?;
        draft.changes.mark = Some(layers.last_deletion);
        self.commit_unseen(gate, draft)
    }

    /// Drops the orphans that no handle holds; none can gain one, since no path leads to it. Those
    /// above a held one stay too, so that every open key has a path and an allotment.
    #[inline(never)]
    fn sweep(&self, gate: &Arc<Gate>) -> Result {
        let (hive, reader) = (&gate.hive, Reader::exclusive(self, gate, None)?);
        let (mut free, mut needed) = (Vec::new(), Map::default());
        reader.key_pages(hive, Request::ListOrphans, "", |orphans| {
            for orphan in orphans.iter().filter(|orphan| **orphan != hive.root) {
                if !hive.spare(*orphan) {
                    free.push(*orphan)?;
                } else if let Some(key) = reader.record(hive, *orphan)? {
                    reader
                        .lineage(hive, key)?
                        .iter()
                        .try_for_each(|key| needed.insert(key.guid, ()))?;
                }
            }
            Ok(())
        })?;
        free.retain(|orphan| !needed.contains(orphan));
        free.chunks(DROPS_PER_BATCH).try_for_each(|orphans| {
            let mut draft = Draft::new(hive)?;
            draft.changes.dropped.extend_from_slice(orphans)?;
            self.commit_unseen(gate, draft)
        })
    }
}
