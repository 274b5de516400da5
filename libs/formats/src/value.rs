// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value's type and bytes, what they mean, and how they are typed and printed.

use std::{fmt, str::FromStr};

/// A value's type. The registry stores any number but [`Type::RESERVED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u32);

impl Type {
    pub const NONE: Self = Self(0);
    pub const SZ: Self = Self(1);
    pub const EXPAND_SZ: Self = Self(2);
    pub const BINARY: Self = Self(3);
    pub const DWORD: Self = Self(4);
    pub const DWORD_BE: Self = Self(5);
    pub const LINK: Self = Self(6);
    pub const MULTI_SZ: Self = Self(7);
    pub const QWORD: Self = Self(11);
    /// Writing this type makes a tombstone, so no value has it.
    pub const RESERVED: Self = Self(0xFFFF);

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

    /// The type with this number, if a value can have it.
    pub fn storable(number: u32) -> Result<Self, DataError> {
        match Self(number) {
            Self::RESERVED => Err(DataError::ReservedType),
            ty => Ok(ty),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => f.pad(&self.0.to_string()),
        }
    }
}

/// Takes our names, Windows' (`REG_MULTI_SZ`) and numbers.
impl FromStr for Type {
    type Err = DataError;

    fn from_str(text: &str) -> Result<Self, DataError> {
        let name = text.trim().to_ascii_lowercase().replace('_', "-");
        let name = name.strip_prefix("reg-").unwrap_or(&name);
        let name = name.replace("-big-endian", "-be");
        if let Some((_, ty)) = Self::NAMES.iter().find(|(known, _)| *known == name) {
            return Ok(*ty);
        }
        let number = parse_number(text).and_then(|number| u32::try_from(number).ok());
        Self::storable(number.ok_or_else(|| DataError::UnknownType(text.to_owned()))?)
    }
}

/// Why some input is no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DataError {
    #[error(
        "unknown type {0:?}; use none, sz, expand-sz, binary, dword, dword-be, link, multi-sz, \
         qword or a number"
    )]
    UnknownType(String),
    #[error("type 65535 marks a tombstone, and no value can have it")]
    ReservedType,
    #[error("{text:?} is no {ty}; give a whole number from 0 to {max}, in decimal or after 0x")]
    Number { text: String, ty: Type, max: u64 },
    #[error("{0:?} is not hex; give two digits for each byte, as in 00ff")]
    Hex(String),
    #[error("type {ty} takes one argument, not {count}; quote text with spaces, or use multi-sz for a list")]
    Count { ty: Type, count: usize },
    #[error("a multi-sz cannot hold an empty string, which would end the list")]
    EmptyString,
    #[error("text cannot hold a NUL; give the bytes as \"hex\"")]
    Nul,
    #[error("type {ty} needs {needs}")]
    Shape { ty: Type, needs: &'static str },
}

/// A value without its name. `bytes` are as the registry stores them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    pub ty: Type,
    pub bytes: Vec<u8>,
}

/// What a value's bytes mean. `Display` gives what `regctl get` prints, with no final line end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Data<'a> {
    Text(&'a str),
    List(Vec<&'a str>),
    Number(u64),
    Bytes(&'a [u8]),
}

impl Value {
    pub fn new(ty: Type, bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self { ty, bytes }
    }

    pub fn sz(text: &str) -> Self {
        Self::new(Type::SZ, [text.as_bytes(), b"\0"].concat())
    }

    pub fn dword(number: u32) -> Self {
        Self::new(Type::DWORD, number.to_le_bytes())
    }

    /// Encodes `data`, which must be of the kind that `ty` holds, or raw bytes.
    pub fn encode(ty: Type, data: &Data) -> Result<Self, DataError> {
        let narrow = |number: u64| u32::try_from(number).map_err(|_| no_number(ty, number));
        let bytes = match (ty, data) {
            (_, Data::Bytes(bytes)) => bytes.to_vec(),
            (_, Data::Text(text)) if text.contains('\0') => return Err(DataError::Nul),
            (Type::SZ | Type::EXPAND_SZ, Data::Text(text)) => Self::sz(text).bytes,
            (Type::LINK, Data::Text(text)) => text.as_bytes().to_vec(),
            (Type::MULTI_SZ, Data::List(list)) => encode_list(list)?,
            (Type::DWORD, Data::Number(number)) => narrow(*number)?.to_le_bytes().to_vec(),
            (Type::DWORD_BE, Data::Number(number)) => narrow(*number)?.to_be_bytes().to_vec(),
            (Type::QWORD, Data::Number(number)) => number.to_le_bytes().to_vec(),
            _ => return Err(wrong_shape(ty)),
        };
        Ok(Self { ty, bytes })
    }

    /// Reads command-line arguments: one string or number, the strings of a list, or hex.
    pub fn parse(ty: Type, arguments: &[impl AsRef<str>]) -> Result<Self, DataError> {
        let arguments: Vec<&str> = arguments.iter().map(AsRef::as_ref).collect();
        let single = || match arguments[..] {
            [argument] => Ok(argument),
            _ => Err(DataError::Count {
                ty,
                count: arguments.len(),
            }),
        };
        match ty {
            Type::SZ | Type::EXPAND_SZ | Type::LINK => Self::encode(ty, &Data::Text(single()?)),
            Type::MULTI_SZ => Self::encode(ty, &Data::List(arguments)),
            Type::DWORD | Type::DWORD_BE | Type::QWORD => {
                let text = single()?;
                let number = parse_number(text).ok_or_else(|| no_number(ty, text))?;
                Self::encode(ty, &Data::Number(number))
            }
            _ => Ok(Self::new(ty, parse_hex(&arguments.join(" "))?)),
        }
    }

    /// The meaning, for reading. Text may lack its terminator or have several, as Windows' often
    /// does. What makes no sense for its type comes back as bytes.
    pub fn data(&self) -> Data<'_> {
        let bytes = &self.bytes[..];
        let text = || Some(std::str::from_utf8(bytes).ok()?.trim_end_matches('\0'));
        let number = |number: u32| Data::Number(number.into());
        let data = match self.ty {
            Type::SZ | Type::EXPAND_SZ | Type::LINK => {
                text().filter(|text| !text.contains('\0')).map(Data::Text)
            }
            Type::MULTI_SZ => text().map(|text| Data::List(text.split_terminator('\0').collect())),
            Type::DWORD => bytes.try_into().ok().map(u32::from_le_bytes).map(number),
            Type::DWORD_BE => bytes.try_into().ok().map(u32::from_be_bytes).map(number),
            Type::QWORD => bytes
                .try_into()
                .ok()
                .map(u64::from_le_bytes)
                .map(Data::Number),
            _ => None,
        };
        data.unwrap_or(Data::Bytes(bytes))
    }

    /// The meaning if encoding it gives back the same bytes, and otherwise the bytes.
    pub fn exact_data(&self) -> Data<'_> {
        match self.data() {
            bytes @ Data::Bytes(_) => bytes,
            data if Self::encode(self.ty, &data).as_ref() == Ok(self) => data,
            _ => Data::Bytes(&self.bytes),
        }
    }
}

impl fmt::Display for Data<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::List(list) => f.write_str(&list.join("\n")),
            Self::Number(number) => write!(f, "{number}"),
            Self::Bytes(bytes) => f.write_str(&hex::encode(bytes)),
        }
    }
}

fn encode_list(list: &[&str]) -> Result<Vec<u8>, DataError> {
    let mut bytes = Vec::new();
    for text in list {
        if text.is_empty() {
            return Err(DataError::EmptyString);
        }
        if text.contains('\0') {
            return Err(DataError::Nul);
        }
        bytes.extend_from_slice(text.as_bytes());
        bytes.push(0);
    }
    bytes.push(0);
    Ok(bytes)
}

fn no_number(ty: Type, text: impl ToString) -> DataError {
    let max = if ty == Type::QWORD {
        u64::MAX
    } else {
        u32::MAX.into()
    };
    DataError::Number {
        text: text.to_string(),
        ty,
        max,
    }
}

pub(crate) fn wrong_shape(ty: Type) -> DataError {
    let needs = match ty {
        Type::SZ | Type::EXPAND_SZ | Type::LINK => "a string as \"data\", or else \"hex\"",
        Type::MULTI_SZ => "a list of strings as \"data\", or else \"hex\"",
        Type::DWORD | Type::DWORD_BE | Type::QWORD => {
            "a whole number, not negative, as \"data\", or else \"hex\""
        }
        _ => "its bytes as \"hex\"",
    };
    DataError::Shape { ty, needs }
}

fn parse_number(text: &str) -> Option<u64> {
    let text = text.trim();
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) if digits.starts_with('+') => None,
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Groups of whole bytes, which may be set apart as `.reg` files and hex dumps do.
pub(crate) fn parse_hex(text: &str) -> Result<Vec<u8>, DataError> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    for group in text.split([' ', '\t', '\n', ',', ':']) {
        let digits = group.strip_prefix("0x").unwrap_or(group);
        let invalid = |_| DataError::Hex(group.chars().take(40).collect());
        bytes.extend(hex::decode(digits).map_err(invalid)?);
    }
    Ok(bytes)
}
