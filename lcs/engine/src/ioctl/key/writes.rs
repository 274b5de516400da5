// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls that change a key.

use super::Call;
use crate::entry::{Sequence, Value};
use crate::ioctl::text::Text;
use crate::ioctl::{zero, zero_bytes, Caller};
use crate::key::{Permit, Target};
use crate::name::{Name, NameRef};
use crate::quota::Charge;
use crate::record::Descriptor;
use crate::settings::Setting;
use crate::write::Backdated;
use kacs::Parts;
use lcs_platform::{require, Bytes, Result, Vec, EBADF, EINVAL};
use lcs_uapi::{self as uapi, DELETE, KEY_CREATE_SUB_KEY, KEY_QUERY_VALUE, KEY_SET_VALUE};
use rsi_wire::record::Fields;
use rsi_wire::Guid;

impl<'a, C: Caller> Call<'a, C> {
    /// Runs a write for the caller, in the transaction `txn_fd` if that is not -1.
    fn write(&self, layer: Name, txn_fd: i32, write: impl FnOnce(Target<'_>) -> Result) -> Result {
        let transaction = self.transaction(txn_fd)?;
        write(Target {
            layer,
            caller: self.caller.identity()?,
            transaction: transaction.as_deref(),
        })
    }

    #[inline]
    fn owned_value_name(&self, address: u64, len: u32) -> Result<Name> {
        self.value_name(&mut Text::new(), address, len)?.to_name()
    }

    fn bytes(&self, address: u64, len: u32) -> Result<Bytes> {
        Bytes::build(len as usize, |buffer| match len {
            0 => Ok(()),
            _ => self.caller.read(address, buffer),
        })
    }

    #[inline(never)]
    pub(super) fn set_value(&self, soft: bool) -> Result {
        let args: uapi::reg_set_value_args = self.arguments()?;
        zero(args._pad0 | args._pad1 | args._pad2)?;
        require(
            args.type_ != uapi::REG_TOMBSTONE || args.data_len == 0 && !soft,
            EINVAL,
        )?;
        let name = self.owned_value_name(args.name_ptr, args.name_len)?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        let len = args.data_len as usize;
        key.registry.settings.check(Setting::MaxValueSize, len)?;
        self.write(layer, args.txn_fd, |target| {
            // The copy can be made to stall for ever, so its buffer is paid for first.
            let copying = Charge::of(&key.registry, &target.caller, len)?;
            let value = Value {
                kind: args.type_,
                data: self.bytes(args.data_ptr, args.data_len)?,
                soft,
            };
            drop(copying);
            let expected = (args.expected_seq != 0).then_some(Sequence(args.expected_seq));
            key.set_value(target, name, value, expected)
        })
    }

    #[inline(never)]
    pub(super) fn set_values(&self) -> Result {
        let args: uapi::reg_set_values_batch_args = self.arguments()?;
        zero(args._pad | u32::from(args.buf_len > uapi::REG_SET_BATCH_MAX))?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        let buffer = self.bytes(args.buf_ptr, args.buf_len)?;
        let (settings, mut records, mut values) =
            (&key.registry.settings, Fields(&buffer), Vec::new());
        while !records.0.is_empty() {
            let (name, kind, data): (&[u8], u32, &[u8]) = records.take().map_err(|_| EINVAL)?;
            require(kind != uapi::REG_TOMBSTONE || data.is_empty(), EINVAL)?;
            settings.check(Setting::MaxValueNameLength, name.len())?;
            settings.check(Setting::MaxValueSize, data.len())?;
            values.push((NameRef::new(name)?.to_name()?, Value::copy(kind, data)?))?;
        }
        self.write(layer, args.txn_fd, |target| key.set_values(target, values))
    }

    #[inline(never)]
    pub(super) fn delete_value(&self) -> Result {
        let args: uapi::reg_delete_value_args = self.arguments()?;
        zero(args._pad0 | args._pad1 | args._pad2)?;
        let name = self.owned_value_name(args.name_ptr, args.name_len)?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        self.write(layer, args.txn_fd, |target| key.delete_value(target, name))
    }

    #[inline(never)]
    pub(super) fn blanket(&self) -> Result {
        let args: uapi::reg_blanket_tombstone_args = self.arguments()?;
        zero(args._pad0 | u32::from(args.set >> 1)).and(zero_bytes(&args._pad1))?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_SET_VALUE>()?;
        self.write(layer, args.txn_fd, |target| {
            key.set_blanket(target, args.set == 1)
        })
    }

    /// Deleting and hiding, which take the same arguments.
    #[inline(never)]
    pub(super) fn remove(
        &self,
        how: impl FnOnce(&Permit<'a, DELETE>, Target<'_>) -> Result,
    ) -> Result {
        let args: uapi::reg_delete_key_args = self.arguments()?;
        zero(args._pad0 | args._pad1)?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<DELETE>()?;
        self.write(layer, args.txn_fd, |target| how(&key, target))
    }

    #[inline(never)]
    pub(super) fn unhide(&self) -> Result {
        let args: uapi::reg_unhide_key_args = self.arguments()?;
        zero(args._pad0 | args._pad1 | args._pad2)?;
        let name = self
            .component(&mut Text::new(), args.name_ptr, args.name_len)?
            .to_name()?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let key = self.key.permit::<KEY_CREATE_SUB_KEY>()?;
        self.write(layer, args.txn_fd, |target| key.unhide(target, name))
    }

    #[inline(never)]
    pub(super) fn delete_path(&self) -> Result {
        let args: uapi::reg_delete_path_args = self.arguments()?;
        require(args.set == 1 || args.set == 0 && args.sequence == 0, EINVAL)?;
        let path = self.relative_path(args.path_ptr, args.path_len)?;
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        let sequence = (args.set == 1).then_some(args.sequence);
        self.write(layer, args.txn_fd, |target| {
            self.key.delete_path(target, path, sequence)
        })
    }

    #[inline(never)]
    pub(super) fn backdate(&self) -> Result {
        let args: uapi::reg_backdate_args = self.arguments()?;
        let child = Guid(args.guid).non_null();
        require(
            child.is_some() == (args.kind == uapi::REG_ENTRY_KEY),
            EINVAL,
        )?;
        let (address, len) = (args.name_ptr, args.name_len);
        let which = match args.kind {
            uapi::REG_ENTRY_VALUE => Backdated::Value(self.owned_value_name(address, len)?),
            uapi::REG_ENTRY_BLANKET if len == 0 => Backdated::Blanket,
            uapi::REG_ENTRY_KEY | uapi::REG_ENTRY_HIDDEN => {
                let name = self.component(&mut Text::new(), address, len)?.to_name()?;
                Backdated::Path(name, child)
            }
            _ => return Err(EINVAL),
        };
        let layer = self.layer(args.layer_ptr, args.layer_len)?;
        self.write(layer, args.txn_fd, |target| {
            self.key.backdate(target, which, args.sequence)
        })
    }

    #[inline(never)]
    pub(super) fn expect_unchanged(&self) -> Result {
        let args: uapi::reg_expect_unchanged_args = self.arguments()?;
        zero(args._pad)?;
        let key = self.key.permit::<KEY_QUERY_VALUE>()?;
        require(args.txn_fd != -1, EBADF)?;
        self.write(self.layer(0, 0)?, args.txn_fd, |target| {
            key.expect_unchanged(target)
        })
    }

    #[inline(never)]
    pub(super) fn set_security(&self) -> Result {
        let args: uapi::reg_set_security_args = self.arguments()?;
        zero(args._pad | u32::from(args.sd_len as usize > kacs::MAX_DESCRIPTOR_LEN))?;
        let parts = Parts::requested(args.security_info).ok_or(EINVAL)?;
        let given =
            Descriptor::new_checked(self.bytes(args.sd_ptr, args.sd_len)?).map_err(|_| EINVAL)?;
        self.write(self.layer(0, 0)?, args.txn_fd, |target| {
            self.key.set_security(target, parts, given)
        })
    }
}
