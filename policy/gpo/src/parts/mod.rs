// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A reader for each kind of file in a GPO, apart from `registry.pol`.

mod lgpo;
mod preferences;
pub(crate) mod samba;
mod security_template;

use std::borrow::Cow;
use std::fmt;

use lcs_data::{Value, ValueType};
use lcs_formats::{Format, Position, Problem};

use crate::item::Items;
use crate::{Half, Options};

/// A kind of file that also imports alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `Registry.xml`, of Group Policy Preferences.
    Preferences,
    /// `GptTmpl.inf`, or what `secedit /export` writes.
    SecurityTemplate,
    /// The text that Microsoft's `LGPO.exe` reads and writes.
    Lgpo,
}

impl Kind {
    /// The kind of the file that starts with `bytes`.
    pub fn recognise(bytes: &[u8]) -> Option<Self> {
        let text = lcs_formats::peek(&bytes[..bytes.len().min(Format::HEAD)]);
        let mut lines = text.split(['\r', '\n']).map(str::trim);
        match lines.find(|line| !is_blank(line))? {
            line if line.starts_with('<') => {
                preferences::recognise(&text).then_some(Self::Preferences)
            }
            line if security_template::recognise(line) => Some(Self::SecurityTemplate),
            line => lgpo::recognise(line).then_some(Self::Lgpo),
        }
    }

    pub(crate) fn read(
        self,
        bytes: &[u8],
        half: Option<Half>,
        options: &Options,
    ) -> Result<Items, Problem> {
        let text = || lcs_formats::text(bytes, options.reading.encoding);
        match self {
            Self::Preferences => preferences::read(bytes, half, &options.computer),
            Self::SecurityTemplate => security_template::read(&text()?),
            Self::Lgpo => lgpo::read(&text()?),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Preferences => "registry-xml",
            Self::SecurityTemplate => "inf",
            Self::Lgpo => "lgpo",
        })
    }
}

fn lines(text: &str) -> impl Iterator<Item = (Position, Cow<'_, str>)> {
    let numbered = (1..).zip(lcs_formats::lines(text.as_bytes()));
    numbered.map(|(number, line)| (Position::Line(number), String::from_utf8_lossy(line)))
}

/// Whether a line is empty, or a comment.
fn is_blank(line: &str) -> bool {
    matches!(line.trim_start().chars().next(), None | Some(';'))
}

/// Bytes in hex, in one run or with commas or spaces between them.
fn bytes(text: &str) -> Result<Vec<u8>, String> {
    let padded = |group: &str| format!("{group:0>2}");
    let groups = text.split([',', ' ']).filter(|it| !it.is_empty());
    let groups: Result<Vec<_>, _> = groups.map(|it| hex::decode(padded(it))).collect();
    let cause = |_| format!("{} is not bytes in hex", lcs_formats::quote(text));
    groups.map(|it| it.concat()).map_err(cause)
}

/// A number in decimal, or in hex after `0x`. Windows' tools also write a dword with a sign.
fn number(kind: ValueType, text: &str) -> Result<Value, String> {
    match text.trim().parse::<i32>() {
        Ok(signed) if kind == ValueType::DWORD => Ok(Value::dword(signed as u32)),
        _ => Value::parse(kind, &[text.trim()]).map_err(|it| it.to_string()),
    }
}
