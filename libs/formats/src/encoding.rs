// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one place where a text file's bytes become text.

use std::{borrow::Cow, fmt, str::FromStr};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, UTF_8, WINDOWS_1252};

use crate::{wtf8, Position, Problem};

/// The encoding of a file that has no byte-order mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePage(&'static Encoding);

impl CodePage {
    /// What regedit assumes on a Western installation.
    pub(crate) const ASSUMED: Self = Self(WINDOWS_1252);

    pub(crate) fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        self.0
            .decode_without_bom_handling_and_without_replacement(bytes)
    }
}

impl fmt::Display for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

/// Takes the labels of the WHATWG Encoding Standard, and Windows' code page numbers.
impl FromStr for CodePage {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let lower = label.trim().to_ascii_lowercase();
        let known = match lower.trim_start_matches("cp") {
            "932" => "shift_jis".to_owned(),
            "936" => "gbk".to_owned(),
            "949" => "euc-kr".to_owned(),
            "950" => "big5".to_owned(),
            "65001" => "utf-8".to_owned(),
            number if matches!(number.parse(), Ok(874 | 1250..=1258)) => {
                format!("windows-{number}")
            }
            _ => lower,
        };
        let encoding = Encoding::for_label_no_replacement(known.as_bytes());
        let help = "unknown encoding; try utf-8, cp866, cp874, cp932, cp936, cp949, cp950 or cp1250 to cp1258";
        encoding.map(Self).ok_or_else(|| help.to_owned())
    }
}

/// A decoded file: WTF-8, without its mark.
pub(crate) struct Text<'a> {
    pub(crate) bytes: Cow<'a, [u8]>,
    /// Nothing said what the encoding is, it is not UTF-8, and [`CodePage::ASSUMED`] was taken.
    pub(crate) assumed: bool,
}

/// The encoding that the file itself shows, and what follows its mark. Both text formats start
/// with ASCII, so a zero among the first two bytes means UTF-16.
fn marked(bytes: &[u8]) -> (Option<&'static Encoding>, &[u8]) {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (Some(encoding), &bytes[length..]),
        (None, [1..=255, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, 1..=255, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (None, bytes),
    }
}

/// The start of a file as text, well enough to recognise its format.
pub fn peek(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, body) = marked(bytes);
    encoding
        .unwrap_or(UTF_8)
        .decode_without_bom_handling(body)
        .0
}

/// Whether the bytes are in some code page. If they are mostly UTF-8, they are damaged UTF-8,
/// and reading them as anything else would garble all the rest.
fn is_code_page(bytes: &[u8]) -> bool {
    if std::str::from_utf8(bytes).is_ok() {
        return false;
    }
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    invalid > valid
}

pub(crate) fn decode(bytes: &[u8], named: Option<CodePage>) -> Result<Text<'_>, Problem> {
    let (marked, body) = marked(bytes);
    let known = marked.or(named.map(|page| page.0));
    let assumed = known.is_none() && is_code_page(body);
    let encoding = known.unwrap_or(if assumed { CodePage::ASSUMED.0 } else { UTF_8 });

    if encoding == UTF_16LE || encoding == UTF_16BE {
        if body.len() % 2 != 0 {
            let cause = "the file is truncated: it ends in the middle of a UTF-16 character";
            return Err(Position::Offset(bytes.len() - 1).problem(cause));
        }
        let order = |unit: u16| {
            if encoding == UTF_16BE {
                unit.swap_bytes()
            } else {
                unit
            }
        };
        let bytes = wtf8::from_units(wtf8::units_le(body).map(order)).into();
        return Ok(Text { bytes, assumed });
    }
    let bytes = match encoding.decode_without_bom_handling(body) {
        (Cow::Borrowed(text), false) => text.as_bytes().into(),
        (Cow::Owned(text), false) => text.into_bytes().into(),
        (_, true) => {
            let page = CodePage(encoding);
            let faulty = lines(body).position(|line| page.decode(line).is_none());
            let way_out = match marked {
                Some(_) => "its byte-order mark says that it is",
                None => "correct it, or name the file's code page with --encoding",
            };
            let cause = format!("the text is not {page}; {way_out}");
            return Err(Position::Line(faulty.unwrap_or(0) + 1).problem(cause));
        }
    };
    Ok(Text { bytes, assumed })
}

/// A whole file as text. It is in UTF-8, unless its mark or `named` says otherwise.
pub fn text(bytes: &[u8], named: Option<CodePage>) -> Result<String, Problem> {
    let decoded = decode(bytes, named.or(Some(CodePage(UTF_8))))?.bytes;
    String::from_utf8(decoded.into_owned()).map_err(|error| {
        let before = &error.as_bytes()[..=error.utf8_error().valid_up_to()];
        Position::Line(lines(before).count()).problem("it has half of a UTF-16 pair")
    })
}

/// Splits at CR LF, LF or CR. CR CR LF, which a second conversion leaves, is one line end.
pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let end = text.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
        let (line, rest) = text.split_at(end.unwrap_or(text.len()));
        text = match rest {
            [b'\r', b'\r', b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
            [] => rest,
        };
        Some(line)
    })
}
