// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Values and entries, as JSON and in listings.

use lcs_client::{Entry, EntryKind, Resolved, Value};
use lcs_layers::words;
use serde_json::{json, Value as Json};

use crate::output::escape;

/// One JSON object with the members of all, in order.
pub fn merge<const N: usize>(objects: [Json; N]) -> Json {
    let members = objects.into_iter().filter_map(|object| match object {
        Json::Object(members) => Some(members),
        _ => None,
    });
    Json::Object(members.flatten().collect())
}

/// The value's `"type"` and its `"data"` or `"hex"`, between the members of two objects.
pub fn json(before: Json, value: &Value, after: Json) -> Json {
    merge([before, json!(value), after])
}

/// As `get --json` prints it, after the members of `before`.
pub fn resolved_json(before: Json, found: &Resolved) -> Json {
    json(
        before,
        &found.value,
        json!({"layer": found.layer, "sequence": found.sequence}),
    )
}

/// An entry's `"kind"` and content, between the members of two objects.
pub fn entry_json(before: Json, entry: &Entry, after: Json) -> Json {
    let mut content = match &entry.kind {
        EntryKind::Value(value) => json(json!({"kind": "value"}), value, json!({})),
        EntryKind::Tombstone => json!({"kind": "tombstone"}),
        EntryKind::Blanket => json!({"kind": "blanket"}),
        EntryKind::Key { guid, .. } => json!({"kind": "key", "guid": guid.to_string()}),
        EntryKind::Hidden => json!({"kind": "hidden"}),
    };
    for (member, is_set) in [("soft", entry.is_soft()), ("deletion", entry.is_deletion())] {
        if is_set {
            content[member] = true.into();
        }
    }
    if entry.is_deletion() && entry.name.contains('\\') {
        content["deletes"] = entry.name[..].into();
    }
    merge([before, content, after])
}

/// A value's name for a listing, escaped.
pub fn name(name: &str) -> String {
    escape(words::value_name(name)).into_owned()
}

/// The data on one line of a listing, escaped. Long bytes are cut short; `get` prints them all.
pub fn brief(value: &Value) -> String {
    escape(&words::brief(value)).into_owned()
}

/// What an entry does, for a listing, escaped.
pub fn entry(entry: &Entry) -> String {
    escape(&words::entry(entry)).into_owned()
}
