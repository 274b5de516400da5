// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Numbers, strings and bytes, as ACEs, conditions and attributes all write them.

use crate::cursor::{Cursor, Result};

/// A number without a sign and its radix, which is chosen as in C.
pub(crate) fn number(cursor: &mut Cursor<'_>) -> Result<(u64, u32)> {
    let start = *cursor;
    let word = cursor.take_while(|c| c.is_ascii_alphanumeric());
    let (digits, radix) = match word.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&word[2..], 16),
        [b'0', _, ..] => (word, 8),
        _ => (word, 10),
    };
    let value = u64::from_str_radix(digits, radix);
    let value = value.map_err(|_| start.error("expected a number of at most 64 bits"))?;
    Ok((value, radix))
}

/// A number that fits `T`.
pub(crate) fn bounded<T: TryFrom<i128>>(cursor: &mut Cursor<'_>) -> Result<T> {
    let start = *cursor;
    let sign = cursor.eat_any(&[("-", -1), ("+", 1)]).unwrap_or(1);
    let value = sign * i128::from(number(cursor)?.0);
    T::try_from(value).map_err(|_| start.error("the number is out of range"))
}

/// A quoted string, which has no escapes, in UTF-16.
pub(crate) fn string(cursor: &mut Cursor<'_>) -> Result<Vec<u8>> {
    let Some(body) = cursor.rest().strip_prefix('"') else {
        return Err(cursor.error("expected a string"));
    };
    let Some((text, _)) = body.split_once('"') else {
        return Err(cursor.error("the string has no end"));
    };
    if text.contains('\0') {
        return Err(cursor.error("the string holds a NUL"));
    }
    cursor.take(text.len() + 2);
    Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
}

/// `None` for text that would not read back, or that could steer a terminal.
pub(crate) fn print_string(utf16: &[u8]) -> Option<String> {
    let text = String::from_utf16(&units(utf16).collect::<Vec<_>>()).ok()?;
    (!text.contains(|c: char| c == '"' || c.is_control())).then(|| format!("\"{text}\""))
}

pub(crate) fn units(utf16: &[u8]) -> impl Iterator<Item = u16> + '_ {
    utf16
        .chunks_exact(2)
        .map(|unit| u16::from_le_bytes([unit[0], unit[1]]))
}

/// Hex digits, after a `#` that may be left out. As in Windows, a further `#` is a zero.
pub(crate) fn octets(cursor: &mut Cursor<'_>) -> Vec<u8> {
    let word = cursor.take_while(|c| c == '#' || c.is_ascii_hexdigit());
    let digits = word.strip_prefix('#').unwrap_or(word).replace('#', "0");
    hex::decode("0".repeat(digits.len() % 2) + &digits).unwrap_or_default()
}

/// `bytes` after their 32-bit length.
pub(crate) fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

/// What [`counted`] wrote, and what follows it.
pub(crate) fn split_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*len) as usize)
}
