// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The rules of `docs/data-model.md` as a program, with no thought for speed: a write copies the
//! whole state, and a read looks at every entry. This file has the fds and the order of checks.

mod backup;
mod read;
pub mod state;
mod transaction;
mod walk;
mod watch;
mod write;

use crate::answer::{Answer, Event, Outcome};
use crate::names::*;
use crate::op::{Op, Open, Read, Write, BACKUPS, HANDLES, TRANSACTIONS};
use backup::Backup;
use lcs_uapi::*;
use read::Reader;
use rustix::io::Errno;
use state::*;
use std::borrow::Cow;
use transaction::Transaction;
use walk::Found;
use watch::Watch;
use write::{Action, Call};

type Result<T = ()> = std::result::Result<T, Errno>;

fn require(holds: bool, otherwise: Errno) -> Result {
    holds.then_some(()).ok_or(otherwise)
}

#[derive(Clone)]
pub struct Handle {
    pub key: Id,
    pub hive: Id,
    pub granted: u32,
    pub token: Token,
    /// It was created as volatile, and found a lasting key of another layer.
    refuses_values: bool,
    pub watch: Option<Watch>,
    /// The events of the last operation.
    pub heard: Vec<Event>,
}

#[derive(Clone, Default)]
pub struct Model {
    pub state: State,
    pub token: Token,
    pub handles: [Option<Handle>; HANDLES],
    pub transactions: [Option<Transaction>; TRANSACTIONS],
    pub backups: [Option<Backup>; BACKUPS],
    /// Orphans are dropped in the background, so what depends on the moment is skipped.
    pub drops_lag: bool,
    /// The sequence last read outside any transaction.
    sequence: Option<u64>,
}

impl Model {
    pub fn new() -> Model {
        Model {
            state: State::new(),
            ..Model::default()
        }
    }

    /// What `op` must return; `None` if it uses an empty slot, and is to be skipped.
    pub fn apply(&mut self, op: &Op) -> Option<Outcome> {
        self.handles
            .iter_mut()
            .flatten()
            .for_each(|handle| handle.heard.clear());
        let outcome = self.call(op);
        if !matches!(op, Op::Read { .. }) {
            let held = self.handles.iter().flatten().map(|handle| handle.key);
            self.state.drop_orphans(held);
        }
        outcome
    }

    fn call(&mut self, op: &Op) -> Option<Outcome> {
        if let Some(txn) = op.txn() {
            self.transactions[txn]
                .as_ref()
                .filter(|txn| !txn.is_stranded(&self.state))?;
        }
        let done = match *op {
            Op::Open { into, ref how, txn } => {
                let from = match how.parent {
                    Some(parent) => Some(self.handle(parent)?),
                    None => None,
                };
                return Some(self.open(into, from, how, txn));
            }
            Op::Read { key, read, txn } => return Some(self.read(&self.handle(key)?, read, txn)),
            Op::Status(txn) => {
                return Some(Ok(Answer::Status(
                    self.transactions[txn].as_ref()?.status(),
                )))
            }
            Op::Become { user, ref private } => {
                let view = self.state.view(&Token::default());
                let keys = private.iter().map(|layer| view.get(layer.folded)?.key);
                self.token = Token {
                    user,
                    private: keys.collect::<Option<_>>()?,
                };
                Ok(())
            }
            Op::Close(key) => self.handles[key].take().map(|_| Ok(()))?,
            Op::Write {
                key,
                write,
                layer,
                txn,
            } => {
                let own = txn.and_then(|txn| self.transactions[txn].as_ref()?.sequence);
                let expected = match write {
                    Write::SetIfUnchanged(..) => Some(own.or(self.sequence)?),
                    _ => None,
                };
                self.write(&self.handle(key)?, write, layer, expected, txn)
            }
            Op::Watch {
                key,
                filter,
                subtree,
            } => self.watch(key, Watch { filter, subtree })?,
            Op::Unwatch(key) => self.handles[key].as_mut()?.watch.take().map(|_| Ok(()))?,
            Op::Flush(key) => require(
                self.handle(key)?.granted & KEY_SET_VALUE != 0,
                Errno::ACCESS,
            ),
            Op::Begin(txn) => {
                self.transactions[txn] = Some(Transaction::default());
                Ok(())
            }
            Op::Abort(txn) => self.transactions[txn].take().map(|_| Ok(()))?,
            Op::Commit(txn) => self.commit(txn)?,
            Op::Backup { key, into } => {
                let root = self.handle(key)?.key;
                self.check_privileged(root).map(|()| {
                    self.backups[into] = Some(Backup {
                        state: self.state.clone(),
                        root,
                    });
                })
            }
            Op::Restore { key, from } => self.restore(self.handle(key)?, from)?,
            Op::Restart { users } => {
                self.source_returns(users);
                Ok(())
            }
            Op::DeleteDuringOutage(key) => {
                let handle = self.handle(key)?;
                (self.state.keys.get(&handle.key)?.parent == Some(LAYERS_KEY)).then_some(())?;
                let result = self.write(&handle, Write::Delete, None, None, None);
                self.handles
                    .iter_mut()
                    .flatten()
                    .filter(|handle| handle.hive == USERS_KEY)
                    .for_each(|handle| handle.heard.clear());
                self.source_returns(true);
                result
            }
            Op::Reboot => {
                let (mut state, backups) = (self.state.clone(), self.backups.clone());
                state.reboot();
                *self = Model {
                    state,
                    backups,
                    ..Model::default()
                };
                Ok(())
            }
        };
        Some(done.map(|()| Answer::Done))
    }

    fn handle(&self, slot: usize) -> Option<Handle> {
        self.handles[slot].clone()
    }

    /// The state that a call sees.
    pub fn seen(&self, txn: Option<usize>) -> Result<Cow<'_, State>> {
        match txn.and_then(|txn| self.transactions[txn].as_ref()) {
            None => Ok(Cow::Borrowed(&self.state)),
            Some(txn) if txn.is_stranded(&self.state) => Err(Errno::AGAIN),
            Some(txn) => txn
                .check_active()
                .map(|()| Cow::Owned(txn.over(&self.state))),
        }
    }

    fn check(&self, handle: &Handle, right: u32, txn: Option<usize>) -> Result<Cow<'_, State>> {
        require(handle.granted & right == right, Errno::ACCESS)?;
        let state = self.seen(txn)?;
        state
            .keys
            .contains_key(&handle.key)
            .then_some(state)
            .ok_or(Errno::NOENT)
    }

    fn check_privileged(&self, key: Id) -> Result {
        match (self.token.user, self.state.keys.contains_key(&key)) {
            (true, _) => Err(Errno::PERM),
            (_, false) => Err(Errno::NOENT),
            _ => Ok(()),
        }
    }

    fn open(
        &mut self,
        into: usize,
        from: Option<Handle>,
        how: &Open,
        txn: Option<usize>,
    ) -> Outcome {
        let (fresh, token) = (self.state.tick(), self.token.clone());
        let state = self.seen(txn)?;

        let handle = |state: &State, key| {
            let rights = state.rights(key, &token);
            let granted = if how.access == MAXIMUM_ALLOWED {
                rights
            } else {
                how.access
            };
            let handle = Handle {
                key,
                hive: state.hive(key),
                granted,
                refuses_values: how.create
                    && how.volatile
                    && !state.keys[&key].volatile
                    && state.is_shared(key, how.layer.unwrap_or(BASE).folded),
                token: token.clone(),
                watch: None,
                heard: Vec::new(),
            };
            (granted != 0 && granted & !rights == 0)
                .then_some(handle)
                .ok_or(Errno::ACCESS)
        };
        let handle = match state.find(&token, from.as_ref().map(|from| from.key), how)? {
            Found::Key(key) => {
                let handle = handle(&state, key)?;
                let is_borrowed = how.create
                    && how.layer.is_none()
                    && !(how.path.is_empty() || handle.refuses_values)
                    && state.is_shared(key, BASE.folded)
                    && !state.is_named_by(key, BASE.folded)
                    && state.rights(key, &token) & (KEY_SET_VALUE | KEY_CREATE_SUB_KEY) != 0;
                if is_borrowed {
                    let call = Call {
                        token: token.clone(),
                        key,
                        layer: None,
                        action: Action::Name,
                        needs_name: true,
                    };
                    _ = self.change(handle.hive, call, txn, |_, _| Ok(()));
                }
                handle
            }
            Found::Unnamed(key, name) => {
                let action = Action::Create {
                    name,
                    volatile: how.volatile,
                    link: how.link,
                    fresh,
                };
                let hive = from.filter(|from| from.key == key).map(|from| from.hive);
                let call = Call {
                    token: token.clone(),
                    key,
                    layer: how.layer,
                    action,
                    needs_name: false,
                };
                self.change(hive.unwrap_or_else(|| state.hive(key)), call, txn, handle)?
            }
        };
        let created = handle.key == fresh;
        self.handles[into] = Some(handle);
        Ok(Answer::Opened { created })
    }

    fn read(&mut self, handle: &Handle, read: Read, txn: Option<usize>) -> Outcome {
        let state = match self.check(handle, read.right(), txn) {
            // To a cache, a missing key is missing values.
            Err(Errno::NOENT) if read == Read::Cached => return Ok(Answer::Values(Vec::new())),
            state => state?,
        };
        let answer = Reader::new(&state, handle, &self.token).read(read)?;
        if let (Read::Value(_), Answer::Value { sequence, .. }) = (read, &answer) {
            let own = txn.and_then(|txn| self.transactions[txn].as_mut());
            *own.map_or(&mut self.sequence, |txn| &mut txn.sequence) = Some(*sequence);
        }
        Ok(answer)
    }

    fn write(
        &mut self,
        handle: &Handle,
        write: Write,
        layer: Option<Name>,
        expected: Option<u64>,
        txn: Option<usize>,
    ) -> Result {
        require(handle.granted & write.right() != 0, Errno::ACCESS)?;
        let stores = matches!(
            write,
            Write::Set(..) | Write::SetIfUnchanged(..) | Write::SetBatch(_)
        );
        require(!(stores && handle.refuses_values), Errno::MEDIUMTYPE)?;
        let (token, action) = (self.token.clone(), Action::Write(write, expected));
        self.change(
            handle.hive,
            Call {
                token,
                key: handle.key,
                layer,
                action,
                needs_name: false,
            },
            txn,
            |_, _| Ok(()),
        )
    }

    /// Makes a call, unless `accept` refuses the key that it ends at.
    fn change<T>(
        &mut self,
        hive: Id,
        call: Call,
        txn: Option<usize>,
        accept: impl Fn(&State, Id) -> Result<T>,
    ) -> Result<T> {
        let before = self.seen(txn)?.into_owned();
        let txn = txn.and_then(|txn| self.transactions[txn].as_mut());
        if txn
            .as_ref()
            .is_some_and(|txn| txn.hive.unwrap_or(hive) != hive)
        {
            return Err(Errno::XDEV);
        }
        let mut after = before.clone();
        let reached = after.perform(&call)?;
        let accepted = accept(&after, reached.1)?;
        match txn {
            Some(txn) => txn.record(call, reached, &before, &after),
            None => self.publish(after),
        }
        Ok(accepted)
    }

    fn watch(&mut self, key: usize, watch: Watch) -> Option<Result> {
        let handle = self.handle(key)?;
        let orphan = self
            .check(&handle, KEY_NOTIFY, None)
            .map(|state| state.is_orphan(handle.key));
        let armed = orphan.and_then(|orphan| require(!orphan, Errno::NOENT));
        self.handles[key].as_mut()?.watch = armed.ok().map(|()| watch);
        Some(armed)
    }

    fn commit(&mut self, txn: usize) -> Option<Result> {
        let transaction = self.transactions[txn]
            .as_mut()
            .filter(|txn| !(self.drops_lag && txn.is_stranded(&self.state)))?;
        let after = transaction.check_active().and_then(|()| {
            let after = transaction.replay(&self.state);
            transaction.ended = Some(
                after
                    .as_ref()
                    .map_or(REG_TXN_ABORTED, |_| REG_TXN_COMMITTED),
            );
            after.ok_or(Errno::AGAIN)
        });
        Some(after.map(|after| self.publish(after)))
    }

    /// The layer table is restored only from a backup of `Machine`.
    fn restore(
        &mut self,
        Handle {
            key: target, hive, ..
        }: Handle,
        from: usize,
    ) -> Option<Result> {
        let backup = self.backups[from].as_ref()?;
        if self.state.is_in_system(target) || target == MACHINE_KEY && backup.root != MACHINE_KEY {
            return None;
        }
        let mut keys = backup.state.subtree(backup.root).into_iter();
        if self.drops_lag
            && hive != backup.state.hive(backup.root)
            && keys.any(|key| !self.state.keys.contains_key(&key))
        {
            return None;
        }
        let mut after = self.state.clone();
        let result = self
            .check_privileged(target)
            .and_then(|()| after.restore(target, backup));
        Some(result.map(|()| self.publish(after)))
    }

    pub fn source_returns(&mut self, users: bool) {
        let hive = if users { USERS_KEY } else { MACHINE_KEY };

        for handle in self.handles.iter_mut().flatten() {
            if handle.watch.is_some() && handle.hive == hive {
                handle.heard.push(watch::plain(REG_EVENT_OVERFLOW));
            }
        }
    }

    fn publish(&mut self, mut after: State) {
        after.purge();
        after.unpurged.clear();
        for handle in self.handles.iter_mut().flatten() {
            if let Some(watch) = handle.watch {
                handle.heard = watch.events(handle, &self.state, &after);
            }
        }
        self.state = after;
    }
}
