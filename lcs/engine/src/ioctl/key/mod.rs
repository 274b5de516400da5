// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls on a key fd. Each is a function of its own, to keep the kernel's stack small.

mod reads;
mod writes;

use super::text::Text;
use super::*;
use crate::key::Permit;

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
        REG_IOC_QUERY_VALUES_BATCH => call.all_values(),
        REG_IOC_QUERY_SUBKEYS_BATCH => call.all_subkeys(),
        REG_IOC_ENUM_VALUES => call.enum_value(),
        REG_IOC_ENUM_SUBKEYS => call.enum_subkey(),
        REG_IOC_QUERY_KEY_INFO => call.info(),
        REG_IOC_DELETE_KEY => call.remove(Permit::delete),
        REG_IOC_HIDE_KEY => call.remove(Permit::hide),
        REG_IOC_UNHIDE_KEY => call.unhide(),
        REG_IOC_GET_SECURITY => call.get_security(),
        REG_IOC_SET_SECURITY => call.set_security(),
        REG_IOC_NOTIFY => call.notify(),
        REG_IOC_FLUSH => key.permit::<KEY_SET_VALUE>()?.flush(),
        REG_IOC_BACKUP => call.backup(),
        REG_IOC_RESTORE => call.restore(),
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
    fn backup(&self) -> Result {
        let args: reg_backup_args = self.arguments()?;
        let who = self.caller.identity()?;
        self.key
            .backup(&who, &mut self.caller.stream(args.fd, true)?)
    }

    #[inline(never)]
    fn restore(&self) -> Result {
        let args: reg_backup_args = self.arguments()?;
        let who = self.caller.identity()?;
        self.key
            .restore(&who, &mut self.caller.stream(args.fd, false)?)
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
