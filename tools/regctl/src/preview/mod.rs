// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers would see after a change that has not been made.
//!
//! The change is written into a transaction that is never committed, and the registry is read
//! with and without it. So it is the kernel's own resolution that answers.

mod new_layer;

use lcs_client::{Access, Key, OrMissing, Registry, Transaction};
use lcs_formats::{name, KeyId, Tree};

use crate::changes::Changes;
use crate::failure::Result;
use crate::snapshot::{read_into, read_layer, read_values};

/// The parts of the registry that a change may touch, without and with it.
#[derive(Default)]
pub struct Preview {
    before: Tree,
    after: Tree,
}

/// A subkey yet to be looked at. Siblings share their parent's handle, so that few are open.
struct Pending {
    parent: Key,
    /// The parent's place in the two trees.
    at: (KeyId, KeyId),
    /// The subkey's place in the tree that guides the walk.
    guide: KeyId,
}

impl Preview {
    /// `root` is a real path, or empty for every hive.
    pub fn changes(&mut self, root: &str) -> Changes<'_> {
        let (old, new) = (
            self.before.create(Tree::TOP, root),
            self.after.create(Tree::TOP, root),
        );
        Changes::between(root, (&self.before, old), (&self.after, new))
    }

    fn add(&mut self, at: (KeyId, KeyId), path: &str) -> (KeyId, KeyId) {
        (
            self.before.create(at.0, path),
            self.after.create(at.1, path),
        )
    }

    /// Compares the key `start` and those below it that `touched` names, and reads in full what
    /// comes or goes. The paths of `touched` start with their hive.
    pub fn compare(
        &mut self,
        registry: &Registry,
        transaction: &Transaction,
        start: &str,
        touched: &Tree,
    ) -> Result {
        let Some(guide) = touched.find(Tree::TOP, start) else {
            return Ok(());
        };
        let root = registry.open(start, Access::MAXIMUM_ALLOWED)?;
        let mut next = Some((root, self.add((Tree::TOP, Tree::TOP), start), guide));
        let mut pending = Vec::new();
        loop {
            if let Some((key, at, guide)) = next.take() {
                read_values(&key, &mut self.before, at.0)?;
                read_values(&key.in_transaction(transaction), &mut self.after, at.1)?;
                pending.extend(touched[guide].subkeys().map(|subkey| Pending {
                    parent: key.clone(),
                    at,
                    guide: subkey,
                }));
            }
            let Some(Pending { parent, at, guide }) = pending.pop() else {
                return Ok(());
            };
            let name = &touched[guide].name;
            let open = |parent: &Key| -> Result<_> {
                let Some(key) = parent
                    .open_link(name, Access::MAXIMUM_ALLOWED)
                    .or_missing()?
                else {
                    return Ok(None);
                };
                let identity = key.identity()?;
                let spelling = name::components(&identity.path)
                    .next_back()
                    .unwrap_or(name)
                    .to_owned();
                Ok(Some((key, identity.guid, spelling)))
            };
            match (open(&parent)?, open(&parent.in_transaction(transaction))?) {
                (Some((key, old, name)), Some((_, new, _))) if old == new => {
                    next = Some((key, self.add(at, &name), guide));
                }
                (old, new) => {
                    for (side, tree, at) in
                        [(old, &mut self.before, at.0), (new, &mut self.after, at.1)]
                    {
                        if let Some((key, _, name)) = side {
                            let at = tree.create(at, &name);
                            read_into(&key, tree, at, drop)?;
                        }
                    }
                }
            }
        }
    }
}

/// Adds every key that `layer` names or hides to `touched`, and gives the hives that have any
/// entry of it.
pub fn reach(registry: &Registry, layer: &str, touched: &mut Tree) -> Result<Vec<String>> {
    let mut hives = Vec::new();
    for hive in registry.hives()? {
        let mut held = Tree::default();
        read_layer(
            &registry.open(&hive.name, Access::MAXIMUM_ALLOWED)?,
            layer,
            &mut held,
            Tree::TOP,
        )?;
        let top = &held[Tree::TOP];
        if top.blanket || top.values().len() + top.subkeys().len() > 0 {
            let at = touched.create(Tree::TOP, &hive.name);
            for visit in held.walk(Tree::TOP) {
                touched.create(at, &visit.path);
            }
            hives.push(hive.name);
        }
    }
    Ok(hives)
}
