// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A layer's entries in every hive, each with how it fares.

use lcs_client::{EntriesOf, Entry, EntryKind, ErrorKind, HiveFlags, Registry};

use crate::entries::is_key;
use crate::users::holds_copies;
use crate::{Result, BROWSE};

/// What a layer holds in all hives.
#[derive(Debug, Default)]
pub struct Holdings {
    /// Each entry, with the path of the key that holds it.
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
            let listed = opened.entries(EntriesOf::Layer(layer))?;
            holdings.withheld |= listed.withheld;
            let mut path = vec![hive.name];
            for entry in listed.entries {
                path.truncate(entry.depth as usize + 1);
                let holder = path.join("\\");
                if is_key(&entry) {
                    path.push(entry.name.clone());
                }
                holdings.entries.push((holder, entry));
            }
        }
        Ok(holdings)
    }

    /// How many entries pass `test`.
    pub fn count(&self, test: impl Fn(&Entry) -> bool) -> usize {
        self.entries.iter().filter(|(_, entry)| test(entry)).count()
    }
}

/// Whether another layer's entry wins over this one.
///
/// A key's name counts the same whichever layer gives it, and a blanket has no one rival.
pub fn is_overridden(entry: &Entry) -> bool {
    !matches!(entry.kind, EntryKind::Key { .. } | EntryKind::Blanket)
        && entry.is_active()
        && !entry.wins()
}
