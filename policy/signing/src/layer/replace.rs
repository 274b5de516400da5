// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes a layer hold exactly some content, by writing only what differs.

use lcs_client::{Access, Create, Key, KeyFlags, OrMissing, Registry};

use super::content::{pairs, Child, Node, EMPTY};
use crate::{Error, Result};

/// Each write checks its own right, so a key that is only passed through needs none.
const ANY: Access = Access::MAXIMUM_ALLOWED;

/// `registry` should be in a transaction.
pub fn replace(registry: &Registry, layer: &str, hive: &str, new: &Node) -> Result {
    let old = Node::read(registry, layer, hive)?;
    let root = registry.in_layer(layer).open(hive, ANY)?;
    // `CurrentUser` would lead somewhere else for each caller.
    if !lcs_fold::same(&root.identity()?.path, hive) {
        return Err(Error::invalid(format!("{hive} is not a hive")));
    }
    rewrite(&root, &old, new)
}

fn rewrite(key: &Key, old: &Node, new: &Node) -> Result {
    if old.blanket != new.blanket {
        key.set_blanket(new.blanket)?;
    }
    for (name, _, new) in pairs(&old.values, &new.values).filter(|(_, old, new)| old != new) {
        match new {
            Some(Some(value)) => key.set_raw(name, value.kind, &value.data, 0)?,
            Some(None) => key.mask(name)?,
            None => key.unset(name)?,
        }
    }
    for (name, old, new) in pairs(&old.subkeys, &new.subkeys).filter(|(_, old, new)| old != new) {
        match (old, new) {
            (Some(old), Some(new)) if old.is_like(new) => {
                let [old, new] = [old, new].map(|child| child.node().unwrap_or(&EMPTY));
                rewrite(&key.open_link(name, ANY)?, old, new)?;
            }
            _ => {
                old.map_or(Ok(()), |old| remove(key, name, old))?;
                new.map_or(Ok(()), |new| add(key, name, new))?;
            }
        }
    }
    Ok(())
}

fn remove(parent: &Key, name: &str, old: &Child) -> Result {
    let Some(node) = old.node() else {
        return Ok(parent.unhide(name)?);
    };
    let key = parent.open_link(name, ANY)?;
    rewrite(&key, node, &EMPTY)?;
    Ok(key.delete()?)
}

fn add(parent: &Key, name: &str, new: &Child) -> Result {
    let shared = parent.open_link(name, ANY).or_missing()?;
    let Some(node) = new.node() else {
        let key = shared.map_or_else(|| parent.create(name, ANY), Ok)?;
        return Ok(key.hide()?);
    };
    // Creating follows a link that another layer has here, to a key that the seal does not cover.
    let link = matches!(new, Child::Link(_));
    let is_link = |key: Key| Ok::<_, Error>(key.identity()?.flags.contains(KeyFlags::LINK));
    let mismatch = || {
        let [is, is_not] = if link {
            ["a key", "a link"]
        } else {
            ["a link", "a key"]
        };
        let path = parent.path();
        Error::invalid(format!(
            "{path}\\{name} is {is} on this machine, and the layer has {is_not}"
        ))
    };
    if shared.map(is_link).transpose()? == Some(!link) {
        return Err(mismatch());
    }
    let kind = if link { Create::LINK } else { Create::empty() };
    let (key, _) = parent.create_with(name, ANY, kind)?;
    // A link may have appeared since.
    if !lcs_fold::same(&key.identity()?.path, key.path()) {
        return Err(mismatch());
    }
    rewrite(&key, &EMPTY, node)
}
