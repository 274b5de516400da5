// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A backup is a copy of the whole state and the key at which it starts.

use super::state::*;
use super::Result;
use crate::names::BASE;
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

    pub fn restore(&mut self, target: Id, backup: &Backup) -> Result {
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
            let free = before
                .keys
                .get(&old)
                .is_none_or(|present| replaced.contains(&old) && present.parent == parent);
            let id = match namesake.filter(|_| parent == Some(LAYERS_KEY)) {
                Some(layer) => layer,
                None if free => old,
                None => self.tick(),
            };
            ids.insert(old, id);
            let names = stream
                .entries
                .values()
                .filter(|entry| entry.content == Content::Key(old));
            let oldest = names
                .min_by_key(|entry| entry.sequence)
                .map_or(record.name, |entry| entry.name);
            let name = before.keys.get(&id).map_or(oldest, |present| present.name);
            self.keys.insert(
                id,
                Key {
                    parent,
                    name,
                    ..record
                },
            );
        }

        // A key that leaves keeps its values for its handles. A layer never leaves.
        let restored: BTreeSet<_> = ids.values().copied().collect();
        let spared = |key: Id| {
            let mut lineage = before.lineage(key);
            lineage
                .any(|key| before.keys[&key].parent == Some(LAYERS_KEY) && !restored.contains(&key))
        };

        self.entries.retain(|place, entry| match entry.content {
            _ if !replaced.contains(&place.key) || spared(place.key) => true,
            Content::Key(child) => {
                place.layer == BASE.folded && (child <= LAYERS_KEY || place.key == LAYERS_KEY)
            }
            Content::Hidden => false,
            _ => !restored.contains(&place.key),
        });

        let entries: Vec<_> = ids.keys().flat_map(|old| stream.held(*old)).collect();
        let mut sequences: Vec<_> = entries
            .iter()
            .flat_map(|(_, entry)| [Some(entry.sequence), entry.beneath])
            .flatten()
            .collect();
        sequences.sort();
        let renumbered: BTreeMap<_, _> = sequences
            .into_iter()
            .map(|old| (old, self.tick()))
            .collect();
        for (place, mut entry) in entries.iter().copied() {
            let place = Place {
                key: ids[&place.key],
                ..place
            };
            if let Content::Key(child) = &mut entry.content {
                *child = ids[child];
            }
            entry.sequence = renumbered[&entry.sequence];
            entry.beneath = entry.beneath.map(|sequence| renumbered[&sequence]);
            self.entries.entry(place).or_insert(entry);
        }
        let used: BTreeSet<_> = entries.iter().map(|(place, _)| place.layer).collect();
        used.into_iter()
            .try_for_each(|layer| self.name(target, layer))
    }
}
