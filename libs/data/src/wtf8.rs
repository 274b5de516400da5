// SPDX-License-Identifier: GPL-2.0 OR MIT
//! UTF-16 to UTF-8 and back, unit for unit. A lone surrogate takes three bytes, as in WTF-8.

use crate::{Value, ValueType};

/// The units of UTF-16LE.
pub fn units_le(bytes: &[u8]) -> impl Iterator<Item = u16> + '_ {
    // A string cut in the middle of a unit reads on Windows as if a zero followed.
    let unit = |pair: &[u8]| u16::from_le_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
    bytes.chunks(2).map(unit)
}

/// WTF-8, which is UTF-8 unless a surrogate stands alone.
pub fn from_units(units: impl Iterator<Item = u16>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(units.size_hint().0);
    for decoded in char::decode_utf16(units) {
        match decoded {
            Ok(c) if c.is_ascii() => bytes.push(c as u8),
            Ok(c) => bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(lone) => {
                let unit = lone.unpaired_surrogate();
                bytes.extend([
                    0xED,
                    0x80 | (unit >> 6 & 0x3F) as u8,
                    0x80 | (unit & 0x3F) as u8,
                ]);
            }
        }
    }
    bytes
}

/// UTF-16LE, or `None` for bytes that [`from_units`] never gives.
pub fn to_utf16(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut utf16 = Vec::with_capacity(bytes.len() * 2);
    while let Some(chunk) = bytes.utf8_chunks().next() {
        push_utf16(&mut utf16, chunk.valid());
        bytes = match &bytes[chunk.valid().len()..] {
            [] => break,
            // Two halves of a pair would come back as one character.
            [0xED, 0xA0..=0xAF, _, 0xED, 0xB0..=0xBF, ..] => return None,
            [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, rest @ ..] => {
                let unit = 0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F);
                utf16.extend(unit.to_le_bytes());
                rest
            }
            _ => return None,
        };
    }
    Some(utf16)
}

/// Appends `text` as UTF-16LE.
pub fn push_utf16(out: &mut Vec<u8>, text: &str) {
    out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
}

impl Value {
    /// The value that Windows holds as these bytes.
    pub fn from_windows(ty: ValueType, bytes: &[u8]) -> Self {
        if ty.is_text() {
            Self::new(ty, from_units(units_le(bytes)))
        } else {
            Self::new(ty, bytes)
        }
    }

    /// The bytes that Windows would hold, or `None` if the type is text and the data is not.
    pub fn to_windows(&self) -> Option<Vec<u8>> {
        if self.kind.is_text() {
            to_utf16(&self.data)
        } else {
            Some(self.data.clone())
        }
    }
}
