// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one way to change anything: prepare, apply at the source, publish.
//!
//! Preparing does all that can fail, events included. Publishing cannot fail: where it finds no
//! memory, a key leaves the cache or a watch overflows.

use crate::changes::{Changes, KeyChanges};
use crate::draft::Draft;
use crate::hive::Gate;
use crate::layer::Layers;
use crate::prelude::*;
use crate::quota::Charge;
use crate::registry::Exclusive;
use crate::settings::Values;
use crate::source::{Answer, Buffer, DOWN};
use crate::transaction::Transaction;
use crate::watch::{self, Delivery, Event};
use crate::write::{Created, Write};
use crate::Chore;
use core::time::Duration;
use rsi_wire::{Batch, Request};

/// How long a layer change waits for another hive's writer before that hive's watches overflow.
/// Not `SourceGraceMs`, which may be 0: a healthy hive is busy now and then.
const OTHER_GATE_WAIT: Duration = Duration::from_secs(5);

/// A prepared commit. It waits in its hive while the source applies it, so that it is published
/// even if the answer comes after the caller has given up.
pub(crate) struct Commit {
    pub changes: Arc<Changes>,
    /// Its hive's gate, then those of the other hives whose events it has worked out.
    gates: Vec<Arc<Gate>>,
    /// The layer table that its events were worked out under, and the one that it brings.
    basis: Option<Arc<Layers>>,
    layers: Option<Arc<Layers>>,
    settings: Option<Box<Values>>,
    deliveries: Vec<Delivery>,
}

impl Commit {
    /// Takes the changes out of `draft`.
    #[inline(never)]
    fn of(gate: &Arc<Gate>, draft: &mut Draft) -> Result<Box<Commit>> {
        boxed(Commit {
            changes: share(core::mem::take(&mut draft.changes))?,
            gates: Vec::collect([gate.clone()])?,
            basis: None,
            layers: None,
            settings: None,
            deliveries: Vec::new(),
        })
    }
}

impl Registry {
    /// Takes a hive's gate once its source serves, with no deleted layer left in it.
    #[inline(never)]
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
            let mut draft = Draft::new(hive)?;
            (created, _) = self.stage(gate, &mut draft, &write)?;
            Ok(draft)
        })?;
        let accepted = accept(created.as_ref())?;
        self.commit(&gate, draft, false)?;
        Ok(accepted)
    }

    /// Takes the gate and has `plan` make a draft that is within `who`'s share of the disk.
    #[inline(never)]
    pub(crate) fn draft_for(
        &self,
        hive: &Arc<Hive>,
        who: &Identity,
        mut plan: impl FnMut(&Gate) -> Result<Box<Draft>>,
    ) -> Result<(Arc<Gate>, Box<Draft>)> {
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
    #[inline(never)]
    pub(crate) fn commit(&self, gate: &Arc<Gate>, draft: Box<Draft>, durable: bool) -> Result {
        let deletes_layers = draft.layer_keys.values().any(|deleted| *deleted);
        if draft.changes.is_empty() {
            return Ok(());
        }
        let gates = self.apply(self.prepare(gate, draft)?, durable || deletes_layers)?;
        if deletes_layers {
            // The graves have made the deletion final. A hive that fails here is purged later.
            gates.iter().for_each(|gate| _ = self.tidy(gate));
        }
        Ok(())
    }

    /// Commits what changes nothing that anybody can see, and so has no events.
    #[inline(never)]
    pub(crate) fn commit_unseen(&self, gate: &Arc<Gate>, mut draft: Box<Draft>) -> Result {
        self.number(&mut draft);
        self.apply(Commit::of(gate, &mut draft)?, false).map(drop)
    }

    fn number(&self, draft: &mut Draft) {
        let first = self.sequence.fetch_add(draft.numbered.get(), SeqCst) + 1;
        draft.changes.number_from(first);
        draft.changes.now = wall_clock_ns();
    }

    /// Has the source apply `commit`, publishes it, and gives back its gates.
    #[inline(never)]
    fn apply(&self, commit: Box<Commit>, durable: bool) -> Result<Vec<Arc<Gate>>> {
        let hive = &commit.gates.first().ok_or(EIO)?.hive.clone();
        if hive.read_only.load(Relaxed) {
            return Err(EROFS);
        }
        let attached = hive.attachment()?;
        let batch = Batch {
            hive: attached.index,
            durable,
            sequence: self.sequence.load(SeqCst),
        };
        let mut body = Buffer::of(Request::Apply(batch))?;
        body.0.reserve(commit.changes.size_hint())?;
        commit.changes.emit(&mut body)?;
        hive.state.lock().in_flight = Some(commit);
        match attached.source.call(self, &body.0, Some(hive)) {
            Answer::InDoubt(errno) => Err(errno),
            Answer::Reply(Ok(_)) => Ok(self.publish(hive)),
            Answer::Reply(Err(errno)) => {
                self.withdraw(hive);
                Err(if errno == DOWN { EIO } else { errno })
            }
        }
    }

    #[inline(never)]
    fn prepare(&self, gate: &Arc<Gate>, mut draft: Box<Draft>) -> Result<Box<Commit>> {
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

    /// Publishes the commit in flight after its caller has gone.
    pub(crate) fn publish_late(&self, hive: &Hive) {
        self.publish(hive);
        self.host.schedule(Chore::Tidy, Duration::ZERO);
    }

    /// Ends the commit in flight without publishing it. Its keys are stamped all the same: a source
    /// that died may have shown a reader the new state first.
    pub(crate) fn withdraw(&self, hive: &Hive) {
        let commit = land(&mut self.lock_state(), hive);
        drop(commit);
    }

    /// Publishes the commit in flight, and gives back its gates. Cannot fail.
    #[inline(never)]
    fn publish(&self, hive: &Hive) -> Vec<Arc<Gate>> {
        let mut state = self.lock_state();
        let Some(mut commit) = land(&mut state, hive) else {
            return Vec::new();
        };
        let (changes, gates) = (commit.changes.clone(), core::mem::take(&mut commit.gates));
        let overtaken = commit.basis.as_ref().is_some_and(|basis| {
            !Arc::ptr_eq(basis, &state.layers) && !basis.ranks_like(&state.layers)
        });
        state.cache.publish(hive, &changes);
        changes
            .touched()
            .for_each(|key| state.subscribers.raise(hive.key_id(key)));
        changes.mark.inspect(|mark| hive.mark.store(*mark, SeqCst));
        hive.generation.fetch_add(1, SeqCst);
        commit
            .settings
            .take()
            .inspect(|settings| state.install_settings(settings));
        let reranked = commit
            .layers
            .take()
            .is_some_and(|layers| state.install_layers(layers));
        drop(state);

        self.counters.commits.add(1);
        if overtaken {
            self.tell_all(hive, Event::Overflow);
        }
        core::mem::take(&mut commit.deliveries)
            .into_iter()
            .for_each(|delivery| delivery.deliver(self));
        if reranked {
            let unheard = self
                .hives()
                .filter(|other| gates.iter().all(|gate| gate.hive.id != other.id));
            unheard.for_each(|other| self.tell_all(&other, Event::Overflow));
        }
        if changes
            .orphaned
            .iter()
            .fold(false, |free, key| free | !hive.spare(*key))
        {
            self.sweep_soon(hive);
        }
        gates
    }
}

/// Stamps the keys of the commit in flight, and only then takes it out of readers' sight.
fn land(state: &mut Exclusive<'_>, hive: &Hive) -> Option<Box<Commit>> {
    let now = state.tick();
    hive.unpublished()?
        .touched()
        .for_each(|key| hive.stamp(key).store(now, SeqCst));
    hive.state.lock().in_flight.take()
}
