// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A subtree as a plain configuration file, without types, for programs that know no registry.
//! Whatever names and data hold, they never become the file's syntax.

use std::collections::HashMap;

use crate::json::to_line;
use crate::problem::quote;
use crate::{name, Data, Key, Tree, Value, Visit, WriteError};

fn values(key: &Key) -> impl Iterator<Item = (&str, &Value)> {
    key.values()
        .filter_map(|(name, entry)| Some((name, entry.value()?)))
}

/// Keys become nested objects. `root` is the path of the tree's top, for errors.
pub fn json(tree: &Tree, root: &str) -> Result<String, WriteError> {
    let mut out = String::from("{");
    let new_line = |out: &mut String, depth: usize| out.extend(["\n", &"  ".repeat(depth)]);
    let member = |out: &mut String, depth: usize, name: &str| {
        if !out.ends_with('{') {
            out.push(',');
        }
        new_line(out, depth);
        out.extend([&to_line(&name), ": "]);
    };
    let close = |out: &mut String, depths: std::ops::Range<usize>| {
        for depth in depths.rev() {
            if !out.ends_with('{') {
                new_line(out, depth);
            }
            out.push('}');
        }
    };
    let mut open = 1;
    for Visit {
        key, path, depth, ..
    } in tree.walk(Tree::TOP)
    {
        if depth > 0 {
            close(&mut out, depth..open);
            member(&mut out, depth, &key.name);
            out.push('{');
            open = depth + 1;
        }
        for (name, value) in values(key) {
            if key
                .subkey(name)
                .is_some_and(|subkey| tree[subkey].name == name)
            {
                let cause = format!("{} is both a value and a subkey, which JSON cannot tell apart; rename one, or use --format ini", quote(name));
                return Err(WriteError::new(&name::join(root, &path), cause));
            }
            member(&mut out, open, name);
            out.push_str(&match value.data() {
                Data::Bytes(_) => to_line(&value.printed()),
                data => to_line(&data),
            });
        }
    }
    close(&mut out, 0..open);
    Ok(out + "\n")
}

/// Subkeys become sections. Data that any common dialect would misread is a quoted JSON string.
pub fn ini(tree: &Tree) -> String {
    let mut out = String::new();
    for Visit {
        key, path, depth, ..
    } in tree.walk(Tree::TOP)
    {
        if depth > 0 {
            let gap = if out.is_empty() { "" } else { "\n" };
            let names: Vec<_> = name::components(&path).map(ini_name).collect();
            out.extend([gap, "[", &names.join("/"), "]\n"]);
        }
        for (name, value) in values(key) {
            let text = value.printed();
            let special = |c: char| is_invisible(c) || "\"'`;#$\\".contains(c);
            let plain = !text.contains(special) && text.trim() == text;
            out.extend([
                &ini_name(name),
                "=",
                &if plain { text } else { to_line(&text) },
                "\n",
            ]);
        }
    }
    out
}

fn is_invisible(c: char) -> bool {
    c.is_control() || c.is_whitespace() && c != ' '
}

/// No dialect quotes names, so all but the harmless characters are percent-encoded.
fn ini_name(name: &str) -> String {
    if name.is_empty() {
        return "@".into();
    }
    let mut out = String::new();
    for (at, c) in name.char_indices() {
        let inner_space = c == ' ' && at > 0 && at + 1 < name.len();
        if c.is_alphanumeric() || "_-.".contains(c) || inner_space {
            out.push(c);
        } else {
            out.extend(
                c.encode_utf8(&mut [0; 4])
                    .bytes()
                    .map(|byte| format!("%{byte:02X}")),
            );
        }
    }
    out
}

/// `NAME='data'` lines, for a shell's `.` and systemd's `EnvironmentFile=`. A name is `prefix`,
/// then the value's path with `_` for every character that a variable cannot have.
pub fn env(tree: &Tree, root: &str, prefix: &str) -> Result<String, WriteError> {
    let mut out = String::new();
    let mut taken = HashMap::new();
    for Visit { key, path, .. } in tree.walk(Tree::TOP) {
        for (name, value) in values(key) {
            let source = name::join(&path, name);
            let variable = variable(
                prefix,
                if source.is_empty() {
                    "Default"
                } else {
                    &source
                },
            );
            if let Some(other) = taken.insert(variable.clone(), quote(&source)) {
                let cause = format!(
                    "{other} and {} would both be the variable {variable}; rename one",
                    quote(&source)
                );
                return Err(WriteError::new(root, cause));
            }
            // systemd does not read the more usual '\'' as the shell does.
            out.extend([
                &variable,
                "='",
                &value.printed().replace('\'', r#"'"'"'"#),
                "'\n",
            ]);
        }
    }
    Ok(out)
}

fn variable(prefix: &str, path: &str) -> String {
    let allowed = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let mut variable: String = prefix.chars().chain(path.chars()).map(allowed).collect();
    if variable.starts_with(|c: char| c.is_ascii_digit()) {
        variable.insert(0, '_');
    }
    variable
}
