// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads `.reg` files. Lines are WTF-8, so that a lone surrogate in a string survives.

use std::iter::Peekable;

use super::{HEADER, LINE_BREAKS};
use crate::problem::{quote, Problems};
use crate::step::Steps;
use crate::{encoding, name, CodePage, Options, Position, ReadError, Step, Type, Value};

#[derive(Clone, Copy, PartialEq)]
enum Version {
    /// Strings in hex are in a code page.
    Four,
    /// They are UTF-16.
    Five,
}

fn is_blank(line: &[u8]) -> bool {
    // The last is the end-of-file mark of DOS.
    matches!(line, [] | [b';' | b'#', ..] | [0x1A])
}

/// Drops blanks, and the marks that joining files or pasting from a web page leaves.
fn trim(mut line: &[u8]) -> &[u8] {
    loop {
        line = match line.trim_ascii() {
            [0xEF, 0xBB, 0xBF, rest @ ..] | [0xC2, 0xA0, rest @ ..] | [rest @ .., 0xC2, 0xA0] => {
                rest
            }
            line => return line,
        };
    }
}

fn strip_word<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start
        .eq_ignore_ascii_case(word.as_bytes())
        .then(|| rest.trim_ascii_start())
}

fn header(line: &[u8]) -> Option<Version> {
    let is = |header| strip_word(line, header).is_some_and(is_blank);
    [(HEADER, Version::Five), ("REGEDIT4", Version::Four)]
        .into_iter()
        .find_map(|(header, version)| is(header).then_some(version))
}

pub(crate) fn has_header(text: &str) -> bool {
    let mut lines = encoding::lines(text.as_bytes()).map(trim);
    lines
        .find(|line| !is_blank(line))
        .and_then(header)
        .is_some()
}

fn shown(text: &[u8]) -> String {
    quote(&String::from_utf8_lossy(&text[..text.len().min(400)]))
}

pub(crate) fn read(bytes: &[u8], options: &Options, steps: &mut Steps) -> Result<(), ReadError> {
    let text = encoding::decode(bytes, options.encoding)?;
    let mut reader = Reader {
        lines: (1..).zip(encoding::lines(&text.bytes).map(trim)).peekable(),
        at: Position::Line(1),
        steps,
        version: Version::Five,
        section: Section::None,
        encoding: options.encoding,
        line_breaks: false,
        assumed_at: None,
    };
    let mut faults = Problems::default();
    while let Some((number, line)) = reader.lines.next() {
        reader.at = Position::Line(number);
        if text.assumed && !is_blank(line) && !line.is_ascii() {
            reader.assumed_at.get_or_insert(reader.at);
        }
        let Err(cause) = reader.line(line) else {
            continue;
        };
        if reader.steps.exhausted() {
            return Err(reader.at.problem(cause).into());
        } else if options.skip_bad_lines {
            reader
                .steps
                .warnings
                .push(reader.at.problem(format!("skipped: {cause}")));
        } else {
            faults.push(reader.at.problem(cause));
        }
    }
    if let Some(at) = reader.assumed_at {
        let page = CodePage::ASSUMED;
        let cause = format!(
            "the text is not UTF-8 and was read as {page}; if that is wrong, use --encoding"
        );
        reader.steps.warnings.push(at.problem(cause));
    }
    match faults.finish() {
        problems if problems.is_empty() => Ok(()),
        problems => Err(ReadError {
            problems,
            skippable: true,
        }),
    }
}

/// What the last key line was, which decides what becomes of the values after it.
#[derive(Clone, Copy)]
enum Section {
    None,
    Open,
    Deleted,
    Faulty,
}

struct Reader<'a, 'l, L: Iterator> {
    lines: Peekable<L>,
    /// The line to blame, which moves on with a value that is continued.
    at: Position,
    steps: &'a mut Steps<'l>,
    version: Version,
    section: Section,
    encoding: Option<CodePage>,
    line_breaks: bool,
    /// The first place where the assumed code page made a difference.
    assumed_at: Option<Position>,
}

impl<'t, L: Iterator<Item = (usize, &'t [u8])>> Reader<'_, '_, L> {
    fn line(&mut self, line: &'t [u8]) -> Result<(), String> {
        match line {
            [b'[', rest @ ..] => self.key(rest),
            [b'"' | b'@', ..] => self.value(line),
            _ if is_blank(line) => {
                self.line_breaks |= line == LINE_BREAKS.as_bytes();
                Ok(())
            }
            // A header may come again, where files were joined.
            _ => {
                let stray = || {
                    format!(
                        "{} is not a [key], a \"name\"=data or a ; comment",
                        shown(line)
                    )
                };
                self.version = header(line).ok_or_else(stray)?;
                Ok(())
            }
        }
    }

    fn key(&mut self, line: &[u8]) -> Result<(), String> {
        self.section = Section::Faulty;
        // A name may have brackets in it, so the last one closes.
        let end = line
            .iter()
            .rposition(|byte| *byte == b']')
            .ok_or("the key lacks its closing ]")?;
        if !is_blank(trim(&line[end + 1..])) {
            return Err(format!("{} follows the key", shown(&line[end + 1..])));
        }
        let path = std::str::from_utf8(&line[..end]).map_err(|_| "the key is not valid UTF-16")?;
        let (delete, path) = path
            .strip_prefix('-')
            .map_or((false, path), |path| (true, path));
        let depth = name::components(path).count();
        let path = name::expand_root(&name::from_windows(path)).ok_or_else(|| {
            format!(
                "{} does not start with a root such as HKEY_LOCAL_MACHINE",
                quote(path)
            )
        })?;
        if !delete {
            self.steps.open(path)?;
            self.section = Section::Open;
        } else if depth > 1 {
            self.steps.push(Step::DeleteKey { path })?;
            self.section = Section::Deleted;
        } else {
            return Err("a root cannot be deleted".into());
        }
        Ok(())
    }

    fn value(&mut self, line: &'t [u8]) -> Result<(), String> {
        let (name, rest) = match line {
            [b'@', rest @ ..] => (Vec::new(), rest),
            _ => string(&line[1..], self.line_breaks)?,
        };
        let name = String::from_utf8(name).map_err(|_| "the value's name is not valid UTF-16")?;
        let data = trim(rest)
            .strip_prefix(b"=")
            .ok_or("the value's name is not followed by =")?;
        let step = match self.data(trim(data))? {
            Some(value) => Step::Set { name, value },
            None => Step::DeleteValue { name },
        };
        match self.section {
            Section::Open => self.steps.push(step),
            Section::Deleted => {
                let cause = "this value is ignored, because it follows the deletion of its key";
                self.steps.warnings.push(self.at.problem(cause));
                Ok(())
            }
            Section::None => Err("a value comes before the first [key]".into()),
            Section::Faulty => Err("the line of this value's key is faulty".into()),
        }
    }

    /// `None` deletes the value.
    fn data(&mut self, text: &'t [u8]) -> Result<Option<Value>, String> {
        let value = if let Some(text) = text.strip_prefix(b"\"") {
            let (mut bytes, rest) = string(text, false)?;
            if !uncommented(rest).is_empty() {
                return Err(format!(
                    "{} follows the string; a quote within it is written \\\"",
                    shown(rest)
                ));
            }
            bytes.push(0);
            Value::new(Type::SZ, bytes)
        } else if uncommented(text) == b"-" {
            return Ok(None);
        } else if let Some(digits) = strip_word(text, "dword:").map(uncommented) {
            let faulty = || format!("a dword is 1 to 8 hex digits, not {}", shown(digits));
            Value::dword(hex_number(digits, 8).ok_or_else(faulty)?)
        } else if let Some(list) = strip_word(text, "hex:") {
            Value::new(Type::BINARY, self.bytes(list)?)
        } else if let Some(rest) = strip_word(text, "hex(") {
            let end = rest
                .windows(2)
                .position(|pair| pair == b"):")
                .ok_or("hex( lacks its ):")?;
            let bytes = self.bytes(&rest[end + 2..])?;
            let faulty = || format!("a type is 1 to 8 hex digits, not {}", shown(&rest[..end]));
            let ty = Type::storable(hex_number(&rest[..end], 8).ok_or_else(faulty)?);
            self.typed(ty.map_err(|error| error.to_string())?, &bytes)?
        } else {
            return Err(format!(
                "{} is none of \"text\", dword:, hex:, hex(N): and -",
                shown(text)
            ));
        };
        Ok(Some(value))
    }

    fn typed(&mut self, ty: Type, bytes: &[u8]) -> Result<Value, String> {
        if !ty.is_text() || self.version == Version::Five {
            if ty.is_text() && bytes.len() % 2 != 0 {
                let cause = "text in hex is UTF-16 in version 5, but this has an odd number of bytes; a zero is added";
                self.steps.warnings.push(self.at.problem(cause));
            }
            return Ok(Value::from_windows(ty, bytes));
        }
        let page = match self.encoding {
            Some(page) => page,
            None if std::str::from_utf8(bytes).is_ok() => return Ok(Value::new(ty, bytes)),
            None => {
                self.assumed_at.get_or_insert(self.at);
                CodePage::ASSUMED
            }
        };
        let text = page
            .decode(bytes)
            .ok_or_else(|| format!("the bytes are not text in {page}"))?;
        Ok(Value::new(ty, text.into_owned()))
    }

    /// A list of bytes over one line or several. All of them are consumed, even after a fault.
    fn bytes(&mut self, mut line: &'t [u8]) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        let mut fault = None;
        loop {
            let list = uncommented(line);
            let continued = list.strip_suffix(b"\\");
            if let Err(cause) = byte_list(continued.unwrap_or(list), &mut bytes) {
                fault.get_or_insert((self.at, cause));
            }
            if continued.is_none() {
                break;
            }
            while self.lines.next_if(|(_, line)| is_blank(line)).is_some() {}
            let Some((number, next)) = self.lines.next_if(|(_, line)| !b"[\"@".contains(&line[0]))
            else {
                fault.get_or_insert((
                    self.at,
                    "the value is truncated: no bytes follow the \\".into(),
                ));
                break;
            };
            (self.at, line) = (Position::Line(number), next);
        }
        let Some((at, cause)) = fault else {
            return Ok(bytes);
        };
        self.at = at;
        Err(cause)
    }
}

fn uncommented(text: &[u8]) -> &[u8] {
    trim(text.split(|byte| *byte == b';').next().unwrap_or(text))
}

fn hex_number(digits: &[u8], most: usize) -> Option<u32> {
    let add = |number: u32, digit: &u8| Some(number << 4 | char::from(*digit).to_digit(16)?);
    (1..=most)
        .contains(&digits.len())
        .then(|| digits.iter().try_fold(0, add))?
}

fn byte_list(list: &[u8], bytes: &mut Vec<u8>) -> Result<(), String> {
    let list = list.trim_ascii();
    if list.is_empty() {
        return Ok(());
    }
    for digits in list
        .strip_suffix(b",")
        .unwrap_or(list)
        .split(|byte| *byte == b',')
    {
        match (digits.trim_ascii(), hex_number(digits.trim_ascii(), 2)) {
            (_, Some(byte)) => bytes.push(byte as u8),
            ([], None) => return Err("a byte is missing between two commas".into()),
            (digits, None) => {
                return Err(format!(
                    "a byte is 1 or 2 hex digits, not {}",
                    shown(digits)
                ))
            }
        }
    }
    Ok(())
}

/// Reads from after an opening quote. Gives the string, and what follows its closing quote.
fn string(mut text: &[u8], line_breaks: bool) -> Result<(Vec<u8>, &[u8]), String> {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] | [b'\\'] => return Err("a string lacks its closing quote".into()),
            [b'"', rest @ ..] => return Ok((bytes, rest)),
            [b'\\', byte @ (b'\\' | b'"'), rest @ ..] => (*byte, rest),
            [b'\\', b'n', rest @ ..] if line_breaks => (b'\n', rest),
            [b'\\', b'r', rest @ ..] if line_breaks => (b'\r', rest),
            [b'\\', ..] => {
                let place = shown(&text[..text.len().min(12)]);
                return Err(format!(
                    "the backslash at {place} escapes nothing; write it as \\\\"
                ));
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}
