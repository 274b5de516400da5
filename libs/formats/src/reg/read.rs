// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads `.reg` files. Lines are WTF-8, so that a lone surrogate in a string survives.

use std::iter::Peekable;

use super::hex::{byte_list, hex_number, is_utf16, splits_a_byte};
use super::strings::{native_key, quoted, UNCLOSED};
use super::{comment_in_key, BRACKETS, HEADER, LINE_BREAKS};
use crate::problem::{odd_size, quote, Problems};
use crate::step::Steps;
use crate::{encoding, name, CodePage, Options, Position, ReadError, Step, Type, Value};

#[derive(Clone, Copy, PartialEq)]
enum Version {
    /// Of Windows 3.1: each line is a key below `HKEY_CLASSES_ROOT`, and its default value.
    Three,
    /// Strings in hex are in a code page.
    Four,
    /// They are UTF-16.
    Five,
    /// The files in which Wine keeps its registry. Their paths have no root.
    Wine,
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
    [
        (HEADER, Version::Five),
        ("REGEDIT4", Version::Four),
        ("REGEDIT", Version::Three),
        ("WINE REGISTRY Version 2", Version::Wine),
    ]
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

pub(super) fn shown(text: &[u8]) -> String {
    quote(&String::from_utf8_lossy(&text[..text.len().min(400)]))
}

/// If `relative`, a key that starts with no root of Windows' is taken as it stands.
pub(crate) fn read(
    bytes: &[u8],
    options: &Options,
    relative: bool,
    steps: &mut Steps,
) -> Result<(), ReadError> {
    let text = encoding::decode(bytes, options.encoding)?;
    let mut reader = Reader {
        lines: (1..).zip(encoding::lines(&text.bytes).map(trim)).peekable(),
        text: &text.bytes,
        root: relative.then(String::new),
        brackets: false,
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
        let Err(mut cause) = reader.line(line) else {
            continue;
        };
        // In the code pages of East Asia, the second byte of a character may be a backslash.
        if text.assumed
            && line
                .windows(2)
                .any(|it| !it[0].is_ascii() && it[1] == b'\\')
        {
            cause += "; if the file is in a code page such as cp932, name it with --encoding";
        }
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

struct Reader<'a, 'l, 't, L: Iterator> {
    /// All that `lines` are parts of.
    text: &'t [u8],
    /// What a path with no root is below, if it may have none.
    root: Option<String>,
    brackets: bool,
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

impl<'t, L: Iterator<Item = (usize, &'t [u8])>> Reader<'_, '_, 't, L> {
    fn line(&mut self, line: &'t [u8]) -> Result<(), String> {
        match line {
            _ if self.version == Version::Three && header(line).is_none() => self.class(line),
            [b'[', rest @ ..] => self.key(rest),
            [b'"' | b'@', ..] => self.value(line),
            _ if is_blank(line) => {
                self.line_breaks |= line == LINE_BREAKS.as_bytes();
                self.brackets |= line == BRACKETS.as_bytes();
                if self.version == Version::Wine && self.root.is_none() {
                    self.root = strip_word(line, ";; All keys relative to").and_then(wine_root);
                }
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

    fn warn(&mut self, cause: impl ToString) {
        self.steps.warnings.push(self.at.problem(cause));
    }

    /// Reads from after an opening quote, and gives the rest of the line too. regedit writes a line
    /// break as it is, so a string goes on if what `follows` a later quote makes sense.
    fn string(
        &mut self,
        line: &'t [u8],
        follows: fn(&[u8]) -> bool,
    ) -> Result<(Vec<u8>, &'t [u8]), String> {
        let native = self.version == Version::Wine;
        let found = match quoted(line, native) {
            Err(cause) if cause == UNCLOSED => {
                let onward = &self.text[line.as_ptr().addr() - self.text.as_ptr().addr()..];
                let mut found = quoted(onward, native).map_err(|_| UNCLOSED)?;
                let lines = encoding::lines(&onward[..onward.len() - found.rest.len()]).count();
                found.rest = trim(encoding::lines(found.rest).next().unwrap_or_default());
                if !follows(found.rest) {
                    return Err(cause);
                }
                self.lines.by_ref().take(lines - 1).for_each(drop);
                found
            }
            other => other?,
        };
        if found.has_wine_escape && !self.line_breaks {
            self.warn(r"\n, \r and \0 are read as Wine means them; in a path, write \\");
        }
        Ok((found.bytes, found.rest))
    }

    /// A line of Windows 3.1, to which any other is a comment.
    fn class(&mut self, line: &[u8]) -> Result<(), String> {
        if !line.starts_with(b"HKEY_CLASSES_ROOT") {
            if line.starts_with(b"HKEY_") || line.starts_with(b"[") {
                self.warn("this line is a comment after the header REGEDIT; is REGEDIT4 meant?");
            }
            return Ok(());
        }
        let line = std::str::from_utf8(line).map_err(|_| "the line is not valid UTF-16")?;
        let (key, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let path = name::expand_root(&name::from_windows(key));
        self.steps
            .open(path.ok_or_else(|| format!("{} is no key", quote(key)))?)?;
        let data = rest
            .trim_start()
            .strip_prefix('=')
            .unwrap_or(rest.trim_start());
        let (name, value) = (
            String::new(),
            Value::sz(data.strip_prefix(' ').unwrap_or(data)),
        );
        self.steps.push(Step::Set { name, value })
    }

    /// What stands between the brackets. A name may have brackets in it, so the last one closes,
    /// unless a comment follows an earlier one.
    fn path(&mut self, line: &[u8]) -> Option<Vec<u8>> {
        if self.version == Version::Wine {
            // The key's time follows.
            return native_key(line).map(|it| it.0);
        }
        let last = line.iter().rposition(|byte| *byte == b']')?;
        let end = comment_in_key(line)
            .filter(|_| !self.brackets)
            .unwrap_or(last);
        let rest = trim(&line[end + 1..]);
        if !is_blank(rest) || end < last && last + 1 == line.len() {
            self.warn(format!(
                "{} follows the key, and is taken for a comment",
                shown(rest)
            ));
        }
        Some(line[..end].to_vec())
    }

    fn key(&mut self, line: &[u8]) -> Result<(), String> {
        self.section = Section::Faulty;
        let path = self.path(line).ok_or("the key lacks its closing ]")?;
        let path = std::str::from_utf8(&path).map_err(|_| "the key is not valid UTF-16")?;
        let (delete, path) = path
            .strip_prefix('-')
            .filter(|_| self.version != Version::Wine)
            .map_or((false, path), |path| (true, path));
        let (mut depth, spelled) = (name::components(path).count(), name::from_windows(path));
        let below = |root: &String| {
            depth += 1;
            let names = name::components(root).chain(name::components(&spelled));
            names.collect::<Vec<_>>().join("\\")
        };
        // Such a start is a misspelt root, or one that LCS lacks.
        let root = self.root.as_ref().filter(|_| !spelled.starts_with("HKEY_"));
        let whole = name::expand_root(&spelled).filter(|_| self.version != Version::Wine);
        let path = whole.or_else(|| root.map(below)).ok_or_else(|| {
            format!(
                "{} does not start with a root such as HKEY_LOCAL_MACHINE; --root KEY gives it one",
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
            _ => self.string(&line[1..], |rest| rest.starts_with(b"="))?,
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
        let typed = [
            ("", Type::SZ),
            ("str(2):", Type::EXPAND_SZ),
            ("str(7):", Type::MULTI_SZ),
        ];
        let string = |(word, ty)| Some((ty, strip_word(text, word)?.strip_prefix(b"\"")?));
        let value = if let Some((ty, text)) = typed.into_iter().find_map(string) {
            let (mut bytes, rest) = self.string(text, is_blank)?;
            if !uncommented(rest).is_empty() {
                return Err(format!(
                    "{} follows the string; a quote within it is written \\\"",
                    shown(rest)
                ));
            }
            bytes.push(0);
            Value::new(ty, bytes)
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
        let is_wide = self.version == Version::Four && ty.is_text() && is_utf16(bytes);
        if is_wide {
            self.warn("text in hex is not UTF-16 in REGEDIT4, but this looks so, and is read so");
        }
        if let Some(cause) = odd_size(ty, bytes) {
            self.warn(format!("this value {cause}"));
        }
        if !ty.is_text() || self.version != Version::Four || is_wide {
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
            let Some(list) = continued else {
                break;
            };
            while self.lines.next_if(|(_, line)| is_blank(line)).is_some() {}
            if self.lines.peek().is_none() {
                self.warn("the file ends in a \\, so it may have been cut short");
                break;
            }
            let Some((number, next)) = self.lines.next_if(|(_, line)| !b"[\"@".contains(&line[0]))
            else {
                fault.get_or_insert((
                    self.at,
                    "the value is truncated: no bytes follow the \\".into(),
                ));
                break;
            };
            if splits_a_byte(list, next) {
                fault.get_or_insert((self.at, "the \\ comes in the middle of a byte".into()));
            }
            (self.at, line) = (Position::Line(number), next);
        }
        let Some((at, cause)) = fault else {
            return Ok(bytes);
        };
        self.at = at;
        Err(cause)
    }
}

/// The key that a file of Wine's says it holds, such as `\\Machine` or `REGISTRY\\User\\S-1-5-21-0`.
fn wine_root(text: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(text).to_lowercase();
    let names: Vec<_> = name::components(&text)
        .filter(|it| *it != "registry")
        .collect();
    match names[..] {
        ["machine"] => Some("Machine".into()),
        ["user", ".default"] => Some(r"Users\.Default".into()),
        ["user", _] => Some("CurrentUser".into()),
        _ => None,
    }
}

fn uncommented(text: &[u8]) -> &[u8] {
    trim(text.split(|byte| *byte == b';').next().unwrap_or(text))
}
