// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one way to change anything: prepare, apply at the source, publish.
//!
//! Preparing does all that can fail, events included. Publishing cannot fail: where it finds no
//! memory, a key leaves the cache or a watch overflows.

use crate::changes::Changes;
use crate::draft::Draft;
use crate::hive::Gate;
use crate::layer::Layers;
use crate::prelude::*;
use crate::quota::Charge;
use crate::settings::Values;
use crate::source::{Answer, Buffer, DOWN};
use crate::transaction::Transaction;
use crate::watch::{self, Delivery, Event};
use crate::write::{Created, Write};
use crate::Chore;
use core::time::Duration;
use rsi_wire::{Batch, Request};

/// A prepared commit. It waits in its hive while the source applies it, so that it is published
/// even if the answer comes after the caller has given up.
pub(crate) struct Commit {
    pub changes: Arc<Changes>,
    /// Its hive's gate, then those of the other hives whose events it has worked out.
    gates: Vec<Arc<Gate>>,
    /// The layer table that it was prepared under, and the one that it brings.
    basis: Arc<Layers>,
    layers: Option<Arc<Layers>>,
    settings: Option<Values>,
    deliveries: Vec<Delivery>,
}

impl Registry {
    /// Takes a hive's gate once its source serves, with no deleted layer left in it.
    pub(crate) fn enter(&self, hive: &Arc<Hive>, who: &Identity) -> Result<Arc<Gate>> {
        loop {
            // Waiting for the source comes first, so that writers wait side by side.
            hive.wait_for_source(self)?;
            let gate = Gate::take(hive, who, self.settings.deadline(Setting::RequestTimeoutMs))?;
            if hive.is_ready() {
                self.purge(&gate)?;
                return Ok(gate);
            }
        }
    }

    /// Does one write, at once or in a transaction. `accept` sees the outcome of a create before
    /// anything has changed, and can still refuse it.
    pub(crate) fn write<T>(
        &self,
        hive: &Arc<Hive>,
        transaction: Option<&Transaction>,
        write: Write,
        accept: impl FnOnce(Option<&Created>) -> Result<T>,
    ) -> Result<T> {
        if let Some(transaction) = transaction {
            return transaction.write(hive, write, accept);
        }
        let _waiting = Charge::of(self, &write.caller, write.weight())?;
        let mut created = None;
        let (gate, draft) = self.draft_for(hive, &write.caller, |gate| {
            let mut draft = Draft::new(hive);
            (created, _) = self.stage(gate, &mut draft, &write)?;
            Ok(draft)
        })?;
        let accepted = accept(created.as_ref())?;
        self.commit(&gate, draft, false)?;
        Ok(accepted)
    }

    /// Takes the gate and has `plan` make a draft that is within `who`'s share of the disk.
    pub(crate) fn draft_for(
        &self,
        hive: &Arc<Hive>,
        who: &Identity,
        mut plan: impl FnMut(&Gate) -> Result<Draft>,
    ) -> Result<(Arc<Gate>, Draft)> {
        let mut measured = Vec::new();
        loop {
            let gate = self.enter(hive, who)?;
            let draft = plan(&gate)?;
            let Some(allotment) = self.allot(&gate, who, &draft, &measured)? else {
                return Ok((gate, draft));
            };
            // What was deleted must not count.
            self.tidy(&gate)?;
            drop((gate, draft));
            self.measure(hive, who, allotment)?;
            measured.push(allotment)?;
        }
    }

    /// Commits `draft`, which was planned on the hive as it is now. After an error the gate may
    /// still be in use by this commit, so the caller must make no other.
    pub(crate) fn commit(&self, gate: &Arc<Gate>, draft: Draft, durable: bool) -> Result {
        let deletes_layers = draft.layer_keys.values().any(|deleted| *deleted);
        let gates = self.apply(gate, draft, durable || deletes_layers)?;
        if deletes_layers {
            // The graves have made the deletion final. A hive that fails here is purged later.
            gates.iter().for_each(|gate| _ = self.tidy(gate));
        }
        Ok(())
    }

    /// [`Registry::commit`] without the purge. Gives back the gates that it took.
    pub(crate) fn apply(
        &self,
        gate: &Arc<Gate>,
        draft: Draft,
        durable: bool,
    ) -> Result<Vec<Arc<Gate>>> {
        let hive = &gate.hive;
        if draft.changes.is_empty() {
            return Ok(Vec::new());
        }
        if hive.read_only.load(Relaxed) {
            return Err(EROFS);
        }
        let attached = hive.attachment()?;
        let commit = self.prepare(gate, draft)?;
        let batch = Batch {
            hive: attached.index,
            durable,
            sequence: self.sequence.load(SeqCst),
        };
        let mut body = Buffer::of(Request::Apply(batch))?;
        commit.changes.emit(&mut body)?;
        hive.state.lock().in_flight = Some(commit);
        match attached.source.call(self, &body.0, Some(hive)) {
            Answer::InDoubt(errno) => Err(errno),
            Answer::Reply(reply) => {
                let gates = self.conclude(hive, reply.is_ok());
                reply
                    .map(|_| gates)
                    .map_err(|errno| if errno == DOWN { EIO } else { errno })
            }
        }
    }

    #[inline(never)]
    fn prepare(&self, gate: &Arc<Gate>, mut draft: Draft) -> Result<Commit> {
        let hive = &gate.hive;
        let before = Reader::exclusive(self, gate, None)?;
        let spine = before.layers.spine(hive);
        let mut layers = None;
        if let Some(spine) = spine.filter(|_| !draft.layer_keys.is_empty()) {
            let revised = Reader::exclusive(self, gate, Some(&draft))?.layers;
            let deleted = draft.layer_keys.iter().filter(|(_, deleted)| **deleted);
            for name in Vec::collect(deleted.map(|(name, _)| name.clone()))? {
                draft.note(&before, spine.layers, &name, revised.last_deletion)?;
            }
            layers = Some(revised);
        }
        draft
            .changes
            .number_from(self.sequence.fetch_add(draft.numbered.get(), SeqCst) + 1);
        draft.changes.now = wall_clock_ns();

        let after = Reader::exclusive(self, gate, Some(&draft))?;
        let reranks = layers
            .as_ref()
            .filter(|layers| !before.layers.ranks_like(layers));
        let sets = |key| {
            draft
                .changes
                .keys
                .get(&key)
                .is_some_and(|key| !key.values.is_empty() || !key.blankets.is_empty())
        };
        let settings = spine.filter(|spine| reranks.is_some() || sets(spine.registry));
        let settings = settings
            .map(|spine| Values::read(&after, hive, spine.registry))
            .transpose()?;
        let mut deliveries = Vec::new();
        watch::diff(&before, &after, hive, &mut deliveries)?;
        let mut gates = Vec::collect([gate.clone()])?;
        if let Some(layers) = reranks {
            for other in self.hives().filter(|other| other.id != hive.id) {
                match self.diff_elsewhere(&other, layers, &mut deliveries) {
                    Ok(gate) => gates.push(gate)?,
                    Err(errno @ (EINTR | ENOMEM)) => return Err(errno),
                    // A source that is down or slow must not stop a layer change: its watches overflow.
                    Err(_) => {}
                }
            }
        }
        drop(after);
        Ok(Commit {
            changes: share(draft.changes)?,
            gates,
            basis: before.layers,
            layers,
            settings,
            deliveries,
        })
    }

    /// Works out what a new layer table does to another hive, and holds that hive still.
    /// Only `Machine`'s writer takes a second gate, so there is no order to get wrong.
    fn diff_elsewhere(
        &self,
        hive: &Arc<Hive>,
        layers: &Arc<Layers>,
        deliveries: &mut Vec<Delivery>,
    ) -> Result<Arc<Gate>> {
        let gate = Gate::take(
            hive,
            &self.system,
            self.settings.deadline(Setting::SourceGraceMs),
        )?;
        if !hive.is_ready() {
            return Err(EIO);
        }
        let before = Reader::exclusive(self, &gate, None)?;
        let after = Reader::exclusive(self, &gate, None)?.with_layers(layers.clone());
        watch::diff(&before, &after, hive, deliveries)?;
        drop((before, after));
        Ok(gate)
    }

    /// Ends the commit in flight after its caller has gone.
    pub(crate) fn conclude_late(&self, hive: &Hive, applied: bool) {
        self.conclude(hive, applied);
        self.host.schedule(Chore::Tidy, Duration::ZERO);
    }

    /// Ends the commit in flight, and gives back its gates. Cannot fail.
    fn conclude(&self, hive: &Hive, applied: bool) -> Vec<Arc<Gate>> {
        let mut state = self.lock_state();
        let Some(changes) = hive.unpublished() else {
            return Vec::new();
        };
        // Also after a failure: a source that died may have shown a reader the new state first.
        let now = state.tick();
        changes
            .touched()
            .for_each(|key| hive.stamp(key).store(now, SeqCst));
        let Some(commit) = hive.state.lock().in_flight.take() else {
            return Vec::new();
        };
        if !applied {
            drop(state);
            return commit.gates;
        }
        let overtaken =
            !Arc::ptr_eq(&commit.basis, &state.layers) && !commit.basis.ranks_like(&state.layers);
        state.cache.publish(hive, &changes);
        changes
            .touched()
            .for_each(|key| state.subscribers.raise(hive.key_id(key)));
        changes.mark.inspect(|mark| hive.mark.store(*mark, SeqCst));
        hive.generation.fetch_add(1, SeqCst);
        commit
            .settings
            .inspect(|settings| state.install_settings(settings));
        let reranked = commit
            .layers
            .is_some_and(|layers| state.install_layers(layers));
        drop(state);

        self.counters.commits.add(1);
        if overtaken {
            self.tell_all(hive, Event::Overflow);
        }
        commit
            .deliveries
            .into_iter()
            .for_each(|delivery| delivery.deliver(self));
        if reranked {
            let unheard = self
                .hives()
                .filter(|other| commit.gates.iter().all(|gate| gate.hive.id != other.id));
            unheard.for_each(|other| self.tell_all(&other, Event::Overflow));
        }
        if changes
            .orphaned
            .iter()
            .fold(false, |free, key| free | !hive.spare(*key))
        {
            self.sweep_soon(hive);
        }
        commit.gates
    }
}
