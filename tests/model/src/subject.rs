// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Performs operations on a real registry, through the client library.

use crate::answer::{Answer, Event, Info, Outcome, RawEntry, Value};
use crate::lockstep::Disagreement;
use crate::names::{join, Name, VALUE_NAMES};
use crate::op::{Op, Open, Read, Write, BACKUPS, HANDLES, TRANSACTIONS};
use kacs::{
    AccessMask, Ace, AceFlags, AceType, Acl, Control, Credentials, Descriptor, DescriptorWriter,
};
use kacs::{Emit, Encode, Member, Privileges, SidRef, Token, TokenBuilder, Writer};
use lcs_client::{
    Access, CachedKey, Create, Disposition, EntriesOf, EntryKind, Filter, Key, Registry,
};
use lcs_client::{SecurityParts, Transaction, TransactionState, ValueType, Watch};
use lcs_uapi::*;
use rustix::fs::{memfd_create, MemfdFlags};
use rustix::io::Errno;
use std::fs::File;
use std::io::Seek;

/// Where a registry runs, and what only its owner can do to it.
pub trait Machine {
    /// Makes the registry as it is on a new installation. Nothing is open.
    fn reset(&mut self);
    fn registry(&self) -> Registry;
    /// Makes later calls of this thread under `token`.
    fn attach(&mut self, token: &[u8], uid: u32) -> rustix::io::Result<()>;
    /// With every fd closed, looks for what should have gone with them.
    fn check_idle(&mut self) -> std::result::Result<(), Disagreement> {
        Ok(())
    }
    /// Whether it can do the next three. If not, no sequence asks for them.
    fn has_outages(&self) -> bool {
        false
    }
    /// Takes down the source of `Users` or of `Machine`.
    fn stop_source(&mut self, _users: bool) {}
    fn start_source(&mut self, _users: bool) {}
    fn reboot(&mut self) {}
}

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

/// The plain user's uid and gid.
const USER: u32 = 1000;

const FILLED: &str = "the model skips operations on empty slots";

fn bytes(source: &impl Emit) -> Vec<u8> {
    let mut bytes = vec![0; source.size()];
    source.emit(&mut bytes);
    bytes
}

/// A DACL that gives everyone this mask and administrators all, here and below.
struct Grant(u32);

impl Encode for Grant {
    fn encode(&self, out: &mut Writer<'_>) {
        let allow = |mask, sid| {
            Ace::new(
                AceType::ALLOW,
                AceFlags::CONTAINER_INHERIT,
                AccessMask::from_bits_retain(mask),
                sid,
            )
        };
        let mut descriptor = DescriptorWriter::new(out, Control::empty());
        descriptor.dacl(Acl::REVISION, |acl| {
            acl.push(allow(KEY_ALL_ACCESS, SidRef::SYSTEM));
            acl.push(allow(KEY_ALL_ACCESS, SidRef::ADMINISTRATORS));
            acl.push(allow(self.0, SidRef::AUTHENTICATED_USERS));
        });
        descriptor.finish(None, None);
    }
}

fn granted(descriptor: &[u8]) -> Option<u32> {
    let descriptor = Descriptor::new_checked(descriptor).ok()?;
    let everyone = descriptor
        .dacl()?
        .find(|ace| ace.sid == Some(SidRef::AUTHENTICATED_USERS));
    Some(everyone.map_or(0, |ace| ace.mask.bits()))
}

fn token(user: bool, private: &[Name]) -> Vec<u8> {
    let plain = Credentials {
        uid: USER,
        gid: USER,
        privileges: Privileges::empty(),
        ..Credentials::system()
    };
    let derived = bytes(&if user { plain } else { Credentials::system() });
    let derived = Token::new_checked(derived).expect("a derived token is well formed");
    let members: Vec<Member> = derived.members().collect();
    let private: Vec<_> = private.iter().map(|layer| layer.spelled).collect();
    bytes(&TokenBuilder {
        privileges: derived.privileges(),
        integrity: derived.integrity(),
        private_layers: &private,
        ..TokenBuilder::new(&members)
    })
}

fn value((name, value): (String, lcs_client::Value)) -> Value {
    Value {
        name,
        kind: value.kind.0,
        data: value.data,
    }
}

fn raw_entry(entry: lcs_client::Entry) -> RawEntry {
    let bare = |kind| lcs_client::Value::new(ValueType(kind), []);
    let (kind, content, guid) = match entry.kind {
        EntryKind::Value(value) => (REG_ENTRY_VALUE, value, 0),
        EntryKind::Tombstone => (REG_ENTRY_TOMBSTONE, bare(0), 0),
        EntryKind::Blanket => (REG_ENTRY_BLANKET, bare(0), 0),
        EntryKind::Key { guid, flags } => (
            REG_ENTRY_KEY,
            bare(flags.bits()),
            u128::from_le_bytes(guid.0),
        ),
        EntryKind::Hidden => (REG_ENTRY_HIDDEN, bare(0), 0),
    };
    RawEntry {
        depth: entry.depth,
        kind,
        value: value((entry.name, content)),
        layer: entry.layer,
        precedence: entry.precedence,
        flags: entry.flags.bits(),
        sequence: entry.sequence,
        guid,
    }
}

/// Only the errno of a failure is compared.
struct Failed(Errno);

impl From<lcs_client::Error> for Failed {
    fn from(error: lcs_client::Error) -> Failed {
        Failed(Errno::from_raw_os_error(error.errno()))
    }
}

type Result<T> = std::result::Result<T, Failed>;

const MISSING: Failed = Failed(Errno::NOENT);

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
                let file = scratch_file();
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

    fn read(&mut self, slot: usize, read: Read, txn: Option<usize>) -> Result<Answer> {
        let key = self.key(slot, None, txn);
        let entries = |of| {
            let listed = key.entries(of)?;
            let entries = listed.entries.into_iter().map(raw_entry).collect();
            Ok(Answer::Entries {
                entries,
                withheld: listed.withheld,
            })
        };
        Ok(match read {
            Read::Value(name) => {
                let found = key.query(name.spelled)?;
                let own = txn.and_then(|txn| self.transactions[txn].as_mut());
                *own.map_or(&mut self.sequence, |(_, sequence)| sequence) = Some(found.sequence);
                let value = value((name.spelled.into(), found.value));
                Answer::Value {
                    value,
                    layer: found.layer,
                    sequence: found.sequence,
                }
            }
            Read::Cached => {
                let cached = match &mut self.handles[slot].as_mut().expect(FILLED).cached {
                    Some(cached) => cached,
                    none => none.insert(key.cached()?),
                };
                let mut values = Vec::new();
                for Name { spelled, .. } in VALUE_NAMES {
                    let found = cached.read(spelled.as_bytes(), |found| found.cloned())?;
                    values.extend(found.map(|found| value((spelled.into(), found))));
                }
                Answer::Values(values)
            }
            Read::Values => Answer::Values(key.values()?.into_iter().map(value).collect()),
            Read::ValueAt(index) => {
                Answer::Values(vec![value(key.value_at(index)?.ok_or(MISSING)?)])
            }
            Read::Subkeys => {
                let subkeys = key.subkeys()?.into_iter();
                Answer::Subkeys(
                    subkeys
                        .map(|subkey| (subkey.name, subkey.flags.bits()))
                        .collect(),
                )
            }
            Read::SubkeyAt(index) => {
                let subkey = key.subkey_at(index)?.ok_or(MISSING)?;
                Answer::Subkey {
                    name: subkey.name,
                    subkeys: subkey.subkeys,
                    values: subkey.values,
                }
            }
            Read::Info => {
                let info = key.info()?;
                Answer::Info(Info {
                    guid: u128::from_le_bytes(key.identity()?.guid.0),
                    name: info.name,
                    written: info.last_write_time,
                    subkeys: info.subkeys,
                    values: info.values,
                    max_subkey_name: info.max_subkey_name_len,
                    max_value_name: info.max_value_name_len,
                    max_data: info.max_value_data_len,
                    flags: (u32::from(info.volatile) * REG_KEY_VOLATILE)
                        | (u32::from(info.link) * REG_KEY_LINK),
                })
            }
            Read::Path => {
                let identity = key.identity()?;
                Answer::Path {
                    path: identity.path,
                    guid: u128::from_le_bytes(identity.guid.0),
                    granted: identity.granted.bits(),
                    flags: identity.flags.bits(),
                }
            }
            Read::Security => Answer::Grant(
                granted(&key.security(SecurityParts::DACL)?).ok_or(Failed(Errno::BADMSG))?,
            ),
            Read::EntriesOfValue(name) => return entries(EntriesOf::Value(name.spelled)),
            Read::EntriesOfValues => return entries(EntriesOf::Values),
            Read::EntriesOfSubkey(name) => return entries(EntriesOf::Subkey(name.spelled)),
            Read::EntriesOfSubkeys => return entries(EntriesOf::Subkeys),
            Read::EntriesOfLayer(name) => return entries(EntriesOf::Layer(name.spelled)),
        })
    }
}

pub fn scratch_file() -> File {
    memfd_create("backup", MemfdFlags::CLOEXEC)
        .expect("a file in memory can be made")
        .into()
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
        Write::Grant(mask) => key.set_security(SecurityParts::DACL, &bytes(&Grant(mask))),
    }
}
