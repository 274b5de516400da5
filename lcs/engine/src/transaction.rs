// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Transactions: writes that the kernel buffers until one commit.
//!
//! A what-if is a transaction that may write to every hive, and never commits.
//!
//! `log` guards a transaction's writes and is held for the length of a call. Its status is atomic,
//! so that asking and polling never wait.

use crate::commit::draft::{Draft, Edit};
use crate::commit::Gate;
use crate::prelude::*;
use crate::quota::Charge;
use crate::write::{Action, Created, Plan, Witness, Write};
use crate::Chore;
use core::sync::atomic::AtomicU64;
use core::time::Duration;
use lcs_uapi::*;

/// About what a draft holds for one edit, and for the first edit of a key.
const EDIT_WEIGHT: usize = 192;
const KEY_WEIGHT: usize = 512;

struct Log {
    /// One for each hive that is written to.
    drafts: Vec<Draft>,
    /// What a commit checks again. A what-if has none, and so nothing that could commit.
    writes: Option<Vec<(Write, Witness)>>,
    charge: Charge,
}

impl Log {
    /// The position of `hive`'s draft, which is added if there is none yet.
    #[inline(never)]
    fn draft_of(&mut self, hive: &Arc<Hive>) -> Result<usize> {
        let known = self.drafts.len();
        match self.drafts.iter().position(|own| own.hive.id == hive.id) {
            Some(position) => Ok(position),
            None if known > 0 && self.writes.is_some() => Err(EXDEV),
            None if hive.read_only.load(Relaxed) => Err(EROFS),
            None => self.drafts.push(Draft::unboxed(hive)).map(|()| known),
        }
    }
}

struct Shared {
    log: Mutex<Log>,
    /// The state in the upper half, the terminal errno in the lower.
    status: AtomicU64,
    /// When the last call ended.
    used: AtomicU64,
    bell: Bell,
}

/// The open transactions, for the idle timeout.
#[derive(Default)]
pub(crate) struct Transactions {
    open: Map<u64, Arc<Shared>>,
    /// When [`Chore::Expire`] is due.
    alarm: Option<Instant>,
}

/// What a transaction fd holds. Dropping it aborts.
pub struct Transaction {
    registry: Arc<Registry>,
    pub(crate) id: u64,
    pub(crate) is_what_if: bool,
    /// Who began it, and pays for it.
    owner: Arc<Identity>,
    shared: Arc<Shared>,
}

impl Shared {
    fn status(&self) -> reg_txn_status_args {
        let status = self.status.load(SeqCst);
        reg_txn_status_args {
            state: (status >> 32) as u32,
            terminal_errno: status as u32,
        }
    }

    fn set_status(&self, state: u32, errno: Option<Errno>) {
        self.status.store(
            u64::from(state) << 32 | errno.map_or(0, |errno| errno.0 as u64),
            SeqCst,
        );
    }

    fn has_ended(&self) -> bool {
        self.status().state > REG_TXN_ACTIVE_BOUND
    }

    fn end(&self, log: &mut Log, state: u32, errno: Option<Errno>) {
        (log.drafts, log.writes) = (Vec::new(), None);
        log.charge.lower_to(0);
        self.set_status(state, errno);
        self.bell.ring();
    }

    /// Ends it if it has been idle for too long; otherwise says when it will have been.
    fn expire(&self, log: &mut Log, timeout: Duration) -> Option<Instant> {
        let deadline = Instant(self.used.load(Relaxed) + timeout.as_nanos() as u64);
        if !self.has_ended() && deadline.remaining().is_none() {
            self.end(log, REG_TXN_TIMED_OUT, Some(ETIMEDOUT));
        }
        (!self.has_ended()).then_some(deadline)
    }
}

impl Transaction {
    pub(crate) fn begin(
        registry: &Arc<Registry>,
        owner: Arc<Identity>,
        is_what_if: bool,
    ) -> Result<Transaction> {
        let log = Log {
            drafts: Vec::new(),
            writes: (!is_what_if).then(Vec::new),
            charge: Charge::of(registry, &owner, KEY_WEIGHT)?,
        };
        let log = Mutex::new(Rank::Transaction, log)?;
        let shared = share(Shared {
            log,
            status: 0.into(),
            used: monotonic_ns().into(),
            bell: Bell::new()?,
        })?;
        let id = registry.next_id();
        registry
            .transactions
            .lock()
            .open
            .insert(id, shared.clone())?;
        registry.counters.transactions.add(1);
        registry.set_alarm(registry.settings.deadline(Setting::TransactionTimeoutMs));
        Ok(Transaction {
            registry: registry.clone(),
            id,
            is_what_if,
            owner,
            shared,
        })
    }

    /// Rings when it ends.
    pub fn bell(&self) -> &Bell {
        &self.shared.bell
    }

    /// Whether its fd polls `POLLERR | POLLHUP`.
    pub fn has_ended(&self) -> bool {
        self.shared.has_ended()
    }

    pub(crate) fn status(&self) -> reg_txn_status_args {
        if let Some(mut log) = self.shared.log.try_lock() {
            self.shared.expire(
                &mut log,
                self.registry.settings.span(Setting::TransactionTimeoutMs),
            );
        }
        self.shared.status()
    }

    /// Runs one call, if the transaction is still active.
    fn call<T>(&self, call: impl FnOnce(&mut Log) -> Result<T>) -> Result<T> {
        let mut log = self.shared.log.lock_killable()?;
        self.shared.expire(
            &mut log,
            self.registry.settings.span(Setting::TransactionTimeoutMs),
        );
        match self.shared.status().state {
            REG_TXN_ACTIVE_UNBOUND | REG_TXN_ACTIVE_BOUND => {}
            REG_TXN_TIMED_OUT => return Err(ETIMEDOUT),
            REG_TXN_SOURCE_DOWN => return Err(EIO),
            _ => return Err(EINVAL),
        }
        let result = call(&mut log);
        self.shared.used.store(monotonic_ns(), Relaxed);
        result
    }

    pub(crate) fn write<T>(
        &self,
        hive: &Arc<Hive>,
        write: Write,
        accept: impl FnOnce(Option<&Created>) -> Result<T>,
    ) -> Result<T> {
        self.call(|log| {
            let (known, position) = (log.drafts.len(), log.draft_of(hive)?);
            // A refused write binds nothing.
            self.add(log, position, write, accept)
                .inspect_err(|_| log.drafts.truncate(known))
        })
    }

    fn add<T>(
        &self,
        log: &mut Log,
        position: usize,
        mut write: Write,
        accept: impl FnOnce(Option<&Created>) -> Result<T>,
    ) -> Result<T> {
        let draft = &log.drafts[position];
        let plan = |reader: &Reader<'_>| Plan::of(reader, draft, &write);
        let plan = self.registry.read(&write.caller, &log.drafts, plan)?;
        let weight = write.weight() + weigh(draft, &plan);
        let charge = Charge::of(&self.registry, &self.owner, weight)?;
        log.writes.iter_mut().try_for_each(|all| all.reserve(1))?;
        let accepted = accept(plan.created.as_ref())?;
        log.drafts[position].absorb(plan.spine, plan.edits)?;
        if let Action::SetValue { expected, .. } = &mut write.action {
            // Nobody else can overwrite an entry of this transaction, and a replay renumbers it.
            expected.take_if(|expected| expected.is_provisional());
        }
        if let Some(writes) = &mut log.writes {
            writes.push((write, plan.witness))?;
        }
        log.charge.absorb(charge);
        self.shared.set_status(REG_TXN_ACTIVE_BOUND, None);
        Ok(accepted)
    }

    pub(crate) fn commit(&self) -> Result {
        self.call(|log| {
            let writes = log.writes.as_ref().ok_or(EOPNOTSUPP)?;
            let result = take_draft(&mut log.drafts).map_or(Ok(()), |draft| {
                let draft = draft?;
                let (hive, mut first) = (draft.hive.clone(), Some(draft));
                // A transaction that was handed on counts as unprivileged if any of its writers is.
                let mut writers = writes.iter().map(|(write, _)| &write.caller);
                let who = writers
                    .find(|who| who.account.is_some())
                    .unwrap_or(&self.registry.system);
                let (gate, draft) = self.registry.draft_for(&hive, who, |gate| {
                    let current = first
                        .take()
                        .filter(|draft| draft.basis == hive.generation.load(SeqCst));
                    current.map_or_else(|| self.replay(gate, writes), Ok)
                })?;
                self.registry.commit(&gate, draft, true)
            });
            let state = match result {
                Ok(()) => REG_TXN_COMMITTED,
                Err(ETIMEDOUT) => REG_TXN_TIMED_OUT,
                Err(EIO) => REG_TXN_SOURCE_DOWN,
                Err(_) => REG_TXN_ABORTED,
            };
            self.shared.end(log, state, result.err());
            result
        })
    }

    /// Plans every write again. One that no longer means what it did has lost a race.
    fn replay(&self, gate: &Gate, writes: &[(Write, Witness)]) -> Result<Box<Draft>> {
        let mut draft = Draft::new(&gate.hive)?;
        for (write, witness) in writes {
            breathe()?;
            match self.registry.stage(gate, &mut draft, write) {
                Ok((_, now)) if now == *witness => {}
                Err(errno @ (ENOMEM | EIO | ETIMEDOUT | EINTR)) => return Err(errno),
                _ => return Err(EAGAIN),
            }
        }
        Ok(draft)
    }
}

/// Not inlined, so that the draft is off the stack before the commit begins.
#[inline(never)]
fn take_draft(drafts: &mut Vec<Draft>) -> Option<Result<Box<Draft>>> {
    drafts.pop().map(boxed)
}

/// What `plan` adds to `draft`, with the old state that it keeps alive.
fn weigh(draft: &Draft, plan: &Plan) -> usize {
    let edit = |(key, edit): &(Arc<Record>, Edit)| {
        let first = if draft.changes.keys.contains(&key.guid) {
            0
        } else {
            KEY_WEIGHT + key.footprint()
        };
        let kept = match edit {
            Edit::Value(delta) => delta
                .before
                .as_ref()
                .map_or(0, |old| old.name.footprint() + old.body.data.footprint()),
            Edit::Path(delta) => delta.name().map_or(0, Name::footprint),
            Edit::Descriptor(descriptor) => footprint(descriptor.as_bytes().len()),
            _ => 0,
        };
        EDIT_WEIGHT + first + kept
    };
    plan.edits.iter().map(edit).sum()
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let shared = self.registry.transactions.lock().open.remove(&self.id);
        drop(shared);
        self.registry.counters.transactions.add(-1);
    }
}

impl Registry {
    /// [`Registry::read`], with the writes of `transaction` if there is one.
    #[inline]
    pub(crate) fn read_in<T>(
        &self,
        who: &Identity,
        transaction: Option<&Transaction>,
        operation: impl FnMut(&Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        match transaction {
            Some(transaction) => transaction.call(|log| self.read(who, &log.drafts, operation)),
            None => self.read(who, &[], operation),
        }
    }

    fn set_alarm(&self, due: Instant) {
        let mut transactions = self.transactions.lock();
        if transactions.alarm.is_none_or(|alarm| due < alarm) {
            transactions.alarm = Some(due);
            self.host
                .schedule(Chore::Expire, due.remaining().unwrap_or_default());
        }
    }

    pub(crate) fn expire_transactions(&self) {
        let timeout = self.settings.span(Setting::TransactionTimeoutMs);
        let count = {
            let mut transactions = self.transactions.lock();
            transactions.alarm = None;
            transactions.open.len()
        };
        // From the end: a removal meanwhile moves one that was seen already, never one that was not.
        for position in (0..count).rev() {
            let Some(shared) = self
                .transactions
                .lock()
                .open
                .at(position)
                .map(|(_, shared)| shared.clone())
            else {
                continue;
            };
            let due = match shared.log.try_lock() {
                Some(mut log) => shared.expire(&mut log, timeout),
                None => Some(Instant::after(timeout)),
            };
            due.inspect(|due| self.set_alarm(*due));
        }
    }
}
