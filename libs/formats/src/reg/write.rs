// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes version 5 `.reg` files.

use super::{comment_in_key, BRACKETS, HEADER, LINE_BREAKS};
use crate::problem::quote;
use crate::{name, wtf8, Data, Entry, Presence, Tree, Type, Value, Visit, WriteError};

/// Where regedit continues a list of bytes on the next line.
const WIDTH: usize = 77;

/// Writes `tree`, whose top is the key `root`. regedit wants the text passed through [`to_utf16`].
///
/// The format has no blanket tombstone, but for the one that comes with rewriting a key.
pub fn write(tree: &Tree, root: &str) -> Result<String, WriteError> {
    let (hive, prefix) = root.split_once('\\').unwrap_or((root, ""));
    let no_root = "a .reg file can only name Machine, Users and CurrentUser; use --format json";
    let windows = name::windows_root(hive).ok_or_else(|| WriteError::new(root, no_root))?;
    let windows = name::join(windows, prefix);

    let mut out = String::new();
    let (mut line_breaks, mut brackets) = (false, false);
    let mut rewritten_at = None;
    for Visit {
        key, path, depth, ..
    } in tree.walk(Tree::TOP)
    {
        let refuse = |cause: &str| {
            let cause = format!("a .reg file cannot {cause}; use --format json or pol");
            Err(WriteError::new(&name::join(root, &path), cause))
        };
        let spelled = name::to_windows(&name::join(&windows, &path));
        if spelled.contains(['\r', '\n']) {
            return refuse("name a key with a line break in it");
        }
        brackets |= comment_in_key(spelled.as_bytes()).is_some();
        rewritten_at = rewritten_at.filter(|at| *at < depth);
        if matches!(key.presence, Presence::Deleted | Presence::Rewritten) {
            out.extend(["\r\n[-", &spelled, "]\r\n"]);
            rewritten_at.get_or_insert(depth);
        }
        if !key.exists() {
            continue;
        }
        if key.blanket && rewritten_at.is_none() {
            return refuse("delete all the values of a key and keep its subkeys");
        }
        out.extend(["\r\n[", &spelled, "]\r\n"]);
        for (name, entry) in key.values() {
            let start = out.len();
            line_breaks |= name.contains(['\r', '\n']);
            match name {
                "" => out.push('@'),
                _ => push_string(&mut out, name),
            }
            out.push('=');
            match entry {
                Entry::Deleted => out.push('-'),
                Entry::SetIfMissing(_) => return refuse(&format!("set {} softly", quote(name))),
                Entry::Set(value) => push_data(&mut out, start, value)
                    .ok_or_else(|| WriteError::not_text(&name::join(root, &path), name))?,
            }
            out.push_str("\r\n");
        }
    }
    let notes = [
        (true, HEADER),
        (line_breaks, LINE_BREAKS),
        (brackets, BRACKETS),
    ];
    let head = notes.iter().filter(|it| it.0).flat_map(|it| [it.1, "\r\n"]);
    Ok(head.chain([&out[..], "\r\n"]).collect())
}

/// Little-endian, with a byte-order mark.
pub fn to_utf16(text: &str) -> Vec<u8> {
    let mut bytes = vec![0xFF, 0xFE];
    wtf8::push_utf16(&mut bytes, text);
    bytes
}

fn push_string(out: &mut String, text: &str) {
    out.push('"');
    for c in text.chars() {
        match c {
            '\\' | '"' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            _ => out.push(c),
        }
    }
    out.push('"');
}

/// `line` is where the value's line starts in `out`.
fn push_data(out: &mut String, mut line: usize, value: &Value) -> Option<()> {
    let unprintable = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    match (value.kind, value.exact_data()) {
        (Type::SZ, Data::Text(text)) if !text.contains(unprintable) => push_string(out, text),
        (Type::DWORD, Data::Number(number)) => out.push_str(&format!("dword:{number:08x}")),
        (ty, _) => {
            match ty {
                Type::BINARY => out.push_str("hex:"),
                Type(number) => out.push_str(&format!("hex({number:x}):")),
            }
            let digits = hex::encode(value.to_windows()?);
            for at in (0..digits.len()).step_by(2) {
                if at > 0 {
                    out.push(',');
                }
                if at > 0 && out.len() - line >= WIDTH {
                    out.push_str("\\\r\n  ");
                    line = out.len() - 2;
                }
                out.push_str(&digits[at..at + 2]);
            }
        }
    }
    Some(())
}
