// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Path entries: listing a key's subkeys, and deleting, hiding and unhiding a name in a layer.

use crate::buffer::{text, Records};
use crate::{Access, Key, KeyFlags, Operation, OrMissing, Result};

/// One of [`Key::subkeys`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subkey {
    /// As stored.
    pub name: String,
    /// What kind of key it is.
    pub flags: KeyFlags,
}

/// The counts are 0 for a subkey that the caller could not open for `READ_CONTROL`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SubkeyInfo {
    /// As stored.
    pub name: String,
    /// Unix nanoseconds.
    pub last_write_time: u64,
    /// How many it has itself.
    pub subkeys: u32,
    /// How many it has.
    pub values: u32,
}

impl Key {
    /// The visible subkeys at one moment, in the order of their folded names.
    pub fn subkeys(&self) -> Result<Vec<Subkey>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            Records::all(&self.handle.query_subkeys(txn_fd)?.1, |record| {
                Ok(Subkey {
                    name: record.name()?,
                    flags: KeyFlags::from_bits_retain(record.u32()?),
                })
            })
        })
    }

    /// One subkey by its position; `None` past the last.
    pub fn subkey_at(&self, index: u32) -> Result<Option<SubkeyInfo>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            let (args, name) = self.handle.enum_subkey(txn_fd, index)?;
            Ok(SubkeyInfo {
                name: text(name)?,
                last_write_time: args.last_write_time,
                subkeys: args.subkey_count,
                values: args.value_count,
            })
        })
        .or_missing()
    }

    /// Removes the layer's name for this key. It must name no subkey.
    pub fn delete(&self) -> Result<()> {
        self.edit(Operation::Delete, Access::DELETE, |txn_fd, layer| {
            self.handle.delete_key(txn_fd, layer)
        })
    }

    /// As [`delete`](Self::delete), and leaves a HIDDEN entry that masks lower layers.
    pub fn hide(&self) -> Result<()> {
        self.edit(Operation::Hide, Access::DELETE, |txn_fd, layer| {
            self.handle.hide_key(txn_fd, layer)
        })
    }

    /// Removes the layer's HIDDEN entry for the subkey `name`.
    pub fn unhide(&self, name: &str) -> Result<()> {
        let unhide = |txn_fd, layer: &str| self.handle.unhide_key(txn_fd, layer, name);
        self.edit(Operation::Unhide, Access::CREATE_SUB_KEY, unhide)
    }
}
