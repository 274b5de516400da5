// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The operations that sequences are made of. They name handles, transactions and backups by slot,
//! and one that uses an empty slot is skipped, so any part of a sequence is again a sequence.

use crate::names::{join, Data, Name};
use lcs_uapi::MAXIMUM_ALLOWED;
use std::fmt;

pub const HANDLES: usize = 12;
/// The last handle, which sequences leave to audits.
pub const SPARE: usize = HANDLES - 1;
pub const TRANSACTIONS: usize = 3;
pub const BACKUPS: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// Later calls are made as root or as a plain user, with these private layers.
    Become {
        user: bool,
        private: Vec<Name>,
    },
    /// Opens or creates a key. Success closes the handle that was in the slot.
    Open {
        into: usize,
        how: Open,
        txn: Option<usize>,
    },
    Close(usize),
    Read {
        key: usize,
        read: Read,
        txn: Option<usize>,
    },
    Write {
        key: usize,
        write: Write,
        layer: Option<Name>,
        txn: Option<usize>,
    },
    /// Disarms the handle first.
    Watch {
        key: usize,
        filter: u32,
        subtree: bool,
    },
    Unwatch(usize),
    Flush(usize),
    /// Aborts the transaction that was in the slot.
    Begin(usize),
    Commit(usize),
    Abort(usize),
    Status(usize),
    Backup {
        key: usize,
        into: usize,
    },
    Restore {
        key: usize,
        from: usize,
    },
    /// Takes the source of a hive down and brings it back.
    Restart {
        users: bool,
    },
    /// Deletes the open key while the source of `Users` is down, and brings that back.
    DeleteDuringOutage(usize),
    /// Closes everything, and starts a new kernel on what the sources keep on disk.
    Reboot,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Open {
    pub parent: Option<usize>,
    pub path: Vec<Name>,
    pub layer: Option<Name>,
    pub access: u32,
    pub create: bool,
    pub volatile: bool,
    /// `REG_OPEN_LINK` or `REG_OPTION_CREATE_LINK`.
    pub link: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Read {
    /// Remembers the sequence that it reads, for conditional writes.
    Value(Name),
    /// Every name of the universe, through the handle's cache in the client.
    Cached,
    Values,
    ValueAt(u32),
    Subkeys,
    SubkeyAt(u32),
    Info,
    Path,
    Security,
    EntriesOfValue(Name),
    EntriesOfValues,
    EntriesOfSubkey(Name),
    EntriesOfSubkeys,
    EntriesOfLayer(Name),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Write {
    Set(Name, Data),
    /// Expects the sequence last read in this transaction, or else the one last read in none.
    SetIfUnchanged(Name, Data),
    /// Two values in one call, which may be the same one.
    SetBatch([(Name, Data); 2]),
    Unset(Name),
    Blanket(bool),
    Delete,
    Hide,
    Unhide(Name),
    /// Sets a DACL that gives everyone this mask.
    Grant(u32),
}

impl Open {
    /// A plain open from a hive, for all the rights there are.
    pub fn of(path: &[Name]) -> Open {
        Open {
            parent: None,
            path: path.to_vec(),
            layer: None,
            access: MAXIMUM_ALLOWED,
            create: false,
            volatile: false,
            link: false,
        }
    }
}

impl Read {
    /// Whether its ioctl has a `txn_fd`.
    pub fn takes_transaction(self) -> bool {
        !matches!(self, Read::Info | Read::Security | Read::Cached)
    }
}

/// The name of a variant, without its fields.
fn variant(value: &impl fmt::Debug) -> String {
    let mut text = format!("{value:?}");
    text.truncate(text.find(['(', ' ']).unwrap_or(text.len()));
    text
}

impl Op {
    /// An open outside any transaction, as are the next two.
    pub fn open(into: usize, how: Open) -> Op {
        let txn = None;
        Op::Open { into, how, txn }
    }

    pub fn read(key: usize, read: Read) -> Op {
        let txn = None;
        Op::Read { key, read, txn }
    }

    pub fn write(key: usize, write: Write, layer: Option<Name>) -> Op {
        Op::Write {
            key,
            write,
            layer,
            txn: None,
        }
    }

    pub fn txn(&self) -> Option<usize> {
        match self {
            Op::Open { txn, .. } | Op::Read { txn, .. } | Op::Write { txn, .. } => *txn,
            _ => None,
        }
    }

    /// What it is counted as.
    pub fn kind(&self) -> String {
        match self {
            Op::Open { how, .. } if how.create => "Create".into(),
            Op::Read { read, .. } => format!("Read{}", variant(read)),
            Op::Write { write, .. } => variant(write),
            other => variant(other),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut named = None;
        match self {
            Op::Become { user, private } => {
                let who = if *user { "the user" } else { "root" };
                write!(f, "become {who}, private layers {private:?}")?;
            }
            Op::Open { into, how, .. } => {
                let verb = if how.create { "create" } else { "open" };
                let parent = how.parent.map(|key| format!("k{key}\\"));
                write!(
                    f,
                    "k{into} = {verb} {}{}",
                    parent.unwrap_or_default(),
                    join(&how.path)
                )?;
                for (set, flag) in [(how.volatile, " volatile"), (how.link, " link")] {
                    f.write_str(if set { flag } else { "" })?;
                }
                if how.access != MAXIMUM_ALLOWED {
                    write!(f, " access {:#x}", how.access)?;
                }
                named = how.layer;
            }
            Op::Close(key) => write!(f, "close k{key}")?,
            Op::Read { key, read, .. } => write!(f, "k{key}: read {read:?}")?,
            Op::Write {
                key, write, layer, ..
            } => {
                write!(f, "k{key}: {write:?}")?;
                named = *layer;
            }
            Op::Watch {
                key,
                filter,
                subtree,
            } => write!(f, "k{key}: watch, filter {filter}, subtree {subtree}")?,
            Op::Unwatch(key) => write!(f, "k{key}: stop watching")?,
            Op::Flush(key) => write!(f, "k{key}: flush")?,
            Op::Begin(txn) => write!(f, "t{txn} = begin")?,
            Op::Commit(txn) => write!(f, "commit t{txn}")?,
            Op::Abort(txn) => write!(f, "close t{txn}")?,
            Op::Status(txn) => write!(f, "status of t{txn}")?,
            Op::Backup { key, into } => write!(f, "b{into} = back up k{key}")?,
            Op::Restore { key, from } => write!(f, "k{key}: restore b{from}")?,
            Op::Restart { users } => {
                let hive = if *users { "Users" } else { "Machine" };
                write!(f, "restart the source of {hive}")?;
            }
            Op::DeleteDuringOutage(key) => write!(f, "k{key}: Delete while Users is down")?,
            Op::Reboot => f.write_str("reboot")?,
        }
        if let Some(layer) = named {
            write!(f, " in layer {layer:?}")?;
        }
        self.txn().map_or(Ok(()), |txn| write!(f, " in t{txn}"))
    }
}
