// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `get`, `set` and `unset`.

use std::path::PathBuf;

use lcs_client::{Access, EntriesOf, EntryKind};
use lcs_data::{Data, DataError, KeyPath, Value, ValueType as Type};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::session::{Session, Target};
use crate::{data, file};

/// Print a value's data
///
/// Text is printed as it is, a number in decimal, a list with one string per line, and anything
/// else in hex. On a terminal, control characters are escaped.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl get Machine/Software/Example Port
  regctl get HKCU/Software/Example ''              # the default value
  regctl get --json Machine/Software/Example Port  # with its type, layer and sequence")]
pub struct Get {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name; '' is the default value
    #[arg(value_name = "NAME")]
    name: String,
    /// Write the stored bytes, and nothing else
    #[arg(long, conflicts_with = "json")]
    raw: bool,
}

impl Get {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let key = session.open(&self.key, Access::QUERY_VALUE)?;
        let found = key.query(&self.name).map_err(|error| {
            let entries = lcs_layers::entries::contest(&key, EntriesOf::Value(&self.name))
                .map(|listed| listed.entries);
            match entries
                .unwrap_or_default()
                .iter()
                .find(|entry| entry.wins())
            {
                Some(winner) if !matches!(winner.kind, EntryKind::Value(_)) => {
                    Failure::from(error).hint(format!("the layer \"{}\" masks it", winner.layer))
                }
                _ => error.into(),
            }
        })?;
        if out.json {
            return out.json(&data::resolved_json(json!({}), &found));
        }
        if self.raw && out.terminal {
            return out.line(escape(&String::from_utf8_lossy(&found.value.data)));
        }
        if self.raw {
            return out.bytes(&found.value.data);
        }
        let text = |text: &str| {
            out.line(if out.terminal {
                escape(text)
            } else {
                text.into()
            })
        };
        match found.value.data() {
            Data::Text(string) => text(string),
            Data::List(strings) => strings.into_iter().try_for_each(text),
            _ => out.line(found.value.printed()),
        }
    }
}

/// Write a value, creating missing keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl set Machine/Software/Example Host localhost
  regctl set Machine/Software/Example Port 8080 --type dword --layer site
  regctl set Machine/Software/Example Peers one two --type multi-sz
  regctl set Machine/Software/Example Salt 00ff --type binary
  regctl set Machine/Software/Example Flags -- --verbose")]
pub struct Set {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name; '' is the default value
    #[arg(value_name = "NAME")]
    name: String,
    /// Text, a number (decimal, or hex after 0x), the strings of a list, or bytes in hex
    #[arg(allow_negative_numbers = true)]
    data: Vec<String>,
    /// none, sz, expand-sz, binary, dword, dword-be, link, multi-sz, qword, bool or a number
    /// [default: sz]
    #[arg(long = "type", short, value_name = "TYPE", value_parser = typed)]
    ty: Option<Typed>,
    /// Take the data from a file, or from standard input with -
    ///
    /// For sz, expand-sz and link the file is the text, and for multi-sz each line is a string.
    /// For a number it holds the digits. For any other type it is the bytes.
    #[arg(long, value_name = "FILE", conflicts_with = "data")]
    file: Option<PathBuf>,
    /// Write only if the layer's entry still has this sequence number; else exit with 6
    #[arg(long, value_name = "N")]
    if_sequence: Option<u64>,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy)]
enum Typed {
    Stored(Type),
    /// A dword that is 1 or 0.
    Bool,
}

fn typed(name: &str) -> std::result::Result<Typed, DataError> {
    match name.eq_ignore_ascii_case("bool") {
        true => Ok(Typed::Bool),
        false => name.parse().map(Typed::Stored),
    }
}

impl Set {
    pub fn run(self, session: &Session) -> Result {
        let value = self.value()?;
        let (key, name, layer) = (&self.key, &self.name, &self.target.layer);
        let read = |()| {
            session
                .open(key, Access::QUERY_VALUE)
                .ok()?
                .query(name)
                .ok()
        };
        let was = self
            .ty
            .is_none()
            .then_some(())
            .and_then(read)
            .map(|it| it.value.kind);
        session
            .edit(layer)?
            .set(key, name, &value, self.if_sequence)?;
        if let Some(was) = was.filter(|was| *was != Type::SZ) {
            let name = data::name(name);
            session.out.message(
                "regctl: note",
                format_args!("{name} was a {was}, and is now text; give --type {was} to keep that"),
            );
        }
        if name == "@" || name.eq_ignore_ascii_case("(Default)") {
            session.out.message(
                "regctl: note",
                format_args!("that is a value called {name}; the default value is named ''"),
            );
        }
        session
            .out
            .done(json!({"key": **key, "name": name, "layer": layer}))
    }

    fn value(&self) -> Result<Value> {
        match self.ty.unwrap_or(Typed::Stored(Type::SZ)) {
            Typed::Stored(ty) => self.parse(ty),
            Typed::Bool => {
                let text = self.parse(Type::SZ)?.printed();
                let truth = lcs_layers::words::truth(&text);
                truth.map(|it| Value::dword(it.into())).ok_or_else(|| {
                    Failure::invalid(format!("{text:?} is no bool; give true or false"))
                })
            }
        }
    }

    fn parse(&self, ty: Type) -> Result<Value> {
        let parsed = match &self.file {
            None if self.data.is_empty() && !matches!(ty, Type::NONE | Type::MULTI_SZ) => {
                return Err(
                    Failure::usage("set needs DATA after the key and the value's name")
                        .hint("'' is empty data, and also the name of the default value"),
                );
            }
            None => Value::parse(ty, &self.data),
            Some(file) => {
                let bytes = file::read(file, u64::MAX)?;
                let number = ty.number_size().is_some();
                if !ty.is_text() && !number {
                    return Ok(Value::new(ty, bytes));
                }
                let text = String::from_utf8(bytes).map_err(|_| {
                    Failure::invalid(format!("{}: not UTF-8 text", file.display()))
                        .hint("--type binary stores any bytes")
                })?;
                match ty {
                    Type::MULTI_SZ => Value::parse(ty, &text.lines().collect::<Vec<_>>()),
                    _ => Value::parse(ty, &[text]),
                }
            }
        };
        parsed.map_err(|error| {
            Failure::invalid(format!("{}: {}: {error}", self.key, data::name(&self.name)))
        })
    }
}

/// Remove a layer's entry for a value, so that lower layers surface
///
/// It is no error if the layer has none. To delete a value that a lower layer sets, use mask.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl unset Machine/Software/Example Port
  regctl unset Machine/Software/Example Port --layer site")]
pub struct Unset {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name; '' is the default value
    #[arg(value_name = "NAME")]
    name: String,
    #[command(flatten)]
    target: Target,
}

impl Unset {
    pub fn run(self, session: &Session) -> Result {
        let (key, name, layer) = (&self.key, &self.name, &self.target.layer);
        session.edit(layer)?.unset(key, name)?;
        session
            .out
            .done(json!({"key": **key, "name": name, "layer": layer}))
    }
}
