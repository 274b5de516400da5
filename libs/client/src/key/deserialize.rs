// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key as input for serde: values are fields, and subkeys nested structs and maps.

use std::fmt;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};

use crate::{Access, Error, ErrorKind, Key, Operation, Result, Value, ValueType};

pub(crate) const LOAD: Access = Access::QUERY_VALUE.union(Access::ENUMERATE_SUB_KEYS);

impl Key {
    /// Reads this key into a struct or a map.
    ///
    /// Names match fields and variants in any case. A dword is also a `bool` or, by its bits, an
    /// `i32`; text is also a unit variant or a float. Links are not followed. Each key's values are
    /// read at one moment; [`Registry::follow`](crate::Registry::follow) makes that the whole tree.
    pub fn load<T: DeserializeOwned>(&self) -> Result<T> {
        load(Some(self), self.path())
    }
}

/// With no key, `T` is made from nothing, which takes a default for each field.
pub(crate) fn load<T: DeserializeOwned>(key: Option<&Key>, path: &str) -> Result<T> {
    let loaded = match key {
        Some(key) => T::deserialize(Node::Key(key, "".to_owned())),
        None => T::deserialize(MapDeserializer::new(std::iter::empty::<(&str, &str)>())),
    };
    loaded.map_err(|error| match error {
        LoadError::Cause(_) if key.is_none() => Error::new(libc::ENOENT, Operation::Open, path),
        error => error.at(path, None),
    })
}

/// An error on its way up. The innermost node that it passes gives it its path.
#[derive(Debug, thiserror::Error)]
enum LoadError {
    #[error("{0}")]
    Cause(String),
    #[error(transparent)]
    WithPath(#[from] Error),
}

type Loaded<T> = Result<T, LoadError>;

impl LoadError {
    fn at(self, path: &str, value: Option<&str>) -> Error {
        match self {
            Self::WithPath(error) => error,
            Self::Cause(cause) => {
                let error = Error::new(libc::EBADMSG, Operation::Read, path)
                    .because(ErrorKind::Invalid, cause);
                value.into_iter().fold(error, Error::on_value)
            }
        }
    }
}

impl de::Error for LoadError {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self::Cause(cause.to_string())
    }
}

/// A subkey or a value of a key, by name. A subkey is opened only if a field wants it, and the
/// subkey with no name is the key itself.
enum Node<'a> {
    Key(&'a Key, String),
    Value(&'a Key, String, Value),
}

/// The spelling that the Rust type has for `name`.
fn spelled(name: &str, known: &[&str]) -> String {
    let exact = known.iter().find(|known| **known == name);
    let alike = exact.or_else(|| known.iter().find(|known| lcs_fold::same(known, name)));
    alike.map_or(name, |known| known).to_owned()
}

fn visit_key<'de, V: Visitor<'de>>(key: &Key, fields: &[&str], visitor: V) -> Loaded<V::Value> {
    let values = key.values()?.into_iter();
    let values =
        values.map(|(name, value)| (spelled(&name, fields), Node::Value(key, name, value)));
    let subkeys = key.subkeys()?.into_iter().map(|subkey| subkey.name);
    let subkeys = subkeys.map(|name| (spelled(&name, fields), Node::Key(key, name)));
    visitor.visit_map(MapDeserializer::new(values.chain(subkeys)))
}

fn visit_value<'de, V: Visitor<'de>>(value: &Value, visitor: V) -> Loaded<V::Value> {
    if let Some(text) = value.to::<&str>() {
        visitor.visit_str(text)
    } else if let Some(number) = value.to::<u64>() {
        visitor.visit_u64(number)
    } else if let Some(list) = value.to::<Vec<&str>>() {
        SeqDeserializer::new(list.into_iter()).deserialize_any(visitor)
    } else {
        visitor.visit_bytes(&value.data)
    }
}

impl Node<'_> {
    /// Visits a key as a map. A value is offered to `special` first, which gives the visitor back
    /// if the value's own type is all that it has to go by.
    fn visit<'de, V: Visitor<'de>>(
        self,
        fields: &[&str],
        visitor: V,
        special: impl FnOnce(&Value, V) -> Result<Loaded<V::Value>, V>,
    ) -> Loaded<V::Value> {
        match self {
            Self::Key(parent, name) => {
                let key = match name.as_str() {
                    "" => parent.clone(),
                    name => parent.open_link(name, LOAD)?,
                };
                visit_key(&key, fields, visitor).map_err(|error| error.at(key.path(), None).into())
            }
            Self::Value(key, name, value) => special(&value, visitor)
                .unwrap_or_else(|visitor| visit_value(&value, visitor))
                .map_err(|error| error.at(key.path(), Some(&name)).into()),
        }
    }
}

/// Methods that read the value as `$read` gives it, if it does.
macro_rules! reinterpret {
    ($($method:ident => $visit:ident($read:expr),)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
            let read: fn(&Value) -> Option<_> = $read;
            self.visit(&[], visitor, |value, visitor| match read(value) {
                Some(read) => Ok(visitor.$visit(read)),
                None => Err(visitor),
            })
        }
    )*};
}

impl<'de> Deserializer<'de> for Node<'_> {
    type Error = LoadError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        self.deserialize_struct("", &[], visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &[&str],
        visitor: V,
    ) -> Loaded<V::Value> {
        self.visit(fields, visitor, |_, visitor| Err(visitor))
    }

    reinterpret! {
        deserialize_bool => visit_bool(|value| value.to()),
        deserialize_i32 => visit_i32(|value| value.to::<u32>().map(|bits| bits as i32)),
        deserialize_i64 => visit_i64(|value| value.to::<u64>().map(|bits| bits as i64)),
        deserialize_f32 => visit_f32(|value| value.to::<&str>()?.parse().ok()),
        deserialize_f64 => visit_f64(|value| value.to::<&str>()?.parse().ok()),
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        self.visit(&[], visitor, |value, visitor| match value.kind {
            ValueType::BINARY => {
                Ok(SeqDeserializer::new(value.data.iter().copied()).deserialize_any(visitor))
            }
            _ => Err(visitor),
        })
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Loaded<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &[&str],
        visitor: V,
    ) -> Loaded<V::Value> {
        self.visit(&[], visitor, |value, visitor| match value.to::<&str>() {
            Some(text) => Ok(visitor.visit_enum(spelled(text, variants).into_deserializer())),
            None => Err(visitor),
        })
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Loaded<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i128 u8 u16 u32 u64 u128 char str string bytes byte_buf unit unit_struct tuple_struct
        map identifier
    }
}

impl IntoDeserializer<'_, LoadError> for Node<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
