// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and writing a key's values.

use lcs_uapi as uapi;

use crate::buffer::{address, fill, length, text, Records};
use crate::{
    Access, Error, ErrorKind, FromValue, Key, Operation, OrMissing, Result, Value, ValueType,
};

/// A value, and the entry that supplies it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resolved {
    pub value: Value,
    pub layer: String,
    pub sequence: u64,
}

impl Key {
    /// Reads a value as `T`, which must fit its type. The default value's name is empty.
    pub fn get<T: for<'a> FromValue<'a>>(&self, name: &str) -> Result<T> {
        self.convert(name, &self.query(name)?.value)
    }

    /// `value`, which was read from `name`, as `T`; or an error that says why it does not fit.
    #[inline]
    pub fn convert<'a, T: FromValue<'a>>(&self, name: &str, value: &'a Value) -> Result<T> {
        T::from_value(value).ok_or_else(|| self.misfit(name, value, T::EXPECTED))
    }

    #[cold]
    fn misfit(&self, name: &str, value: &Value, expected: &str) -> Error {
        let cause = format!("expected {expected}, found {}", value.summary());
        Error::new(libc::EBADMSG, Operation::Read, &self.path)
            .on_value(name)
            .because(ErrorKind::Invalid, cause)
    }

    /// Reads a value, with the winning layer and its entry's sequence number.
    pub fn query(&self, name: &str) -> Result<Resolved> {
        self.call(Operation::Read, Access::QUERY_VALUE, |txn_fd| {
            let mut args = uapi::reg_query_value_args {
                name_len: length(name),
                name_ptr: address(name),
                txn_fd,
                ..Default::default()
            };
            let [data, layer] = fill([256, 64], |[data, layer]| {
                (args.data_ptr, args.data_len) = (data.address, data.length);
                (args.layer_ptr, args.layer_buf_len) = (layer.address, layer.length);
                // SAFETY: the name is readable and the rooms are writable for their lengths.
                let outcome = unsafe { self.handle.ioctl(uapi::REG_IOC_QUERY_VALUE, &mut args) };
                (outcome, [args.data_len, args.layer_len])
            })?;
            Ok(Resolved {
                value: Value::new(ValueType(args.type_), data),
                layer: text(layer)?,
                sequence: args.sequence,
            })
        })
        .map_err(|error| error.on_value(name))
    }

    /// The visible values at one moment, in the order of their folded names.
    pub fn values(&self) -> Result<Vec<(String, Value)>> {
        self.call(Operation::List, Access::QUERY_VALUE, |txn_fd| {
            Records::all(
                &self.batch(uapi::REG_IOC_QUERY_VALUES_BATCH, txn_fd)?,
                |record| {
                    Ok((
                        record.name()?,
                        Value::new(ValueType(record.u32()?), record.bytes()?),
                    ))
                },
            )
        })
    }

    /// One value by its position; `None` past the last.
    pub fn value_at(&self, index: u32) -> Result<Option<(String, Value)>> {
        self.call(Operation::List, Access::QUERY_VALUE, |txn_fd| {
            let mut args = uapi::reg_enum_value_args {
                index,
                txn_fd,
                ..Default::default()
            };
            let [name, data] = fill([256, 256], |[name, data]| {
                (args.name_ptr, args.name_len) = (name.address, name.length);
                (args.data_ptr, args.data_len) = (data.address, data.length);
                // SAFETY: the rooms are writable for their lengths.
                let outcome = unsafe { self.handle.ioctl(uapi::REG_IOC_ENUM_VALUES, &mut args) };
                (outcome, [args.name_len, args.data_len])
            })?;
            Ok((text(name)?, Value::new(ValueType(args.type_), data)))
        })
        .or_missing()
    }

    /// Writes the layer's entry for a value.
    pub fn set(&self, name: &str, value: impl Into<Value>) -> Result<()> {
        let value = value.into();
        self.set_raw(name, value.kind, &value.data, 0)
    }

    /// Writes only if the layer's entry still has `sequence`; else [`ErrorKind::Conflict`].
    pub fn set_if(&self, name: &str, value: impl Into<Value>, sequence: u64) -> Result<()> {
        // No entry has the number 0, but to the kernel it means "always".
        if sequence == 0 {
            return Err(Error::new(libc::EAGAIN, Operation::Write, &self.path).on_value(name));
        }
        let value = value.into();
        self.set_raw(name, value.kind, &value.data, sequence)
    }

    /// The write as the kernel takes it. An `expected_sequence` of 0 sets no condition.
    pub fn set_raw(
        &self,
        name: &str,
        kind: ValueType,
        data: &[u8],
        expected_sequence: u64,
    ) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        self.call(Operation::Write, Access::SET_VALUE, |txn_fd| {
            let mut args = uapi::reg_set_value_args {
                name_len: length(name),
                name_ptr: address(name),
                type_: kind.0,
                data_len: length(data),
                data_ptr: address(data),
                layer_len: length(layer),
                layer_ptr: address(layer),
                txn_fd,
                expected_seq: expected_sequence,
                ..Default::default()
            };
            // SAFETY: the names and the data are readable for their lengths.
            unsafe { self.handle.ioctl(uapi::REG_IOC_SET_VALUE, &mut args) }.map(drop)
        })
        .map_err(|error| error.on_value(name))
    }

    /// Sets many values with few calls. Only in a transaction is that all or nothing.
    pub fn set_all<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a str, ValueType, &'a [u8])>,
    ) -> Result<()> {
        let (mut batch, mut records) = (Vec::new(), Vec::new());
        for value @ (name, kind, data) in values {
            if records.len() + 12 + name.len() + data.len() > uapi::REG_SET_BATCH_MAX as usize {
                self.set_batch(&batch, &records)?;
                batch.clear();
                records.clear();
            }
            records.extend_from_slice(&length(name).to_le_bytes());
            records.extend_from_slice(name.as_bytes());
            records.extend_from_slice(&kind.0.to_le_bytes());
            records.extend_from_slice(&length(data).to_le_bytes());
            records.extend_from_slice(data);
            batch.push(value);
        }
        self.set_batch(&batch, &records)
    }

    fn set_batch(&self, values: &[(&str, ValueType, &[u8])], records: &[u8]) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        let together = || {
            self.call(Operation::Write, Access::SET_VALUE, |txn_fd| {
                let mut args = uapi::reg_set_values_batch_args {
                    buf_len: length(records),
                    buf_ptr: address(records),
                    layer_len: length(layer),
                    layer_ptr: address(layer),
                    txn_fd,
                    ..Default::default()
                };
                // SAFETY: the records and the layer's name are readable for their lengths.
                unsafe { self.handle.ioctl(uapi::REG_IOC_SET_VALUES_BATCH, &mut args) }.map(drop)
            })
        };
        let may_concern_one = |error: &Error| {
            matches!(
                error.errno(),
                libc::EINVAL | libc::ENAMETOOLONG | libc::ENOSPC
            )
        };
        match (values.len() > 1).then(together) {
            Some(Ok(())) => Ok(()),
            Some(Err(error)) if !may_concern_one(&error) => Err(error),
            // One by one, a value may be larger than a batch, and an error names the value.
            _ => values
                .iter()
                .try_for_each(|(name, kind, data)| self.set_raw(name, *kind, data, 0)),
        }
    }

    /// Writes a tombstone, which masks the value in lower layers.
    pub fn mask(&self, name: &str) -> Result<()> {
        self.set_raw(name, ValueType(uapi::REG_TOMBSTONE), &[], 0)
    }

    /// Removes the layer's value or tombstone, if it has one, so that lower layers surface.
    pub fn unset(&self, name: &str) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        self.call(Operation::Write, Access::SET_VALUE, |txn_fd| {
            let mut args = uapi::reg_delete_value_args {
                name_len: length(name),
                name_ptr: address(name),
                layer_len: length(layer),
                layer_ptr: address(layer),
                txn_fd,
                ..Default::default()
            };
            // SAFETY: both names are readable for their lengths.
            unsafe { self.handle.ioctl(uapi::REG_IOC_DELETE_VALUE, &mut args) }.map(drop)
        })
        .map_err(|error| error.on_value(name))
    }

    /// Writes or removes the layer's blanket tombstone, which masks every value of lower layers.
    pub fn set_blanket(&self, on: bool) -> Result<()> {
        let layer = self.registry.scope.layer_name();
        self.call(Operation::Write, Access::SET_VALUE, |txn_fd| {
            let mut args = uapi::reg_blanket_tombstone_args {
                layer_len: length(layer),
                layer_ptr: address(layer),
                set: on.into(),
                txn_fd,
                ..Default::default()
            };
            // SAFETY: the layer's name is readable for its length.
            unsafe {
                self.handle
                    .ioctl(uapi::REG_IOC_BLANKET_TOMBSTONE, &mut args)
            }
            .map(drop)
        })
    }
}
