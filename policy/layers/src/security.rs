// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Descriptors, which belong to keys and to no layer.

use kacs::{Ace, AceFlags, Credentials, Descriptor, Parts};
use lcs_client::{Access, Key, Registry, SecurityParts};
use sddl::{emitted, Parsed};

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

/// Brings the visible keys below `top` in line with it, and counts them with it. Depth first, so
/// that no more keys are open than the tree is deep.
fn pass_down(top: Key, given: &Parsed, sink: &dyn Sink) -> Result<usize> {
    let parts = SecurityParts::from_bits_retain(given.parts.bits());
    // CREATOR OWNER and CREATOR GROUP stand for each key's own.
    let needed = parts | SecurityParts::OWNER | SecurityParts::GROUP;
    let rights = parts.to_write() | needed.to_read() | Access::ENUMERATE_SUB_KEYS;
    let progress = sink.progress("keys", None);

    let mut count = 1;
    let mut above = vec![(top.subkeys()?, top, given.descriptor.clone())];
    while let Some((names, parent, from)) = above.last_mut() {
        let Some(subkey) = names.pop() else {
            above.pop();
            continue;
        };
        let key = parent.open_link(&subkey.name, rights)?;
        let descriptor =
            refreshed(&descriptor_of(&key, needed)?, from, given).ok_or_else(|| {
                Error::invalid(format!("{}: its descriptor would be too long", key.path()))
            })?;
        key.set_security(parts, descriptor.as_bytes())?;
        above.push((key.subkeys()?, key, descriptor));
        count += 1;
        progress(1);
    }
    Ok(count)
}

/// `own`, with the owner and group that were given and what it inherits from `parent`.
fn refreshed(
    own: &Descriptor<Vec<u8>>,
    parent: &Descriptor<Vec<u8>>,
    given: &Parsed,
) -> Option<Descriptor<Vec<u8>>> {
    // This only works out the bytes. The registry applies the caller's rights when they are set.
    let anyone = kacs::Token::new_checked(emitted(&Credentials::system())).ok()?;
    let names = given.parts & (Parts::OWNER | Parts::GROUP);
    let owned = emitted(&kacs::merge(own, &given.descriptor, names, &anyone).ok()?);
    let owned = Descriptor::new_checked(owned).ok()?;
    let inherited = emitted(&kacs::reinherit(parent, &owned).ok()?);
    Descriptor::new_checked(inherited).ok()
}
