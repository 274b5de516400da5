// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a layer holds in one hive, as bytes that are the same on every machine: no GUIDs, no
//! sequence numbers, and names in the order of their folded forms.

use lcs_data::{name, Entry, KeyId, KeyKind, Tree, Value, ValueType};

use crate::codec::{put_counted, require, Reader};
use crate::{Error, Result};

/// The registry's own default, and the bound on the parser's recursion.
const MAX_DEPTH: usize = 512;

const KEY: u8 = 0;
const LINK: u8 = 1;
const HIDDEN: u8 = 2;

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
        let entry = match (ValueType(reader.u32()?), reader.counted()?) {
            (ValueType::RESERVED, []) => Entry::Deleted,
            (ValueType::RESERVED, _) => return Err(Error::invalid("a tombstone has data")),
            (kind, data) => Entry::Set(Value::new(kind, data)),
        };
        tree[id].set(name.to_owned(), entry);
        Ok(())
    })?;
    parse_names(reader, |name, reader| {
        require(is_component(name), "a key's name is not valid")?;
        let id = tree.create(id, name);
        match reader.array()? {
            [HIDDEN] => tree[id].delete(),
            [kind @ (KEY | LINK)] => {
                let (link, volatile) = (kind == LINK, false);
                tree[id].kind = Some(KeyKind { link, volatile });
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
    let tombstone = Value::new(ValueType::RESERVED, []);
    for visit in tree.walk(Tree::TOP) {
        let key = visit.key;
        if visit.depth > 0 {
            put_counted(out, &key.name);
            if !key.exists() {
                out.push(HIDDEN);
                continue;
            }
            out.push(if key.is_link() { LINK } else { KEY });
        }
        out.push(key.blanket.into());
        out.extend((key.values().len() as u32).to_le_bytes());
        for (name, entry) in key.values() {
            let value = entry.value().unwrap_or(&tombstone);
            put_counted(out, name);
            out.extend(value.kind.0.to_le_bytes());
            put_counted(out, &value.data);
        }
        out.extend((key.subkeys().len() as u32).to_le_bytes());
    }
}
