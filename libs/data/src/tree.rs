// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys and values in memory: a visible subtree, what a layer holds, or a file's net effect.
//!
//! Keys live in one vector and refer to each other by index, so that nothing recurses, not even
//! dropping a tree.

use std::borrow::Cow;
use std::collections::{btree_map, BTreeMap};
use std::ops::{Index, IndexMut};

use crate::{name, Security, Value, ValueType};

/// A key of one [`Tree`], which it indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(usize);

/// What a tree says of whether a key exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    /// Only on the way to a deleted key: nothing says that this one should exist.
    #[default]
    Passed,
    /// It exists.
    Present,
    /// It is deleted, with all below it.
    Deleted,
    /// Deleted and then written again, so it holds nothing but what the tree says. The same goes
    /// for every key below it.
    Rewritten,
}

/// What a tree says of one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Entry {
    /// It has this data.
    Set(Value),
    /// It has this data, unless it has some already.
    SetIfMissing(Value),
    /// It is deleted. In a layer, this is a tombstone.
    Deleted,
}

impl Entry {
    /// `None` for a deletion.
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Set(value) | Self::SetIfMissing(value) => Some(value),
            Self::Deleted => None,
        }
    }

    /// Reads the form that sources, backups and sealed layers hold. A deletion has the reserved type.
    /// So has a soft value, with its own type in front of its data.
    pub fn from_stored(kind: ValueType, data: &[u8]) -> Self {
        match (kind, data.split_first_chunk()) {
            (ValueType::RESERVED, None) => Self::Deleted,
            (ValueType::RESERVED, Some((kind, data))) => {
                Self::SetIfMissing(Value::new(ValueType(u32::from_le_bytes(*kind)), data))
            }
            _ => Self::Set(Value::new(kind, data)),
        }
    }

    /// The reverse of [`from_stored`](Self::from_stored).
    pub fn stored(&self) -> (ValueType, Cow<'_, [u8]>) {
        match self {
            Self::Set(value) => (value.kind, value.data[..].into()),
            Self::SetIfMissing(Value { kind, data }) => (
                ValueType::RESERVED,
                [&kind.0.to_le_bytes(), &data[..]].concat().into(),
            ),
            Self::Deleted => (ValueType::RESERVED, Cow::default()),
        }
    }
}

/// What a key is in the registry. That never changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeyKind {
    /// Its default value is the path of another key.
    pub link: bool,
    /// It is gone after a reboot.
    pub volatile: bool,
}

/// One key of a [`Tree`]. Names compare as the registry compares them.
#[derive(Clone, Debug, Default)]
pub struct Key {
    /// Its own name, as it is spelled.
    pub name: String,
    /// Whether it exists.
    pub presence: Presence,
    /// Known for a key that comes from a registry. Files do not say.
    pub kind: Option<KeyKind>,
    /// Values that the tree does not give are deleted.
    pub blanket: bool,
    /// Who is to have access.
    pub security: Option<Security>,
    /// It is deleted by a HIDDEN entry, which masks only its name.
    is_hidden: bool,
    // Both by folded name.
    values: BTreeMap<String, (String, Entry)>,
    subkeys: BTreeMap<String, KeyId>,
}

impl Key {
    /// In the order of folded names, as are the subkeys.
    pub fn values(&self) -> impl ExactSizeIterator<Item = (&str, &Entry)> {
        self.values.values().map(|(name, entry)| (&name[..], entry))
    }

    /// The entry for one name.
    pub fn value(&self, name: &str) -> Option<&Entry> {
        self.values.get(&name::fold(name)).map(|(_, entry)| entry)
    }

    /// Adds an entry, or replaces it and its spelling.
    pub fn set(&mut self, name: String, entry: Entry) {
        self.values.insert(name::fold(&name), (name, entry));
    }

    /// Forgets one entry.
    pub fn unset(&mut self, name: &str) {
        self.values.remove(&name::fold(name));
    }

    /// Forgets every entry for a value.
    pub fn clear_values(&mut self) {
        self.values.clear();
    }

    /// Deleted ones too.
    pub fn subkeys(&self) -> impl ExactSizeIterator<Item = KeyId> + '_ {
        self.subkeys.values().copied()
    }

    /// The subkey of this name, though it may be deleted.
    pub fn subkey(&self, name: &str) -> Option<KeyId> {
        self.subkeys.get(&name::fold(name)).copied()
    }

    /// Forgets a subkey.
    pub fn remove_subkey(&mut self, name: &str) {
        self.subkeys.remove(&name::fold(name));
    }

    /// Whether it is present or rewritten.
    pub fn exists(&self) -> bool {
        matches!(self.presence, Presence::Present | Presence::Rewritten)
    }

    /// Whether it says nothing but its own name.
    pub fn is_empty(&self) -> bool {
        !self.blanket && self.values.is_empty() && self.subkeys.is_empty()
    }

    /// In a file, a key is a link if its default value has the type `link`.
    pub fn is_link(&self) -> bool {
        let default = self.values.get("").and_then(|(_, entry)| entry.value());
        let typed = default.is_some_and(|value| value.kind == ValueType::LINK);
        self.kind.map_or(typed, |kind| kind.link)
    }

    /// Marks it as deleted, and forgets all that it held.
    pub fn delete(&mut self) {
        let name = std::mem::take(&mut self.name);
        *self = Self {
            name,
            presence: Presence::Deleted,
            ..Self::default()
        };
    }

    /// The same, for what a layer holds as a HIDDEN entry and not as a deletion.
    pub fn hide(&mut self) {
        self.delete();
        self.is_hidden = true;
    }

    /// Whether it is deleted by [`hide`](Self::hide).
    pub fn is_hidden(&self) -> bool {
        self.is_hidden && self.presence == Presence::Deleted
    }

    /// Whether a layer holds a deletion for it: it is deleted or rewritten, and not just hidden.
    pub fn deletes(&self) -> bool {
        matches!(self.presence, Presence::Deleted | Presence::Rewritten) && !self.is_hidden()
    }
}

/// Keys below a nameless [top](Self::TOP).
#[derive(Clone, Debug)]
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

/// A key met on a walk.
pub struct Visit<'a> {
    /// Its place in the tree.
    pub id: KeyId,
    /// The key itself.
    pub key: &'a Key,
    /// From where the walk began.
    pub path: String,
    /// How many names `path` has.
    pub depth: usize,
}

impl Tree {
    /// The nameless key that paths start from.
    pub const TOP: KeyId = KeyId(0);

    /// Makes a key exist, and says whether it is a rewritten one.
    pub(crate) fn revive(&mut self, id: KeyId) -> bool {
        let presence = &mut self[id].presence;
        *presence = match presence {
            Presence::Passed | Presence::Present => Presence::Present,
            Presence::Deleted | Presence::Rewritten => Presence::Rewritten,
        };
        *presence == Presence::Rewritten
    }

    /// Finds a subkey, or adds it as [`Presence::Passed`].
    pub(crate) fn pass(&mut self, parent: KeyId, name: &str) -> KeyId {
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

    /// Adds a layer's deletion of `path` below `id`, once its other entries are there.
    pub fn add_deletion(&mut self, mut id: KeyId, path: &str) {
        for name in name::components(path) {
            if self[id].presence == Presence::Deleted {
                return;
            }
            id = self.pass(id, name);
        }
        match self[id].exists() {
            true => self[id].presence = Presence::Rewritten,
            false => self[id].delete(),
        }
    }

    /// The part from `id` down.
    pub fn below(mut self, id: KeyId) -> Self {
        self.keys.swap(0, id.0);
        self[Self::TOP].name.clear();
        self
    }

    /// The key at `path` below `id`, though it may be deleted.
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
