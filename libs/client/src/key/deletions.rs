// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Deletions: entries that mask all that ranks below them at and under a path.

use lcs_uapi as uapi;

use crate::{Access, Entries, EntriesOf, Entry, Key, Operation, Result};

/// The first version of the ABI with deletions and soft values.
const FIRST_ABI: u32 = 6;

impl crate::Registry {
    /// Whether it has deletions and soft values. A module from before an upgrade may still be loaded.
    pub fn has_deletions(&self) -> bool {
        !self.abi_version().is_ok_and(|version| version < FIRST_ABI)
    }
}

impl Key {
    /// Writes the layer's deletion of `path`, which is relative to this key and may be empty. All
    /// that ranks lower is masked there and below, whenever it is written. No key need be there, and
    /// none is made. `base` has no deletions.
    pub fn delete_path(&self, path: &str) -> Result<()> {
        self.backdate_deletion(path, 0)
    }

    /// The same, with a sequence number as for [`backdate`](Self::backdate).
    pub fn backdate_deletion(&self, path: &str, sequence: u64) -> Result<()> {
        self.at(path)
            .edit(Operation::Hide, Access::DELETE, |txn_fd, layer| {
                self.handle.delete_path(txn_fd, 1, sequence, layer, path)
            })
    }

    /// Removes the layer's deletion of `path`.
    pub fn undelete_path(&self, path: &str) -> Result<()> {
        let remove = |txn_fd, layer: &str| self.handle.delete_path(txn_fd, 0, 0, layer, path);
        (self.at(path)).edit(Operation::Unhide, Access::CREATE_SUB_KEY, remove)
    }

    /// Every layer's deletions at, above and below `path`, which is relative to this key and may be
    /// empty. Each has [`EntryFlags::DELETION`](crate::EntryFlags::DELETION), and its real path for a
    /// name. It wins unless one at or above that path ranks higher.
    pub fn deletions(&self, path: &str) -> Result<Entries> {
        let scope = uapi::REG_ENTRIES_OF_DELETIONS;
        match self.with_deletions(scope, path, Access::ENUMERATE_SUB_KEYS) {
            Err(_) if !self.registry.has_deletions() => Ok(Entries::default()),
            listed => listed,
        }
    }

    /// All of one layer at one moment: its [`deletions`](Self::deletions) for this key, and then its
    /// entries as [`EntriesOf::Layer`] gives them.
    pub fn whole_layer(&self, layer: &str) -> Result<Entries> {
        let rights = Access::QUERY_VALUE | Access::ENUMERATE_SUB_KEYS;
        match self.with_deletions(uapi::REG_ENTRIES_OF_WHOLE_LAYER, layer, rights) {
            Err(error) if error.errno() == libc::EDQUOT || !self.registry.has_deletions() => {
                let (mut all, deletions) =
                    (self.entries(EntriesOf::Layer(layer))?, self.deletions("")?);
                all.withheld |= deletions.withheld;
                let own = deletions.entries.into_iter();
                all.entries
                    .splice(..0, own.filter(|it| lcs_fold::same(&it.layer, layer)));
                Ok(all)
            }
            listed => {
                listed.map_err(|error| self.registry.with_cause(error.in_layer(Some(layer)), 0))
            }
        }
    }

    fn with_deletions(&self, scope: u32, name: &str, rights: Access) -> Result<Entries> {
        let mut listed = self.query_entries(scope, name, rights)?;
        if listed.entries.first().is_some_and(Entry::is_deletion) {
            let real = self.identity()?.path;
            let hive = lcs_data::name::components(&real).next().unwrap_or_default();
            let deletions = listed.entries.iter_mut().take_while(|it| it.is_deletion());
            deletions.for_each(|it| it.name.insert_str(0, hive));
        }
        Ok(listed)
    }

    /// The same handle, for errors that are about `path` below it.
    fn at(&self, path: &str) -> Self {
        Self {
            path: lcs_data::name::join(&self.path, path).into(),
            listed_rights: false,
            ..self.clone()
        }
    }
}
