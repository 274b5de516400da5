// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A layer's entries in every hive, each with how it fares.

use std::collections::{HashMap, HashSet};

use lcs_client::{Entry, EntryFlags, EntryKind, ErrorKind, HiveFlags, Registry};
use lcs_data::name;

use crate::entries::is_key;
use crate::users::holds_copies;
use crate::{Result, ANY, BROWSE};

/// What a layer holds in all hives.
#[derive(Debug, Default)]
pub struct Holdings {
    /// Each entry, with the path of the key that holds it. A deletion is given as an entry of its
    /// path's parent, which need not exist.
    pub entries: Vec<(String, Entry)>,
    /// Keys that the caller may not read were left out.
    pub withheld: bool,
}

impl Holdings {
    /// As far as the caller may read.
    pub fn read(registry: &Registry, layer: &str) -> Result<Self> {
        let mut holdings = Self::default();
        for hive in registry.hives()? {
            // A mounted file has only base. The past is read-only too, and has layers.
            let is_mounted = hive.flags.contains(HiveFlags::READ_ONLY)
                && !["Machine", "Users"].contains(&&hive.name[..]);
            if is_mounted && !lcs_client::is_base(layer)
                || holds_copies(registry, layer, &hive.name)
            {
                continue;
            }
            let opened = match registry.open(&hive.name, BROWSE) {
                Err(error) if error.kind() == ErrorKind::Denied => {
                    holdings.withheld = true;
                    continue;
                }
                opened => opened?,
            };
            let listed = opened.whole_layer(layer)?;
            holdings.withheld |= listed.withheld;
            let (deletions, entries) = listed.entries.into_iter().partition(Entry::is_deletion);
            holdings.add(hive.name, entries);
            holdings.add_deletions(registry, deletions);
        }
        Ok(holdings)
    }

    fn add(&mut self, hive: String, entries: Vec<Entry>) {
        let mut path = vec![hive];
        for entry in entries {
            path.truncate(entry.depth as usize + 1);
            let holder = path.join("\\");
            if is_key(&entry) {
                path.push(entry.name.clone());
            }
            self.entries.push((holder, entry));
        }
    }

    /// Each goes after the last entry at or under its parent, if the layer has one there.
    fn add_deletions(&mut self, registry: &Registry, deletions: Vec<Entry>) {
        if deletions.is_empty() {
            return;
        }
        let (mut last, mut named) = (HashMap::new(), HashSet::new());
        for (position, (holder, entry)) in self.entries.iter().enumerate().rev() {
            let mut path = name::fold(holder);
            while !last.contains_key(&path) {
                last.insert(path.clone(), position);
                path.truncate(path.rfind('\\').unwrap_or(0));
            }
            named.extend(is_key(entry).then(|| name::fold(&name::join(holder, &entry.name))));
        }
        let mut all = Vec::from_iter(self.entries.drain(..).enumerate());
        for mut deletion in deletions {
            let path = std::mem::take(&mut deletion.name);
            // The key is there all the same, so a higher layer has had the last word.
            if !named.contains(&name::fold(&path)) && registry.open_link(&path, ANY).is_ok() {
                deletion.flags.remove(EntryFlags::WINS);
            }
            let (holder, name) = path.rsplit_once('\\').unwrap_or_default();
            deletion.name = name.to_owned();
            let position = last.get(&name::fold(holder)).map_or(usize::MAX, |it| *it);
            all.push((position, (holder.to_owned(), deletion)));
        }
        all.sort_by_key(|it| it.0);
        self.entries.extend(all.into_iter().map(|it| it.1));
    }

    /// How many entries pass `test`.
    pub fn count(&self, test: impl Fn(&Entry) -> bool) -> usize {
        self.entries.iter().filter(|(_, entry)| test(entry)).count()
    }
}

/// Whether another layer's entry wins over this one.
///
/// A key's name counts the same whichever layer gives it, a blanket has no one rival, and a soft
/// value is meant to yield.
pub fn is_overridden(entry: &Entry) -> bool {
    !matches!(entry.kind, EntryKind::Key { .. } | EntryKind::Blanket)
        && (!entry.is_soft() || entry.is_masked())
        && entry.is_active()
        && !entry.wins()
}
