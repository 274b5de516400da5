// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a key is not visible, or why what was written is not what readers will see.

use lcs_client::{Access, EntriesOf, EntryKind, Guid, Key, OrMissing, Registry};
use lcs_data::{name, KeyPath};

use crate::entries::contest;
use crate::words::overruling;
use crate::ANY;

/// Whether neither a key nor a link is visible at `path`. One that may not be opened is still there.
pub(crate) fn is_gone(registry: &Registry, path: &KeyPath) -> bool {
    let found = registry.open_link(path, ANY).or_missing();
    matches!(found, Ok(None))
}

/// Why `path` leads nowhere, if it does not: the first component that is hidden, inactive or absent.
pub fn obstacle(registry: &Registry, path: &KeyPath) -> Option<String> {
    let mut blocked = path.clone();
    let (parent, name) = loop {
        let (parent, name) = blocked.parent()?;
        match registry.open(&parent, Access::ENUMERATE_SUB_KEYS) {
            Ok(key) => break (key, name),
            Err(error) if error.errno() == libc::ENOENT => blocked = parent,
            Err(_) => return None,
        }
    };
    let entries = contest(&parent, EntriesOf::Subkey(name)).ok()?.entries;
    match entries
        .iter()
        .find(|entry| entry.wins())
        .or(entries.first())
    {
        Some(entry) if entry.wins() && entry.is_deletion() => Some(format!(
            "the layer \"{}\" deletes {}",
            entry.layer, entry.name
        )),
        Some(entry) if entry.is_masked() => {
            Some(format!("a layer that you may not read deletes {blocked}"))
        }
        Some(entry) if entry.wins() && entry.kind == EntryKind::Hidden => {
            Some(format!("the layer \"{}\" hides {blocked}", entry.layer))
        }
        Some(entry) if entry.wins() => {
            let dangles = registry
                .open(&blocked, ANY)
                .is_err_and(|error| error.errno() == libc::ENOENT);
            dangles.then(|| format!("{blocked} is a link to a missing key"))
        }
        Some(entry) if entry.kind != EntryKind::Hidden => Some(format!(
            "{blocked} is only in the layer \"{}\", which is not in force",
            entry.layer
        )),
        _ if blocked == *path => None,
        _ => Some(format!("{} has no subkey \"{name}\"", parent.path())),
    }
}

/// Why the key that `layer` has at `path`, or its entry for the value `name`, has no effect. The write
/// has succeeded by now, so what the caller may not read is passed over in silence.
pub fn masking(
    registry: &Registry,
    layer: &str,
    path: &KeyPath,
    written: Guid,
    name: Option<&str>,
) -> Option<String> {
    if registry.layer(layer).is_ok_and(|layer| !layer.enabled) && !is_private(registry, layer) {
        return Some(format!("the layer \"{layer}\" is disabled"));
    }
    let is_written = |key: &Key| {
        key.identity()
            .is_ok_and(|identity| identity.guid == written)
    };
    let key = match registry.open_link(path, ANY) {
        Ok(key) if is_written(&key) => Ok(key),
        _ => registry.open(path, ANY),
    };
    let key = match key {
        Ok(key) if is_written(&key) => key,
        Ok(_) => return Some("a higher layer has put another key in its place".to_owned()),
        Err(error) if error.errno() == libc::ENOENT => {
            return obstacle(registry, path).or(Some("a higher layer hides the key".to_owned()));
        }
        Err(_) => return None,
    };
    let entries = contest(&key, EntriesOf::Value(name?)).ok()?.entries;
    match entries.into_iter().find(|entry| entry.wins()) {
        Some(winner) if name::same(&winner.layer, layer) => None,
        Some(winner) => Some(overruling(&winner)),
        None => Some("a layer that you may not read ranks higher".to_owned()),
    }
}

/// Whether a disabled layer counts for this caller all the same.
fn is_private(registry: &Registry, layer: &str) -> bool {
    ["Machine", "Users"].into_iter().any(|hive| {
        let listed = registry
            .open(hive, Access::ENUMERATE_SUB_KEYS)
            .and_then(|root| root.entries(EntriesOf::Subkeys));
        listed.is_ok_and(|listed| {
            listed
                .entries
                .iter()
                .any(|entry| entry.is_active() && name::same(&entry.layer, layer))
        })
    })
}
