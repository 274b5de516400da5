// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one way to change anything: take the gate, plan a draft, check it against `storage`,
//! `prepare` it with the events that `diff` finds, and have the source apply its `batch`. The hive
//! then publishes it. What that leaves behind is for `cleanup`.

mod batch;
mod cleanup;
mod deletions;
mod diff;
mod prepare;
mod storage;

use crate::buffer::Buffer;
use crate::draft::Draft;
use crate::hive::gate::Gate;
use crate::hive::publish::Commit;
use crate::hive::source::{Answer, DOWN};
use crate::hive::Hive;
use crate::identity::Identity;
use crate::quota::Charge;
use crate::registry::Registry;
use crate::write::{Created, Write};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use lcs_platform::{require, wall_clock_ns, Arc, Box, Result, Vec, EIO, EROFS};
use rsi_wire::{Batch, Request};

impl Registry {
    /// Takes a hive's gate once its source serves, with no deleted layer left in it.
    #[inline(never)]
    pub(crate) fn begin_write(&self, hive: &Arc<Hive>, who: &Identity) -> Result<Arc<Gate>> {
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

    /// Commits one write. `accept` sees the outcome of a create before anything has changed, and
    /// can still refuse it.
    pub(crate) fn write<T>(
        &self,
        hive: &Arc<Hive>,
        write: Write,
        accept: impl FnOnce(Option<&Created>) -> Result<T>,
    ) -> Result<T> {
        let _waiting = Charge::of(self, &write.caller, write.weight())?;
        let mut created = None;
        let (gate, draft) = self.draft_for(hive, &write.caller, |gate| {
            let mut draft = Draft::new(hive)?;
            (created, _) = self.stage(gate, &mut draft, &write)?;
            Ok(draft)
        })?;
        let accepted = accept(created.as_ref())?;
        self.commit(gate, draft, &write.caller, false)?;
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
            let gate = self.begin_write(hive, who)?;
            let draft = plan(&gate)?;
            let Some(allotment) = self.charge_storage(&gate, who, &draft, &measured)? else {
                return Ok((gate, draft));
            };
            // What was deleted must not count.
            self.clean_up(&gate)?;
            hive.usage.lock().begin_measuring(allotment)?;
            drop((gate, draft));
            self.measure(hive, who, allotment)?;
            measured.push(allotment)?;
        }
    }

    /// Commits `draft`, which was planned on the hive as it is now. After an error the gate may
    /// still be in use by this commit, so the caller must make no other.
    #[inline(never)]
    pub(crate) fn commit(
        &self,
        gate: Arc<Gate>,
        draft: Box<Draft>,
        who: &Identity,
        durable: bool,
    ) -> Result {
        let deletes_layers = draft.deleted_layers().next().is_some();
        if draft.changes.is_empty() {
            return Ok(());
        }
        self.note_freed_storage(&gate, &draft);
        let gates = self.apply(self.prepare(&gate, draft)?, who, durable || deletes_layers)?;
        drop(gate);
        if deletes_layers {
            self.clean_up_each(gates);
        }
        Ok(())
    }

    /// Commits what changes nothing that anybody can see, and so has no events.
    #[inline(never)]
    pub(crate) fn commit_unseen(&self, gate: &Arc<Gate>, mut draft: Box<Draft>) -> Result {
        self.note_freed_storage(gate, &draft);
        self.number(&mut draft);
        self.apply(Commit::of(gate, &mut draft.changes)?, &self.system, false)
            .map(drop)
    }

    fn number(&self, draft: &mut Draft) {
        let first = self.sequence.fetch_add(draft.numbered.get(), SeqCst) + 1;
        draft.changes.number_from(first);
        draft.changes.now = wall_clock_ns();
    }

    /// Has the source apply `commit`, publishes it, and gives back its gates.
    #[inline(never)]
    fn apply(
        &self,
        mut commit: Box<Commit>,
        who: &Identity,
        durable: bool,
    ) -> Result<Vec<Arc<Gate>>> {
        let hive = &commit.gates.first().ok_or(EIO)?.hive.clone();
        require(!hive.read_only.load(Relaxed), EROFS)?;
        let attached = hive.attachment()?;
        commit.deletions = self.revise_deletions(hive, &commit.changes)?;
        let batch = Batch {
            hive: attached.index,
            durable,
            sequence: self.sequence.load(SeqCst),
        };
        let mut body = Buffer::of(Request::Apply(batch), None)?;
        let header = body.0.len();
        body.0.reserve(commit.changes.size_hint())?;
        commit.changes.emit(&mut body)?;
        if self.feeds.any_is_open() && hive.scope.is_none() {
            let (hive, records) = ((&hive.name, hive.is_machine), &body.0[header..]);
            commit.for_feeds = Some(self.prepare_for_feeds(who, hive, &commit.changes, records));
        }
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
