// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The readers and writers, on files made here. `tests/formats` has the tests with a registry.

mod hive;
mod json;
mod mutation;
mod pol;
mod reg;
mod regf;
mod render;
mod steps;
mod value;

use lcs_formats::{read, Entry, Options, Presence, Tree};

fn tree(file: &[u8]) -> Tree {
    Tree::net_effect("", read(file, &Options::default()).unwrap().steps)
}

/// A line for each key that is not plainly present, for each empty one, and for each value.
fn lines(tree: &Tree) -> Vec<String> {
    let mut lines = Vec::new();
    for visit in tree.walk(Tree::TOP) {
        let (key, path) = (visit.key, visit.path);
        let empty = key.values().len() + key.subkeys().len() == 0 && !key.blanket;
        if key.presence != Presence::Present || empty {
            lines.push(format!("{path} {:?}", key.presence));
        }
        if key.blanket {
            lines.push(format!("{path} blanket"));
        }
        lines.extend(key.values().map(|(name, entry)| match entry {
            Entry::Set(value) => {
                format!("{path}:{name} {} {}", value.kind, value.data.escape_ascii())
            }
            Entry::SetIfMissing(value) => format!("{path}:{name} soft {}", value.data()),
            Entry::Deleted => format!("{path}:{name} deleted"),
        }));
    }
    lines
}

fn effect(file: impl AsRef<[u8]>) -> Vec<String> {
    lines(&tree(file.as_ref()))
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    read(file.as_ref(), &Options::default())
        .unwrap_err()
        .to_string()
}

fn warnings(file: impl AsRef<[u8]>, options: &Options) -> Vec<String> {
    let warnings = read(file.as_ref(), options).unwrap().warnings;
    warnings.iter().map(ToString::to_string).collect()
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{text:?} lacks {part:?}");
}

#[test]
fn a_foreign_file_is_refused_for_what_it_is() {
    for (file, cause) in [
        (&b""[..], "offset 0: the file is empty"),
        (b"\x7fELF\x1b[2J", r#"it starts with "\u{7f}ELF\u{1b}[2J""#),
        (b"\x1f\x8b\x08", "compressed"),
        (b"// note\n{\"keys\": {}}", "has no comments"),
        (b"PEIOSREG", "regctl restore"),
        (b"\xff\xfe\0\0W\0\0\0", "UTF-32"),
        (b"[HKEY_LOCAL_MACHINE\\A]\n", "must start with the line"),
    ] {
        assert_has(&refusal(file), cause);
    }
}
