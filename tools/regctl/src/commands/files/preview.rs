// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers would see after a change that has not been made.
//!
//! The change is written into a transaction that is never committed, and the registry is read
//! with and without it. So it is the kernel's own resolution that answers.

use std::collections::BTreeMap;

use lcs_client::{Access, EntriesOf, EntryKind, Key, OrMissing, Registry, Transaction};
use lcs_formats::{name, Entry, KeyId, Presence, Tree};

use super::changes::Changes;
use super::subtree::{read_into, read_values};
use crate::failure::Result;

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
    name: String,
    /// The subkey's place in the tree that guides the walk.
    guide: Option<KeyId>,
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
                    name: touched[subkey].name.clone(),
                    guide: Some(subkey),
                }));
            }
            let Some(Pending {
                parent,
                at,
                name,
                guide,
            }) = pending.pop()
            else {
                return Ok(());
            };
            let open = |parent: &Key| -> Result<_> {
                let Some(key) = parent
                    .open_link(&name, Access::MAXIMUM_ALLOWED)
                    .or_missing()?
                else {
                    return Ok(None);
                };
                let identity = key.identity()?;
                let spelling = name::components(&identity.path)
                    .next_back()
                    .unwrap_or(&name)
                    .to_owned();
                Ok(Some((key, identity.guid, spelling)))
            };
            match (open(&parent)?, open(&parent.in_transaction(transaction))?) {
                (Some((key, old, name)), Some((_, new, _))) if old == new => {
                    next = guide.map(|guide| (key, self.add(at, &name), guide));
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

    /// Works out what `file` would do to `start` as a new layer.
    ///
    /// A transaction keeps to one hive and layers are created in `Machine`, so for another hive
    /// there is none to ask. But an empty layer is easy: it wins wherever no higher one speaks.
    pub fn foresee(
        &mut self,
        registry: &Registry,
        start: &str,
        file: &Tree,
        precedence: u32,
    ) -> Result {
        let Some(guide) = file.find(Tree::TOP, start) else {
            return Ok(());
        };
        let root = registry.open(start, Access::MAXIMUM_ALLOWED)?;
        let mut next = Some((root, self.add((Tree::TOP, Tree::TOP), start), guide, false));
        let mut pending = Vec::new();
        loop {
            if let Some((key, at, guide, rewritten)) = next.take() {
                self.foresee_values(&key, at, &file[guide], rewritten, precedence)?;
                let mut subkeys = BTreeMap::new();
                if rewritten {
                    subkeys.extend(
                        key.subkeys()?
                            .into_iter()
                            .map(|subkey| (name::fold(&subkey.name), (subkey.name, None))),
                    );
                }
                for id in file[guide]
                    .subkeys()
                    .filter(|id| !rewritten || file[*id].exists())
                {
                    subkeys.insert(
                        name::fold(&file[id].name),
                        (file[id].name.clone(), Some(id)),
                    );
                }
                for (name, guide) in subkeys.into_values() {
                    pending.push((
                        Pending {
                            parent: key.clone(),
                            at,
                            name,
                            guide,
                        },
                        rewritten,
                    ));
                }
            }
            let Some((
                Pending {
                    parent,
                    at,
                    name,
                    guide,
                },
                within,
            )) = pending.pop()
            else {
                return Ok(());
            };
            let entries = parent.entries(EntriesOf::Subkey(&name))?.entries;
            let outranked = entries
                .iter()
                .any(|entry| entry.wins() && entry.precedence > precedence);
            let key = parent
                .open_link(&name, Access::MAXIMUM_ALLOWED)
                .or_missing()?;
            match (
                key,
                guide.filter(|id| file[*id].presence != Presence::Deleted),
            ) {
                (Some(key), Some(guide)) => {
                    let rewritten = within || file[guide].presence == Presence::Rewritten;
                    next = Some((key, self.add(at, &name), guide, rewritten));
                }
                (Some(key), None) if !outranked => {
                    let at = self.before.create(at.0, &name);
                    read_into(&key, &mut self.before, at, drop)?;
                }
                (None, Some(guide)) if !outranked => self.appear(at.1, file, guide),
                _ => {}
            }
        }
    }

    fn foresee_values(
        &mut self,
        key: &Key,
        at: (KeyId, KeyId),
        file: &lcs_formats::Key,
        rewritten: bool,
        precedence: u32,
    ) -> Result {
        read_values(key, &mut self.before, at.0)?;
        let mut higher = key.entries(EntriesOf::Values)?.entries;
        higher.retain(|entry| entry.is_active() && entry.precedence > precedence);
        let all_decided = higher.iter().any(|entry| entry.kind == EntryKind::Blanket);
        let higher: std::collections::HashSet<_> =
            higher.iter().map(|entry| name::fold(&entry.name)).collect();
        let decided = |name: &str| all_decided || higher.contains(&name::fold(name));

        let (before, after) = (&self.before[at.0], &mut self.after[at.1]);
        for (name, entry) in before.values() {
            if decided(name) || !(file.blanket || rewritten) {
                after.set(name.to_owned(), entry.clone());
            }
        }
        for (name, entry) in file.values() {
            let kept = matches!(entry, Entry::SetIfMissing(_)) && before.value(name).is_some();
            if !decided(name) && !kept {
                after.set(name.to_owned(), entry.clone());
            }
        }
        Ok(())
    }

    /// Copies the file's key `from` and all below it to `after`.
    fn appear(&mut self, parent: KeyId, file: &Tree, from: KeyId) {
        let mut path = vec![parent];
        for visit in file
            .walk(from)
            .filter(|visit| visit.key.presence != Presence::Deleted)
        {
            path.truncate(visit.depth + 1);
            let at = self.after.create(path[visit.depth], &visit.key.name);
            for (name, entry) in visit.key.values() {
                self.after[at].set(name.to_owned(), entry.clone());
            }
            path.push(at);
        }
    }
}
