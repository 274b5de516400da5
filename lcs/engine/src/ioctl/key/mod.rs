// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls on a key fd. Each is a function of its own, to keep the kernel's stack small.

mod reads;
mod writes;

use super::text::Text;
use super::{arguments, optional_transaction, zero, zero_bytes, Caller};
use crate::deletion::SEPARATOR;
use crate::key::walk::Path;
use crate::key::{Key, Permit};
use crate::name::{is_separator, Name, NameRef};
use crate::settings::Setting;
use crate::transaction::Transaction;
use crate::watch::Interest;
use core::ops::Deref;
use lcs_platform::{Bytes, Result, ENOTTY};
use lcs_uapi::{self as uapi, Plain, KEY_NOTIFY, KEY_QUERY_VALUE, KEY_SET_VALUE};

/// An ioctl on a key fd.
#[inline]
pub fn key(key: &Key, caller: &impl Caller, command: u32, arg: u64) -> Result<i32> {
    let call = Call { key, caller, arg };
    match command {
        uapi::REG_IOC_QUERY_VALUE => call.query_value(),
        _ => other(&call, command),
    }
    .map(|()| 0)
}

/// Apart, so that a read does not wait for a search among them.
#[inline(never)]
fn other(call: &Call<'_, impl Caller>, command: u32) -> Result {
    match command {
        uapi::REG_IOC_SET_VALUE => call.set_value(false),
        uapi::REG_IOC_SET_SOFT_VALUE => call.set_value(true),
        uapi::REG_IOC_SET_VALUES_BATCH => call.set_values(),
        uapi::REG_IOC_DELETE_VALUE => call.delete_value(),
        uapi::REG_IOC_BLANKET_TOMBSTONE => call.blanket(),
        uapi::REG_IOC_QUERY_VALUES_BATCH => call.all_values(),
        uapi::REG_IOC_QUERY_SUBKEYS_BATCH => call.all_subkeys(),
        uapi::REG_IOC_ENUM_VALUES => call.enum_value(),
        uapi::REG_IOC_ENUM_SUBKEYS => call.enum_subkey(),
        uapi::REG_IOC_QUERY_KEY_INFO => call.info(),
        uapi::REG_IOC_DELETE_KEY => call.remove(Permit::delete),
        uapi::REG_IOC_HIDE_KEY => call.remove(Permit::hide),
        uapi::REG_IOC_UNHIDE_KEY => call.unhide(),
        uapi::REG_IOC_DELETE_PATH => call.delete_path(),
        uapi::REG_IOC_GET_SECURITY => call.get_security(),
        uapi::REG_IOC_SET_SECURITY => call.set_security(),
        uapi::REG_IOC_NOTIFY => call.notify(),
        uapi::REG_IOC_FLUSH => call.key.permit::<KEY_SET_VALUE>()?.flush(),
        uapi::REG_IOC_BACKUP => call.backup(),
        uapi::REG_IOC_RESTORE => call.restore(),
        uapi::REG_IOC_QUERY_KEY_PATH => call.path(),
        uapi::REG_IOC_QUERY_ENTRIES => call.entries(),
        uapi::REG_IOC_BIND_GENERATION => call.bind_generation(),
        uapi::REG_IOC_EXPECT_UNCHANGED => call.expect_unchanged(),
        uapi::REG_IOC_BACKDATE => call.backdate(),
        _ => Err(ENOTTY),
    }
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

    #[inline]
    fn transaction(&self, fd: i32) -> Result<Option<impl Deref<Target = Transaction> + '_>> {
        optional_transaction(self.caller, fd)
    }

    #[inline(always)]
    fn value_name<'t>(
        &self,
        text: &'t mut NameText,
        address: u64,
        len: u32,
    ) -> Result<NameRef<'t>> {
        let (registry, limit) = (&self.key.registry, Setting::MaxValueNameLength);
        NameRef::new(text.counted(self.caller, registry, limit, address, len)?)
    }

    fn component<'t>(&self, text: &'t mut NameText, address: u64, len: u32) -> Result<NameRef<'t>> {
        let (registry, limit) = (&self.key.registry, Setting::MaxPathComponentLength);
        NameRef::component(text.counted(self.caller, registry, limit, address, len)?)
    }

    /// A path relative to the key, in the form that deletions have. It may be empty.
    #[inline(never)]
    fn relative_path(&self, address: u64, len: u32) -> Result<Bytes> {
        let (registry, limit) = (&self.key.registry, Setting::MaxTotalPathLength);
        let mut text = NameText::new();
        let path = text.counted(self.caller, registry, limit, address, len)?;
        Path::parse(&registry.settings, path, false)?;
        Bytes::build(path.len() + usize::from(len > 0), |buffer| {
            for (to, byte) in buffer.iter_mut().zip([SEPARATOR].iter().chain(path)) {
                *to = if is_separator(byte) { SEPARATOR } else { *byte };
            }
            Ok(())
        })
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

    #[inline(never)]
    fn notify(&self) -> Result {
        let args: uapi::reg_notify_args = self.arguments()?;
        zero(
            args.filter & !(uapi::REG_NOTIFY_ALL | uapi::REG_NOTIFY_ENTRIES)
                | u32::from(args.subtree >> 1),
        )
        .and(zero_bytes(&args._pad))?;
        let key = self.key.permit::<KEY_NOTIFY>()?;
        if args.filter == 0 {
            key.disarm();
            return Ok(());
        }
        let (filter, subtree) = (args.filter, args.subtree == 1);
        key.arm(Interest { filter, subtree })
    }

    #[inline(never)]
    fn backup(&self) -> Result {
        let args: uapi::reg_backup_args = self.arguments()?;
        let who = self.caller.identity()?;
        self.key
            .backup(&who, &mut self.caller.stream(args.fd, true)?)
    }

    #[inline(never)]
    fn restore(&self) -> Result {
        let args: uapi::reg_backup_args = self.arguments()?;
        let who = self.caller.identity()?;
        self.key
            .restore(&who, &mut self.caller.stream(args.fd, false)?)
    }

    #[inline(never)]
    fn bind_generation(&self) -> Result {
        let args: uapi::reg_bind_generation_args = self.arguments()?;
        zero(args.slot / uapi::REG_GENERATION_SLOTS)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        key.bind_generation((self.caller.generations(args.device_fd)?, args.slot))
    }
}
