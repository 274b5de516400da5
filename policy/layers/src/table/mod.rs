// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes to the table of layers that take more than a write to a layer's key.

pub mod dormant;
mod rename;

use lcs_client::{EntriesOf, Entry, EntryKind, HiveFlags, Registry, LAYERS};
use lcs_data::{name, Tree};

pub use self::rename::rename;
use crate::entries::is_key;
use crate::{read, users, Result, ANY};

/// The layer whose key is at or above the real `path`, and whether `path` is that key.
pub(crate) fn layer_at(path: &str) -> Option<(String, bool)> {
    let below = name::below(path, LAYERS)?;
    let mut names = name::components(&below);
    Some((names.next()?.to_owned(), names.next().is_none()))
}

/// Ranks and switches a layer in one commit. What is `None` stays as it is.
pub fn set(
    registry: &Registry,
    layer: &str,
    precedence: Option<u32>,
    enabled: Option<bool>,
) -> Result {
    if precedence == Some(0) && users::has_policy(registry, layer)? {
        users::check_precedence(layer, 0)?;
    }
    Ok(registry.transact(|registry| {
        precedence.map_or(Ok(()), |to| registry.set_layer_precedence(layer, to))?;
        enabled.map_or(Ok(()), |to| registry.set_layer_enabled(layer, to))
    })?)
}

/// Says of each key that `layer` names or hides, if what one layer hides there is visible because a
/// higher one names the key. The text may quote stored text.
pub fn shown_through(registry: &Registry, layer: &str) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for (hive, held) in read::hives(registry, layer, |it| it.flags.contains(HiveFlags::UP))? {
        for visit in held.walk(Tree::TOP).filter(|it| it.key.subkeys().len() > 0) {
            let path = name::join(&hive, &visit.path);
            let Ok(parent) = registry.open_link(&path, ANY) else {
                continue;
            };
            for name in visit.key.subkeys().map(|id| &held[id].name) {
                let entries = parent.entries(EntriesOf::Subkey(name))?.entries;
                found.extend(overruled_hiding(&entries).map(|[higher, hider]| {
                    format!(
                        "{path}\\{name} is hidden by the layer \"{hider}\", but the layer \
                         \"{higher}\" names it, so it is visible with all that it holds"
                    )
                }));
            }
        }
    }
    Ok(found)
}

/// The winning layer, and one that hides the same key of a lower layer's.
fn overruled_hiding(entries: &[Entry]) -> Option<[&str; 2]> {
    let mut active = entries.iter().filter(|entry| entry.is_active());
    let winner = active.next().filter(|entry| is_key(entry))?;
    let hider = active.find(|entry| entry.kind == EntryKind::Hidden)?;
    let is_uncovered = active.any(|entry| entry.kind == winner.kind);
    is_uncovered.then_some([&winner.layer, &hider.layer])
}
