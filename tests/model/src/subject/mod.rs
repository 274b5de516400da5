// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Performs operations on a real registry, through the client library.

mod read;
mod security;

use crate::answer::{Answer, Event, Outcome};
use crate::machine::{backup_file, Machine};
use crate::names::{join, Name};
use crate::op::{Op, Open, Write, BACKUPS, HANDLES, TRANSACTIONS};
use lcs_client::{Access, CachedKey, Create, Disposition, Filter, Key};
use lcs_client::{SecurityParts, Transaction, TransactionState, ValueType, Watch};
use lcs_uapi::*;
use rustix::io::Errno;
use security::{granting, token, USER};
use std::fs::File;
use std::io::Seek;

struct Handle {
    key: Key,
    watch: Option<Watch>,
    cached: Option<CachedKey>,
}

/// Its slots are filled just as the model's are, for as long as the two agree.
pub struct Subject<'a, M: ?Sized> {
    pub machine: &'a mut M,
    handles: [Option<Handle>; HANDLES],
    /// With the sequence last read in each.
    transactions: [Option<(Transaction, Option<u64>)>; TRANSACTIONS],
    backups: [Option<File>; BACKUPS],
    sequence: Option<u64>,
}

const FILLED: &str = "the model skips operations on empty slots";

/// Only the errno of a failure is compared.
struct Failed(Errno);

impl From<lcs_client::Error> for Failed {
    fn from(error: lcs_client::Error) -> Failed {
        Failed(Errno::from_raw_os_error(error.errno()))
    }
}

type Result<T> = std::result::Result<T, Failed>;

impl<'a, M: Machine + ?Sized> Subject<'a, M> {
    pub fn new(machine: &'a mut M) -> Self {
        Subject {
            machine,
            handles: Default::default(),
            transactions: Default::default(),
            backups: Default::default(),
            sequence: None,
        }
    }

    pub fn apply(&mut self, op: &Op) -> Outcome {
        self.perform(op).map_err(|Failed(errno)| errno)
    }

    /// Takes the events that are queued for a handle.
    pub fn events(&mut self, slot: usize) -> Vec<Event> {
        let Some(Handle {
            watch: Some(watch), ..
        }) = &mut self.handles[slot]
        else {
            return Vec::new();
        };
        let queued = std::iter::from_fn(|| watch.try_next().expect("an armed handle can be read"));
        let event = |event: lcs_client::Event| Event {
            path: event
                .path
                .split_terminator('\\')
                .map(|name| format!("{name}\\"))
                .collect(),
            kind: event.kind as u32,
            name: event.name,
        };
        queued.map(event).collect()
    }

    fn transaction(&self, txn: usize) -> &Transaction {
        &self.transactions[txn].as_ref().expect(FILLED).0
    }

    fn key(&self, slot: usize, layer: Option<Name>, txn: Option<usize>) -> Key {
        let key = &self.handles[slot].as_ref().expect(FILLED).key;
        key.in_layer(layer.map(|layer| layer.spelled))
            .in_transaction(txn.map(|txn| self.transaction(txn)))
    }

    fn perform(&mut self, op: &Op) -> Result<Answer> {
        match *op {
            Op::Become { user, ref private } => self
                .machine
                .attach(&token(user, private), if user { USER } else { 0 })
                .map_err(Failed)?,
            Op::Open { into, ref how, txn } => {
                let (key, disposition) = self.open(how, txn)?;
                self.handles[into] = Some(Handle {
                    key,
                    watch: None,
                    cached: None,
                });
                return Ok(Answer::Opened {
                    created: disposition == Disposition::Created,
                });
            }
            Op::Close(key) => self.handles[key] = None,
            Op::Read { key, read, txn } => return self.read(key, read, txn),
            Op::Write {
                key,
                write,
                layer,
                txn,
            } => {
                let own = txn.and_then(|txn| self.transactions[txn].as_ref()?.1);
                perform_write(&self.key(key, layer, txn), write, own.or(self.sequence))?;
            }
            Op::Watch {
                key: slot,
                filter,
                subtree,
            } => {
                let (key, filter) = (self.key(slot, None, None), Filter::from_bits_retain(filter));
                let watch = &mut self.handles[slot].as_mut().expect(FILLED).watch;
                *watch = None;
                *watch = Some(if subtree {
                    key.watch_subtree(filter)
                } else {
                    key.watch(filter)
                }?);
            }
            Op::Unwatch(key) => self.handles[key].as_mut().expect(FILLED).watch = None,
            Op::Flush(key) => self.key(key, None, None).flush()?,
            Op::Begin(txn) => {
                self.transactions[txn] = Some((self.machine.registry().begin()?, None))
            }
            Op::Commit(txn) => self.transaction(txn).commit()?,
            Op::Abort(txn) => self.transactions[txn] = None,
            Op::Status(txn) => {
                return Ok(Answer::Status(match self.transaction(txn).state()? {
                    TransactionState::Unbound => REG_TXN_ACTIVE_UNBOUND,
                    TransactionState::Bound => REG_TXN_ACTIVE_BOUND,
                    TransactionState::Committed => REG_TXN_COMMITTED,
                    TransactionState::Aborted { .. } => REG_TXN_ABORTED,
                    TransactionState::SourceDown => REG_TXN_SOURCE_DOWN,
                    _ => REG_TXN_TIMED_OUT,
                }))
            }
            Op::Backup { key, into } => {
                let file = backup_file();
                self.key(key, None, None).backup(&file)?;
                self.backups[into] = Some(file);
            }
            Op::Restore { key, from } => {
                let mut file = self.backups[from].as_ref().expect(FILLED);
                file.rewind().expect("a file in memory can seek");
                self.key(key, None, None).restore(file)?;
            }
            Op::Restart { users } => {
                self.machine.stop_source(users);
                self.machine.start_source(users);
            }
            Op::DeleteDuringOutage(key) => {
                self.machine.stop_source(true);
                let deleted = self.key(key, None, None).delete();
                self.machine.start_source(true);
                deleted?;
            }
            Op::Reboot => {
                (self.handles, self.transactions, self.sequence) = Default::default();
                self.machine.reboot();
            }
        }
        Ok(Answer::Done)
    }

    fn open(&self, how: &Open, txn: Option<usize>) -> Result<(Key, Disposition)> {
        let (path, access) = (join(&how.path), Access::from_bits_retain(how.access));
        let mut kind = Create::empty();
        kind.set(Create::VOLATILE, how.volatile);
        kind.set(Create::LINK, how.link);
        macro_rules! from {
            ($start:expr) => {
                match (how.create, how.link) {
                    (true, _) => $start.create_with(&path, access, kind)?,
                    (false, true) => ($start.open_link(&path, access)?, Disposition::Opened),
                    (false, false) => ($start.open(&path, access)?, Disposition::Opened),
                }
            };
        }
        let registry = self
            .machine
            .registry()
            .in_layer(how.layer.map(|layer| layer.spelled));
        Ok(match how.parent {
            Some(parent) => from!(self.key(parent, how.layer, txn)),
            None => from!(registry.in_transaction(txn.map(|txn| self.transaction(txn)))),
        })
    }
}

fn perform_write(key: &Key, write: Write, sequence: Option<u64>) -> lcs_client::Result<()> {
    match write {
        Write::Set(name, data) => {
            key.set_raw(name.spelled, ValueType(data.kind()), &data.bytes(), 0)
        }
        Write::SetIfUnchanged(name, data) => key.set_raw(
            name.spelled,
            ValueType(data.kind()),
            &data.bytes(),
            sequence.expect(FILLED),
        ),
        Write::SetBatch(values) => {
            let values =
                values.map(|(name, data)| (name.spelled, ValueType(data.kind()), data.bytes()));
            key.set_all(
                values
                    .iter()
                    .map(|(name, kind, data)| (*name, *kind, &data[..])),
            )
        }
        Write::Unset(name) => key.unset(name.spelled),
        Write::Blanket(on) => key.set_blanket(on),
        Write::Delete => key.delete(),
        Write::Hide => key.hide(),
        Write::Unhide(name) => key.unhide(name.spelled),
        Write::Grant(mask) => key.set_security(SecurityParts::DACL, &granting(mask)),
    }
}
