// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Preparing a commit: all that can fail. It works out the new layer table, the new settings and
//! every watch's events.

use super::diff::diff;
use crate::changes::KeyChanges;
use crate::draft::Draft;
use crate::hive::gate::Gate;
use crate::hive::publish::Commit;
use crate::layer::Layers;
use crate::reader::Reader;
use crate::registry::Registry;
use crate::settings::Values;
use crate::watch::Delivery;
use core::sync::atomic::Ordering::SeqCst;
use core::time::Duration;
use lcs_platform::{boxed, require, Arc, Box, Instant, Result, Vec, EINTR, EIO, ENOMEM};

/// How long a layer change waits for another hive's writer before that hive's watches overflow.
/// Not `SourceGraceMs`, which may be 0: a healthy hive is busy now and then.
const OTHER_GATE_WAIT: Duration = Duration::from_secs(5);

/// A batch of more bytes keeps its source busy for long, and other hives should not wait for it.
const LONG_BATCH: usize = 128 << 10;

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
        let mut commit = Commit::of(gate, &mut draft.changes)?;
        let others = self.hives().filter(|other| other.id != gate.hive.id);
        for other in others.take_while(|_| reranks.is_some()) {
            // Only `Machine`'s writer takes a second gate, so there is no order to get wrong.
            let other = Gate::take(&other, &self.system, Instant::after(OTHER_GATE_WAIT));
            let compared = other.and_then(|other| {
                require(other.hive.is_ready(), EIO)?;
                Ok((self.diff(&other, None, reranks, &mut deliveries)?, other))
            });
            match compared {
                Ok((false, other)) if commit.changes.size_hint() > LONG_BATCH => {
                    let disturbances = other.hive.disturbances.load(SeqCst);
                    commit
                        .unconcerned
                        .push((other.hive.clone(), disturbances))?
                }
                Ok((_, other)) => commit.gates.push(other)?,
                Err(errno @ (EINTR | ENOMEM)) => return Err(errno),
                // A source that is down or slow must not stop a layer change: its watches overflow.
                Err(_) => {}
            }
        }
        (commit.basis, commit.layers) = (Some(basis), layers);
        (commit.settings, commit.deliveries) = (settings, deliveries);
        Ok(commit)
    }

    /// The layer table that `draft` brings, if it does. Records each layer that it deletes.
    #[inline(never)]
    fn revise_layers(&self, gate: &Gate, draft: &mut Draft) -> Result<Option<Arc<Layers>>> {
        if draft.layer_keys.is_empty() {
            return Ok(None);
        }
        let revised = Reader::exclusive(self, gate, Some(draft))?.layers;
        let before = Reader::exclusive(self, gate, None)?;
        let reserved = gate.hive.reserved(&revised).ok_or(EIO)?;
        for name in Vec::collect(draft.deleted_layers().cloned())? {
            draft.set_deletion_number(&before, reserved.layers, &name, revised.last_deletion)?;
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
        let key = gate
            .hive
            .reserved(&after.layers)
            .map(|reserved| reserved.registry);
        let key = key.filter(|key| reranks || draft.changes.keys.get(key).is_some_and(sets));
        key.map(|key| boxed(after.settings(&gate.hive, key)?))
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
    ) -> Result<bool> {
        let before = Reader::exclusive(self, gate, None)?;
        let mut after = Reader::exclusive(self, gate, draft)?;
        layers.inspect(|layers| after.layers = Arc::clone(layers));
        diff(&before, &after, &gate.hive, deliveries)
    }
}
