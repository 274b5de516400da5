// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An open key: what it is, and the calls on it as a whole. Each file beside this one adds the
//! methods for one of its parts.

mod backdate;
mod deletions;
#[cfg(feature = "serde")]
mod deserialize;
mod entries;
#[cfg(feature = "serde")]
pub(crate) mod load;
mod names;
mod open;
mod security;
#[cfg(feature = "serde")]
mod store;
mod values;

use std::fmt;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::{Arc, Weak};

use lcs_uapi as uapi;

pub use self::backdate::Backdated;
pub use self::entries::{Entries, EntriesOf, Entry, EntryFlags, EntryKind};
pub use self::names::{Subkey, SubkeyInfo};
pub use self::open::{Create, Disposition};
pub use self::security::SecurityParts;
pub use self::values::Resolved;
use crate::backend::{Handle, Raw};
use crate::buffer::text;
use crate::{Access, Error, Operation, Registry, Result, Transaction};

/// A handle to a key, with the rights that were granted when it was opened. Clones share it, and
/// the last one closes it.
#[derive(Clone)]
pub struct Key {
    pub(crate) registry: Registry,
    pub(crate) handle: Arc<Handle>,
    pub(crate) path: Arc<str>,
    /// The opener listed the rights, and so may be allowed more than the handle has.
    listed_rights: bool,
}

/// What identifies a key, whatever its path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Guid(pub [u8; 16]);

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        uuid::Uuid::from_bytes(self.0).fmt(f)
    }
}

bitflags::bitflags! {
    /// What kind of key it is.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct KeyFlags: u32 {
        /// It is gone after a reboot.
        const VOLATILE = uapi::REG_KEY_VOLATILE;
        /// Its default value names the key that it stands for.
        const LINK = uapi::REG_KEY_LINK;
        /// No layer names the key any more.
        const ORPHAN = uapi::REG_KEY_ORPHAN;
    }
}

/// What any handle may know about its key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// From the hive, as stored, with links resolved.
    pub path: String,
    /// The same through every path and link.
    pub guid: Guid,
    /// The rights that this handle has.
    pub granted: Access,
    /// What kind of key it is.
    pub flags: KeyFlags,
}

/// A key's counts and sizes. Lengths are in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyInfo {
    /// The last component of its path.
    pub name: String,
    /// Unix nanoseconds.
    pub last_write_time: u64,
    /// How many are visible.
    pub subkeys: u32,
    /// How many are visible.
    pub values: u32,
    /// Of the longest name among its subkeys.
    pub max_subkey_name_len: u32,
    /// Of the longest name among its values.
    pub max_value_name_len: u32,
    /// Of its largest value.
    pub max_value_data_len: u32,
    /// Of its security descriptor.
    pub descriptor_len: u32,
    /// It is gone after a reboot.
    pub volatile: bool,
    /// It stands for another key.
    pub link: bool,
    /// Grows with every commit that touches the hive.
    pub hive_generation: u64,
}

impl Key {
    pub(crate) fn new(registry: Registry, handle: Handle, path: String) -> Self {
        Self {
            registry,
            handle: Arc::new(handle),
            path: path.into(),
            listed_rights: false,
        }
    }

    /// The same handle, writing into `layer` and opening subkeys for it. Reads still resolve all
    /// layers.
    pub fn in_layer<'a>(&self, layer: impl Into<Option<&'a str>>) -> Self {
        self.through(self.registry.in_layer(layer))
    }

    /// The same handle, inside `transaction`. `None` takes a key out of one that has ended.
    pub fn in_transaction<'a>(&self, transaction: impl Into<Option<&'a Transaction>>) -> Self {
        self.through(self.registry.in_transaction(transaction))
    }

    fn through(&self, registry: Registry) -> Self {
        Self {
            registry,
            handle: self.handle.clone(),
            path: self.path.clone(),
            listed_rights: self.listed_rights,
        }
    }

    /// The connection, with this key's layer and transaction.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// The path that the key was opened with. [`identity`](Self::identity) has the real one.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The fd, to pass to another process; `None` for a registry in this process.
    pub fn as_fd(&self) -> Option<BorrowedFd<'_>> {
        self.handle.kernel_fd()
    }

    /// Runs a call, giving it the transaction's fd, and describes its failure.
    pub(crate) fn call<T>(
        &self,
        operation: Operation,
        rights: Access,
        call: impl FnOnce(i32) -> Raw<T>,
    ) -> Result<T> {
        let outcome = self.registry.with_txn_fd(call);
        outcome.map_err(|errno| self.failure(errno, operation, rights))
    }

    #[cold]
    fn failure(&self, errno: i32, operation: Operation, rights: Access) -> Error {
        let error = Error::new(errno, operation, &self.path).needing(rights);
        if errno != libc::EACCES || !self.listed_rights || rights.is_empty() {
            return error;
        }
        match self.identity().map(|it| rights - it.granted) {
            Ok(lacking) if !lacking.is_empty() => error.because(
                crate::ErrorKind::Denied,
                format!("access denied: needs {lacking}, and the key was opened without it"),
            ),
            _ => error,
        }
    }

    /// As [`call`](Self::call), for one that edits the layer, whose name it is given too.
    fn edit<T>(
        &self,
        operation: Operation,
        rights: Access,
        call: impl FnOnce(i32, &str) -> Raw<T>,
    ) -> Result<()> {
        let layer = self.registry.layer.as_deref();
        let outcome = self.call(operation, rights, |txn_fd| {
            call(txn_fd, layer.unwrap_or(""))
        });
        let describe = |error: Error| self.registry.with_cause(error.in_layer(layer), 0);
        outcome.map(drop).map_err(describe)
    }

    /// The key's real path and GUID, and this handle's rights. It needs no right.
    pub fn identity(&self) -> Result<Identity> {
        self.call(Operation::Read, Access::empty(), |txn_fd| {
            let (args, path) = self.handle.query_key_path(txn_fd)?;
            Ok(Identity {
                path: text(path)?,
                guid: Guid(args.guid),
                granted: Access::from_bits_retain(args.granted_access),
                flags: KeyFlags::from_bits_retain(args.flags),
            })
        })
    }

    /// Describes the committed key, also inside a transaction.
    pub fn info(&self) -> Result<KeyInfo> {
        self.call(Operation::Read, Access::READ_CONTROL, |_| {
            let (args, name) = self.handle.query_key_info()?;
            Ok(KeyInfo {
                name: text(name)?,
                last_write_time: args.last_write_time,
                subkeys: args.subkey_count,
                values: args.value_count,
                max_subkey_name_len: args.max_subkey_name_len,
                max_value_name_len: args.max_value_name_len,
                max_value_data_len: args.max_value_data_size,
                descriptor_len: args.sd_size,
                volatile: args.volatile_key != 0,
                link: args.symlink != 0,
                hive_generation: args.hive_generation,
            })
        })
    }

    /// Has the transaction's commit fail with [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if
    /// anybody else changes the key's values or its descriptor from now on.
    pub fn expect_unchanged(&self) -> Result<()> {
        self.call(Operation::Read, Access::QUERY_VALUE, |txn_fd| {
            self.handle.expect_unchanged(txn_fd).map(drop)
        })
    }

    /// Returns when every write to the hive is on disk.
    pub fn flush(&self) -> Result<()> {
        self.call(Operation::Flush, Access::SET_VALUE, |_| {
            self.handle.command(uapi::REG_IOC_FLUSH).map(drop)
        })
    }

    /// Writes the subtree, with all its layers, to a file, pipe or socket. If a signal comes
    /// while it waits for the stream, this and [`Key::restore`] fail with `EINTR`.
    pub fn backup(&self, to: impl AsFd) -> Result<()> {
        let backup = |_| self.handle.backup(to.as_fd().as_raw_fd()).map(drop);
        self.call(Operation::Backup, Access::empty(), backup)
    }

    /// Replaces the key's content with a backup, all or nothing. It is no part of a transaction, so
    /// a what-if refuses it with `EOPNOTSUPP`.
    pub fn restore(&self, from: impl AsFd) -> Result<()> {
        let transaction = self.registry.transaction.as_ref().and_then(Weak::upgrade);
        if transaction.is_some_and(|handle| handle.what_if) {
            return Err(Error::new(libc::EOPNOTSUPP, Operation::Restore, &self.path));
        }
        let restore = |_| self.handle.restore(from.as_fd().as_raw_fd()).map(drop);
        self.call(Operation::Restore, Access::empty(), restore)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("path", &self.path)
            .field("layer", &self.registry.layer)
            .finish_non_exhaustive()
    }
}
