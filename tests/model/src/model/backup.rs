// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A backup is a copy of the whole state and the key at which it starts.

use super::state::*;
use super::Result;
use rustix::io::Errno;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone)]
pub struct Backup {
    pub state: State,
    pub root: Id,
}

impl State {
    /// `key` and every key that some layer names below it, parents first.
    pub fn subtree(&self, key: Id) -> Vec<Id> {
        let child = |(_, entry): (Place, Entry)| match entry.content {
            Content::Key(child) => Some(child),
            _ => None,
        };
        let children: BTreeSet<_> = self.held(key).filter_map(child).collect();
        let below = children.into_iter().flat_map(|child| self.subtree(child));
        [key].into_iter().chain(below).collect()
    }

    /// `held` are the keys that have handles, which keeps orphans among them alive.
    pub fn restore(&mut self, target: Id, backup: &Backup, held: &BTreeSet<Id>) -> Result {
        let stream = &backup.state;
        if self.is_orphan(target) {
            return Err(Errno::NOENT);
        } else if self.flags(target) != stream.flags(backup.root) {
            return Err(Errno::INVAL);
        }
        let before = self.clone();
        let layers = before.view(&Token::default());
        let replaced = before.subtree(target);

        let mut ids = BTreeMap::from([(backup.root, target)]);
        for old in stream.subtree(backup.root) {
            let record = stream.keys[&old];
            if old == backup.root {
                let key = self.key_mut(target);
                (key.descriptor, key.written) = (record.descriptor, record.written);
                continue;
            }
            let parent = record.parent.map(|parent| ids[&parent]);
            let namesake = layers.get(record.name.folded).and_then(|layer| layer.key);
            let present = before.keys[&old];
            let in_place = replaced.contains(&old) && present.parent == parent;
            let dropped = before.is_orphan(old) && !held.contains(&old);
            let id = match namesake.filter(|_| parent == Some(LAYERS_KEY)) {
                Some(layer) => layer,
                None if in_place || dropped => old,
                None => self.tick(),
            };
            ids.insert(old, id);
            self.keys.insert(id, Key { parent, ..record });
        }

        // A key that leaves keeps its values for its handles. A layer never leaves.
        let restored: BTreeSet<_> = ids.values().copied().collect();
        let spared = |key: Id| {
            let mut lineage = before.lineage(key);
            lineage
                .any(|key| before.keys[&key].parent == Some(LAYERS_KEY) && !restored.contains(&key))
        };
        let dropped: Vec<_> = restored
            .iter()
            .filter(|key| !replaced.contains(key))
            .collect();
        self.entries.retain(|place, entry| match entry.content {
            _ if dropped.contains(&&place.key) => false,
            _ if !replaced.contains(&place.key) || spared(place.key) => true,
            Content::Key(child) => spared(child),
            _ => !restored.contains(&place.key),
        });

        let mut entries: Vec<_> = ids.keys().flat_map(|old| stream.held(*old)).collect();
        entries.sort_by_key(|(_, entry)| entry.sequence);
        for (place, entry) in &entries {
            let content = match entry.content {
                Content::Key(child) => Content::Key(ids[&child]),
                other => other,
            };
            self.put(
                Place {
                    key: ids[&place.key],
                    ..*place
                },
                entry.name,
                content,
            );
        }
        let used: BTreeSet<_> = entries.iter().map(|(place, _)| place.layer).collect();
        used.into_iter()
            .try_for_each(|layer| self.name(&layers, target, layer))
    }
}
