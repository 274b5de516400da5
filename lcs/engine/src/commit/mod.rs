// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one way to change anything: pass the `gate`, plan a `draft`, `prepare` it, have the source
//! apply its `batch`, and `publish` it. What that leaves behind is for `tidy`.

mod batch;
pub(crate) mod changes;
pub(crate) mod draft;
mod gate;
mod prepare;
mod publish;
mod tidy;

pub(crate) use gate::{Gate, Writers};

use crate::layer::Layers;
use crate::prelude::*;
use crate::quota::Charge;
use crate::settings::Values;
use crate::source::{Answer, Buffer, DOWN};
use crate::transaction::Transaction;
use crate::watch::Delivery;
use crate::write::{Created, Write};
use changes::Changes;
use draft::Draft;
use rsi_wire::{Batch, Request};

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
            let gate = self.gate(hive, who)?;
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
}
