// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How Rust's types map to values.

use super::{Value, ValueType};

impl Value {
    /// The data as `T`, if the type fits.
    #[inline]
    pub fn to<'a, T: FromValue<'a>>(&'a self) -> Option<T> {
        T::from_value(self)
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::sz(text)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        Self::dword(number)
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::new(ValueType::QWORD, number.to_le_bytes())
    }
}

impl From<bool> for Value {
    fn from(on: bool) -> Self {
        u32::from(on).into()
    }
}

impl From<&[u8]> for Value {
    fn from(bytes: &[u8]) -> Self {
        Self::new(ValueType::BINARY, bytes)
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::new(ValueType::BINARY, bytes)
    }
}

impl From<&[&str]> for Value {
    fn from(strings: &[&str]) -> Self {
        Self::multi_sz(strings)
    }
}

impl From<Vec<String>> for Value {
    fn from(strings: Vec<String>) -> Self {
        Self::multi_sz(strings)
    }
}

/// A Rust type that values of some registry types convert to.
pub trait FromValue<'a>: Sized {
    /// Completes "expected ..." in an error.
    const EXPECTED: &'static str;

    /// `None` if the type or the data does not fit.
    fn from_value(value: &'a Value) -> Option<Self>;
}

impl FromValue<'_> for Value {
    const EXPECTED: &'static str = "any value";

    fn from_value(value: &Value) -> Option<Self> {
        Some(value.clone())
    }
}

/// The text up to the first NUL, as Windows programs read it.
impl<'a> FromValue<'a> for &'a str {
    const EXPECTED: &'static str = "UTF-8 text (sz, expand-sz or link)";

    #[inline]
    fn from_value(value: &'a Value) -> Option<Self> {
        if !matches!(
            value.kind,
            ValueType::SZ | ValueType::EXPAND_SZ | ValueType::LINK
        ) {
            return None;
        }
        std::str::from_utf8(value.data.split(|&byte| byte == 0).next()?).ok()
    }
}

impl FromValue<'_> for String {
    const EXPECTED: &'static str = <&str>::EXPECTED;

    fn from_value(value: &Value) -> Option<Self> {
        value.to::<&str>().map(str::to_owned)
    }
}

impl<'a> FromValue<'a> for Vec<&'a str> {
    const EXPECTED: &'static str = "a list of UTF-8 strings (multi-sz)";

    fn from_value(value: &'a Value) -> Option<Self> {
        if value.kind != ValueType::MULTI_SZ {
            return None;
        }
        let text = std::str::from_utf8(&value.data).ok()?;
        Some(
            text.strip_suffix('\0')
                .unwrap_or(text)
                .split_terminator('\0')
                .collect(),
        )
    }
}

impl FromValue<'_> for Vec<String> {
    const EXPECTED: &'static str = <Vec<&str>>::EXPECTED;

    fn from_value(value: &Value) -> Option<Self> {
        Some(
            value
                .to::<Vec<&str>>()?
                .into_iter()
                .map(str::to_owned)
                .collect(),
        )
    }
}

impl FromValue<'_> for u32 {
    const EXPECTED: &'static str = "a dword";

    #[inline]
    fn from_value(value: &Value) -> Option<Self> {
        let bytes = value.data.as_slice().try_into().ok()?;
        match value.kind {
            ValueType::DWORD => Some(u32::from_le_bytes(bytes)),
            ValueType::DWORD_BE => Some(u32::from_be_bytes(bytes)),
            _ => None,
        }
    }
}

impl FromValue<'_> for u64 {
    const EXPECTED: &'static str = "a dword or a qword";

    #[inline]
    fn from_value(value: &Value) -> Option<Self> {
        match value.kind {
            ValueType::QWORD => value
                .data
                .as_slice()
                .try_into()
                .ok()
                .map(u64::from_le_bytes),
            _ => value.to::<u32>().map(u64::from),
        }
    }
}

impl FromValue<'_> for bool {
    const EXPECTED: &'static str = u64::EXPECTED;

    #[inline]
    fn from_value(value: &Value) -> Option<Self> {
        value.to::<u64>().map(|number| number != 0)
    }
}

/// The stored bytes of a value of any type.
impl<'a> FromValue<'a> for &'a [u8] {
    const EXPECTED: &'static str = Value::EXPECTED;

    #[inline]
    fn from_value(value: &'a Value) -> Option<Self> {
        Some(&value.data)
    }
}

impl FromValue<'_> for Vec<u8> {
    const EXPECTED: &'static str = Value::EXPECTED;

    fn from_value(value: &Value) -> Option<Self> {
        Some(value.data.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_are_stored_with_their_terminators() {
        assert_eq!(Value::from("a").data, b"a\0");
        assert_eq!(Value::multi_sz(["a", "b"]).data, b"a\0b\0\0");
        assert_eq!(Value::link("Machine").data, b"Machine");
    }

    #[test]
    fn a_list_keeps_its_empty_strings() {
        for list in [vec![], vec![""], vec!["a", "", "b"], vec!["a", ""]] {
            assert_eq!(Value::multi_sz(&list).to::<Vec<&str>>(), Some(list));
        }
    }

    #[test]
    fn missing_terminators_are_forgiven() {
        assert_eq!(Value::new(ValueType::SZ, "a").to::<&str>(), Some("a"));
        for data in ["a\0b", "a\0b\0"] {
            assert_eq!(
                Value::new(ValueType::MULTI_SZ, data).to(),
                Some(vec!["a", "b"])
            );
        }
    }

    #[test]
    fn a_type_is_never_guessed() {
        assert_eq!(Value::from("123").to::<u32>(), None);
        assert_eq!(Value::from(1u64).to::<u32>(), None);
        assert_eq!(Value::from(1u32).to::<&str>(), None);
        assert_eq!(Value::new(ValueType::DWORD, [1, 0]).to::<u32>(), None);
        assert_eq!(
            Value::new(ValueType::DWORD_BE, [0, 0, 0, 1]).to::<u64>(),
            Some(1)
        );
    }
}
