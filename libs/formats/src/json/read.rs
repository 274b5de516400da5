// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads JSON. Checks are made while parsing, so that serde_json can say where they failed.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::Deserialize;

use super::FORMAT;
use crate::problem::quote;
use crate::step::Steps;
use crate::{encoding, name, Options, Position, Problem, Step, Value};

const NULL_IN_SOFT: &str = "\"soft\" only sets values, so it has no null";

/// Gives the file's `root`.
pub(crate) fn read(
    bytes: &[u8],
    options: &Options,
    steps: &mut Steps,
) -> Result<Option<String>, Problem> {
    let text = encoding::decode(bytes, options.encoding)?;
    if text.assumed {
        let line = encoding::lines(bytes).position(|line| std::str::from_utf8(line).is_err());
        let cause = "the text is not UTF-8; name its code page with --encoding";
        return Err(Position::Line(line.unwrap_or(0) + 1).problem(cause));
    }
    // Members may come in any order, so each that can be long is read in a pass of its own.
    let head = serde_json::from_slice::<Head>(&text.bytes);
    // A later format may well have members that this one has not.
    let format = match &head {
        Ok(head) => head.format,
        Err(_) => {
            serde_json::from_slice::<Version>(&text.bytes)
                .map_err(problem)?
                .format
        }
    };
    if format != FORMAT {
        let cause =
            format!("format {format} is unknown to this regctl, which reads format {FORMAT}");
        return Err(Position::Line(1).problem(cause));
    }
    let head = head.map_err(problem)?;
    let passes = [
        ("rewritten", head.rewritten),
        ("blankets", head.blankets),
        ("keys", true),
        ("soft", head.soft),
    ];
    for (member, _) in passes.into_iter().filter(|(_, present)| *present) {
        let mut parser = serde_json::Deserializer::from_slice(&text.bytes);
        parser
            .deserialize_map(File { steps, member })
            .map_err(problem)?;
    }

    let root = head.root.map(|root| root.replace('/', "\\"));
    Ok(root.map(|root| name::expand_root(&root).unwrap_or(root)))
}

fn problem(error: serde_json::Error) -> Problem {
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&message[..], |(cause, _)| cause);
    // serde quotes an unknown member as it is.
    let cause: String = cause
        .chars()
        .take(400)
        .map(|c| if c.is_control() { '\u{FFFD}' } else { c })
        .collect();
    let prefix = if error.is_eof() {
        "the file is truncated: "
    } else {
        ""
    };
    Position::Line(error.line()).problem(format!("{prefix}{cause} (column {})", error.column()))
}

#[derive(Deserialize)]
struct Version {
    format: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Head {
    format: u64,
    root: Option<String>,
    #[serde(default, deserialize_with = "present")]
    rewritten: bool,
    #[serde(default, deserialize_with = "present")]
    blankets: bool,
    #[serde(default, deserialize_with = "present")]
    soft: bool,
    #[serde(rename = "keys")]
    _keys: IgnoredAny,
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    IgnoredAny::deserialize(deserializer).map(|IgnoredAny| true)
}

/// Reads one member, and passes over the others.
struct File<'a, 'l> {
    steps: &'a mut Steps<'l>,
    member: &'static str,
}

impl<'de> Visitor<'de> for File<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(member) = map.next_key::<String>()? {
            match &member[..] {
                other if other != self.member => map.next_value().map(|IgnoredAny| ())?,
                "keys" | "soft" => map.next_value_seed(Keys {
                    steps: self.steps,
                    soft: member == "soft",
                })?,
                list => map.next_value_seed(Paths {
                    steps: self.steps,
                    rewritten: list == "rewritten",
                })?,
            }
        }
        Ok(())
    }
}

/// The keys that are rewritten, or else those with a blanket.
struct Paths<'a, 'l> {
    steps: &'a mut Steps<'l>,
    rewritten: bool,
}

impl<'de> DeserializeSeed<'de> for Paths<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Paths<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of paths")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(path) = list.next_element::<String>()? {
            let path = path.replace('/', "\\");
            let open = |path| Step::Open { depth: 0, path };
            let steps = match self.rewritten {
                true => [Step::DeleteKey { path: path.clone() }, open(path)],
                false => [open(path), Step::DeleteValues],
            };
            for step in steps {
                self.steps.push(step).map_err(de::Error::custom)?;
            }
        }
        Ok(())
    }
}

struct Keys<'a, 'l> {
    steps: &'a mut Steps<'l>,
    soft: bool,
}

impl<'de> DeserializeSeed<'de> for Keys<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Keys<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with a member for each key")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut seen = HashSet::new();
        while let Some(path) = map.next_key::<String>()? {
            let path = path.replace('/', "\\");
            self.steps
                .limits
                .check_path(&path)
                .map_err(de::Error::custom)?;
            let path = name::components(&path).collect::<Vec<_>>().join("\\");
            once(&mut seen, "key", &path)?;
            map.next_value_seed(Key {
                steps: self.steps,
                path,
                soft: self.soft,
            })?;
        }
        Ok(())
    }
}

/// JSON gives members no order, so a name that comes twice has no meaning.
fn once<E: de::Error>(seen: &mut HashSet<String>, kind: &str, name: &str) -> Result<(), E> {
    if !seen.insert(name::fold(name)) {
        return Err(E::custom(format!(
            "the {kind} {} comes twice; names ignore case",
            quote(name)
        )));
    }
    Ok(())
}

struct Key<'a, 'l> {
    steps: &'a mut Steps<'l>,
    path: String,
    soft: bool,
}

impl<'de> DeserializeSeed<'de> for Key<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Key<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with a member for each value, or null to delete the key")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        if self.soft {
            return Err(E::custom(NULL_IN_SOFT));
        }
        self.steps
            .push(Step::DeleteKey { path: self.path })
            .map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        self.steps.open(self.path).map_err(de::Error::custom)?;
        let mut seen = HashSet::new();
        while let Some(name) = map.next_key::<String>()? {
            once(&mut seen, "value", &name)?;
            let step = match map.next_value::<Option<Value>>()? {
                Some(value) if self.soft => Step::SetIfMissing { name, value },
                Some(value) => Step::Set { name, value },
                None if self.soft => return Err(de::Error::custom(NULL_IN_SOFT)),
                None => Step::DeleteValue { name },
            };
            self.steps.push(step).map_err(de::Error::custom)?;
        }
        Ok(())
    }
}
