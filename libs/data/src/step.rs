// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The steps that a file of any format comes down to, and the tree that they add up to.

use std::sync::Arc;

use crate::{name, Entry, Key, KeyId, Presence, Tree, Value, Visit};

/// A change to a key's descriptor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Security {
    /// `**SecureKey` 1: SYSTEM and Administrators may do anything, and users may read.
    Locked,
    /// `**SecureKey` 0: the access that the hive's or the profile's root gives.
    Reset,
    /// Self-relative, as Windows stored it.
    Descriptor(Arc<[u8]>),
}

/// One thing that a file says. All but `Open` and `DeleteKey` act on the key opened last.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Step {
    /// Opens `path`, creating what is missing. It starts `depth` keys down the path of the key
    /// opened last, so 0 is the file's root.
    Open { depth: usize, path: String },
    /// Sets a value.
    Set { name: String, value: Value },
    /// Sets a value, unless the key has it.
    SetIfMissing { name: String, value: Value },
    /// Deletes a value.
    DeleteValue { name: String },
    /// Deletes all values, and no subkey.
    DeleteValues,
    /// Deletes a key and all below it. `path` starts at the file's root, which is then the open key.
    DeleteKey { path: String },
    /// Changes who has access.
    Secure(Security),
}

impl Tree {
    /// What is left of `steps` once each has overruled those before it, with `root` in front.
    pub fn net_effect(root: &str, steps: impl IntoIterator<Item = Step>) -> Self {
        let mut tree = Self::default();
        // The keys from the top down to the open one, and whether each is within a rewritten key.
        let mut open = vec![(Self::TOP, false)];
        for name in name::components(root) {
            open.push((tree.pass(open[open.len() - 1].0, name), false));
        }
        let above = open.len();
        let mut root_exists = false;
        for step in steps {
            if let Step::DeleteKey { path } = &step {
                open.truncate(above);
                tree.delete(open[above - 1].0, path);
                if name::components(path).next().is_none() {
                    root_exists = false;
                }
                continue;
            }
            if !std::mem::replace(&mut root_exists, true) {
                for (id, rewritten) in &mut open {
                    *rewritten = tree.revive(*id);
                }
            }
            if let Step::Open { depth, path } = &step {
                open.truncate(above + depth);
                for name in name::components(path) {
                    let (parent, within) = open[open.len() - 1];
                    let id = tree.pass(parent, name);
                    open.push((id, tree.revive(id) || within));
                }
                continue;
            }
            let (id, rewritten) = open[open.len() - 1];
            tree[id].apply(step, rewritten);
        }
        tree
    }

    /// Steps whose net effect is what the tree says from `root` down, but for descriptors.
    pub fn steps(&self, root: KeyId) -> Vec<Step> {
        let mut steps = Vec::new();
        for Visit { key, path, .. } in self.walk(root) {
            if matches!(key.presence, Presence::Deleted | Presence::Rewritten) {
                steps.push(Step::DeleteKey { path: path.clone() });
            }
            // A key that is only on the way to others is made if they are.
            let is_bare_root = path.is_empty() && !key.blanket && key.values().len() == 0;
            if !key.exists() || is_bare_root {
                continue;
            }
            steps.push(Step::Open { depth: 0, path });
            steps.extend(key.blanket.then_some(Step::DeleteValues));
            let step = |(name, entry): (&str, &Entry)| match (name.to_owned(), entry.clone()) {
                (name, Entry::Set(value)) => Step::Set { name, value },
                (name, Entry::SetIfMissing(value)) => Step::SetIfMissing { name, value },
                (name, Entry::Deleted) => Step::DeleteValue { name },
            };
            steps.extend(key.values().map(step));
        }
        steps
    }

    fn delete(&mut self, mut id: KeyId, path: &str) {
        for name in name::components(path) {
            if self[id].presence == Presence::Deleted {
                return;
            }
            id = self.pass(id, name);
        }
        self[id].delete();
    }
}

impl Key {
    fn apply(&mut self, step: Step, rewritten: bool) {
        match step {
            Step::Set { name, value } => self.set(name, Entry::Set(value)),
            Step::SetIfMissing { name, value } => match self.value(&name) {
                Some(Entry::Set(_) | Entry::SetIfMissing(_)) => {}
                None if !self.blanket && !rewritten => self.set(name, Entry::SetIfMissing(value)),
                // An earlier step has made sure that it is missing.
                None | Some(Entry::Deleted) => self.set(name, Entry::Set(value)),
            },
            Step::DeleteValue { name } => self.set(name, Entry::Deleted),
            Step::DeleteValues => {
                self.clear_values();
                self.blanket = true;
            }
            Step::Secure(security) => self.security = Some(security),
            Step::Open { .. } | Step::DeleteKey { .. } => {}
        }
    }
}
