// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Path entries: listing a key's subkeys, and deleting, hiding and unhiding a name in a layer.

use lcs_uapi as uapi;

use crate::buffer::{address, length, text, Records};
use crate::{Access, Key, KeyFlags, Operation, OrMissing, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subkey {
    pub name: String,
    pub flags: KeyFlags,
}

/// The counts are 0 for a subkey that the caller could not open for `READ_CONTROL`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SubkeyInfo {
    pub name: String,
    /// Unix nanoseconds.
    pub last_write_time: u64,
    pub subkeys: u32,
    pub values: u32,
}

impl Key {
    /// The visible subkeys at one moment, in the order of their folded names.
    pub fn subkeys(&self) -> Result<Vec<Subkey>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            Records::all(
                &self.batch(uapi::REG_IOC_QUERY_SUBKEYS_BATCH, txn_fd)?,
                |record| {
                    Ok(Subkey {
                        name: record.name()?,
                        flags: KeyFlags::from_bits_retain(record.u32()?),
                    })
                },
            )
        })
    }

    /// One subkey by its position; `None` past the last.
    pub fn subkey_at(&self, index: u32) -> Result<Option<SubkeyInfo>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            let mut args = uapi::reg_enum_subkey_args {
                index,
                txn_fd,
                ..Default::default()
            };
            // SAFETY: the call takes this structure, whose one pointer is the buffer.
            let name = unsafe {
                self.handle
                    .fetch(uapi::REG_IOC_ENUM_SUBKEYS, &mut args, 256, |args| {
                        (&mut args.name_ptr, &mut args.name_len)
                    })
            }?;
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
        self.remove_name(Operation::Delete, uapi::REG_IOC_DELETE_KEY)
    }

    /// As [`delete`](Self::delete), and leaves a HIDDEN entry that masks lower layers.
    pub fn hide(&self) -> Result<()> {
        self.remove_name(Operation::Hide, uapi::REG_IOC_HIDE_KEY)
    }

    fn remove_name(&self, operation: Operation, command: u32) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        self.call(operation, Access::DELETE, |txn_fd| {
            let mut args = uapi::reg_delete_key_args {
                layer_len: length(layer),
                layer_ptr: address(layer),
                txn_fd,
                ..Default::default()
            };
            // SAFETY: the layer's name is readable for its length.
            unsafe { self.handle.ioctl(command, &mut args) }.map(drop)
        })
    }

    /// Removes the layer's HIDDEN entry for the subkey `name`.
    pub fn unhide(&self, name: &str) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        self.call(Operation::Unhide, Access::CREATE_SUB_KEY, |txn_fd| {
            let mut args = uapi::reg_unhide_key_args {
                name_len: length(name),
                name_ptr: address(name),
                layer_len: length(layer),
                layer_ptr: address(layer),
                txn_fd,
                ..Default::default()
            };
            // SAFETY: both names are readable for their lengths.
            unsafe { self.handle.ioctl(uapi::REG_IOC_UNHIDE_KEY, &mut args) }.map(drop)
        })
    }
}
