// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads part of the registry into a tree. No link is followed: it is a key with a default value.

use std::collections::HashMap;

use lcs_client::{
    Access, Create, Entries, EntryFlags, EntryKind, Filter, Hive, Key, KeyFlags, OrMissing,
    Registry,
};
use lcs_data::{name, Entry, KeyId, KeyKind, Tree};

use crate::users::holds_copies;
use crate::{Error, Result, Sink, ANY, BROWSE};

pub(crate) fn kind_of(flags: KeyFlags) -> KeyKind {
    KeyKind {
        link: flags.contains(KeyFlags::LINK),
        volatile: flags.contains(KeyFlags::VOLATILE),
    }
}

pub(crate) fn creating(kind: KeyKind) -> Create {
    let mut flags = Create::empty();
    flags.set(Create::LINK, kind.link);
    flags.set(Create::VOLATILE, kind.volatile);
    flags
}

pub(crate) fn values_into(key: &Key, into: &mut lcs_data::Key) -> Result {
    for (name, value) in key.values()? {
        into.set(name, Entry::Set(value));
    }
    Ok(())
}

/// Adds all that is visible at and below `key`. `progress` is told of each key and its values.
pub fn visible_into(key: &Key, tree: &mut Tree, at: KeyId, progress: &dyn Fn(u64)) -> Result {
    let mut stack = Vec::new();
    let mut next = Some((key.clone(), at));
    loop {
        if let Some((key, at)) = next.take() {
            values_into(&key, &mut tree[at])?;
            progress(1 + tree[at].values().len() as u64);
            stack.push((key.subkeys()?.into_iter(), key, at));
        }
        let Some((subkeys, parent, at)) = stack.last_mut() else {
            return Ok(());
        };
        let Some(subkey) = subkeys.next() else {
            stack.pop();
            continue;
        };
        if let Some(key) = parent.open_link(&subkey.name, BROWSE).or_missing()? {
            let id = tree.create(*at, &subkey.name);
            tree[id].kind = Some(kind_of(subkey.flags));
            next = Some((key, id));
        }
    }
}

/// The visible subtree as it was at one moment. Reading takes many calls, so a watch tells
/// whether a commit came between them.
pub fn visible(key: &Key, sink: &dyn Sink) -> Result<Tree> {
    const ATTEMPTS: usize = 8;
    let watched = key.open_link("", Access::NOTIFY);
    let mut watch = watched
        .and_then(|key| key.watch_subtree(Filter::VALUES | Filter::SUBKEYS))
        .ok();
    let mut attempt = 1;
    loop {
        let mut tree = Tree::default();
        visible_into(key, &mut tree, Tree::TOP, &sink.progress("reading", None))?;
        let Some(watch) = &mut watch else {
            return Ok(tree);
        };
        if watch.try_next()?.is_none() {
            return Ok(tree);
        }
        if attempt == ATTEMPTS {
            let path = key.path();
            sink.warn(&format!(
                "{path} keeps changing, so its keys were read at different moments"
            ));
            return Ok(tree);
        }
        while watch.try_next()?.is_some() {}
        attempt += 1;
    }
}

/// What `layer` holds at and below `key` at one moment, deletions included. The top is rewritten if
/// the layer deletes that key or one above it.
pub fn layer(key: &Key, layer: &str) -> Result<Tree> {
    tree_of(key, layer, key.whole_layer(layer)?)
}

/// The same, from the entries that `key` has `listed`.
pub(crate) fn tree_of(key: &Key, layer: &str, listed: Entries) -> Result<Tree> {
    let (deletions, entries): (Vec<_>, Vec<_>) =
        listed.entries.into_iter().partition(|it| it.is_deletion());
    let top = match deletions.is_empty() {
        true => String::new(),
        false => key.identity()?.path,
    };
    // What the layer wrote before one of its own deletions is masked for good.
    let mut floors = HashMap::<String, u64>::new();
    let below_top = |path: &str| name::below(path, &top).unwrap_or_default();
    for deletion in &deletions {
        let floor = floors
            .entry(name::fold(&below_top(&deletion.name)))
            .or_default();
        *floor = deletion.sequence.max(*floor);
    }
    let floor_at = |path: &str| floors.get(path).copied().unwrap_or(0);

    let (mut tree, mut above) = (
        Tree::default(),
        vec![(Tree::TOP, String::new(), floor_at(""))],
    );
    for entry in entries {
        above.truncate(entry.depth as usize + 1);
        let Some(&(at, ref path, floor)) = above.get(entry.depth as usize) else {
            continue;
        };
        match entry.kind {
            _ if entry.sequence < floor => {}
            EntryKind::Value(value) if entry.flags.contains(EntryFlags::SOFT) => {
                tree[at].set(entry.name, Entry::SetIfMissing(value))
            }
            EntryKind::Value(value) => tree[at].set(entry.name, Entry::Set(value)),
            EntryKind::Tombstone => tree[at].set(entry.name, Entry::Deleted),
            EntryKind::Blanket => tree[at].blanket = true,
            EntryKind::Key { flags, .. } => {
                let path = name::join(path, &name::fold(&entry.name));
                let floor = floor.max(floor_at(&path));
                if entry.sequence > floor {
                    let id = tree.create(at, &entry.name);
                    tree[id].kind = Some(kind_of(flags));
                    above.push((id, path, floor));
                }
            }
            EntryKind::Hidden => {
                let id = tree.create(at, &entry.name);
                tree[id].hide();
            }
        }
    }
    for deletion in &deletions {
        tree.add_deletion(Tree::TOP, &below_top(&deletion.name));
    }
    match listed.withheld {
        true => Err(denial(key, layer, &tree)),
        false => Ok(tree),
    }
}

/// Names the first key of `tree` that is closed to the caller.
fn denial(top: &Key, layer: &str, tree: &Tree) -> Error {
    let is_closed = |path: &String| {
        let opened = [None, Some(layer)].map(|layer| top.in_layer(layer).open_link(path, BROWSE));
        let is_denied = |error: &lcs_client::Error| error.errno() == libc::EACCES;
        opened.iter().all(|it| it.is_err())
            && opened.iter().any(|it| it.as_ref().is_err_and(is_denied))
    };
    let closed = tree.walk(Tree::TOP).map(|it| it.path).find(is_closed);
    let path = name::join(top.path(), &closed.unwrap_or_default());
    Error::denied(format!(
        "{path}: you may not read all that the layer \"{layer}\" holds here"
    ))
    .hint("the key's descriptor keeps you out; `regctl sd get KEY` shows who has access")
}

/// The `wanted` hives in which the layer `name` holds something, and what it holds. The copies of
/// its [policy for users](crate::users) do not count.
pub fn hives(
    registry: &Registry,
    name: &str,
    wanted: impl Fn(&Hive) -> bool,
) -> Result<Vec<(String, Tree)>> {
    let mut found = Vec::new();
    for hive in registry.hives()?.into_iter().filter(wanted) {
        if holds_copies(registry, name, &hive.name) {
            continue;
        }
        let tree = layer(&registry.open(&hive.name, ANY)?, name)?;
        found.extend((!tree[Tree::TOP].is_empty()).then_some((hive.name, tree)));
    }
    Ok(found)
}
