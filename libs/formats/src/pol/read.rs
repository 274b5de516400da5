// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads `registry.pol`.

use std::rc::Rc;

use super::{Directive, HEADER};
use crate::problem::{odd_size, quote};
use crate::step::Steps;
use crate::{name, wtf8, Data, Position, Problem, Security, Step, Type, Value};

pub(crate) fn read(bytes: &[u8], steps: &mut Steps) -> Result<(), Problem> {
    let mut cursor = Cursor {
        bytes,
        at: HEADER.len() - 4,
        key: (&[0, 0], "".into()),
    };
    let version = cursor.number("the header")?;
    if version != 1 {
        let cause = format!("registry.pol version {version} is unknown; only version 1 exists");
        return Err(Position::Offset(4).problem(cause));
    }
    let (mut open, mut has_root) = (None, false);
    while cursor.at < bytes.len() {
        let at = Position::Offset(cursor.at);
        let record = cursor.record()?;
        if record.ty.is_text() && record.data.len() % 2 != 0 {
            let cause = "is text that ends in half a character; the other half is taken as zero";
            steps
                .warnings
                .push(at.problem(format!("value {} {cause}", quote(&record.name))));
        }
        if let Some(cause) =
            odd_size(record.ty, record.data).filter(|_| !record.name.starts_with("**"))
        {
            steps
                .warnings
                .push(at.problem(format!("value {} {cause}", quote(&record.name))));
        }
        if !has_root && open.as_ref() != Some(&record.key) {
            let first = name::components(&record.key).next().unwrap_or_default();
            has_root = name::expand_root(first.trim_end_matches(':')).is_some();
            if has_root {
                let cause = format!(
                    "a key starts with {}, but paths in a registry.pol start below their hive; it \
                     becomes a key of that name, which no program reads",
                    quote(first)
                );
                steps.warnings.push(at.problem(cause));
            }
        }
        record
            .add_steps(&mut open, steps)
            .map_err(|cause| at.problem(cause))?;
    }
    Ok(())
}

struct Record<'a> {
    key: Rc<str>,
    name: String,
    ty: Type,
    data: &'a [u8],
}

impl Record<'_> {
    /// `open` is the key that the steps so far have left open, as the file spells it.
    fn add_steps(self, open: &mut Option<Rc<str>>, steps: &mut Steps) -> Result<(), String> {
        if open.as_ref() != Some(&self.key) {
            steps.open(name::from_windows(&self.key))?;
            *open = Some(self.key.clone());
        }
        let value = Value::from_windows(self.ty, self.data);
        match Directive::parse(&self.name) {
            None if self.name.is_empty() && value == Value::new(Type::NONE, []) => Ok(()),
            None => steps.push(Step::Set {
                name: self.name,
                value,
            }),
            Some(Directive::Soft(name)) => steps.push(Step::SetIfMissing {
                name: name.into(),
                value,
            }),
            Some(Directive::Delete(name)) => steps.push(Step::DeleteValue { name: name.into() }),
            Some(Directive::DeleteAll) => steps.push(Step::DeleteValues),
            Some(Directive::DeleteValues) => items(&self.list()?)
                .try_for_each(|name| steps.push(Step::DeleteValue { name: name.into() })),
            Some(Directive::DeleteKeys) => {
                *open = None;
                items(&self.list()?).try_for_each(|item| self.delete_key(item, steps))
            }
            Some(Directive::SecureKey) => steps.push(Step::Secure(match value.data() {
                Data::Number(1) => Security::Locked,
                Data::Number(_) => Security::Reset,
                _ => return Err(format!("{} needs a dword, not {}", self.name, self.ty)),
            })),
        }
    }

    /// The text of a list directive, whatever type its record claims.
    fn list(&self) -> Result<String, String> {
        String::from_utf8(wtf8::from_units(wtf8::units_le(self.data)))
            .map_err(|_| format!("the list of {} is not valid UTF-16", self.name))
    }

    fn delete_key(&self, item: &str, steps: &mut Steps) -> Result<(), String> {
        // MS-GPREG has names of subkeys here. Windows' own editor writes whole paths.
        let path = match name::components(item).take(2).count() {
            0 => return Err(format!("{} in {} names no key", quote(item), self.name)),
            1 => name::join(&self.key, item),
            _ => item.to_owned(),
        };
        steps.push(Step::DeleteKey {
            path: name::from_windows(&path),
        })
    }
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split([';', '\0']).filter(|item| !item.is_empty())
}

struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    /// The last record's key, as stored and as text. Most records repeat it.
    key: (&'a [u8], Rc<str>),
}

impl<'a> Cursor<'a> {
    fn record(&mut self) -> Result<Record<'a>, Problem> {
        self.mark(b'[', "at the start of a record")?;
        let key = self.key()?;
        self.mark(b';', "after a key's path")?;
        let name = self.string("a value's name")?;
        self.mark(b';', "after a value's name")?;
        let at = Position::Offset(self.at);
        let ty =
            Type::storable(self.number("a value's type")?).map_err(|error| at.problem(error))?;
        self.mark(b';', "after a value's type")?;
        let size = self.number("a value's size")? as usize;
        self.mark(b';', "after a value's size")?;
        let data = self.take(
            size,
            format_args!("the {size} bytes of value {}", Quoted(&name)),
        )?;
        self.mark(b']', "after a value's data")?;
        Ok(Record {
            key,
            name,
            ty,
            data,
        })
    }

    fn key(&mut self) -> Result<Rc<str>, Problem> {
        let start = self.at;
        if self.bytes[start..].starts_with(self.key.0) {
            self.at += self.key.0.len();
        } else {
            let path = self.string("a key's path")?;
            self.key = (&self.bytes[start..self.at], path.into());
        }
        Ok(self.key.1.clone())
    }

    #[inline]
    fn take(&mut self, length: usize, what: impl std::fmt::Display) -> Result<&'a [u8], Problem> {
        let Some(bytes) = self.bytes[self.at..].get(..length) else {
            let end = self.bytes.len();
            let cause = format!("the file is truncated: it ends at byte {end}, short of {what}");
            return Err(Position::Offset(self.at).problem(cause));
        };
        self.at += length;
        Ok(bytes)
    }

    #[inline]
    fn mark(&mut self, mark: u8, place: &str) -> Result<(), Problem> {
        if self.bytes.get(self.at..self.at + 2) != Some(&[mark, 0]) {
            return self.missing_mark(mark, place);
        }
        self.at += 2;
        Ok(())
    }

    #[cold]
    fn missing_mark(&mut self, mark: u8, place: &str) -> Result<(), Problem> {
        let (at, shown) = (Position::Offset(self.at), char::from(mark));
        let found = hex::encode(self.take(2, format_args!("the '{shown}' {place}"))?);
        Err(at.problem(format!(
            "expected '{shown}' {place}, but found the bytes {found}"
        )))
    }

    fn number(&mut self, what: &str) -> Result<u32, Problem> {
        let bytes = self.take(4, what)?;
        Ok(u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]))
    }

    fn string(&mut self, what: &str) -> Result<String, Problem> {
        // Nearly every name is ASCII, which needs no decoding.
        let mut text = String::with_capacity(24);
        for unit in self.bytes[self.at..].chunks_exact(2) {
            match *unit {
                [0, 0] => {
                    self.at += 2 * text.len() + 2;
                    return Ok(text);
                }
                [byte @ ..0x80, 0] => text.push(char::from(byte)),
                _ => break,
            }
        }
        let at = Position::Offset(self.at);
        let length = wtf8::units_le(&self.bytes[self.at..])
            .take_while(|unit| *unit != 0)
            .count();
        let bytes = self.take(length * 2 + 2, format_args!("the end of {what}"))?;
        String::from_utf8(wtf8::from_units(wtf8::units_le(&bytes[..length * 2])))
            .map_err(|_| at.problem(format!("{what} is not valid UTF-16")))
    }
}

/// Quotes only when a message is really made, which is never for a sound record.
struct Quoted<'a>(&'a str);

impl std::fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&quote(self.0))
    }
}
