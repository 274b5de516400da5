// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Phrases that messages share. Stored text in them is not escaped.

use lcs_client::{Entry, EntryKind};
use lcs_data::{Data, Value};

pub(crate) const VOLATILE: &str =
    "is volatile, so what the layer holds there is gone after a reboot";

/// "1 key", "2 keys".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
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
        _ => "deletes it".to_owned(),
    };
    let (layer, precedence) = (&winner.layer, winner.precedence);
    format!("the layer \"{layer}\" (precedence {precedence}) {act}")
}

fn quoted<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let texts: Vec<_> = texts.into_iter().map(|it| format!("\"{it}\"")).collect();
    texts.join(", ")
}
