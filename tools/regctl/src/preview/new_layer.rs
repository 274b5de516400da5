// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a file would do as a new layer, outside `Machine`.
//!
//! A transaction keeps to one hive and layers are created in `Machine`, so here there is none to
//! ask. But an empty layer is easy: it wins wherever no higher one speaks.

use std::collections::HashSet;

use lcs_client::{Access, EntriesOf, EntryKind, Key, OrMissing, Registry};
use lcs_formats::{name, Entry, KeyId, Presence, Tree};

use super::Preview;
use crate::failure::Result;
use crate::snapshot::{read_into, read_values};

const ANY: Access = Access::MAXIMUM_ALLOWED;

/// A key that the layer would name.
#[derive(Clone)]
struct Named {
    /// `None` for one that it would create.
    key: Option<Key>,
    /// Its place in the two trees.
    at: (KeyId, KeyId),
    rewritten: bool,
}

struct Forecast<'a> {
    preview: &'a mut Preview,
    file: &'a Tree,
    precedence: u32,
    /// Keys of the file, each with its parent.
    pending: Vec<(Named, KeyId)>,
}

impl Preview {
    pub fn foresee(
        &mut self,
        registry: &Registry,
        start: &str,
        file: &Tree,
        precedence: u32,
    ) -> Result {
        let Some(node) = file.find(Tree::TOP, start) else {
            return Ok(());
        };
        let (key, at) = (
            Some(registry.open(start, ANY)?),
            self.add((Tree::TOP, Tree::TOP), start),
        );
        let mut forecast = Forecast {
            preview: self,
            file,
            precedence,
            pending: Vec::new(),
        };
        forecast.fill(
            Named {
                key,
                at,
                rewritten: false,
            },
            node,
        )?;
        while let Some((parent, node)) = forecast.pending.pop() {
            forecast.enter(&parent, node)?;
        }
        Ok(())
    }
}

impl Forecast<'_> {
    fn fill(&mut self, named: Named, node: KeyId) -> Result {
        let file = self.file;
        self.values(&named, &file[node])?;
        if let (Some(key), true) = (&named.key, named.rewritten) {
            for subkey in key.subkeys()? {
                if !file[node]
                    .subkey(&subkey.name)
                    .is_some_and(|id| file[id].exists())
                {
                    self.hide(&named, &subkey.name)?;
                }
            }
        }
        for id in file[node].subkeys() {
            match file[id].presence {
                Presence::Passed | Presence::Deleted if named.rewritten => {}
                Presence::Deleted => self.hide(&named, &file[id].name)?,
                _ => self.pending.push((named.clone(), id)),
            }
        }
        Ok(())
    }

    fn values(&mut self, named: &Named, file: &lcs_formats::Key) -> Result {
        let Preview { before, after } = &mut *self.preview;
        let mut higher = Vec::new();
        if let Some(key) = &named.key {
            read_values(key, before, named.at.0)?;
            higher = key.entries(EntriesOf::Values)?.entries;
            higher.retain(|entry| entry.is_active() && entry.precedence > self.precedence);
        }
        let all_decided = higher.iter().any(|entry| entry.kind == EntryKind::Blanket);
        let higher: HashSet<_> = higher.iter().map(|entry| name::fold(&entry.name)).collect();
        let decided = |name: &str| all_decided || higher.contains(&name::fold(name));

        let (before, after) = (&before[named.at.0], &mut after[named.at.1]);
        after.clear_values();
        for (name, entry) in before.values() {
            if decided(name) || !(file.blanket || named.rewritten) {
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

    fn hide(&mut self, parent: &Named, name: &str) -> Result {
        let Some(above) = &parent.key else {
            return Ok(());
        };
        let entries = above.entries(EntriesOf::Subkey(name))?.entries;
        let Some(winner) = entries.iter().find(|entry| entry.wins()) else {
            return Ok(());
        };
        if winner.precedence <= self.precedence && winner.kind != EntryKind::Hidden {
            let at = self.preview.before.create(parent.at.0, &winner.name);
            read_into(
                &above.open_link(name, ANY)?,
                &mut self.preview.before,
                at,
                drop,
            )?;
            self.preview.after[parent.at.1].remove_subkey(name);
        }
        Ok(())
    }

    fn enter(&mut self, parent: &Named, node: KeyId) -> Result {
        let file = &self.file[node];
        let (mut key, mut visible) = (None, false);
        if let Some(above) = &parent.key {
            key = above.open_link(&file.name, ANY).or_missing()?;
            visible = key.is_some();
            if !visible {
                let entries = above.entries(EntriesOf::Subkey(&file.name))?.entries;
                if entries
                    .iter()
                    .any(|entry| entry.wins() && entry.precedence > self.precedence)
                {
                    return Ok(());
                }
                // Naming a key that a lower layer hides brings it back, with all that it holds.
                let mut active = entries.iter().filter(|entry| entry.is_active());
                if let Some(namer) = active.find(|entry| entry.kind != EntryKind::Hidden) {
                    key = Some(
                        above
                            .in_layer(&namer.layer[..])
                            .open_link(&file.name, ANY)?
                            .in_layer(None),
                    );
                }
            }
        }
        let at = self.preview.add(parent.at, &file.name);
        if !visible {
            self.preview.before[parent.at.0].remove_subkey(&file.name);
            if let Some(key) = &key {
                read_into(key, &mut self.preview.after, at.1, drop)?;
            }
        }
        let rewritten = parent.rewritten || file.presence == Presence::Rewritten;
        self.fill(Named { key, at, rewritten }, node)
    }
}
