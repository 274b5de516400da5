// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Descriptors, which belong to keys and to no layer.

mod amend;
mod check;

use std::collections::BTreeMap;

use kacs::{Ace, AceFlags, Credentials, Descriptor, Parts};
use lcs_client::{is_base, Access, EntriesOf, Entry, EntryKind, Key, Registry, SecurityParts};
use lcs_data::name;
use sddl::{emitted, Parsed};

pub use self::amend::Amendment;
pub use self::check::{check, Decision, Verdict};
use crate::words::layers_of;
use crate::{Error, Result, Sink};

/// Some parts of a key's descriptor.
pub fn descriptor_of(key: &Key, parts: SecurityParts) -> Result<Descriptor<Vec<u8>>> {
    Descriptor::new_checked(key.security(parts)?).map_err(Error::invalid)
}

/// Replaces the parts of a key's descriptor that are `given`, in one commit, and counts the keys. If
/// `recursive`, every key below gets that owner and group, and inherits anew unless it is protected.
pub fn set(
    registry: &Registry,
    path: &str,
    given: &Parsed,
    recursive: bool,
    sink: &dyn Sink,
) -> Result<usize> {
    if given.parts.is_empty() {
        return Err(Error::invalid(
            "the descriptor has no owner, group, DACL or SACL",
        ));
    }
    let parts = SecurityParts::from_bits_retain(given.parts.bits());
    let mut rights = parts.to_write();
    rights.set(Access::ENUMERATE_SUB_KEYS, recursive);
    let keys = registry.transact(|registry| {
        let key = registry.open(path, rights)?;
        key.set_security(parts, given.descriptor.as_bytes())?;
        match recursive {
            true => pass_down(key, given, sink),
            false => Ok(1),
        }
    })?;
    let inheritable = |ace: Ace<'_>| ace.flags.contains(AceFlags::CONTAINER_INHERIT);
    let dacl = given.descriptor.dacl();
    if keys > 1 && dacl.is_some_and(|mut dacl| !dacl.any(inheritable)) {
        sink.warn("no ACE has the flag CI, so the keys below now inherit nothing");
    }
    Ok(keys)
}

/// Brings the keys that any layer has below `top` in line with it, and counts them with it. Depth
/// first, so that no more keys are open than the tree is deep.
fn pass_down(top: Key, given: &Parsed, sink: &dyn Sink) -> Result<usize> {
    let parts = SecurityParts::from_bits_retain(given.parts.bits());
    // CREATOR OWNER and CREATOR GROUP stand for each key's own.
    let needed = parts | SecurityParts::OWNER | SecurityParts::GROUP;
    let rights = parts.to_write() | needed.to_read() | Access::ENUMERATE_SUB_KEYS;
    let progress = sink.progress("keys", None);

    let mut count = 1;
    let mut above = vec![(namings(&top, sink)?, top, given.descriptor.clone())];
    while let Some((names, parent, from)) = above.last_mut() {
        let Some(entries) = names.pop() else {
            above.pop();
            continue;
        };
        let Some(key) = reach(parent, &entries, rights)? else {
            let (path, layers) = (
                name::join(parent.path(), &entries[0].name),
                layers_of(&entries),
            );
            sink.warn(&format!(
                "{path} keeps its descriptor: it is only in {layers}, which you cannot edit"
            ));
            continue;
        };
        let descriptor =
            refreshed(&descriptor_of(&key, needed)?, from, given).ok_or_else(|| {
                Error::invalid(format!("{}: its descriptor would be too long", key.path()))
            })?;
        key.set_security(parts, descriptor.as_bytes())?;
        above.push((namings(&key, sink)?, key, descriptor));
        count += 1;
        progress(1);
    }
    Ok(count)
}

/// For each key in `parent`, visible or not, the entries that name it.
fn namings(parent: &Key, sink: &dyn Sink) -> Result<Vec<Vec<Entry>>> {
    let listed = parent.entries(EntriesOf::Subkeys)?;
    let mut by_key = BTreeMap::<_, Vec<_>>::new();
    for entry in listed.entries {
        if let EntryKind::Key { guid, .. } = entry.kind {
            by_key
                .entry((name::fold(&entry.name), guid.0))
                .or_default()
                .push(entry);
        }
    }
    if listed.withheld {
        let path = parent.path();
        sink.warn(&format!(
            "{path}: subkeys that only layers closed to you name keep their descriptors"
        ));
    }
    Ok(by_key.into_values().collect())
}

/// Opens the key that `entries` name: as readers do if one of them wins, or else to edit its layer.
fn reach(parent: &Key, entries: &[Entry], rights: Access) -> Result<Option<Key>> {
    let name = &entries[0].name;
    if entries.iter().any(Entry::wins) {
        return Ok(Some(parent.in_layer(None).open_link(name, rights)?));
    }
    let may_edit = |layer: &&str| {
        is_base(layer)
            || parent
                .registry()
                .layer_key(layer, Access::SET_VALUE)
                .is_ok()
    };
    let layer = entries.iter().map(|it| &it.layer[..]).find(may_edit);
    Ok(layer
        .map(|layer| parent.in_layer(layer).open_link(name, rights))
        .transpose()?)
}

/// `own`, with the owner and group that were given and what it inherits from `parent`.
fn refreshed(
    own: &Descriptor<Vec<u8>>,
    parent: &Descriptor<Vec<u8>>,
    given: &Parsed,
) -> Option<Descriptor<Vec<u8>>> {
    let owned = merged(own, given, Parts::OWNER | Parts::GROUP)?;
    let inherited = emitted(&kacs::reinherit(parent, &owned).ok()?);
    Descriptor::new_checked(inherited).ok()
}

/// `own`, with those of `parts` that were given.
fn merged(own: &Descriptor<Vec<u8>>, given: &Parsed, parts: Parts) -> Option<Descriptor<Vec<u8>>> {
    // This only works out the bytes. The registry applies the caller's rights when they are set.
    let anyone = kacs::Token::new_checked(emitted(&Credentials::system())).ok()?;
    let merged = kacs::merge(own, &given.descriptor, given.parts & parts, &anyone).ok()?;
    Descriptor::new_checked(emitted(&merged)).ok()
}
