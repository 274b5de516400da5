// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys and values in memory: a visible subtree, what a layer holds, or a file's net effect.
//!
//! Keys live in one vector and refer to each other by index, so that nothing recurses, not even
//! dropping a tree.

use std::collections::{btree_map, BTreeMap};
use std::ops::{Index, IndexMut};

use crate::{name, Security, Step, Type, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(usize);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    /// Only on the way to a deleted key: nothing says that this one should exist.
    #[default]
    Passed,
    Present,
    Deleted,
    /// Deleted and then written again, so it holds nothing but what the tree says. The same goes
    /// for every key below it.
    Rewritten,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Entry {
    Set(Value),
    SetIfMissing(Value),
    Deleted,
}

impl Entry {
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Set(value) | Self::SetIfMissing(value) => Some(value),
            Self::Deleted => None,
        }
    }
}

#[derive(Debug, Default)]
pub struct Key {
    pub name: String,
    pub presence: Presence,
    /// Values that the tree does not give are deleted.
    pub blanket: bool,
    pub security: Option<Security>,
    // Both by folded name.
    values: BTreeMap<String, (String, Entry)>,
    subkeys: BTreeMap<String, KeyId>,
}

impl Key {
    /// In the order of folded names, as are the subkeys.
    pub fn values(&self) -> impl ExactSizeIterator<Item = (&str, &Entry)> {
        self.values.values().map(|(name, entry)| (&name[..], entry))
    }

    pub fn value(&self, name: &str) -> Option<&Entry> {
        self.values.get(&name::fold(name)).map(|(_, entry)| entry)
    }

    pub fn set(&mut self, name: String, entry: Entry) {
        self.values.insert(name::fold(&name), (name, entry));
    }

    pub fn unset(&mut self, name: &str) {
        self.values.remove(&name::fold(name));
    }

    pub fn clear_values(&mut self) {
        self.values.clear();
    }

    pub fn subkeys(&self) -> impl ExactSizeIterator<Item = KeyId> + '_ {
        self.subkeys.values().copied()
    }

    pub fn subkey(&self, name: &str) -> Option<KeyId> {
        self.subkeys.get(&name::fold(name)).copied()
    }

    pub fn remove_subkey(&mut self, name: &str) {
        self.subkeys.remove(&name::fold(name));
    }

    pub fn exists(&self) -> bool {
        matches!(self.presence, Presence::Present | Presence::Rewritten)
    }

    /// Files have no flag for links: a key is one if its default value has the type `link`.
    pub fn is_link(&self) -> bool {
        let default = self.values.get("").and_then(|(_, entry)| entry.value());
        default.is_some_and(|value| value.ty == Type::LINK)
    }

    pub fn delete(&mut self) {
        let name = std::mem::take(&mut self.name);
        *self = Self {
            name,
            presence: Presence::Deleted,
            ..Self::default()
        };
    }
}

#[derive(Debug)]
pub struct Tree {
    keys: Vec<Key>,
}

impl Default for Tree {
    fn default() -> Self {
        let top = Key {
            presence: Presence::Present,
            ..Key::default()
        };
        Self { keys: vec![top] }
    }
}

/// A key met on a walk. `path` is relative to where the walk began.
pub struct Visit<'a> {
    pub id: KeyId,
    pub key: &'a Key,
    pub path: String,
    pub depth: usize,
}

impl Tree {
    /// The nameless key that paths start from.
    pub const TOP: KeyId = KeyId(0);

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

    /// Makes a key exist, and says whether it is a rewritten one.
    fn revive(&mut self, id: KeyId) -> bool {
        let presence = &mut self[id].presence;
        *presence = match presence {
            Presence::Passed | Presence::Present => Presence::Present,
            Presence::Deleted | Presence::Rewritten => Presence::Rewritten,
        };
        *presence == Presence::Rewritten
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

    /// Finds a subkey, or adds it as [`Presence::Passed`].
    fn pass(&mut self, parent: KeyId, name: &str) -> KeyId {
        let next = KeyId(self.keys.len());
        let id = *self[parent].subkeys.entry(name::fold(name)).or_insert(next);
        if id == next {
            self.keys.push(Key {
                name: name.to_owned(),
                ..Key::default()
            });
        }
        id
    }

    /// Finds or creates the key at `path` below `id`.
    pub fn create(&mut self, mut id: KeyId, path: &str) -> KeyId {
        for name in name::components(path) {
            id = self.pass(id, name);
            self.revive(id);
        }
        id
    }

    pub fn find(&self, id: KeyId, path: &str) -> Option<KeyId> {
        name::components(path).try_fold(id, |id, name| self[id].subkey(name))
    }

    /// `id` and every key below it, parents first.
    pub fn walk(&self, id: KeyId) -> impl Iterator<Item = Visit<'_>> {
        let mut first = Some(id);
        let mut path = String::new();
        let mut stack: Vec<(usize, btree_map::Values<String, KeyId>)> = Vec::new();
        std::iter::from_fn(move || {
            let id = first.take().or_else(|| loop {
                let (length, subkeys) = stack.last_mut()?;
                if let Some(&id) = subkeys.next() {
                    path = name::join(&path[..*length], &self[id].name);
                    break Some(id);
                }
                stack.pop();
            })?;
            let (key, depth) = (&self[id], stack.len());
            stack.push((path.len(), key.subkeys.values()));
            Some(Visit {
                id,
                key,
                path: path.clone(),
                depth,
            })
        })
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
                self.values.clear();
                self.blanket = true;
            }
            Step::Secure(security) => self.security = Some(security),
            Step::Open { .. } | Step::DeleteKey { .. } => {}
        }
    }
}

impl Index<KeyId> for Tree {
    type Output = Key;

    fn index(&self, id: KeyId) -> &Key {
        &self.keys[id.0]
    }
}

impl IndexMut<KeyId> for Tree {
    fn index_mut(&mut self, id: KeyId) -> &mut Key {
        &mut self.keys[id.0]
    }
}
