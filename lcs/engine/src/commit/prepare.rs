// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Preparing a commit: all that can fail. It works out the new layer table, the new settings and
//! every watch's events.

use super::changes::KeyChanges;
use super::draft::Draft;
use super::{Commit, Gate};
use crate::layer::Layers;
use crate::prelude::*;
use crate::settings::Values;
use crate::watch::{self, Delivery};
use core::time::Duration;

/// How long a layer change waits for another hive's writer before that hive's watches overflow.
/// Not `SourceGraceMs`, which may be 0: a healthy hive is busy now and then.
const OTHER_GATE_WAIT: Duration = Duration::from_secs(5);

impl Registry {
    #[inline(never)]
    pub(super) fn prepare(&self, gate: &Arc<Gate>, mut draft: Box<Draft>) -> Result<Box<Commit>> {
        let basis = self.layers();
        let layers = self.revise_layers(gate, &mut draft)?;
        let reranks = layers.as_ref().filter(|layers| !basis.ranks_like(layers));
        self.number(&mut draft);
        let mut deliveries = Vec::new();
        self.diff(gate, Some(&draft), None, &mut deliveries)?;
        let settings = self.revise_settings(gate, &draft, reranks.is_some())?;
        let mut commit = Commit::of(gate, &mut draft)?;
        for other in self
            .hives()
            .filter(|other| reranks.is_some() && other.id != gate.hive.id)
        {
            // Only `Machine`'s writer takes a second gate, so there is no order to get wrong.
            let other = Gate::take(&other, &self.system, Instant::after(OTHER_GATE_WAIT));
            let other = other.and_then(|other| other.hive.is_ready().then_some(other).ok_or(EIO));
            match other.and_then(|other| {
                self.diff(&other, None, reranks, &mut deliveries)
                    .map(|()| other)
            }) {
                Ok(other) => commit.gates.push(other)?,
                Err(errno @ (EINTR | ENOMEM)) => return Err(errno),
                // A source that is down or slow must not stop a layer change: its watches overflow.
                Err(_) => {}
            }
        }
        (commit.basis, commit.layers) = (Some(basis), layers);
        (commit.settings, commit.deliveries) = (settings, deliveries);
        Ok(commit)
    }

    /// The layer table that `draft` brings, if it does. Adds a grave for each layer that it deletes.
    #[inline(never)]
    fn revise_layers(&self, gate: &Gate, draft: &mut Draft) -> Result<Option<Arc<Layers>>> {
        if draft.layer_keys.is_empty() {
            return Ok(None);
        }
        let revised = Reader::exclusive(self, gate, Some(draft))?.layers;
        let before = Reader::exclusive(self, gate, None)?;
        let spine = revised.spine(&gate.hive).ok_or(EIO)?;
        let deleted = draft.layer_keys.iter().filter(|(_, deleted)| **deleted);
        for name in Vec::collect(deleted.map(|(name, _)| name.clone()))? {
            draft.note(&before, spine.layers, &name, revised.last_deletion)?;
        }
        Ok(Some(revised))
    }

    /// The settings after `draft`, if they may differ.
    #[inline(never)]
    fn revise_settings(
        &self,
        gate: &Gate,
        draft: &Draft,
        reranks: bool,
    ) -> Result<Option<Box<Values>>> {
        let after = Reader::exclusive(self, gate, Some(draft))?;
        let sets = |key: &KeyChanges| !key.values.is_empty() || !key.blankets.is_empty();
        let key = after.layers.spine(&gate.hive).map(|spine| spine.registry);
        let key = key.filter(|key| reranks || draft.changes.keys.get(key).is_some_and(sets));
        key.map(|key| boxed(Values::read(&after, &gate.hive, key)?))
            .transpose()
    }

    /// Works out the events of a hive: those of its own draft, or those of another's layer table.
    #[inline(never)]
    fn diff(
        &self,
        gate: &Gate,
        draft: Option<&Draft>,
        layers: Option<&Arc<Layers>>,
        deliveries: &mut Vec<Delivery>,
    ) -> Result {
        let before = Reader::exclusive(self, gate, None)?;
        let mut after = Reader::exclusive(self, gate, draft)?;
        layers.inspect(|layers| after.layers = Arc::clone(layers));
        watch::diff(&before, &after, &gate.hive, deliveries)
    }
}
