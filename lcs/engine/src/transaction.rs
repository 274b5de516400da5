// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Transactions: writes that the kernel buffers until one commit.
//!
//! A what-if is a transaction that may write to every hive, and never commits.
//!
//! `log` guards a transaction's writes and is held for the length of a call. Its status is atomic,
//! so that asking and polling never wait.

use crate::draft::{Draft, Edit};
use crate::hive::gate::Gate;
use crate::hive::Hive;
use crate::host::Job;
use crate::identity::Identity;
use crate::map::Map;
use crate::name::Name;
use crate::quota::Charge;
use crate::reader::Reader;
use crate::record::Record;
use crate::registry::Registry;
use crate::settings::{Setting, Settings};
use crate::write::{Action, Assumptions, Created, Plan, Write};
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use lcs_platform::{
    boxed, footprint, monotonic_ns, share, yield_killable, Arc, Box, Errno, Instant, Mutex, Rank,
    Result, Vec, WaitQueue,
};
use lcs_platform::{EAGAIN, EINTR, EINVAL, EIO, ENOMEM, EOPNOTSUPP, EROFS, ETIMEDOUT, EXDEV};
use lcs_uapi as uapi;

/// About what a draft holds for one edit, and for the first edit of a key.
const EDIT_WEIGHT: usize = 192;
const KEY_WEIGHT: usize = 512;

struct Log {
    /// One for each hive that is written to.
    drafts: Vec<Draft>,
    /// What a commit checks again. A what-if has none, and so nothing that could commit.
    writes: Option<Vec<(Write, Assumptions)>>,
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
    wait_queue: WaitQueue,
}

/// The open transactions, for the idle timeout.
#[derive(Default)]
pub(crate) struct Transactions {
    open: Map<u64, Arc<Shared>>,
    /// When [`Job::Expire`] is due.
    expiry: Option<Instant>,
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
    fn status(&self) -> uapi::reg_txn_status_args {
        let status = self.status.load(SeqCst);
        uapi::reg_txn_status_args {
            state: (status >> 32) as u32,
            terminal_errno: status as u32,
        }
    }

    fn set_status(&self, state: u32, errno: Option<Errno>) {
        let errno = errno.map_or(0, |errno| errno.0 as u64);
        self.status.store(u64::from(state) << 32 | errno, SeqCst);
    }

    fn has_ended(&self) -> bool {
        self.status().state > uapi::REG_TXN_ACTIVE_BOUND
    }

    fn end(&self, log: &mut Log, state: u32, errno: Option<Errno>) {
        (log.drafts, log.writes) = (Vec::new(), None);
        log.charge.lower_to(0);
        self.set_status(state, errno);
        self.wait_queue.wake_all();
    }

    /// Ends it if it has been idle for too long; otherwise says when it will have been.
    fn expire(&self, log: &mut Log, settings: &Settings) -> Option<Instant> {
        let timeout = settings.span(Setting::TransactionTimeoutMs);
        let deadline = Instant(self.used.load(Relaxed) + timeout.as_nanos() as u64);
        if !self.has_ended() && deadline.remaining().is_none() {
            self.end(log, uapi::REG_TXN_TIMED_OUT, Some(ETIMEDOUT));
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
            wait_queue: WaitQueue::new()?,
        })?;
        let id = registry.next_id();
        let listed = shared.clone();
        (registry.transactions.lock().open).ensure_shared(&id, || listed)?;
        registry.counters.transactions.add(1);
        registry.schedule_expiry(registry.settings.deadline(Setting::TransactionTimeoutMs));
        Ok(Transaction {
            registry: registry.clone(),
            id,
            is_what_if,
            owner,
            shared,
        })
    }

    /// Is woken when it ends.
    pub fn wait_queue(&self) -> &WaitQueue {
        &self.shared.wait_queue
    }

    /// Whether its fd polls `POLLERR | POLLHUP`.
    pub fn has_ended(&self) -> bool {
        self.shared.has_ended()
    }

    pub(crate) fn status(&self) -> uapi::reg_txn_status_args {
        if let Some(mut log) = self.shared.log.try_lock() {
            self.shared.expire(&mut log, &self.registry.settings);
        }
        self.shared.status()
    }

    /// Runs one call, if the transaction is still active.
    fn call<T>(&self, call: impl FnOnce(&mut Log) -> Result<T>) -> Result<T> {
        let mut log = self.shared.log.lock_killable()?;
        self.shared.expire(&mut log, &self.registry.settings);
        match self.shared.status().state {
            uapi::REG_TXN_ACTIVE_UNBOUND | uapi::REG_TXN_ACTIVE_BOUND => {}
            uapi::REG_TXN_TIMED_OUT => return Err(ETIMEDOUT),
            uapi::REG_TXN_SOURCE_DOWN => return Err(EIO),
            _ => return Err(EINVAL),
        }
        let result = call(&mut log);
        self.shared.used.store(monotonic_ns(), Relaxed);
        result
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
        let weight = write.weight() + weight_of(draft, &plan);
        let charge = Charge::of(&self.registry, &self.owner, weight)?;
        log.writes.iter_mut().try_for_each(|all| all.reserve(1))?;
        write.needs_name |= plan.names(write.key);
        let accepted = accept(plan.created.as_ref())?;
        log.drafts[position].add_all(plan.reserved, plan.edits)?;
        if let Action::SetValue(_, _, expected) = &mut write.action {
            // Nobody else can overwrite an entry of this transaction, and a replay renumbers it.
            expected.take_if(|expected| expected.is_provisional());
        }
        if let Some(writes) = &mut log.writes {
            writes.push((write, plan.assumptions))?;
        }
        log.charge.merge(charge);
        self.shared.set_status(uapi::REG_TXN_ACTIVE_BOUND, None);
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
                let who = writers.find(|who| who.account.is_some());
                let who = who.unwrap_or(&self.registry.system);
                let (gate, draft) = self.registry.draft_for(&hive, who, |gate| {
                    let current = first
                        .take()
                        .filter(|draft| draft.basis == hive.generation.load(SeqCst));
                    current.map_or_else(|| self.replay(gate, writes), Ok)
                })?;
                let author = writes.last().map_or(who, |(write, _)| &write.caller);
                self.registry.commit(gate, draft, author, true)
            });
            let state = match result {
                Ok(()) => uapi::REG_TXN_COMMITTED,
                Err(ETIMEDOUT) => uapi::REG_TXN_TIMED_OUT,
                Err(EIO) => uapi::REG_TXN_SOURCE_DOWN,
                Err(_) => uapi::REG_TXN_ABORTED,
            };
            self.shared.end(log, state, result.err());
            result
        })
    }

    /// Plans every write again. One that no longer means what it did has lost a race.
    fn replay(&self, gate: &Gate, writes: &[(Write, Assumptions)]) -> Result<Box<Draft>> {
        let mut draft = Draft::new(&gate.hive)?;
        for (write, assumptions) in writes {
            yield_killable()?;
            match self.registry.stage(gate, &mut draft, write) {
                Ok((_, now)) if now == *assumptions => {}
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
fn weight_of(draft: &Draft, plan: &Plan) -> usize {
    let edit = |(key, edit): &(Arc<Record>, Edit)| {
        let is_first = !draft.changes.keys.contains(&key.guid);
        let first = is_first.then(|| KEY_WEIGHT + key.footprint());
        let kept = match edit {
            Edit::Value(delta) => delta
                .before
                .as_ref()
                .map_or(0, |old| old.name.footprint() + old.body.data.footprint()),
            Edit::Path(delta) => delta.name().map_or(0, Name::footprint),
            Edit::Deletion(deletion) => deletion.name.footprint(),
            Edit::Descriptor(descriptor) => footprint(descriptor.as_bytes().len()),
            _ => 0,
        };
        EDIT_WEIGHT + first.unwrap_or(0) + kept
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

    /// [`Registry::write`], or in `transaction` if there is one.
    #[inline]
    pub(crate) fn write_in<T>(
        &self,
        hive: &Arc<Hive>,
        transaction: Option<&Transaction>,
        write: Write,
        accept: impl FnOnce(Option<&Created>) -> Result<T>,
    ) -> Result<T> {
        let Some(transaction) = transaction else {
            return self.write(hive, write, accept);
        };
        transaction.call(|log| {
            let (known, position) = (log.drafts.len(), log.draft_of(hive)?);
            let added = transaction.add(log, position, write, accept);
            // A refused write binds nothing.
            added.inspect_err(|_| log.drafts.truncate(known))
        })
    }

    fn schedule_expiry(&self, due: Instant) {
        let mut transactions = self.transactions.lock();
        if transactions.expiry.is_none_or(|expiry| due < expiry) {
            transactions.expiry = Some(due);
            self.host
                .schedule(Job::Expire, due.remaining().unwrap_or_default());
        }
    }

    pub(crate) fn expire_transactions(&self) {
        let count = {
            let mut transactions = self.transactions.lock();
            transactions.expiry = None;
            transactions.open.len()
        };
        // From the end: a removal meanwhile moves one that was seen already, never one that was not.
        for position in (0..count).rev() {
            let transactions = self.transactions.lock();
            let Some(shared) = transactions.open.at(position).map(|(_, own)| own.clone()) else {
                continue;
            };
            drop(transactions);
            let due = match shared.log.try_lock() {
                Some(mut log) => shared.expire(&mut log, &self.settings),
                None => Some(self.settings.deadline(Setting::TransactionTimeoutMs)),
            };
            due.inspect(|due| self.schedule_expiry(*due));
        }
    }
}
