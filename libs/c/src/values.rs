// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and writing values.

use std::ffi::{c_char, c_int};

use lcs_client::{FromValue, Key, Value, ValueType};

use crate::arguments::{given, Buffer, Data, Out, Text};
use crate::block::Block;
use crate::handle::{key, Handle};
use crate::outcome::{count, run, Outcome};

#[repr(C)]
struct CValue {
    name: *const c_char,
    data: *const c_char,
    size: usize,
    layer: *const c_char,
    sequence: u64,
    kind: u32,
}

fn block(name: &str, value: &Value, layer: &str, sequence: u64) -> Outcome<Block> {
    let (size, kind) = (value.data.len(), value.kind.0);
    Block::new(
        [name.as_bytes(), &value.data, layer.as_bytes()],
        |[name, data, layer]| CValue {
            name,
            data,
            size,
            layer,
            sequence,
            kind,
        },
    )
}

/// The whole of a cached read that succeeds. `take` gives `None` to leave the call to [`read`].
#[inline(always)]
fn hit(
    handle: Option<&Handle>,
    name: &Text,
    take: impl FnOnce(&Value, Option<&str>) -> Option<()>,
) -> bool {
    matches!(handle, Some(Handle::Cached(cached)) if cached.peek(name.bytes(), take).is_some())
}

/// Lends the value to `take`, through the cache if the handle has one.
#[inline(never)]
fn read(
    handle: Option<&Handle>,
    name: &Text,
    take: impl FnOnce(&Key, &Value) -> Outcome<()>,
) -> c_int {
    run(|| match given(handle)? {
        Handle::Cached(cached) => cached.read(name.bytes(), |value| match value {
            Some(value) => take(cached.key(), value),
            None => Err(cached.missing(name.text()?).into()),
        })?,
        _ => key(handle).and_then(|key| take(key, &key.query(name.text()?)?.value)),
    })
}

#[inline(always)]
fn get_number<T: for<'a> FromValue<'a>>(
    handle: Option<&Handle>,
    name: Text,
    mut number: Out<T>,
) -> c_int {
    let fast = |value: &Value, _: Option<&str>| {
        number.as_mut()?.write(value.to()?);
        Some(())
    };
    if hit(handle, &name, fast) {
        return 0;
    }
    read(handle, &name, |key, value| {
        given(number)?.write(key.convert(name.text()?, value)?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_get_u32(handle: Option<&Handle>, name: Text, number: Out<u32>) -> c_int {
    get_number(handle, name, number)
}

#[no_mangle]
extern "C" fn lcs_get_u64(handle: Option<&Handle>, name: Text, number: Out<u64>) -> c_int {
    get_number(handle, name, number)
}

#[no_mangle]
extern "C" fn lcs_get_string(
    handle: Option<&Handle>,
    name: Text,
    buffer: Buffer,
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
    if hit(handle, &name, fast) {
        return 0;
    }
    read(handle, &name, |key, value| {
        let text: &str = key.convert(name.text()?, value)?;
        // SAFETY: this is the buffer's size.
        unsafe { buffer.fill(size, text.as_bytes(), true) }
    })
}

#[no_mangle]
extern "C" fn lcs_get(
    handle: Option<&Handle>,
    name: Text,
    kind: Out<u32>,
    buffer: Buffer,
    size: Option<&mut usize>,
) -> c_int {
    read(handle, &name, |_, value| {
        // SAFETY: this is the buffer's size.
        unsafe { buffer.fill(given(size)?, &value.data, false) }?;
        if let Some(kind) = kind {
            kind.write(value.kind.0);
        }
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_query(handle: Option<&Handle>, name: Text, out: Out<Block>) -> c_int {
    run(|| {
        let name = name.text()?;
        let found = key(handle)?.query(name)?;
        given(out)?.write(block(name, &found.value, &found.layer, found.sequence)?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_values(handle: Option<&Handle>, out: Out<Block>) -> c_int {
    run(|| {
        let values = key(handle)?.values()?;
        given(out)?.write(Block::list(
            values.iter().map(|(name, value)| block(name, value, "", 0)),
        )?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_value_at(handle: Option<&Handle>, index: u32, out: Out<Block>) -> c_int {
    count(|| {
        let Some((name, value)) = key(handle)?.value_at(index)? else {
            return Ok(0);
        };
        given(out)?.write(block(&name, &value, "", 0)?);
        Ok(1)
    })
}

#[no_mangle]
extern "C" fn lcs_set_u32(handle: Option<&Handle>, name: Text, number: u32) -> c_int {
    run(|| Ok(key(handle)?.set(name.text()?, number)?))
}

#[no_mangle]
extern "C" fn lcs_set_u64(handle: Option<&Handle>, name: Text, number: u64) -> c_int {
    run(|| Ok(key(handle)?.set(name.text()?, number)?))
}

#[no_mangle]
extern "C" fn lcs_set_string(handle: Option<&Handle>, name: Text, text: Text) -> c_int {
    run(|| Ok(key(handle)?.set(name.text()?, given(text.optional()?)?)?))
}

#[no_mangle]
extern "C" fn lcs_set(
    handle: Option<&Handle>,
    name: Text,
    kind: u32,
    data: Data,
    size: usize,
) -> c_int {
    run(|| {
        // SAFETY: this is the data's size.
        let data = unsafe { data.bytes(size) }?;
        Ok(key(handle)?.set_raw(name.text()?, ValueType(kind), data, 0)?)
    })
}

#[no_mangle]
extern "C" fn lcs_set_if(
    handle: Option<&Handle>,
    name: Text,
    kind: u32,
    data: Data,
    size: usize,
    sequence: u64,
) -> c_int {
    run(|| {
        // SAFETY: this is the data's size.
        let value = Value::new(ValueType(kind), unsafe { data.bytes(size) }?);
        Ok(key(handle)?.set_if(name.text()?, value, sequence)?)
    })
}

#[no_mangle]
extern "C" fn lcs_unset(handle: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(key(handle)?.unset(name.text()?)?))
}

#[no_mangle]
extern "C" fn lcs_mask(handle: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(key(handle)?.mask(name.text()?)?))
}

#[no_mangle]
extern "C" fn lcs_set_blanket(handle: Option<&Handle>, on: c_int) -> c_int {
    run(|| Ok(key(handle)?.set_blanket(on != 0)?))
}
