// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes JSON, sorted and with one value on each line.

use std::io;

use serde::Serialize;
use serde_json::ser::Formatter;

use super::FORMAT;
use crate::{Entry, Key, Presence, Tree, Visit};

/// Writes `tree`, whose top is the key `root`.
pub fn write(tree: &Tree, root: &str) -> String {
    let (mut keys, mut soft) = (String::new(), String::new());
    let (mut rewritten, mut blankets) = (Vec::new(), Vec::new());
    for Visit { key, path, .. } in tree.walk(Tree::TOP) {
        if key.presence == Presence::Passed {
            continue;
        }
        let path = to_line(&path);
        push_key(&mut keys, &path, key, false);
        if key.values().any(|(_, entry)| is_soft(entry)) {
            push_key(&mut soft, &path, key, true);
        }
        if key.presence == Presence::Rewritten {
            rewritten.push(path.clone());
        }
        if key.blanket {
            blankets.push(path);
        }
    }
    let mut out = format!(
        "{{\n  \"format\": {FORMAT},\n  \"root\": {},\n",
        to_line(&root)
    );
    for (member, paths) in [("rewritten", rewritten), ("blankets", blankets)] {
        if !paths.is_empty() {
            out += &format!("  \"{member}\": [\n    {}\n  ],\n", paths.join(",\n    "));
        }
    }
    if !soft.is_empty() {
        out.extend(["  \"soft\": {", &soft, "\n  },\n"]);
    }
    out.extend(["  \"keys\": {", &keys, "\n  }\n}\n"]);
    out
}

fn is_soft(entry: &Entry) -> bool {
    matches!(entry, Entry::SetIfMissing(_))
}

/// Adds a member for `key`, with its `soft` values or with the others.
fn push_key(out: &mut String, path: &str, key: &Key, soft: bool) {
    out.extend([
        if out.is_empty() { "\n    " } else { ",\n    " },
        path,
        ": ",
    ]);
    if key.presence == Presence::Deleted {
        return out.push_str("null");
    }
    let mut values = key.values().filter(|it| is_soft(it.1) == soft).peekable();
    if values.peek().is_none() {
        return out.push_str("{}");
    }
    let mut lead = "{\n      ";
    for (name, entry) in values {
        out.extend([lead, &to_line(&name), ": ", &to_line(&entry.value())]);
        lead = ",\n      ";
    }
    out.push_str("\n    }");
}

/// JSON on one line, with a space after each `:` and `,` and no control character unescaped.
///
/// # Panics
/// If `item` is not something that JSON can hold, such as a map whose keys are not strings.
pub fn to_line(item: &impl Serialize) -> String {
    let mut line = Vec::new();
    let mut serializer = serde_json::Serializer::with_formatter(&mut line, Spaced);
    item.serialize(&mut serializer)
        .expect("the item is fit for JSON");
    String::from_utf8(line).expect("serde_json writes UTF-8")
}

struct Spaced;

impl Formatter for Spaced {
    fn begin_array_value<W: io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        first: bool,
    ) -> io::Result<()> {
        out.write_all(if first { b"" } else { b", " })
    }

    fn begin_object_key<W: io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        first: bool,
    ) -> io::Result<()> {
        self.begin_array_value(out, first)
    }

    fn begin_object_value<W: io::Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(b": ")
    }

    /// JSON lets these through, but terminals and editors act on them.
    fn write_string_fragment<W: io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        mut text: &str,
    ) -> io::Result<()> {
        let active = |c| matches!(c, '\u{7F}'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        while let Some((at, c)) = text.char_indices().find(|(_, c)| active(*c)) {
            write!(out, "{}\\u{:04x}", &text[..at], u32::from(c))?;
            text = &text[at + c.len_utf8()..];
        }
        out.write_all(text.as_bytes())
    }
}
