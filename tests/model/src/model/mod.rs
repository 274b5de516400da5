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
use transaction::{Call, Transaction};
use watch::Watch;

type Result<T = ()> = std::result::Result<T, Errno>;

#[derive(Clone)]
pub struct Handle {
    pub key: Id,
    pub hive: Id,
    pub granted: u32,
    pub token: Token,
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
        if let Some(txn) = op.txn() {
            self.transactions[txn].as_ref()?;
        }
        let done = match *op {
            Op::Open { into, ref how, txn } => {
                let from = match how.parent {
                    Some(parent) => Some(self.handle(parent)?.key),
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
                    Write::SetIfUnchanged(..) => own.or(self.sequence)?,
                    _ => 0,
                };
                self.write(&self.handle(key)?, write, layer, expected, txn)
            }
            Op::Watch {
                key,
                filter,
                subtree,
            } => {
                let handle = self.handle(key)?;
                let orphan = self
                    .check(&handle, KEY_NOTIFY, None)
                    .map(|state| state.is_orphan(handle.key));
                let armed =
                    orphan.and_then(|orphan| if orphan { Err(Errno::NOENT) } else { Ok(()) });
                self.handles[key].as_mut()?.watch = armed.ok().map(|()| Watch { filter, subtree });
                armed
            }
            Op::Unwatch(key) => self.handles[key].as_mut()?.watch.take().map(|_| Ok(()))?,
            Op::Flush(key) => self
                .check(&self.handle(key)?, KEY_SET_VALUE, None)
                .map(drop),
            Op::Begin(txn) => {
                self.transactions[txn] = Some(Transaction::default());
                Ok(())
            }
            Op::Abort(txn) => self.transactions[txn].take().map(|_| Ok(()))?,
            Op::Commit(txn) => {
                let transaction = self.transactions[txn].as_mut()?;
                let after = transaction.check_active().and_then(|()| {
                    let after = transaction.replay(&self.state);
                    transaction.ended = Some(
                        after
                            .as_ref()
                            .map_or(REG_TXN_ABORTED, |_| REG_TXN_COMMITTED),
                    );
                    after.ok_or(Errno::AGAIN)
                });
                after.map(|after| self.publish(after))
            }
            Op::Backup { key, into } => {
                let root = self.handle(key)?.key;
                self.check_privileged(root).map(|()| {
                    self.backups[into] = Some(Backup {
                        state: self.state.clone(),
                        root,
                    });
                })
            }
            Op::Restore { key, from } => self.restore(self.handle(key)?.key, from)?,
            Op::Restart { users } => {
                self.restart(if users { USERS_KEY } else { MACHINE_KEY });
                Ok(())
            }
            Op::DeleteDuringOutage(key) => {
                let handle = self.handle(key)?;
                (self.state.keys.get(&handle.key)?.parent == Some(LAYERS_KEY)).then_some(())?;
                let result = self.write(&handle, Write::Delete, None, 0, None);
                self.restart(USERS_KEY);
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
            Some(txn) => txn
                .check_active()
                .map(|()| Cow::Owned(txn.over(&self.state))),
        }
    }

    fn check(&self, handle: &Handle, right: u32, txn: Option<usize>) -> Result<Cow<'_, State>> {
        if handle.granted & right != right {
            return Err(Errno::ACCESS);
        }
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

    fn check_hive(&self, hive: Id, txn: Option<usize>) -> Result {
        match txn.and_then(|txn| self.transactions[txn].as_ref()?.hive) {
            Some(bound) if bound != hive => Err(Errno::XDEV),
            _ => Ok(()),
        }
    }

    fn open(&mut self, into: usize, from: Option<Id>, how: &Open, txn: Option<usize>) -> Outcome {
        let fresh = self.state.tick();
        let before = self.seen(txn)?.into_owned();
        if from.is_some_and(|key| !before.keys.contains_key(&key)) {
            return Err(Errno::NOENT);
        }
        let mut after = before.clone();
        let walk::Opened {
            key,
            granted,
            created,
        } = after.open(&self.token, from, how, fresh)?;
        let hive = after.hive(key);
        if after.entries != before.entries {
            self.check_hive(hive, txn)?;
            let deleted = txn
                .and_then(|txn| self.transactions[txn].as_ref())
                .is_some_and(|txn| txn.deleted_layers.contains(after.keys[&key].name.folded));
            if deleted && after.keys[&key].parent == Some(LAYERS_KEY) {
                return Err(Errno::BUSY);
            }
            self.finish(
                Call::Create {
                    from,
                    how: how.clone(),
                    key,
                    created,
                },
                &before,
                after,
                txn,
            );
        }
        let token = self.token.clone();
        self.handles[into] = Some(Handle {
            key,
            granted,
            token,
            watch: None,
            heard: Vec::new(),
            hive,
        });
        Ok(Answer::Opened { created })
    }

    fn read(&mut self, handle: &Handle, read: Read, txn: Option<usize>) -> Outcome {
        let state = self.check(handle, read.right(), txn)?;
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
        expected: u64,
        txn: Option<usize>,
    ) -> Result {
        let key = handle.key;
        let before = self.check(handle, write.right(), txn).map(Cow::into_owned);
        if matches!(before, Ok(_) | Err(Errno::NOENT)) {
            self.check_hive(handle.hive, txn)?;
        }
        let before = before?;
        let mut after = before.clone();
        after.write(&self.token, key, write, layer, expected)?;
        self.finish(
            Call::Write {
                key,
                write,
                layer,
                expected,
            },
            &before,
            after,
            txn,
        );
        Ok(())
    }

    fn finish(&mut self, call: Call, before: &State, after: State, txn: Option<usize>) {
        match txn.and_then(|txn| self.transactions[txn].as_mut()) {
            Some(txn) => txn.record(&self.token, call, before, &after),
            None => self.publish(after),
        }
    }

    /// The layer table is restored only from a backup of `Machine`.
    fn restore(&mut self, target: Id, from: usize) -> Option<Result> {
        let backup = self.backups[from].as_ref()?;
        let in_table = self.state.keys.contains_key(&target)
            && self.state.lineage(target).any(|key| key == SYSTEM_KEY);
        if in_table || target == MACHINE_KEY && backup.root != MACHINE_KEY {
            return None;
        }
        let handles = self.handles.iter().flatten().map(|handle| handle.key);
        let held = handles.chain(
            self.transactions
                .iter()
                .flatten()
                .flat_map(Transaction::held),
        );
        let mut after = self.state.clone();
        let result = self
            .check_privileged(target)
            .and_then(|()| after.restore(target, backup, &held.collect()));
        Some(result.map(|()| self.publish(after)))
    }

    fn restart(&mut self, hive: Id) {
        for txn in self.transactions.iter_mut().flatten() {
            if txn.hive == Some(hive) {
                txn.ended.get_or_insert(REG_TXN_SOURCE_DOWN);
            }
        }
        for handle in self.handles.iter_mut().flatten() {
            if handle.watch.is_some() && handle.hive == hive {
                handle.heard = vec![watch::plain(REG_EVENT_OVERFLOW)];
            }
        }
    }

    fn publish(&mut self, after: State) {
        for handle in self.handles.iter_mut().flatten() {
            if let Some(watch) = handle.watch {
                handle.heard = watch.events(handle, &self.state, &after);
            }
        }
        self.state = after;
    }
}
