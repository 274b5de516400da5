// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a layer holds in one hive, as bytes that are the same on every machine: no GUIDs, no
//! sequence numbers, and names in the order of their folded forms.

use lcs_data::{name, Entry, KeyId, KeyKind, Presence, Tree, ValueType};

use crate::codec::{put_counted, require, Reader};
use crate::{Error, Result};

/// The registry's own default, and the bound on the parser's recursion.
const MAX_DEPTH: usize = 512;

const KEY: u8 = 0;
const LINK: u8 = 1;
const HIDDEN: u8 = 2;
// Since version 2.
const DELETED: u8 = 3;
const REWRITTEN_KEY: u8 = 4;
const REWRITTEN_LINK: u8 = 5;
const PASSED: u8 = 6;

/// Whether it has a deletion or a soft value, which version 1 cannot hold.
pub(super) fn needs_version_2(tree: &Tree) -> bool {
    let is_soft = |(_, entry): (&str, &Entry)| matches!(entry, Entry::SetIfMissing(_));
    let mut keys = tree.walk(Tree::TOP).map(|it| it.key);
    keys.any(|key| key.deletes() || key.values().any(is_soft))
}

pub(super) fn is_component(name: &str) -> bool {
    !name.is_empty() && !name.contains(['\\', '/', '\0'])
}

pub(super) fn check_depth(depth: usize) -> Result {
    require(
        depth <= MAX_DEPTH,
        "a sealed layer is at most 512 keys deep",
    )
}

pub(super) fn parse(reader: &mut Reader<'_>) -> Result<Tree> {
    let mut tree = Tree::default();
    parse_key(reader, &mut tree, Tree::TOP, 0).map(|()| tree)
}

fn parse_key(reader: &mut Reader<'_>, tree: &mut Tree, id: KeyId, depth: usize) -> Result {
    check_depth(depth)?;
    let [blanket] = reader.array()?;
    require(blanket <= 1, "a key has an unknown flag")?;
    tree[id].blanket = blanket == 1;
    parse_names(reader, |name, reader| {
        let (kind, data) = (ValueType(reader.u32()?), reader.counted()?);
        let entry = Entry::from_stored(kind, data);
        let is_sound = entry
            .value()
            .map_or(data.is_empty(), |it| it.kind != ValueType::RESERVED);
        require(is_sound, "a tombstone has data")?;
        tree[id].set(name.to_owned(), entry);
        Ok(())
    })?;
    parse_subkeys(reader, tree, id, depth)
}

fn parse_subkeys(reader: &mut Reader<'_>, tree: &mut Tree, id: KeyId, depth: usize) -> Result {
    let is_passed = tree[id].presence == Presence::Passed;
    parse_names(reader, |name, reader| {
        require(is_component(name), "a key's name is not valid")?;
        let (id, [kind]) = (tree.create(id, name), reader.array()?);
        require(
            !is_passed || matches!(kind, DELETED | PASSED),
            "a key has no parent",
        )?;
        match kind {
            HIDDEN => tree[id].hide(),
            DELETED => tree[id].delete(),
            PASSED => {
                check_depth(depth + 1)?;
                tree[id].presence = Presence::Passed;
                parse_subkeys(reader, tree, id, depth + 1)?;
                require(!tree[id].is_empty(), "a path leads to no deletion")?;
            }
            KEY | LINK | REWRITTEN_KEY | REWRITTEN_LINK => {
                let (link, volatile) = (matches!(kind, LINK | REWRITTEN_LINK), false);
                tree[id].kind = Some(KeyKind { link, volatile });
                if matches!(kind, REWRITTEN_KEY | REWRITTEN_LINK) {
                    tree[id].presence = Presence::Rewritten;
                }
                parse_key(reader, tree, id, depth + 1)?;
            }
            _ => return Err(Error::invalid("a key is of an unknown kind")),
        }
        Ok(())
    })
}

/// A count, and that many ascending names, each followed by what `parse` reads.
fn parse_names(
    reader: &mut Reader<'_>,
    mut parse: impl FnMut(&str, &mut Reader<'_>) -> Result,
) -> Result {
    let mut last = None;
    for _ in 0..reader.u32()? {
        let name = reader.text()?;
        let folded = Some(name::fold(name));
        require(last < folded, "names are repeated or out of order")?;
        last = folded;
        parse(name, reader)?;
    }
    Ok(())
}

pub(super) fn emit(tree: &Tree, out: &mut Vec<u8>) {
    for visit in tree.walk(Tree::TOP) {
        let key = visit.key;
        if visit.depth > 0 {
            put_counted(out, &key.name);
            out.push(match (key.presence, key.is_link()) {
                (Presence::Deleted, _) if key.is_hidden() => HIDDEN,
                (Presence::Deleted, _) => DELETED,
                (Presence::Passed, _) => PASSED,
                (Presence::Present, false) => KEY,
                (Presence::Present, true) => LINK,
                (Presence::Rewritten, false) => REWRITTEN_KEY,
                (Presence::Rewritten, true) => REWRITTEN_LINK,
            });
        }
        if key.exists() {
            out.push(key.blanket.into());
            out.extend((key.values().len() as u32).to_le_bytes());
            for (name, entry) in key.values() {
                let (kind, data) = entry.stored();
                put_counted(out, name);
                out.extend(kind.0.to_le_bytes());
                put_counted(out, data);
            }
        }
        if key.presence != Presence::Deleted {
            out.extend((key.subkeys().len() as u32).to_le_bytes());
        }
    }
}
