// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers would see after a change that has not been made.
//!
//! The change is written into a what-if, and the registry is read with and without it. So it is
//! the engine's own resolution that answers.

use lcs_client::{Key, OrMissing, Registry, Transaction};
use lcs_data::{diff, name, Compare, KeyDiff, KeyId, Presence, Tree};

use crate::{read, Error, ErrorKind, Result, ANY, BROWSE};

/// The parts of the registry that a change may touch, without and with it.
#[derive(Debug, Default)]
pub struct Preview([Tree; 2]);

/// What `change` would do to readers, if it enables, disables, ranks or deletes `layer`.
pub fn of_layer(
    registry: &Registry,
    layer: &str,
    change: impl FnOnce(&Registry) -> lcs_client::Result<()>,
) -> Result<Preview> {
    let what_if = what_if(registry)?;
    change(&registry.in_transaction(&what_if))?;
    let mut touched = Tree::default();
    let hives = add_layer(registry, layer, &mut touched)?;
    Preview::of(registry, &what_if, &hives, &touched)
}

/// The same for a `change` that is one of this crate's calls.
pub fn of_layer_by(
    registry: &Registry,
    layer: &str,
    change: impl FnOnce(&Registry) -> Result,
) -> Result<Preview> {
    let mut outcome = Ok(());
    let preview = of_layer(registry, layer, |what_if| {
        outcome = change(what_if);
        Ok(())
    });
    outcome.and(preview)
}

/// What `change` would do to readers, if it writes only at the real paths `keys`.
pub fn of_keys(
    registry: &Registry,
    keys: &[String],
    change: impl FnOnce(&Registry) -> Result,
) -> Result<Preview> {
    let what_if = what_if(registry)?;
    let changed = registry.in_transaction(&what_if);
    change(&changed)?;
    let (mut touched, mut starts) = (Tree::default(), Vec::new());
    for key in keys {
        let id = touched.create(Tree::TOP, key);
        if deletions(registry, key) != deletions(&changed, key) {
            touched[id].presence = Presence::Rewritten;
        }
        if starts
            .iter()
            .any(|start: &String| name::below(key, start).is_some())
        {
            continue;
        }
        // From the nearest key that is there both before and after, since those above may be closed.
        let mut start = &key[..];
        while let Some((parent, _)) = start.rsplit_once('\\') {
            let guid =
                |it: &Registry| Some(it.open_link(start, BROWSE).ok()?.identity().ok()?.guid);
            let is_whole = start.len() == key.len() && touched[id].deletes();
            if !is_whole && guid(registry).is_some_and(|before| guid(&changed) == Some(before)) {
                break;
            }
            start = parent;
        }
        starts.push(start.to_owned());
    }
    Preview::of(registry, &what_if, &starts, &touched)
}

/// The sequence numbers of the deletions that bear on the real path `key`.
fn deletions(registry: &Registry, key: &str) -> Option<Vec<u64>> {
    let (hive, below) = key.split_once('\\')?;
    let listed = registry.open(hive, ANY).ok()?.deletions(below).ok()?;
    Some(listed.entries.iter().map(|it| it.sequence).collect())
}

/// What `change` would do to readers of `Machine`. It gives the layers that it writes, creates or
/// deletes.
pub fn of_layers(
    registry: &Registry,
    change: impl FnOnce(&Registry) -> Result<Vec<String>>,
) -> Result<Preview> {
    let what_if = what_if(registry)?;
    let (inside, mut touched) = (registry.in_transaction(&what_if), Tree::default());
    for layer in change(&inside)? {
        for side in [registry, &inside] {
            if side.layer(&layer).or_missing()?.is_some() {
                add_layer(side, &layer, &mut touched)?;
            }
        }
    }
    Preview::of(registry, &what_if, &["Machine".into()], &touched)
}

/// A module from before an upgrade may still be loaded. Its transactions serve for one hive.
pub(crate) fn what_if(registry: &Registry) -> Result<Transaction> {
    Ok(match registry.what_if() {
        Err(error) if error.errno() == libc::ENOTTY => registry.begin(),
        begun => begun,
    }?)
}

/// Only a transaction that stands in for a what-if refuses a second hive.
pub(crate) fn blame_old_module(error: Error) -> Error {
    match error.errno() {
        Some(libc::EXDEV) => {
            let cause = "the loaded lcs module is too old to preview a change to several hives";
            Error::new(ErrorKind::Unavailable, cause).hint("reboot, to load the installed one")
        }
        _ => error,
    }
}

/// Adds every key that `layer` names, hides or deletes to `touched`, and gives the hives that have any
/// entry of it.
pub(crate) fn add_layer(
    registry: &Registry,
    layer: &str,
    touched: &mut Tree,
) -> Result<Vec<String>> {
    let add = |(hive, held): (String, Tree)| {
        let root = touched.create(Tree::TOP, &hive);
        for visit in held.walk(Tree::TOP) {
            let id = touched.create(root, &visit.path);
            if visit.key.deletes() {
                touched[id].presence = Presence::Rewritten;
            }
        }
        hive
    };
    let hives = read::hives(registry, layer, |_| true)?;
    Ok(hives.into_iter().map(add).collect())
}

impl Preview {
    /// `root` is a real path, or empty for every hive.
    pub fn changes(&mut self, root: &str) -> Vec<KeyDiff<'_>> {
        let at = self.add([Tree::TOP; 2], root);
        diff(
            root,
            [0, 1].map(|side| (&self.0[side], at[side])),
            Compare::Visible,
        )
    }

    fn add(&mut self, at: [KeyId; 2], path: &str) -> [KeyId; 2] {
        [0, 1].map(|side| self.0[side].create(at[side], path))
    }

    /// Compares the keys `starts` and those below them that `touched` names, and reads in full what
    /// comes or goes, or what it has as rewritten. The paths of `touched` start with their hive.
    pub(crate) fn of(
        registry: &Registry,
        what_if: &Transaction,
        starts: &[String],
        touched: &Tree,
    ) -> Result<Self> {
        let mut preview = Self::default();
        let sides = |key: &Key| [key.clone(), key.in_transaction(what_if)];
        for start in starts {
            let Some(id) = touched.find(Tree::TOP, start) else {
                continue;
            };
            let at = preview.add([Tree::TOP; 2], start);
            let mut next = Some((registry.open(start, ANY)?, at, id));
            // Subkeys, each with its parent's handle, so that few are open.
            let mut pending = Vec::new();
            loop {
                if let Some((key, at, id)) = next.take() {
                    for (side, key) in sides(&key).iter().enumerate() {
                        read::values_into(key, &mut preview.0[side][at[side]])?;
                    }
                    pending.extend(touched[id].subkeys().map(|id| (key.clone(), at, id)));
                }
                let Some((parent, at, id)) = pending.pop() else {
                    break;
                };
                let [old, new] =
                    sides(&parent).map(|parent| Subkey::open(&parent, &touched[id].name));
                match [old?, new?] {
                    [Some(old), Some(new)] if old.guid == new.guid && !touched[id].deletes() => {
                        next = Some((old.key, preview.add(at, &old.name), id));
                    }
                    subkeys => {
                        for ((subkey, tree), at) in subkeys.iter().zip(&mut preview.0).zip(at) {
                            if let Some(subkey) = subkey {
                                let at = tree.create(at, &subkey.name);
                                read::visible_into(&subkey.key, tree, at, &drop)?;
                            }
                        }
                    }
                }
            }
        }
        Ok(preview)
    }
}

struct Subkey {
    key: Key,
    guid: lcs_client::Guid,
    /// As it is stored.
    name: String,
}

impl Subkey {
    fn open(parent: &Key, name: &str) -> Result<Option<Self>> {
        let Some(key) = parent.open_link(name, ANY).or_missing()? else {
            return Ok(None);
        };
        let identity = key.identity()?;
        let name = name::components(&identity.path).next_back().unwrap_or(name);
        let (guid, name) = (identity.guid, name.to_owned());
        Ok(Some(Self { key, guid, name }))
    }
}
