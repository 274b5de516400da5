// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Phrases that messages share. Stored text in them has not been through [`escape`].

use std::borrow::Cow;
use std::fmt::Write;

use lcs_client::{Entry, EntryKind};
use lcs_data::{Data, Value};

pub(crate) const VOLATILE: &str =
    "is volatile, so what the layer holds there is gone after a reboot";

/// "1 key", "2 keys".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Reads the usual spellings of yes and no.
pub fn truth(text: &str) -> Option<bool> {
    match &text.trim().to_ascii_lowercase()[..] {
        "1" | "y" | "yes" | "true" | "on" => Some(true),
        "0" | "n" | "no" | "false" | "off" => Some(false),
        _ => None,
    }
}

/// The default value has no name of its own.
pub fn value_name(name: &str) -> &str {
    match name {
        "" => "(default)",
        name => name,
    }
}

/// A value's data in brief. Long bytes are cut short.
pub fn brief(value: &Value) -> String {
    const SHOWN: usize = 24;
    match value.data() {
        Data::Text(text) => quoted([text]),
        Data::List(list) => format!("[{}]", quoted(list)),
        Data::Bytes([]) => "(empty)".to_owned(),
        Data::Bytes(bytes) if bytes.len() > SHOWN => {
            format!(
                "{}... ({} bytes)",
                Data::Bytes(&bytes[..SHOWN]),
                bytes.len()
            )
        }
        _ => value.printed(),
    }
}

/// What an entry does, in brief.
pub fn entry(entry: &Entry) -> String {
    match &entry.kind {
        EntryKind::Blanket if entry.is_deletion() => format!("deletes {}", entry.name),
        _ if entry.is_deletion() => "deletes it and all below".to_owned(),
        EntryKind::Value(value) if entry.is_soft() => {
            format!("{} {}, if missing", value.kind, brief(value))
        }
        EntryKind::Value(value) => format!("{} {}", value.kind, brief(value)),
        EntryKind::Tombstone => "deletes it".to_owned(),
        EntryKind::Blanket => "deletes all values".to_owned(),
        EntryKind::Key { guid, .. } => format!("key {:.8}", guid.to_string()),
        EntryKind::Hidden => "hides it".to_owned(),
    }
}

/// `the layer "a"`, or `the layers "a", "b"`.
pub fn layers_of(entries: &[Entry]) -> String {
    let names = quoted(entries.iter().map(|entry| &entry.layer[..]));
    let plural = if entries.len() == 1 { "" } else { "s" };
    format!("the layer{plural} {names}")
}

/// What another layer's winning entry does to a value.
pub(crate) fn overruling(winner: &Entry) -> String {
    let act = match &winner.kind {
        EntryKind::Value(value) => format!("sets it to {}", brief(value)),
        _ if winner.is_deletion() => format!("deletes {}", winner.name),
        _ => "deletes it".to_owned(),
    };
    let (layer, precedence) = (&winner.layer, winner.precedence);
    format!("the layer \"{layer}\" (precedence {precedence}) {act}")
}

fn quoted<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let texts: Vec<_> = texts.into_iter().map(|it| format!("\"{it}\"")).collect();
    texts.join(", ")
}

/// Characters that move the cursor, start a terminal command or reorder what is shown.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text`, with each control character and direction override spelled by `spell`.
pub fn replace_unsafe(
    text: &str,
    spell: impl Fn(char, &mut String) -> std::fmt::Result,
) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut out = String::new();
    for c in text.chars() {
        if is_unsafe(c) {
            spell(c, &mut out).expect("a string takes any text");
        } else {
            out.push(c);
        }
    }
    out.into()
}

/// Stored text for one line of a terminal or a page. Backslashes stay single, as in paths.
pub fn escape(text: &str) -> Cow<'_, str> {
    replace_unsafe(text, |c, out| match c {
        '\n' | '\r' | '\t' => write!(out, "{}", c.escape_default()),
        '\0'..='\x7f' => write!(out, "\\x{:02x}", u32::from(c)),
        _ => write!(out, "{}", c.escape_unicode()),
    })
}
