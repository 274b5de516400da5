// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads part of the registry into a tree. No link is followed: it is a key with a default value.

use lcs_client::{Access, EntriesOf, EntryKind, Filter, Key, OrMissing};
use lcs_formats::{Entry, KeyId, Tree};

use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::walk::BROWSE;

pub fn read_values(key: &Key, tree: &mut Tree, at: KeyId) -> Result<usize> {
    let values = key.values()?;
    let count = values.len();
    for (name, value) in values {
        tree[at].set(name, Entry::Set(value));
    }
    Ok(count)
}

/// Adds all that is visible at and below `key`. `progress` hears of each key and its values.
pub fn read_into(key: &Key, tree: &mut Tree, at: KeyId, mut progress: impl FnMut(usize)) -> Result {
    let mut stack = Vec::new();
    let mut next = Some((key.clone(), at));
    loop {
        if let Some((key, at)) = next.take() {
            progress(1 + read_values(&key, tree, at)?);
            stack.push((key.subkeys()?.into_iter(), key, at));
        }
        let Some((subkeys, parent, at)) = stack.last_mut() else {
            return Ok(());
        };
        match subkeys.next() {
            Some(subkey) => {
                let opened = parent.open_link(&subkey.name, BROWSE).or_missing()?;
                next = opened.map(|key| (key, tree.create(*at, &subkey.name)));
            }
            None => drop(stack.pop()),
        }
    }
}

/// The visible subtree as it was at one moment. Reading takes many calls, so a watch tells
/// whether a commit came between them.
pub fn visible(out: &Output, key: &Key) -> Result<Tree> {
    const ATTEMPTS: usize = 8;
    let watched = key.open_link("", Access::NOTIFY);
    let mut watch = watched
        .and_then(|key| key.watch_subtree(Filter::VALUES | Filter::SUBKEYS))
        .ok();
    let mut attempt = 1;
    loop {
        let (mut tree, progress) = (Tree::default(), out.progress("reading", None));
        read_into(key, &mut tree, Tree::TOP, |count| {
            progress.inc(count as u64)
        })?;
        drop(progress);
        let Some(watch) = &mut watch else {
            return Ok(tree);
        };
        if watch.try_next()?.is_none() {
            return Ok(tree);
        }
        if attempt == ATTEMPTS {
            out.warn(format_args!(
                "{} keeps changing, so its keys were read at different moments",
                key.path()
            ));
            return Ok(tree);
        }
        while watch.try_next()?.is_some() {}
        attempt += 1;
    }
}

/// Adds what `layer` holds at and below `key`, deletions included.
pub fn read_layer(key: &Key, layer: &str, tree: &mut Tree, at: KeyId) -> Result {
    let listed = key.entries(EntriesOf::Layer(layer))?;
    if listed.withheld {
        let message = format!(
            "{}: you may not read all that the layer \"{layer}\" holds here",
            key.path()
        );
        return Err(Failure::denied(message).hint("run it as an administrator"));
    }
    let mut path = vec![at];
    for entry in listed.entries {
        path.truncate(entry.depth as usize + 1);
        let at = path[path.len() - 1];
        match entry.kind {
            EntryKind::Value(value) => tree[at].set(entry.name, Entry::Set(value)),
            EntryKind::Tombstone => tree[at].set(entry.name, Entry::Deleted),
            EntryKind::Blanket => tree[at].blanket = true,
            EntryKind::Key { .. } => path.push(tree.create(at, &entry.name)),
            EntryKind::Hidden => {
                let hidden = tree.create(at, &entry.name);
                tree[hidden].delete();
            }
        }
    }
    Ok(())
}
