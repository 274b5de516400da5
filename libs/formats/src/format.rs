// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The formats that can be read, and how each is recognised by its content.

use std::fmt;

use crate::problem::quote;
use crate::{encoding, reg, Position, Problem};

/// A format that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Group Policy's `registry.pol`.
    Pol,
    /// regedit's text.
    Reg,
    /// A Windows hive.
    Regf,
    /// Our own.
    Json,
}

impl Format {
    /// How much of a file [`Format::recognise`] looks at.
    pub const HEAD: usize = 16 << 10;

    /// The format of the file that starts with `bytes`, or why it has none.
    pub fn recognise(bytes: &[u8]) -> Result<Self, Problem> {
        let head = &bytes[..bytes.len().min(Self::HEAD)];
        let text = encoding::peek(head);
        let start = |length| {
            let line = text.trim_start().lines().next().unwrap_or(&text);
            quote(&line.chars().take(length).collect::<String>())
        };
        let cause = match head {
            [b'P', b'R', b'e', b'g', ..] => return Ok(Self::Pol),
            [b'r', b'e', b'g', b'f', ..] => return Ok(Self::Regf),
            _ if text.trim_start().starts_with('{') => return Ok(Self::Json),
            _ if reg::has_header(&text) => return Ok(Self::Reg),
            [] => "the file is empty".to_owned(),
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                "the file is in UTF-32; save it as UTF-8 or UTF-16".to_owned()
            }
            [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => {
                "the file is compressed; unpack it first".to_owned()
            }
            _ if head.starts_with(b"PEIOSREG") => {
                "the file is a backup; use regctl restore".to_owned()
            }
            _ if text.contains("[HKEY_") || text.contains("[-HKEY_") => format!(
                "a .reg file must start with the line \"{}\" or \"REGEDIT4\", not {}",
                reg::HEADER,
                start(80)
            ),
            _ if text.contains("\"keys\"") => {
                format!(
                    "JSON must start with {{ and has no comments, but this starts with {}",
                    start(16)
                )
            }
            _ => format!(
                "not a registry.pol, .reg, Windows hive or JSON file: it starts with {}",
                start(16)
            ),
        };
        Err(Position::Offset(0).problem(cause))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Pol => "pol",
            Self::Reg => "reg",
            Self::Regf => "regf",
            Self::Json => "json",
        })
    }
}
