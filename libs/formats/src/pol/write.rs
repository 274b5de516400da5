// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes `registry.pol`.

use super::{Directive, HEADER};
use crate::wtf8::push_utf16;
use crate::{name, Entry, Key, Presence, Tree, Type, Value, Visit, WriteError};

/// Writes `tree`, whose top is the key `prefix` below the hive or profile that the file is for.
pub fn write(tree: &Tree, prefix: &str) -> Result<Vec<u8>, WriteError> {
    let mut out = HEADER.to_vec();
    // For each depth, the path of the nearest key above it that exists.
    let mut existing = vec![String::new()];
    for Visit {
        key, path, depth, ..
    } in tree.walk(Tree::TOP)
    {
        let path = name::to_windows(&name::join(prefix, &path));
        existing.truncate(depth + 1);
        if matches!(key.presence, Presence::Deleted | Presence::Rewritten) {
            let above = (!key.exists()).then(|| &existing[depth][..]);
            delete_key(&mut out, &path, above)?;
        }
        existing.push(
            if key.exists() {
                &path
            } else {
                &existing[depth]
            }
            .clone(),
        );
        if !key.exists() {
            continue;
        }
        let before = out.len();
        values(&mut out, &path, key)?;
        // Any record creates its key and the keys above, so only an empty leaf needs its own.
        if out.len() == before && key.subkeys().len() == 0 && !path.is_empty() {
            record(&mut out, &path, "", &Value::new(Type::NONE, []))?;
        }
    }
    Ok(out)
}

/// A record creates its key. So where only a key further `above` is to exist, that one takes it.
fn delete_key(out: &mut Vec<u8>, path: &str, above: Option<&str>) -> Result<(), WriteError> {
    let (parent, name) = path.rsplit_once('\\').unwrap_or(("", path));
    let above = above.filter(|above| *above != parent);
    let (parent, name) = above.map_or((parent, name), |above| (above, path));
    if name.is_empty() || name.contains(';') {
        let cause =
            "registry.pol cannot delete its root, or a key with ';' in its name; use --format json";
        return Err(WriteError::new(path, cause));
    }
    record(out, parent, "**DeleteKeys", &Value::sz(name))
}

fn values(out: &mut Vec<u8>, path: &str, key: &Key) -> Result<(), WriteError> {
    let blank = Value::sz(" ");
    if key.blanket {
        record(out, path, "**delvals.", &blank)?;
    }
    for (name, entry) in key.values() {
        let (delete, soft) = match entry {
            Entry::Deleted => (true, None),
            Entry::SetIfMissing(value) => (false, Some(value)),
            // Deleting and then setting softly says the same, and takes the name literally.
            Entry::Set(value) if would_be_misread(name, value) => (true, Some(value)),
            Entry::Set(value) => {
                record(out, path, name, value)?;
                continue;
            }
        };
        if delete {
            record(out, path, &format!("**del.{name}"), &blank)?;
        }
        if let Some(value) = soft {
            record(out, path, &format!("**soft.{name}"), value)?;
        }
    }
    Ok(())
}

fn would_be_misread(name: &str, value: &Value) -> bool {
    let blank = name.is_empty() && value.kind == Type::NONE && value.data.is_empty();
    blank || Directive::parse(name).is_some()
}

fn record(out: &mut Vec<u8>, path: &str, name: &str, value: &Value) -> Result<(), WriteError> {
    let data = value
        .to_windows()
        .ok_or_else(|| WriteError::not_text(path, name))?;
    let size =
        u32::try_from(data.len()).map_err(|_| WriteError::new(path, "a value is over 4 GiB"))?;
    for text in ["[", path, "\0;", name, "\0;"] {
        push_utf16(out, text);
    }
    for number in [value.kind.0, size] {
        out.extend(number.to_le_bytes());
        push_utf16(out, ";");
    }
    out.extend(data);
    push_utf16(out, "]");
    Ok(())
}
