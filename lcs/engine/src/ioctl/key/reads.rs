// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls that read a key.

use super::Call;
use crate::ioctl::text::Text;
use crate::ioctl::*;
use crate::key::explain::Inquiry;
use kacs::Parts;

impl<C: Caller> Call<'_, C> {
    #[inline(never)]
    pub(super) fn query_value(&self) -> Result {
        let mut args: reg_query_value_args = self.arguments()?;
        zero(args._pad0 | args._pad1)?;
        let mut text = Text::new();
        let name = self.value_name(&mut text, args.name_ptr, args.name_len)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        let warm = if args.txn_fd == -1 {
            key.query_warm(name)
        } else {
            None
        };
        let found = match warm {
            Some(found) => found?,
            None => key.query(name, self.transaction(args.txn_fd)?.as_deref())?,
        };
        let _copying = self.key.pin(&found.value.data)?;
        let layer = found.layer.spelling();
        (args.type_, args.sequence, args.layer_len) =
            (found.value.kind, found.sequence.0, layer.len() as u32);
        let data = Out::new(args.data_ptr, &mut args.data_len, &found.value.data);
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
        let args: reg_query_values_batch_args = self.arguments()?;
        zero(args._pad)?;
        let output = list(args.buf_len, args.txn_fd)?;
        let results = |buf_len, count| reg_query_values_batch_args {
            buf_len,
            count,
            ..args
        };
        reply_list(self.caller, self.arg, args.buf_ptr, &output, results)
    }

    #[inline(never)]
    pub(super) fn enum_value(&self) -> Result {
        let mut args: reg_enum_value_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        let (name, value) = key.value_at(args.index, self.transaction(args.txn_fd)?.as_deref())?;
        let _copying = self.key.pin(&value.data)?;
        args.type_ = value.kind;
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        let data = Out::new(args.data_ptr, &mut args.data_len, &value.data);
        reply(self.caller, self.arg, &args, &[name, data])
    }

    #[inline(never)]
    pub(super) fn enum_subkey(&self) -> Result {
        let mut args: reg_enum_subkey_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_ENUMERATE_SUB_KEYS>()?;
        let transaction = self.transaction(args.txn_fd)?;
        let (name, record, census) = key.subkey_at(
            &*self.caller.identity()?,
            args.index,
            transaction.as_deref(),
        )?;
        args.last_write_time = record.last_write as u64;
        (args.subkey_count, args.value_count) = (census.subkeys as u32, census.values as u32);
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        reply(self.caller, self.arg, &args, &[name])
    }

    #[inline(never)]
    pub(super) fn info(&self) -> Result {
        let args: reg_query_key_info_args = self.arguments()?;
        zero(args._pad0).and(zero_bytes(&args._pad1))?;
        // Read first: it may be older than the rest, which only makes a caller look again.
        let hive_generation = self.key.at.hive.generation.load(SeqCst);
        let (name, record, census) = self.key.permit::<READ_CONTROL>()?.info()?;
        let mut args = reg_query_key_info_args {
            last_write_time: record.last_write as u64,
            subkey_count: census.subkeys as u32,
            value_count: census.values as u32,
            max_subkey_name_len: census.longest_subkey_name as u32,
            max_value_name_len: census.longest_value_name as u32,
            max_value_data_size: census.largest_data as u32,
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
        let mut args: reg_query_key_path_args = self.arguments()?;
        let (record, is_orphan, path) =
            self.key.locate(self.transaction(args.txn_fd)?.as_deref())?;
        (args.guid, args.granted_access) = (record.guid.0, self.key.granted.bits());
        args.flags = record.flags | if is_orphan { REG_KEY_ORPHAN } else { 0 };
        let path = Out::new(args.path_ptr, &mut args.path_len, &path);
        reply(self.caller, self.arg, &args, &[path])
    }

    #[inline(never)]
    pub(super) fn entries(&self) -> Result {
        let args: reg_query_entries_args = self.arguments()?;
        let (mut text, address, len) = (Text::new(), args.name_ptr, args.name_len);
        let (who, transaction) = (self.caller.identity()?, self.transaction(args.txn_fd)?);
        let inquiry = Inquiry {
            who: &who,
            room: args.buf_len,
            transaction: transaction.as_deref(),
        };
        let send = |(output, withheld): (Output<'_>, bool)| {
            let withheld = withheld.into();
            reply_list(
                self.caller,
                self.arg,
                args.buf_ptr,
                &output,
                |buf_len, count| reg_query_entries_args {
                    buf_len,
                    count,
                    withheld,
                    ..args
                },
            )
        };
        let name = match args.scope {
            REG_ENTRIES_OF_VALUE => Some(self.value_name(&mut text, address, len)?),
            REG_ENTRIES_OF_SUBKEY => Some(self.component(&mut text, address, len)?),
            REG_ENTRIES_OF_VALUES | REG_ENTRIES_OF_SUBKEYS => zero(len).map(|()| None)?,
            REG_ENTRIES_OF_LAYER => {
                let layer = self.layer(address, len)?;
                return send(
                    self.key
                        .permit::<{ KEY_QUERY_VALUE | KEY_ENUMERATE_SUB_KEYS }>()?
                        .layer_entries(&inquiry, &layer)?,
                );
            }
            _ => return Err(EINVAL),
        };
        if matches!(args.scope, REG_ENTRIES_OF_VALUE | REG_ENTRIES_OF_VALUES) {
            send(
                self.key
                    .permit::<KEY_QUERY_VALUE>()?
                    .value_entries(&inquiry, name)?,
            )
        } else {
            send(
                self.key
                    .permit::<KEY_ENUMERATE_SUB_KEYS>()?
                    .path_entries(&inquiry, name)?,
            )
        }
    }

    #[inline(never)]
    pub(super) fn get_security(&self) -> Result {
        let mut args: reg_get_security_args = self.arguments()?;
        let descriptor = self
            .key
            .security(Parts::requested(args.security_info).ok_or(EINVAL)?)?;
        let descriptor = Out::new(args.sd_ptr, &mut args.sd_len, &descriptor);
        reply(self.caller, self.arg, &args, &[descriptor])
    }
}
