// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls on a key fd. Each is a function of its own, to keep the kernel's stack small.

use super::text::Text;
use super::*;
use crate::explain::Inquiry;
use crate::key::Target;
use crate::quota::Charge;
use kacs::Parts;
use rsi_wire::record::Fields;

/// An ioctl on a key fd.
#[inline]
pub fn key(key: &Key, caller: &impl Caller, command: u32, arg: u64) -> Result<i32> {
    let call = Call { key, caller, arg };
    match command {
        REG_IOC_QUERY_VALUE => call.query_value(),
        REG_IOC_SET_VALUE => call.set_value(),
        REG_IOC_SET_VALUES_BATCH => call.set_values(),
        REG_IOC_DELETE_VALUE => call.delete_value(),
        REG_IOC_BLANKET_TOMBSTONE => call.blanket(),
        REG_IOC_QUERY_VALUES_BATCH => call.batch(true),
        REG_IOC_QUERY_SUBKEYS_BATCH => call.batch(false),
        REG_IOC_ENUM_VALUES => call.enum_value(),
        REG_IOC_ENUM_SUBKEYS => call.enum_subkey(),
        REG_IOC_QUERY_KEY_INFO => call.info(),
        REG_IOC_DELETE_KEY => call.remove(false),
        REG_IOC_HIDE_KEY => call.remove(true),
        REG_IOC_UNHIDE_KEY => call.unhide(),
        REG_IOC_GET_SECURITY => call.get_security(),
        REG_IOC_SET_SECURITY => call.set_security(),
        REG_IOC_NOTIFY => call.notify(),
        REG_IOC_FLUSH => key.permit::<KEY_SET_VALUE>()?.flush(),
        REG_IOC_BACKUP => call.transfer(true),
        REG_IOC_RESTORE => call.transfer(false),
        REG_IOC_QUERY_KEY_PATH => call.path(),
        REG_IOC_QUERY_ENTRIES => call.entries(),
        REG_IOC_BIND_GENERATION => call.bind_generation(),
        _ => Err(ENOTTY),
    }
    .map(|()| 0)
}

struct Call<'a, C> {
    key: &'a Key,
    caller: &'a C,
    arg: u64,
}

type NameText = Text<64>;

impl<C: Caller> Call<'_, C> {
    #[inline(always)]
    fn arguments<T: Plain>(&self) -> Result<T> {
        arguments(self.caller, self.arg)
    }

    #[inline(always)]
    fn value_name<'t>(
        &self,
        text: &'t mut NameText,
        address: u64,
        len: u32,
    ) -> Result<NameRef<'t>> {
        NameRef::new(text.counted(
            self.caller,
            &self.key.registry,
            Setting::MaxValueNameLength,
            address,
            len,
        )?)
    }

    fn component<'t>(&self, text: &'t mut NameText, address: u64, len: u32) -> Result<NameRef<'t>> {
        NameRef::component(text.counted(
            self.caller,
            &self.key.registry,
            Setting::MaxPathComponentLength,
            address,
            len,
        )?)
    }

    fn layer(&self, address: u64, len: u32) -> Result<Name> {
        let registry = &self.key.registry;
        match len {
            0 => Ok(registry.no_layers.base.name.clone()),
            _ => registry
                .layers()
                .intern(self.component(&mut Text::new(), address, len)?),
        }
    }

    /// Runs a write for the caller, in the transaction `txn_fd` if that is not -1.
    fn write(&self, layer: Name, txn_fd: i32, write: impl FnOnce(Target<'_>) -> Result) -> Result {
        let transaction = optional_transaction(self.caller, txn_fd)?;
        write(Target {
            layer,
            caller: self.caller.identity()?,
            transaction: transaction.as_deref(),
        })
    }

    fn bytes(&self, address: u64, len: u32) -> Result<Bytes> {
        Bytes::build(len as usize, |buffer| {
            if len == 0 {
                Ok(())
            } else {
                self.caller.read(address, buffer)
            }
        })
    }

    #[inline(never)]
    fn query_value(&self) -> Result {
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
            None => key.query(
                name,
                optional_transaction(self.caller, args.txn_fd)?.as_deref(),
            )?,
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
    fn set_value(&self) -> Result {
        let args: reg_set_value_args = self.arguments()?;
        zero(
            args._pad0
                | args._pad1
                | args._pad2
                | if args.type_ == REG_TOMBSTONE {
                    args.data_len
                } else {
                    0
                },
        )?;
        let name = self
            .value_name(&mut Text::new(), args.name_ptr, args.name_len)?
            .to_name()?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        key.registry
            .settings
            .check(Setting::MaxValueSize, args.data_len as usize)?;
        self.write(layer, args.txn_fd, |target| {
            // The copy can be made to stall for ever, so its buffer is paid for first.
            let copying = Charge::of(&key.registry, &target.caller, args.data_len as usize)?;
            let value = Value {
                kind: args.type_,
                data: self.bytes(args.data_ptr, args.data_len)?,
            };
            drop(copying);
            key.set_value(
                target,
                name,
                value,
                (args.expected_seq != 0).then_some(Sequence(args.expected_seq)),
            )
        })
    }

    #[inline(never)]
    fn set_values(&self) -> Result {
        let args: reg_set_values_batch_args = self.arguments()?;
        zero(args._pad | u32::from(args.buf_len > REG_SET_BATCH_MAX))?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        let buffer = self.bytes(args.buf_ptr, args.buf_len)?;
        let (settings, mut records, mut values) =
            (&key.registry.settings, Fields(&buffer), Vec::new());
        while !records.0.is_empty() {
            let (name, kind, data): (&[u8], u32, &[u8]) = records.take().map_err(|_| EINVAL)?;
            zero(if kind == REG_TOMBSTONE {
                data.len() as u32
            } else {
                0
            })?;
            settings.check(Setting::MaxValueNameLength, name.len())?;
            settings.check(Setting::MaxValueSize, data.len())?;
            values.push((
                NameRef::new(name)?.to_name()?,
                Value {
                    kind,
                    data: Bytes::copy(data)?,
                },
            ))?;
        }
        self.write(layer, args.txn_fd, |target| key.set_values(target, values))
    }

    #[inline(never)]
    fn delete_value(&self) -> Result {
        let args: reg_delete_value_args = self.arguments()?;
        zero(args._pad0 | args._pad1 | args._pad2)?;
        let name = self
            .value_name(&mut Text::new(), args.name_ptr, args.name_len)?
            .to_name()?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        self.write(layer, args.txn_fd, |target| key.delete_value(target, name))
    }

    #[inline(never)]
    fn blanket(&self) -> Result {
        let args: reg_blanket_tombstone_args = self.arguments()?;
        zero(args._pad0 | u32::from(args.set >> 1)).and(zero_bytes(&args._pad1))?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        self.write(layer, args.txn_fd, |target| {
            key.set_blanket(target, args.set == 1)
        })
    }

    #[inline(never)]
    fn remove(&self, hide: bool) -> Result {
        let args: reg_delete_key_args = self.arguments()?;
        zero(args._pad0 | args._pad1)?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<DELETE>()?;
        self.write(layer, args.txn_fd, |target| {
            if hide {
                key.hide(target)
            } else {
                key.delete(target)
            }
        })
    }

    #[inline(never)]
    fn unhide(&self) -> Result {
        let args: reg_unhide_key_args = self.arguments()?;
        zero(args._pad0 | args._pad1 | args._pad2)?;
        let name = self
            .component(&mut Text::new(), args.name_ptr, args.name_len)?
            .to_name()?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_CREATE_SUB_KEY>()?;
        self.write(layer, args.txn_fd, |target| key.unhide(target, name))
    }

    #[inline(never)]
    fn batch(&self, values: bool) -> Result {
        let args: reg_query_values_batch_args = self.arguments()?;
        zero(args._pad)?;
        let transaction = || optional_transaction(self.caller, args.txn_fd);
        let send = |output: Output<'_>| {
            reply_list(
                self.caller,
                self.arg,
                args.buf_ptr,
                &output,
                |buf_len, count| reg_query_values_batch_args {
                    buf_len,
                    count,
                    ..args
                },
            )
        };
        if values {
            send(
                self.key
                    .permit::<KEY_QUERY_VALUE>()?
                    .all_values(args.buf_len, transaction()?.as_deref())?,
            )
        } else {
            send(
                self.key
                    .permit::<KEY_ENUMERATE_SUB_KEYS>()?
                    .all_subkeys(args.buf_len, transaction()?.as_deref())?,
            )
        }
    }

    #[inline(never)]
    fn enum_value(&self) -> Result {
        let mut args: reg_enum_value_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        let (name, value) = key.value_at(
            args.index,
            optional_transaction(self.caller, args.txn_fd)?.as_deref(),
        )?;
        let _copying = self.key.pin(&value.data)?;
        args.type_ = value.kind;
        let name = Out::new(args.name_ptr, &mut args.name_len, name.spelling());
        let data = Out::new(args.data_ptr, &mut args.data_len, &value.data);
        reply(self.caller, self.arg, &args, &[name, data])
    }

    #[inline(never)]
    fn enum_subkey(&self) -> Result {
        let mut args: reg_enum_subkey_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_ENUMERATE_SUB_KEYS>()?;
        let transaction = optional_transaction(self.caller, args.txn_fd)?;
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
    fn info(&self) -> Result {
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
    fn path(&self) -> Result {
        let mut args: reg_query_key_path_args = self.arguments()?;
        let (record, is_orphan, path) = self
            .key
            .locate(optional_transaction(self.caller, args.txn_fd)?.as_deref())?;
        (args.guid, args.granted_access) = (record.guid.0, self.key.granted.bits());
        args.flags = record.flags | if is_orphan { REG_KEY_ORPHAN } else { 0 };
        let path = Out::new(args.path_ptr, &mut args.path_len, &path);
        reply(self.caller, self.arg, &args, &[path])
    }

    #[inline(never)]
    fn entries(&self) -> Result {
        let args: reg_query_entries_args = self.arguments()?;
        let (mut text, address, len) = (Text::new(), args.name_ptr, args.name_len);
        let (who, transaction) = (
            self.caller.identity()?,
            optional_transaction(self.caller, args.txn_fd)?,
        );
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
    fn get_security(&self) -> Result {
        let mut args: reg_get_security_args = self.arguments()?;
        let descriptor = self
            .key
            .security(Parts::requested(args.security_info).ok_or(EINVAL)?)?;
        let descriptor = Out::new(args.sd_ptr, &mut args.sd_len, &descriptor);
        reply(self.caller, self.arg, &args, &[descriptor])
    }

    #[inline(never)]
    fn set_security(&self) -> Result {
        let args: reg_set_security_args = self.arguments()?;
        zero(args._pad | u32::from(args.sd_len as usize > kacs::MAX_DESCRIPTOR_LEN))?;
        let parts = Parts::requested(args.security_info).ok_or(EINVAL)?;
        let given =
            Descriptor::new_checked(self.bytes(args.sd_ptr, args.sd_len)?).map_err(|_| EINVAL)?;
        self.write(self.layer(0, 0)?, args.txn_fd, |target| {
            self.key.set_security(target, parts, given)
        })
    }

    #[inline(never)]
    fn notify(&self) -> Result {
        let args: reg_notify_args = self.arguments()?;
        zero(args.filter & !REG_NOTIFY_ALL | u32::from(args.subtree >> 1))
            .and(zero_bytes(&args._pad))?;
        let key = self.key.permit::<KEY_NOTIFY>()?;
        if args.filter == 0 {
            key.disarm();
            return Ok(());
        }
        key.arm(args.filter, args.subtree == 1)
    }

    #[inline(never)]
    fn transfer(&self, backup: bool) -> Result {
        let args: reg_backup_args = self.arguments()?;
        let (who, mut stream) = (
            self.caller.identity()?,
            self.caller.stream(args.fd, backup)?,
        );
        if backup {
            self.key.backup(&who, &mut stream)
        } else {
            self.key.restore(&who, &mut stream)
        }
    }

    #[inline(never)]
    fn bind_generation(&self) -> Result {
        let args: reg_bind_generation_args = self.arguments()?;
        zero(args.slot / REG_GENERATION_SLOTS)?;
        self.key
            .permit::<KEY_QUERY_VALUE>()?
            .bind_generation(self.caller.generations(args.device_fd)?, args.slot)
    }
}
