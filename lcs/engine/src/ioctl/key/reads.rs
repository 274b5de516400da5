// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls that read a key.

use super::Call;
use crate::ioctl::text::Text;
use crate::ioctl::{reply, zero, zero_bytes, Caller, Out};
use crate::key::explain::{Inquiry, Part};
use crate::key::found::Found;
use crate::key::output::Output;
use core::sync::atomic::Ordering::SeqCst;
use kacs::Parts;
use lcs_platform::{Result, EINVAL};
use lcs_uapi::{self as uapi, Plain, KEY_ENUMERATE_SUB_KEYS, KEY_QUERY_VALUE, READ_CONTROL};

impl<C: Caller> Call<'_, C> {
    #[inline(never)]
    pub(super) fn query_value(&self) -> Result {
        let mut args = uapi::reg_query_value_args::default();
        self.caller.read(self.arg, args.as_bytes_mut())?;
        zero(args._pad0 | args._pad1)?;
        let (mut text, mut found) = (Text::new(), Found::default());
        let name = self.value_name(&mut text, args.name_ptr, args.name_len)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        let warm = match args.txn_fd {
            -1 => key.query_warm(name, &mut found),
            _ => None,
        };
        match warm {
            Some(outcome) => outcome?,
            None => key.query(name, self.transaction(args.txn_fd)?.as_deref(), &mut found)?,
        }
        let _copying;
        let (data, layer) = match &found.shared {
            None => (&*found.data, &*found.layer),
            Some((data, layer)) => {
                _copying = self.key.charge_copy(data)?;
                (&**data, layer.spelling())
            }
        };
        (args.type_, args.sequence, args.layer_len) =
            (found.kind, found.sequence.0, layer.len() as u32);
        let data = Out::new(args.data_ptr, &mut args.data_len, data);
        let layer = Out {
            address: args.layer_ptr,
            room: args.layer_buf_len,
            content: if args.layer_buf_len == 0 { &[] } else { layer },
        };
        reply(self.caller, self.arg, &args, &[data, layer])
    }

    #[inline(never)]
    pub(super) fn all_values(&self) -> Result {
        self.batch(|room, fd| {
            let key = self.key.permit::<KEY_QUERY_VALUE>()?;
            key.all_values(room, self.transaction(fd)?.as_deref())
        })
    }

    #[inline(never)]
    pub(super) fn all_subkeys(&self) -> Result {
        self.batch(|room, fd| {
            let key = self.key.permit::<KEY_ENUMERATE_SUB_KEYS>()?;
            key.all_subkeys(room, self.transaction(fd)?.as_deref())
        })
    }

    /// Replies with what `list` makes of the buffer's size and the transaction's fd.
    fn batch<'k>(&self, list: impl FnOnce(u32, i32) -> Result<Output<'k>>) -> Result {
        let mut args: uapi::reg_query_values_batch_args = self.arguments()?;
        zero(args._pad)?;
        let output = list(args.buf_len, args.txn_fd)?;
        (args.buf_len, args.count) = output.totals()?;
        output.reply(self.caller, self.arg, &args, args.buf_ptr)
    }

    #[inline(never)]
    pub(super) fn enum_value(&self) -> Result {
        let mut args: uapi::reg_enum_value_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        let (name, value) = key.value_at(args.index, self.transaction(args.txn_fd)?.as_deref())?;
        let _copying = self.key.charge_copy(&value.data)?;
        args.type_ = value.kind;
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        let data = Out::new(args.data_ptr, &mut args.data_len, &value.data);
        reply(self.caller, self.arg, &args, &[name, data])
    }

    #[inline(never)]
    pub(super) fn enum_subkey(&self) -> Result {
        let mut args: uapi::reg_enum_subkey_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_ENUMERATE_SUB_KEYS>()?;
        let transaction = self.transaction(args.txn_fd)?;
        let who = self.caller.identity()?;
        let (name, record, counts) = key.subkey_at(&who, args.index, transaction.as_deref())?;
        args.last_write_time = record.last_write as u64;
        (args.subkey_count, args.value_count) = (counts.subkeys as u32, counts.values as u32);
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        reply(self.caller, self.arg, &args, &[name])
    }

    #[inline(never)]
    pub(super) fn info(&self) -> Result {
        let args: uapi::reg_query_key_info_args = self.arguments()?;
        zero(args._pad0).and(zero_bytes(&args._pad1))?;
        // Read first: it may be older than the rest, which only makes a caller look again.
        let hive_generation = self.key.at.hive.generation.load(SeqCst);
        let (name, record, counts) = self.key.permit::<READ_CONTROL>()?.info()?;
        let mut args = uapi::reg_query_key_info_args {
            last_write_time: record.last_write as u64,
            subkey_count: counts.subkeys as u32,
            value_count: counts.values as u32,
            max_subkey_name_len: counts.longest_subkey_name as u32,
            max_value_name_len: counts.longest_value_name as u32,
            max_value_data_size: counts.largest_data as u32,
            sd_size: record.descriptor.as_bytes().len() as u32,
            volatile_key: record.is_volatile().into(),
            symlink: record.is_link().into(),
            hive_generation,
            ..args
        };
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        reply(self.caller, self.arg, &args, &[name])
    }

    #[inline(never)]
    pub(super) fn path(&self) -> Result {
        let mut args: uapi::reg_query_key_path_args = self.arguments()?;
        let (record, is_orphan, path) =
            self.key.locate(self.transaction(args.txn_fd)?.as_deref())?;
        (args.guid, args.granted_access) = (record.guid.0, self.key.granted.bits());
        args.flags = record.flags | if is_orphan { uapi::REG_KEY_ORPHAN } else { 0 };
        let path = Out::new(args.path_ptr, &mut args.path_len, &path);
        reply(self.caller, self.arg, &args, &[path])
    }

    #[inline(never)]
    pub(super) fn entries(&self) -> Result {
        let mut args: uapi::reg_query_entries_args = self.arguments()?;
        let (mut text, address, len) = (Text::new(), args.name_ptr, args.name_len);
        let (who, transaction) = (self.caller.identity()?, self.transaction(args.txn_fd)?);
        let part = args.scope >> uapi::REG_ENTRIES_PART_SHIFT;
        let scope = args.scope ^ part << uapi::REG_ENTRIES_PART_SHIFT;
        let inquiry = Inquiry {
            part: Part(part),
            who: &who,
            room: args.buf_len,
            transaction: transaction.as_deref(),
        };
        let name = match scope {
            uapi::REG_ENTRIES_OF_VALUES | uapi::REG_ENTRIES_OF_SUBKEYS => {
                zero(len).map(|()| None)?
            }
            _ if part != 0 => return Err(EINVAL),
            uapi::REG_ENTRIES_OF_VALUE => Some(self.value_name(&mut text, address, len)?),
            uapi::REG_ENTRIES_OF_SUBKEY => Some(self.component(&mut text, address, len)?),
            uapi::REG_ENTRIES_OF_LAYER..=uapi::REG_ENTRIES_OF_DELETIONS => None,
            _ => return Err(EINVAL),
        };
        let (output, withheld) = match scope {
            uapi::REG_ENTRIES_OF_VALUE | uapi::REG_ENTRIES_OF_VALUES => {
                self.key.permit()?.value_entries(&inquiry, name)
            }
            uapi::REG_ENTRIES_OF_LAYER | uapi::REG_ENTRIES_OF_WHOLE_LAYER => {
                let layer = self.layer(address, len)?;
                let whole = scope == uapi::REG_ENTRIES_OF_WHOLE_LAYER;
                self.key.permit()?.layer_entries(&inquiry, &layer, whole)
            }
            uapi::REG_ENTRIES_OF_DELETIONS => {
                let path = self.relative_path(address, len)?;
                self.key.permit()?.deletions(&inquiry, &path)
            }
            _ => self.key.permit()?.path_entries(&inquiry, name),
        }?;
        ((args.buf_len, args.count), args.withheld) = (output.totals()?, withheld.into());
        output.reply(self.caller, self.arg, &args, args.buf_ptr)
    }

    #[inline(never)]
    pub(super) fn get_security(&self) -> Result {
        let mut args: uapi::reg_get_security_args = self.arguments()?;
        let parts = Parts::requested(args.security_info).ok_or(EINVAL)?;
        let descriptor = self.key.security(parts)?;
        let descriptor = Out::new(args.sd_ptr, &mut args.sd_len, &descriptor);
        reply(self.caller, self.arg, &args, &[descriptor])
    }
}
