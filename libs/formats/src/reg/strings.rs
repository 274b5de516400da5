// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Quoted strings, and the escapes in them.

use super::read::shown;
use crate::wtf8;

pub(super) const UNCLOSED: &str = "a string lacks its closing quote";

pub(super) struct Quoted<'a> {
    /// WTF-8.
    pub(super) bytes: Vec<u8>,
    /// What follows the closing quote.
    pub(super) rest: &'a [u8],
    /// It has `\n`, `\r` or `\0`, which Wine writes and regedit does not.
    pub(super) has_wine_escape: bool,
}

/// Reads from after an opening quote. `native` is for Wine's own files, which escape as C does.
pub(super) fn quoted(mut text: &[u8], native: bool) -> Result<Quoted<'_>, String> {
    let (mut bytes, mut has_wine_escape) = (Vec::new(), false);
    loop {
        let (byte, rest) = match text {
            [] | [b'\\'] => return Err(UNCLOSED.into()),
            [b'"', rest @ ..] => {
                return Ok(Quoted {
                    bytes,
                    rest,
                    has_wine_escape,
                })
            }
            [b'\\', ..] if native => {
                text = escapes(text, &mut bytes);
                continue;
            }
            [b'\\', byte @ (b'\\' | b'"'), rest @ ..] => (*byte, rest),
            [b'\\', letter @ (b'n' | b'r' | b'0'), rest @ ..] => {
                has_wine_escape = true;
                (unit(&[*letter]).0 as u8, rest)
            }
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

/// The path of a key in one of Wine's own files, and what follows its `]`.
pub(super) fn native_key(mut text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let mut bytes = Vec::new();
    loop {
        text = match text {
            [] | [b'\\'] => return None,
            [b']', rest @ ..] => return Some((bytes, rest)),
            [b'\\', ..] => escapes(text, &mut bytes),
            [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
        };
    }
}

/// Takes a whole run of escapes, since two of them may be one character. Returns the rest.
fn escapes<'a>(mut text: &'a [u8], bytes: &mut Vec<u8>) -> &'a [u8] {
    let mut units = Vec::new();
    while let [b'\\', first, ..] = text {
        if !first.is_ascii() {
            text = &text[1..];
            break;
        }
        let (unit, length) = unit(&text[1..]);
        units.push(unit);
        text = &text[1 + length..];
    }
    bytes.extend(wtf8::from_units(units.into_iter()));
    text
}

/// The UTF-16 unit that the text after a backslash stands for, and how many bytes say so.
fn unit(text: &[u8]) -> (u16, usize) {
    let number = |digits: &[u8], radix: u32, most: usize| {
        let digits = digits
            .iter()
            .take(most)
            .map_while(|it| char::from(*it).to_digit(radix));
        digits.fold((0, 0), |(sum, count), digit| {
            (sum * radix as u16 + digit as u16, count + 1)
        })
    };
    match text {
        [b'0'..=b'7', ..] => number(text, 8, 3),
        [b'x', digits @ ..] if digits.first().is_some_and(u8::is_ascii_hexdigit) => {
            let (unit, count) = number(digits, 16, 4);
            (unit, count + 1)
        }
        _ => match b"abtnvfr".iter().position(|letter| *letter == text[0]) {
            Some(at) => (7 + at as u16, 1),
            None if text[0] == b'e' => (0x1b, 1),
            None => (text[0].into(), 1),
        },
    }
}
