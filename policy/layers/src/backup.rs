// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What restoring a backup does to each layer.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

use lcs_client::{is_base, ValueType, LAYERS};
use lcs_data::{diff, name, Change, Compare, Entry, KeyDiff, KeyId, Tree};
use rsi_wire::Guid;

use crate::stream::{self, Item, Record};
use crate::table::layer_at;
use crate::Result;

/// What each layer holds at and below the key that was saved.
#[derive(Default)]
pub struct Backup {
    /// By folded name.
    layers: BTreeMap<String, Held>,
    top: Guid,
}

#[derive(Default)]
struct Held {
    name: String,
    tree: Tree,
    keys: HashMap<Guid, KeyId>,
}

impl Backup {
    /// Reads up to the trailer and no further, and passes each record on to `copy`.
    pub fn read(stream: impl Read, mut copy: impl FnMut(&[u8]) -> Result) -> Result<Self> {
        let mut backup = Self::default();
        stream::read(stream, |bytes, record| {
            copy(bytes).map(|()| record.into_iter().for_each(|it| backup.add(it)))
        })?;
        Ok(backup)
    }

    fn add(&mut self, record: Record<'_>) {
        let (key, layer, item) = match record {
            Record::Header { top } => return self.top = top,
            Record::Key { .. } => return,
            Record::Entry {
                key, layer, item, ..
            } => (key, layer, item),
        };
        let Some((held, at)) = self.key(layer, key) else {
            return;
        };
        match item {
            // One at or above the top is only marked.
            Item::Path { name: "\\", .. } => {}
            Item::Path { name, .. } if name.starts_with('\\') => held.tree.add_deletion(at, name),
            Item::Path { name, child } => {
                let id = held.tree.create(at, name);
                match child == Guid::default() {
                    true => held.tree[id].hide(),
                    false => drop(held.keys.insert(child, id)),
                }
            }
            Item::Value { name, kind, data } => {
                let entry = Entry::from_stored(ValueType(kind), data);
                held.tree[at].set(name.to_owned(), entry);
            }
            Item::Blanket => held.tree[at].blanket = true,
        }
    }

    /// A layer, and its place for a key that it names.
    fn key(&mut self, layer: &str, key: Guid) -> Option<(&mut Held, KeyId)> {
        let held = self
            .layers
            .entry(name::fold(layer))
            .or_insert_with(|| Held {
                name: layer.to_owned(),
                ..Held::default()
            });
        let at = (key == self.top).then_some(Tree::TOP);
        let at = at.or_else(|| held.keys.get(&key).copied())?;
        Some((held, at))
    }

    /// The layers that have entries in it.
    pub fn layers(&self) -> impl Iterator<Item = &str> {
        self.layers.values().map(|held| &held.name[..])
    }

    /// The layers whose keys it makes, if it is restored at the real path `root`.
    pub fn defines(&self, root: &str) -> Vec<String> {
        let table = name::below(LAYERS, root).zip(self.layers.get(lcs_client::BASE));
        let below = table.and_then(|(path, base)| {
            let keys = base.tree[base.tree.find(Tree::TOP, &path)?].subkeys();
            Some(keys.map(|id| base.tree[id].name.clone()).collect())
        });
        below.unwrap_or_else(|| Vec::from_iter(layer_at(root).map(|(layer, _)| layer)))
    }

    /// How each layer's entries change if `new` is restored over this backup of the real path `root`.
    pub fn changes<'a>(&'a self, new: &'a Self, root: &str) -> Vec<(&'a str, Vec<KeyDiff<'a>>)> {
        static NOTHING: std::sync::LazyLock<Tree> = std::sync::LazyLock::new(Tree::default);
        let names: BTreeMap<_, _> = new.layers.iter().chain(&self.layers).collect();
        let of_layer = |(folded, held): (&String, &'a Held)| {
            let tree = |it: &'a Self| it.layers.get(folded).map_or(&*NOTHING, |it| &it.tree);
            let sides = [self, new].map(|it| (tree(it), Tree::TOP));
            let mut changes = diff(root, sides, Compare::Entries);
            if is_base(folded) {
                // A restore deletes no layer.
                let kept =
                    |layer: String| !new.defines(root).iter().any(|it| name::same(it, &layer));
                changes.retain(|it| {
                    it.change != Some(Change::Removed)
                        || !layer_at(&it.path).is_some_and(|it| kept(it.0))
                });
            }
            (!changes.is_empty()).then_some((&held.name[..], changes))
        };
        names.into_iter().filter_map(of_layer).collect()
    }
}
