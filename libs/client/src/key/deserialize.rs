// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key as input for serde: values are fields, and subkeys nested structs and maps.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::rc::Rc;

use lcs_data::name::{fold, join};
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, IntoDeserializer, Visitor};

use super::load::LOAD;
use crate::{Error, ErrorKind, Key, Operation, Result, Value, ValueType};

/// An error on its way up. The innermost node that it passes gives it its path.
#[derive(Debug, thiserror::Error)]
pub(super) enum LoadError {
    #[error("{0}")]
    Cause(String),
    #[error(transparent)]
    WithPath(#[from] Error),
}

type Loaded<T> = Result<T, LoadError>;

impl LoadError {
    pub(super) fn at(self, path: &str, value: Option<&str>) -> Error {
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

/// A value or a subkey: its name, and the path from the top to the key that has it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    key: String,
    pub(super) name: String,
    is_value: bool,
}

/// How to present a place to a type that does not tell its fields.
#[derive(Clone)]
pub(super) enum Guess {
    /// Under this name, with data that no type accepts.
    Refused(String),
    /// The same, as the one item of a list.
    RefusedItem(String),
    /// Under this name, as what serde's errors call so; for a list, what they call its items.
    Field(String, String),
}

/// A key's values, and without one its subkeys.
type Listing = Rc<[(String, Option<Value>)]>;

/// What lasts from one attempt to the next. A key is read once, and only if a field wants it.
pub(super) struct Reading<'a> {
    top: &'a Key,
    listings: RefCell<BTreeMap<String, Listing>>,
    unsure: RefCell<BTreeSet<Place>>,
    guesses: RefCell<BTreeMap<Place, Guess>>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(top: &'a Key) -> Self {
        let (listings, unsure, guesses) = Default::default();
        Self {
            top,
            listings,
            unsure,
            guesses,
        }
    }

    /// The places that went to a type which did not tell its fields, and have no guess.
    pub(super) fn unsure(&self) -> Vec<Place> {
        let (unsure, guesses) = (self.unsure.borrow(), self.guesses.borrow());
        unsure
            .iter()
            .filter(|it| !guesses.contains_key(it))
            .cloned()
            .collect()
    }

    pub(super) fn guess(&self, place: &Place, guess: Option<Guess>) {
        let mut guesses = self.guesses.borrow_mut();
        guesses.remove(place);
        guesses.extend(guess.map(|guess| (place.clone(), guess)));
    }

    fn listing(&self, path: &str) -> Result<Listing> {
        if let Some(listing) = self.listings.borrow().get(path) {
            return Ok(listing.clone());
        }
        let key = match path {
            "" => self.top.clone(),
            path => self.top.open_link(path, LOAD)?,
        };
        let values = key
            .values()?
            .into_iter()
            .map(|(name, value)| (name, Some(value)));
        let subkeys = key.subkeys()?.into_iter().map(|subkey| (subkey.name, None));
        let listing: Listing = values.chain(subkeys).collect();
        self.listings
            .borrow_mut()
            .insert(path.to_owned(), listing.clone());
        Ok(listing)
    }
}

/// Whether two names differ only in case, `_` and `-`.
pub(super) fn alike(one: &str, other: &str) -> bool {
    let plain = |name| fold(name).replace(['_', '-'], "");
    plain(one) == plain(other)
}

/// The spelling that the Rust type has for `name`.
fn spelled(name: &str, known: &[&str]) -> String {
    let tests: [fn(&str, &str) -> bool; 3] = [|a, b| a == b, lcs_fold::same, alike];
    let found = tests
        .iter()
        .find_map(|test| known.iter().find(|known| test(known, name)));
    found.map_or(name, |known| known).to_owned()
}

/// A name on its way to a type. It notes a type that wants a field's name, and did not tell its fields.
struct Name<'a>(String, Option<(&'a Reading<'a>, Place)>);

impl<'de> Deserializer<'de> for Name<'_> {
    type Error = LoadError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        if let Some((reading, place)) = self.1 {
            reading.unsure.borrow_mut().insert(place);
        }
        visitor.visit_string(self.0)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        visitor.visit_string(self.0)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        visitor.visit_string(self.0)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &[&str],
        visitor: V,
    ) -> Loaded<V::Value> {
        visitor.visit_enum(spelled(&self.0, variants).into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

/// A subkey or a value. The subkey with no name is the key itself.
pub(super) struct Node<'a> {
    reading: &'a Reading<'a>,
    place: Place,
    value: Option<Value>,
    guess: Option<Guess>,
}

impl<'a> Node<'a> {
    pub(super) fn top(reading: &'a Reading<'a>) -> Self {
        let (place, value, guess) = Default::default();
        Self {
            reading,
            place,
            value,
            guess,
        }
    }

    fn visit_key<'de, V: Visitor<'de>>(
        &self,
        path: &str,
        fields: &[&str],
        visitor: V,
    ) -> Loaded<V::Value> {
        let (reading, listing) = (self.reading, self.reading.listing(path)?);
        let members = listing.iter().cloned().map(|(name, value)| {
            let (key, is_value) = (path.to_owned(), value.is_some());
            let place = Place {
                key,
                name,
                is_value,
            };
            let guess = reading.guesses.borrow().get(&place).cloned();
            let spelling = match &guess {
                Some(Guess::Refused(it) | Guess::RefusedItem(it) | Guess::Field(it, _)) => {
                    it.clone()
                }
                None => spelled(&place.name, fields),
            };
            let name = Name(
                spelling,
                fields.is_empty().then(|| (reading, place.clone())),
            );
            (
                name,
                Node {
                    reading,
                    place,
                    value,
                    guess,
                },
            )
        });
        visitor.visit_map(MapDeserializer::new(members))
    }

    fn visit_value<'de, V: Visitor<'de>>(&self, value: &Value, visitor: V) -> Loaded<V::Value> {
        if let Some(text) = value.to::<&str>() {
            visitor.visit_str(text)
        } else if let Some(number) = value.to::<u64>() {
            visitor.visit_u64(number)
        } else if let Some(list) = value.to::<Vec<&str>>() {
            let items = list.into_iter().map(|text| Node {
                value: Some(text.into()),
                place: self.place.clone(),
                guess: self.guess.clone(),
                ..Node::top(self.reading)
            });
            SeqDeserializer::new(items).deserialize_any(visitor)
        } else {
            visitor.visit_bytes(&value.data)
        }
    }

    /// Visits a key as a map. A value is offered to `special` first, which gives the visitor back
    /// if the value's own type is all that it has to go by.
    fn visit<'de, V: Visitor<'de>>(
        self,
        fields: &[&str],
        visitor: V,
        special: impl FnOnce(&Value, V) -> Result<Loaded<V::Value>, V>,
    ) -> Loaded<V::Value> {
        let (top, Place { key, name, .. }) = (self.reading.top.path(), &self.place);
        match (&self.guess, &self.value) {
            (Some(Guess::Refused(_)), _) => visitor.visit_bytes(&[0xff]),
            (Some(Guess::RefusedItem(_)), _) => {
                SeqDeserializer::new(std::iter::once(&[0xffu8][..])).deserialize_any(visitor)
            }
            (_, Some(value)) => special(value, visitor)
                .unwrap_or_else(|visitor| self.visit_value(value, visitor))
                .map_err(|error| error.at(&join(top, key), Some(name)).into()),
            (_, None) => {
                let path = join(key, name);
                let loaded = self.visit_key(&path, fields, visitor);
                loaded.map_err(|error| error.at(&join(top, &path), None).into())
            }
        }
    }
}

fn parsed<T: std::str::FromStr>(value: &Value) -> Option<T> {
    value.to::<&str>()?.trim().to_ascii_lowercase().parse().ok()
}

/// Methods that read the value as `$read` gives it, if it does.
macro_rules! reinterpret {
    ($($($method:ident)* => $visit:ident($read:expr),)*) => {$($(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
            let read: fn(&Value) -> Option<_> = $read;
            self.visit(&[], visitor, |value, visitor| match read(value) {
                Some(read) => Ok(visitor.$visit(read)),
                None => Err(visitor),
            })
        }
    )*)*};
}

impl<'de> Deserializer<'de> for Node<'_> {
    type Error = LoadError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Loaded<V::Value> {
        let Some(Guess::Field(_, expected)) = self.guess.clone() else {
            return self.deserialize_struct("", &[], visitor);
        };
        match &expected[..] {
            "u8" if self
                .value
                .as_ref()
                .is_some_and(|it| it.kind == ValueType::BINARY) =>
            {
                self.deserialize_seq(visitor)
            }
            "a boolean" => self.deserialize_bool(visitor),
            "u8" | "u16" | "u32" | "u64" | "usize" => self.deserialize_u64(visitor),
            "i8" | "i16" | "i32" => self.deserialize_i32(visitor),
            "i64" | "isize" => self.deserialize_i64(visitor),
            "f32" | "f64" => self.deserialize_f64(visitor),
            "a sequence" => self.deserialize_seq(visitor),
            _ => self.deserialize_struct("", &[], visitor),
        }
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
        deserialize_bool => visit_bool(|value| {
            let number = || parsed::<u8>(value).filter(|it| *it <= 1).map(|it| it == 1);
            value.to().or_else(|| parsed(value)).or_else(number)
        }),
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 => visit_u64(parsed),
        deserialize_i8 deserialize_i16 deserialize_i32 => visit_i32(|value| {
            value.to::<u32>().map(|bits| bits as i32).or_else(|| parsed(value))
        }),
        deserialize_i64 => visit_i64(|value| {
            value.to::<u64>().map(|bits| bits as i64).or_else(|| parsed(value))
        }),
        deserialize_f32 deserialize_f64 => visit_f64(parsed),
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
        i128 u128 char str string bytes byte_buf unit unit_struct tuple_struct map identifier
    }
}

impl IntoDeserializer<'_, LoadError> for Node<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl IntoDeserializer<'_, LoadError> for Name<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
