// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value: its type and its bytes.

mod convert;
#[cfg(feature = "json")]
mod json;
mod old_names;
mod text;

use std::{fmt, str::FromStr};

use lcs_uapi as uapi;

pub use self::convert::FromValue;
use self::text::parse_number;
pub use self::text::{Data, DataError};

/// A value's type. The registry stores any number but [`ValueType::RESERVED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ValueType(pub u32);

impl ValueType {
    /// Bytes with no meaning, usually none.
    pub const NONE: Self = Self(uapi::REG_NONE);
    /// UTF-8 text and a NUL.
    pub const SZ: Self = Self(uapi::REG_SZ);
    /// As `SZ`, with `%NAME%` for the reader to expand.
    pub const EXPAND_SZ: Self = Self(uapi::REG_EXPAND_SZ);
    /// Any bytes.
    pub const BINARY: Self = Self(uapi::REG_BINARY);
    /// 32 bits, little-endian.
    pub const DWORD: Self = Self(uapi::REG_DWORD);
    /// 32 bits, big-endian.
    pub const DWORD_BE: Self = Self(uapi::REG_DWORD_BIG_ENDIAN);
    /// A path, with no NUL.
    pub const LINK: Self = Self(uapi::REG_LINK);
    /// Strings that each end in a NUL, and one more NUL.
    pub const MULTI_SZ: Self = Self(uapi::REG_MULTI_SZ);
    /// 64 bits, little-endian.
    pub const QWORD: Self = Self(uapi::REG_QWORD);
    /// Writing this type makes a tombstone, so no value has it.
    pub const RESERVED: Self = Self(uapi::REG_TOMBSTONE);

    /// The types that have a name.
    pub const NAMES: [(&'static str, Self); 9] = [
        ("none", Self::NONE),
        ("sz", Self::SZ),
        ("expand-sz", Self::EXPAND_SZ),
        ("binary", Self::BINARY),
        ("dword", Self::DWORD),
        ("dword-be", Self::DWORD_BE),
        ("link", Self::LINK),
        ("multi-sz", Self::MULTI_SZ),
        ("qword", Self::QWORD),
    ];

    /// As in [`NAMES`](Self::NAMES).
    pub fn name(self) -> Option<&'static str> {
        let named = Self::NAMES.iter().find(|(_, ty)| *ty == self);
        named.map(|(name, _)| *name)
    }

    /// Whether the data is UTF-8 here and UTF-16 on Windows.
    pub fn is_text(self) -> bool {
        matches!(
            self,
            Self::SZ | Self::EXPAND_SZ | Self::LINK | Self::MULTI_SZ
        )
    }

    /// How many bytes it has, if it is a number.
    pub fn number_size(self) -> Option<usize> {
        match self {
            Self::DWORD | Self::DWORD_BE => Some(4),
            Self::QWORD => Some(8),
            _ => None,
        }
    }

    /// The type with this number, if a value can have it.
    pub fn storable(number: u32) -> Result<Self, DataError> {
        match Self(number) {
            Self::RESERVED => Err(DataError::ReservedType),
            ty => Ok(ty),
        }
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => f.pad(&self.0.to_string()),
        }
    }
}

/// Takes our names, Windows' (`REG_MULTI_SZ`), PowerShell's (`MultiString`) and numbers.
impl FromStr for ValueType {
    type Err = DataError;

    fn from_str(text: &str) -> Result<Self, DataError> {
        let name = text.trim().to_ascii_lowercase().replace('_', "-");
        let name = name.strip_prefix("reg-").unwrap_or(&name);
        let name = match name {
            "string" => "sz".to_owned(),
            "expandstring" => "expand-sz".to_owned(),
            "multistring" => "multi-sz".to_owned(),
            _ => name.replace("-big-endian", "-be"),
        };
        if let Some((_, ty)) = Self::NAMES.iter().find(|(known, _)| *known == name) {
            return Ok(*ty);
        }
        let number = parse_number(text).and_then(|number| u32::try_from(number).ok());
        Self::storable(number.ok_or_else(|| DataError::UnknownType(text.to_owned()))?)
    }
}

/// A value without its name. `From` makes one of a string, a list, a number or bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Value {
    /// What the bytes are.
    pub kind: ValueType,
    /// The bytes, as the registry stores them.
    pub data: Vec<u8>,
}

impl Value {
    /// Any type with any bytes. [`encode`](Self::encode) checks that they fit.
    pub fn new(kind: ValueType, data: impl Into<Vec<u8>>) -> Self {
        let data = data.into();
        Self { kind, data }
    }

    /// Text, with its NUL added.
    pub fn sz(text: &str) -> Self {
        Self::new(ValueType::SZ, [text.as_bytes(), b"\0"].concat())
    }

    /// A 32-bit number.
    pub fn dword(number: u32) -> Self {
        Self::new(ValueType::DWORD, number.to_le_bytes())
    }

    /// Text with variables, with its NUL added.
    pub fn expand_sz(text: &str) -> Self {
        Self::new(ValueType::EXPAND_SZ, Self::sz(text).data)
    }

    /// A link's target: a path from a hive.
    pub fn link(target: &str) -> Self {
        Self::new(ValueType::LINK, target)
    }

    /// A list, with its NULs added.
    pub fn multi_sz(strings: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut data = Vec::new();
        for string in strings {
            data.extend_from_slice(string.as_ref().as_bytes());
            data.push(0);
        }
        data.push(0);
        Self::new(ValueType::MULTI_SZ, data)
    }
}
