// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How much a file holds, as people count it.

use lcs_client::{Entry, EntryKind};
use lcs_data::{KeyId, Presence, Tree};

use crate::words::count;

/// What a file holds, from its root down.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// Those with values, and those with nothing below them.
    pub keys: usize,
    /// Those that it sets.
    pub values: usize,
    /// Of keys, of values, and of all the values of a key.
    pub deletions: usize,
}

impl Size {
    pub(super) fn of(tree: &Tree, root: Option<KeyId>) -> Self {
        let mut size = Self::default();
        for visit in root.into_iter().flat_map(|root| tree.walk(root)) {
            let key = visit.key;
            let set = key
                .values()
                .filter(|(_, entry)| entry.value().is_some())
                .count();
            let deleted = matches!(key.presence, Presence::Deleted | Presence::Rewritten);
            // Keys that are only the way to others are not what people count.
            size.keys += usize::from(
                key.exists()
                    && visit.id != Tree::TOP
                    && (key.values().len() > 0 || key.subkeys().len() == 0),
            );
            size.values += set;
            size.deletions +=
                key.values().len() - set + usize::from(key.blanket) + usize::from(deleted);
        }
        size
    }

    /// Adds the values, tombstones and blankets of one key.
    pub(super) fn add_key<'a>(&mut self, entries: impl IntoIterator<Item = &'a Entry>) {
        let mut is_empty = true;
        for entry in entries {
            match entry.kind {
                EntryKind::Value(_) => self.values += 1,
                _ => self.deletions += 1,
            }
            is_empty = false;
        }
        self.keys += usize::from(!is_empty);
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", count(self.values, "value"))?;
        if self.deletions > 0 {
            write!(f, " and {}", count(self.deletions, "deletion"))?;
        }
        write!(f, " in {}", count(self.keys, "key"))
    }
}
