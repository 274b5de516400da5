// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads a key into a Rust type.
//!
//! A struct with `#[serde(flatten)]` tells neither its fields' names nor their types. So each value of
//! its key is tried out: under the right name, data that nothing accepts gives another error than
//! under a name that no field has, and that error says what the field expects.

use serde::de::value::MapDeserializer;
use serde::de::DeserializeOwned;

use super::deserialize::{Guess, LoadError, Node, Place, Reading};
use crate::{Access, Error, Key, Operation, Result};

pub(crate) const LOAD: Access = Access::QUERY_VALUE.union(Access::ENUMERATE_SUB_KEYS);

/// With more names than this, they are a map's and not a struct's, and are taken as they are.
const MOST_TRIED: usize = 256;

impl Key {
    /// Reads this key into a struct or a map.
    ///
    /// Names match fields and variants in any case, with or without `_` and `-`. A dword is also a
    /// `bool` or, by its bits, an `i32`; text is also a number, a `bool` or a unit variant. Links are
    /// not followed. Each key's values are read at one moment;
    /// [`Registry::follow`](crate::Registry::follow) makes that the whole tree.
    pub fn load<T: DeserializeOwned>(&self) -> Result<T> {
        load(Some(self), self.path())
    }
}

/// With no key, `T` is made from nothing, which takes a default for each field.
pub(crate) fn load<T: DeserializeOwned>(key: Option<&Key>, path: &str) -> Result<T> {
    let Some(key) = key else {
        let nothing = MapDeserializer::<_, LoadError>::new(std::iter::empty::<(&str, &str)>());
        return T::deserialize(nothing)
            .map_err(|_| Error::new(libc::ENOENT, Operation::Open, path));
    };
    let reading = Reading::new(key);
    let attempt = || T::deserialize(Node::top(&reading)).map_err(|error| error.at(path, None));
    loop {
        let (loaded, unsure) = (attempt(), reading.unsure());
        let refusal = || attempt().err().map(|error| error.cause());
        let places = unsure.iter().take_while(|_| unsure.len() <= MOST_TRIED);
        if places
            .filter(|place| try_out(&reading, place, &refusal))
            .count()
            == 0
        {
            return loaded;
        }
    }
}

/// Finds the field for a value or a subkey, and says whether it has.
fn try_out(reading: &Reading, place: &Place, refusal: &dyn Fn() -> Option<String>) -> bool {
    let as_if = |guess| {
        reading.guess(place, Some(guess));
        refusal()
    };
    let expected = |cause: String| {
        cause
            .rsplit_once("expected ")
            .map_or("", |it| it.1)
            .to_owned()
    };
    let unknown = as_if(Guess::Refused("\0".to_owned()));
    let found = spellings(&place.name).into_iter().find_map(|spelling| {
        let cause = as_if(Guess::Refused(spelling.clone()));
        let mut wanted = expected(cause.filter(|cause| Some(cause) != unknown.as_ref())?);
        if wanted == "a sequence" {
            wanted = as_if(Guess::RefusedItem(spelling.clone())).map_or(wanted, expected);
        }
        Some(Guess::Field(spelling, wanted))
    });
    let is_found = found.is_some();
    reading.guess(place, found);
    is_found
}

/// The name itself, and then as Rust and serde's `rename_all` would spell it.
fn spellings(name: &str) -> [String; 6] {
    let letters: Vec<char> = name.chars().collect();
    let mut snake = String::new();
    for (at, letter) in letters.iter().enumerate() {
        let before = at.checked_sub(1).map(|at| letters[at]);
        let ends_acronym = letters.get(at + 1).is_some_and(|it| it.is_lowercase());
        let starts_word =
            |before: char| before.is_alphanumeric() && (!before.is_uppercase() || ends_acronym);
        if letter.is_uppercase() && before.is_some_and(starts_word) {
            snake.push('_');
        }
        snake.extend(
            letter
                .to_lowercase()
                .map(|it| if it == '-' { '_' } else { it }),
        );
    }
    let capital = |word: &str| {
        let mut letters = word.chars();
        letters
            .next()
            .into_iter()
            .flat_map(char::to_uppercase)
            .chain(letters)
            .collect::<String>()
    };
    let (first, rest) = snake.split_once('_').unwrap_or((&snake, ""));
    let rest: String = rest.split('_').map(capital).collect();
    [
        name.to_owned(),
        snake.clone(),
        snake.replace('_', ""),
        snake.replace('_', "-"),
        capital(first) + &rest,
        first.to_owned() + &rest,
    ]
}
