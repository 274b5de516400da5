// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a value's bytes mean, and how they are typed and printed.

use std::fmt;

use super::{Value, ValueType};

/// Why some input is no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says it")]
pub enum DataError {
    #[error(
        "unknown type {0:?}; use none, sz, expand-sz, binary, dword, dword-be, link, multi-sz, \
         qword or a number"
    )]
    UnknownType(String),
    #[error("type 65535 marks a tombstone, and no value can have it")]
    ReservedType,
    #[error("{text:?} is no {ty}; give a whole number from 0 to {max}, in decimal or after 0x")]
    Number {
        text: String,
        ty: ValueType,
        max: u64,
    },
    #[error("{0:?} is not hex; give two digits for each byte, as in 00ff")]
    Hex(String),
    #[error("type {ty} takes one argument, not {count}; quote text with spaces, or use multi-sz for a list")]
    Count { ty: ValueType, count: usize },
    #[error("a multi-sz cannot hold an empty string, which would end the list")]
    EmptyString,
    #[error("text cannot hold a NUL; give the bytes as \"hex\"")]
    Nul,
    #[error("type {ty} needs {needs}")]
    Shape { ty: ValueType, needs: &'static str },
}

/// What a value's bytes mean. `Display` gives what `regctl get` prints, with no final line end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Data<'a> {
    /// An `sz`, `expand-sz` or `link`.
    Text(&'a str),
    /// A `multi-sz`.
    List(Vec<&'a str>),
    /// A `dword`, `dword-be` or `qword`.
    Number(u64),
    /// Anything else.
    Bytes(&'a [u8]),
}

impl Value {
    /// Encodes `data`, which must be of the kind that `ty` holds, or raw bytes.
    pub fn encode(ty: ValueType, data: &Data) -> Result<Self, DataError> {
        let narrow = |number: u64| u32::try_from(number).map_err(|_| no_number(ty, number));
        let bytes = match (ty, data) {
            (_, Data::Bytes(bytes)) => bytes.to_vec(),
            (_, Data::Text(text)) if text.contains('\0') => return Err(DataError::Nul),
            (ValueType::SZ | ValueType::EXPAND_SZ, Data::Text(text)) => Self::sz(text).data,
            (ValueType::LINK, Data::Text(text)) => text.as_bytes().to_vec(),
            (ValueType::MULTI_SZ, Data::List(list)) => match list
                .iter()
                .find(|text| text.is_empty() || text.contains('\0'))
            {
                Some(&"") => return Err(DataError::EmptyString),
                Some(_) => return Err(DataError::Nul),
                None => Self::multi_sz(list).data,
            },
            (ValueType::DWORD, Data::Number(number)) => narrow(*number)?.to_le_bytes().to_vec(),
            (ValueType::DWORD_BE, Data::Number(number)) => narrow(*number)?.to_be_bytes().to_vec(),
            (ValueType::QWORD, Data::Number(number)) => number.to_le_bytes().to_vec(),
            _ => return Err(wrong_shape(ty)),
        };
        Ok(Self::new(ty, bytes))
    }

    /// Reads command-line arguments: one string or number, the strings of a list, or hex.
    pub fn parse(ty: ValueType, arguments: &[impl AsRef<str>]) -> Result<Self, DataError> {
        let arguments: Vec<&str> = arguments.iter().map(AsRef::as_ref).collect();
        let single = || match arguments[..] {
            [argument] => Ok(argument),
            _ => Err(DataError::Count {
                ty,
                count: arguments.len(),
            }),
        };
        match ty {
            ValueType::SZ | ValueType::EXPAND_SZ | ValueType::LINK => {
                Self::encode(ty, &Data::Text(single()?))
            }
            ValueType::MULTI_SZ => Self::encode(ty, &Data::List(arguments)),
            ValueType::DWORD | ValueType::DWORD_BE | ValueType::QWORD => {
                let text = single()?;
                let number = parse_number(text).ok_or_else(|| no_number(ty, text))?;
                Self::encode(ty, &Data::Number(number))
            }
            _ => Ok(Self::new(ty, parse_hex(&arguments.join(" "))?)),
        }
    }

    /// The meaning, for reading. Text ends at its first NUL, if it has one: on Windows, old bytes
    /// often follow. What makes no sense for its type comes back as bytes.
    pub fn data(&self) -> Data<'_> {
        let bytes = &self.data[..];
        let text = || Some(std::str::from_utf8(bytes).ok()?.trim_end_matches('\0'));
        let number = |number: u32| Data::Number(number.into());
        let data = match self.kind {
            ValueType::SZ | ValueType::EXPAND_SZ | ValueType::LINK => self.to().map(Data::Text),
            ValueType::MULTI_SZ => {
                text().map(|text| Data::List(text.split_terminator('\0').collect()))
            }
            ValueType::DWORD => bytes.try_into().ok().map(u32::from_le_bytes).map(number),
            ValueType::DWORD_BE => bytes.try_into().ok().map(u32::from_be_bytes).map(number),
            ValueType::QWORD => bytes
                .try_into()
                .ok()
                .map(u64::from_le_bytes)
                .map(Data::Number),
            _ => None,
        };
        data.unwrap_or(Data::Bytes(bytes))
    }

    /// As [`data`](Self::data) prints, but a number of the wrong size is `hex:06,00,00`, since its
    /// plain hex could pass for a number.
    pub fn printed(&self) -> String {
        match self.data() {
            Data::Bytes(bytes) if self.kind.number_size().is_some() => {
                let bytes: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
                format!("hex:{}", bytes.join(","))
            }
            data => data.to_string(),
        }
    }

    /// The meaning if encoding it gives back the same bytes, and otherwise the bytes.
    pub fn exact_data(&self) -> Data<'_> {
        match self.data() {
            bytes @ Data::Bytes(_) => bytes,
            data if Self::encode(self.kind, &data).as_ref() == Ok(self) => data,
            _ => Data::Bytes(&self.data),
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

fn no_number(ty: ValueType, text: impl ToString) -> DataError {
    let max = if ty == ValueType::QWORD {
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

pub(super) fn wrong_shape(ty: ValueType) -> DataError {
    let needs = match ty {
        ValueType::SZ | ValueType::EXPAND_SZ | ValueType::LINK => {
            "a string as \"data\", or else \"hex\""
        }
        ValueType::MULTI_SZ => "a list of strings as \"data\", or else \"hex\"",
        ValueType::DWORD | ValueType::DWORD_BE | ValueType::QWORD => {
            "a whole number, not negative, as \"data\", or else \"hex\""
        }
        _ => "its bytes as \"hex\"",
    };
    DataError::Shape { ty, needs }
}

pub(super) fn parse_number(text: &str) -> Option<u64> {
    let text = text.trim();
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) if digits.starts_with('+') => None,
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Groups of whole bytes, which may be set apart as `.reg` files and hex dumps do.
pub(super) fn parse_hex(text: &str) -> Result<Vec<u8>, DataError> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    for group in text.split([' ', '\t', '\n', ',', ':']) {
        let digits = group.strip_prefix("0x").unwrap_or(group);
        let invalid = |_| DataError::Hex(group.chars().take(40).collect());
        bytes.extend(hex::decode(digits).map_err(invalid)?);
    }
    Ok(bytes)
}
