// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and writing a key's values.

use lcs_uapi as uapi;

use crate::backend::Raw;
use crate::buffer::{address, fill, length, text, Records};
use crate::{
    Access, Error, ErrorKind, FromValue, Key, Operation, OrMissing, Result, Value, ValueType,
};

/// In a batch, each value has a type and two lengths.
const RECORD_NUMBERS: usize = 3 * size_of::<u32>();

/// A value, and the entry that supplies it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resolved {
    /// The type and the data.
    pub value: Value,
    /// The layer that wins.
    pub layer: String,
    /// Of that layer's entry, for [`Key::set_if`].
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
        T::from_value(value).ok_or_else(|| self.wrong_type(name, value, T::EXPECTED))
    }

    #[cold]
    fn wrong_type(&self, name: &str, value: &Value, expected: &str) -> Error {
        let (kind, size) = (value.kind, value.data.len());
        let cause = format!("expected {expected}, found a value of type {kind} and {size} bytes");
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
                (args.data_ptr, args.data_len) = data;
                (args.layer_ptr, args.layer_buf_len) = layer;
                // SAFETY: the name is readable and the buffers are writable for their lengths.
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

    /// The visible values at one moment, in the order of their folded names. If they are more than the
    /// caller's share of kernel memory, they are read one by one, and again if that is disturbed.
    pub fn values(&self) -> Result<Vec<(String, Value)>> {
        match self.values_at_once() {
            Err(error) if error.errno() == libc::EDQUOT => self.undisturbed(|| {
                (0..)
                    .map_while(|index| self.value_at(index).transpose())
                    .collect()
            }),
            listed => listed,
        }
    }

    /// Runs `read`, which makes many calls, until the key's values have stayed the same meanwhile.
    pub(super) fn undisturbed<T>(&self, read: impl Fn() -> Result<T>) -> Result<T> {
        const ATTEMPTS: usize = 4;
        let written = || self.info().ok().map(|info| info.last_write_time);
        for _ in 0..ATTEMPTS {
            let (before, result) = (written(), read()?);
            if written() == before {
                return Ok(result);
            }
        }
        let cause = "the key is too large to read at one moment, and keeps changing";
        Err(Error::new(libc::EAGAIN, Operation::List, &self.path)
            .because(ErrorKind::Conflict, cause))
    }

    fn values_at_once(&self) -> Result<Vec<(String, Value)>> {
        self.call(Operation::List, Access::QUERY_VALUE, |txn_fd| {
            Records::all(&self.handle.query_values(txn_fd)?.1, |record| {
                let (name, kind) = (record.name()?, ValueType(record.u32()?));
                Ok((name, Value::new(kind, record.bytes()?)))
            })
        })
    }

    /// One value by its position; `None` past the last.
    pub fn value_at(&self, index: u32) -> Result<Option<(String, Value)>> {
        self.call(Operation::List, Access::QUERY_VALUE, |txn_fd| {
            let (args, name, data) = self.handle.enum_value(txn_fd, index)?;
            Ok((text(name)?, Value::new(ValueType(args.type_), data)))
        })
        .or_missing()
    }

    /// Writes the layer's entry for a value.
    pub fn set(&self, name: &str, value: impl Into<Value>) -> Result<()> {
        let value = value.into();
        self.set_raw(name, value.kind, &value.data, 0)
    }

    /// Writes a soft entry, which gives the value its data only while lower layers leave it none.
    pub fn set_soft(&self, name: &str, value: impl Into<Value>) -> Result<()> {
        let Value { kind, data } = value.into();
        self.write(|txn_fd, layer| {
            self.handle
                .set_soft_value(txn_fd, kind.0, layer, name, &data)
        })
        .map_err(|error| error.on_value(name))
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
        self.write(|txn_fd, layer| {
            self.handle
                .set_value(txn_fd, kind.0, expected_sequence, layer, name, data)
        })
        .map_err(|error| match error.errno() {
            libc::EDQUOT | libc::ENOSPC => self.registry.with_cause(error, data.len()),
            _ => error,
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
            let size = RECORD_NUMBERS + name.len() + data.len();
            if records.len() + size > uapi::REG_SET_BATCH_MAX as usize {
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
        let together =
            || self.write(|txn_fd, layer| self.handle.set_values(txn_fd, layer, records));
        let may_concern_one = [libc::EINVAL, libc::ENAMETOOLONG, libc::ENOSPC];
        match (values.len() > 1).then(together) {
            Some(Ok(())) => Ok(()),
            Some(Err(error)) if !may_concern_one.contains(&error.errno()) => Err(error),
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
        self.write(|txn_fd, layer| self.handle.delete_value(txn_fd, layer, name))
            .map_err(|error| error.on_value(name))
    }

    /// Writes or removes the layer's blanket tombstone, which masks every value of lower layers.
    pub fn set_blanket(&self, on: bool) -> Result<()> {
        self.write(|txn_fd, layer| self.handle.blanket(txn_fd, on.into(), layer))
    }

    fn write<T>(&self, call: impl FnOnce(i32, &str) -> Raw<T>) -> Result<()> {
        self.edit(Operation::Write, Access::SET_VALUE, call)
    }
}
