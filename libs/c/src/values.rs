// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and writing values.

use std::ffi::{c_char, c_int, c_void};

use lcs_client::{FromValue, Key, Value, ValueType};

use crate::arguments::{given, Buffer, Data, Out, Text};
use crate::block::Block;
use crate::handle::{as_key, Handle};
use crate::outcome::{optional_output, output, run, Outcome};

/// A value, and the entry that supplies it.
#[repr(C)]
pub struct CValue {
    name: *const c_char,
    /// Aligned for any number, and followed by a NUL.
    data: *const c_void,
    size: usize,
    /// Only lcs_query() gives this and the sequence number. Elsewhere they are "" and 0.
    layer: *const c_char,
    sequence: u64,
    r#type: u32,
}

fn block(name: &str, value: &Value, layer: &str, sequence: u64) -> Outcome<Block<CValue>> {
    let parts = [name.as_bytes(), &value.data, layer.as_bytes()];
    Block::new(parts, |[name, data, layer]| CValue {
        name,
        data: data.cast(),
        size: value.data.len(),
        layer,
        sequence,
        r#type: value.kind.0,
    })
}

/// The whole of a cached read that succeeds. `take` gives `None` to leave the call to [`read`].
#[inline(always)]
fn hit(
    key: Option<&Handle>,
    name: &Text,
    take: impl FnOnce(&Value, Option<&str>) -> Option<()>,
) -> bool {
    matches!(key, Some(Handle::Cached(cached)) if cached.peek(name.bytes(), take).is_some())
}

/// Lends the value to `take`, through the cache if the handle has one.
#[inline(never)]
fn read(
    key: Option<&Handle>,
    name: &Text,
    take: impl FnOnce(&Key, &Value) -> Outcome<()>,
) -> c_int {
    run(|| match given(key)? {
        Handle::Cached(cached) => cached.read(name.bytes(), |value| match value {
            Some(value) => take(cached.key(), value),
            None => Err(cached.missing(name.text()?).into()),
        })?,
        _ => as_key(key).and_then(|key| take(key, &key.query(name.text()?)?.value)),
    })
}

#[inline(always)]
fn get_number<T: for<'a> FromValue<'a>>(
    key: Option<&Handle>,
    name: Text,
    mut number: Out<T>,
) -> c_int {
    let fast = |value: &Value, _: Option<&str>| {
        number.as_mut()?.write(value.to()?);
        Some(())
    };
    if hit(key, &name, fast) {
        return 0;
    }
    read(key, &name, |key, value| {
        given(number)?.write(key.convert(name.text()?, value)?);
        Ok(())
    })
}

/// Reads a dword. Here and below, a value of another type is -EBADMSG.
#[no_mangle]
pub extern "C" fn lcs_get_u32(key: Option<&Handle>, name: Text, number: Out<u32>) -> c_int {
    get_number(key, name, number)
}

/// Reads a qword or a dword.
#[no_mangle]
pub extern "C" fn lcs_get_u64(key: Option<&Handle>, name: Text, number: Out<u64>) -> c_int {
    get_number(key, name, number)
}

/// `*size` is the buffer's on the way in, and the string's on the way out, also after -ERANGE. A
/// string always gets its NUL, which counts.
#[no_mangle]
pub extern "C" fn lcs_get_string(
    key: Option<&Handle>,
    name: Text,
    buffer: Buffer<c_char>,
    size: Option<&mut usize>,
) -> c_int {
    let Some(size) = size else {
        return run(|| given(None));
    };
    let fast = |_: &Value, text: Option<&str>| {
        // A failed fill would change the size that the second attempt goes by.
        let text = text.filter(|text| !buffer.is_null() && text.len() < *size)?;
        // SAFETY: this is the buffer's size.
        unsafe { buffer.fill(size, text.as_bytes(), true) }.ok()
    };
    if hit(key, &name, fast) {
        return 0;
    }
    read(key, &name, |key, value| {
        let text: &str = key.convert(name.text()?, value)?;
        // SAFETY: this is the buffer's size.
        unsafe { buffer.fill(size, text.as_bytes(), true) }
    })
}

/// Reads the bytes of any value. `*size` is as for lcs_get_string(), and `type` may be NULL.
#[no_mangle]
pub extern "C" fn lcs_get(
    key: Option<&Handle>,
    name: Text,
    r#type: Out<u32>,
    buffer: Buffer<c_void>,
    size: Option<&mut usize>,
) -> c_int {
    read(key, &name, |_, value| {
        // SAFETY: this is the buffer's size.
        unsafe { buffer.fill(given(size)?, &value.data, false) }?;
        if let Some(out) = r#type {
            out.write(value.kind.0);
        }
        Ok(())
    })
}

/// Reads a value with its origin. This never uses the cache.
#[no_mangle]
pub extern "C" fn lcs_query(key: Option<&Handle>, name: Text, value: Out<Block<CValue>>) -> c_int {
    output(value, || {
        let name = name.text()?;
        let found = as_key(key)?.query(name)?;
        block(name, &found.value, &found.layer, found.sequence)
    })
}

/// All values at one moment.
#[no_mangle]
pub extern "C" fn lcs_values(key: Option<&Handle>, values: Out<Block<Block<CValue>>>) -> c_int {
    output(values, || {
        let values = as_key(key)?.values()?;
        Block::list(values.iter().map(|(name, value)| block(name, value, "", 0)))
    })
}

/// Returns 1, or 0 past the last.
#[no_mangle]
pub extern "C" fn lcs_value_at(
    key: Option<&Handle>,
    index: u32,
    value: Out<Block<CValue>>,
) -> c_int {
    optional_output(value, || {
        let found = as_key(key)?.value_at(index)?;
        found.map(|(name, it)| block(&name, &it, "", 0)).transpose()
    })
}

/// Writes a REG_DWORD.
#[no_mangle]
pub extern "C" fn lcs_set_u32(key: Option<&Handle>, name: Text, number: u32) -> c_int {
    run(|| Ok(as_key(key)?.set(name.text()?, number)?))
}

/// Writes a REG_QWORD.
#[no_mangle]
pub extern "C" fn lcs_set_u64(key: Option<&Handle>, name: Text, number: u64) -> c_int {
    run(|| Ok(as_key(key)?.set(name.text()?, number)?))
}

/// Writes a REG_SZ.
#[no_mangle]
pub extern "C" fn lcs_set_string(key: Option<&Handle>, name: Text, text: Text) -> c_int {
    run(|| Ok(as_key(key)?.set(name.text()?, given(text.optional()?)?)?))
}

/// Writes the bytes as they are, with any type.
#[no_mangle]
pub extern "C" fn lcs_set(
    key: Option<&Handle>,
    name: Text,
    r#type: u32,
    data: Data,
    size: usize,
) -> c_int {
    run(|| {
        // SAFETY: this is the data's size.
        let data = unsafe { data.bytes(size) }?;
        Ok(as_key(key)?.set_raw(name.text()?, ValueType(r#type), data, 0)?)
    })
}

/// As lcs_set(), but the entry counts only while lower layers leave the value missing.
#[no_mangle]
pub extern "C" fn lcs_set_soft(
    key: Option<&Handle>,
    name: Text,
    r#type: u32,
    data: Data,
    size: usize,
) -> c_int {
    run(|| {
        // SAFETY: this is the data's size.
        let value = lcs_client::Value::new(ValueType(r#type), unsafe { data.bytes(size) }?);
        Ok(as_key(key)?.set_soft(name.text()?, value)?)
    })
}

/// As lcs_set(), but -EAGAIN unless the layer's entry still has this sequence number.
#[no_mangle]
pub extern "C" fn lcs_set_if(
    key: Option<&Handle>,
    name: Text,
    r#type: u32,
    data: Data,
    size: usize,
    sequence: u64,
) -> c_int {
    run(|| {
        // SAFETY: this is the data's size.
        let value = Value::new(ValueType(r#type), unsafe { data.bytes(size) }?);
        Ok(as_key(key)?.set_if(name.text()?, value, sequence)?)
    })
}

/// Removes the layer's value or tombstone, if it has one.
#[no_mangle]
pub extern "C" fn lcs_unset(key: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(as_key(key)?.unset(name.text()?)?))
}

/// Writes a tombstone, which masks the value in lower layers.
#[no_mangle]
pub extern "C" fn lcs_mask(key: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(as_key(key)?.mask(name.text()?)?))
}

/// Writes or removes a blanket, which masks every value of lower layers.
#[no_mangle]
pub extern "C" fn lcs_set_blanket(key: Option<&Handle>, on: c_int) -> c_int {
    run(|| Ok(as_key(key)?.set_blanket(on != 0)?))
}
