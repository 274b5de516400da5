// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Path entries: listing a key's subkeys, and deleting, hiding and unhiding a name in a layer.

use crate::buffer::{text, Records};
use crate::{Access, EntriesOf, EntryKind, Key, KeyFlags, Operation, OrMissing, Result, BASE};

/// One of [`Key::subkeys`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subkey {
    /// As stored.
    pub name: String,
    /// What kind of key it is.
    pub flags: KeyFlags,
}

/// The counts are 0 for a subkey that the caller could not open for `READ_CONTROL`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SubkeyInfo {
    /// As stored.
    pub name: String,
    /// Unix nanoseconds.
    pub last_write_time: u64,
    /// How many it has itself.
    pub subkeys: u32,
    /// How many it has.
    pub values: u32,
}

impl Key {
    /// The visible subkeys at one moment, in the order of their folded names.
    pub fn subkeys(&self) -> Result<Vec<Subkey>> {
        match self.subkeys_at_once() {
            Err(error) if error.errno() == libc::EDQUOT => {
                let subkey = |SubkeyInfo { name, .. }| {
                    let key = self
                        .in_layer(None)
                        .open_link(&name, Access::MAXIMUM_ALLOWED);
                    let flags = key.and_then(|key| key.identity());
                    let flags = flags.map_or(KeyFlags::empty(), |it| it.flags);
                    Subkey { name, flags }
                };
                let all = (0..).map_while(|index| self.subkey_at(index).transpose());
                all.map(|info| info.map(subkey)).collect()
            }
            listed => listed,
        }
    }

    fn subkeys_at_once(&self) -> Result<Vec<Subkey>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            Records::all(&self.handle.query_subkeys(txn_fd)?.1, |record| {
                Ok(Subkey {
                    name: record.name()?,
                    flags: KeyFlags::from_bits_retain(record.u32()?),
                })
            })
        })
    }

    /// One subkey by its position; `None` past the last.
    pub fn subkey_at(&self, index: u32) -> Result<Option<SubkeyInfo>> {
        self.call(Operation::List, Access::ENUMERATE_SUB_KEYS, |txn_fd| {
            let (args, name) = self.handle.enum_subkey(txn_fd, index)?;
            Ok(SubkeyInfo {
                name: text(name)?,
                last_write_time: args.last_write_time,
                subkeys: args.subkey_count,
                values: args.value_count,
            })
        })
        .or_missing()
    }

    /// Removes the layer's name for this key. It must name no subkey.
    pub fn delete(&self) -> Result<()> {
        self.edit(Operation::Delete, Access::DELETE, |txn_fd, layer| {
            self.handle.delete_key(txn_fd, layer)
        })
    }

    /// Deletes this key and all that the layer names below it, and counts the keys. That is one commit
    /// unless the caller's share of kernel memory, or the disk, has no room for one. The layer's
    /// [deletions](Self::deletions) belong to no key, and stay.
    pub fn delete_tree(&self) -> Result<u64> {
        let layer = self.registry.layer.as_deref().unwrap_or(BASE);
        let top = self.in_layer(layer);
        let at_once = top
            .registry
            .transact(|registry| top.through(registry.clone()).bottom_up(&Key::delete));
        match at_once {
            Err(error)
                if matches!(error.errno(), libc::EDQUOT | libc::ENOSPC)
                    && self.registry.transaction.is_none() =>
            {
                // A key that may not be deleted is found before any has gone.
                top.bottom_up(&|_| Ok(()))?;
                top.bottom_up(&Key::delete)
            }
            deleted => deleted,
        }
    }

    /// The names of the subkeys that the layer names.
    pub(super) fn own_subkeys(&self) -> Result<Vec<String>> {
        let layer = self.registry.layer.as_deref().filter(|it| !it.is_empty());
        let entries = self.entries(EntriesOf::Subkeys)?.entries.into_iter();
        let own = entries.filter(|entry| {
            matches!(entry.kind, EntryKind::Key { .. })
                && lcs_fold::same(&entry.layer, layer.unwrap_or(BASE))
        });
        Ok(own.map(|entry| entry.name).collect())
    }

    /// Calls `visit` with each key that the layer names from here down, a key after its subkeys.
    fn bottom_up(&self, visit: &dyn Fn(&Key) -> Result<()>) -> Result<u64> {
        let (mut above, mut count) = (vec![(self.own_subkeys()?, self.clone())], 0);
        while let Some((names, key)) = above.last_mut() {
            if let Some(name) = names.pop() {
                let below = key.open_link(&name, Access::DELETE | Access::ENUMERATE_SUB_KEYS)?;
                above.push((below.own_subkeys()?, below));
            } else {
                visit(key)?;
                above.pop();
                count += 1;
            }
        }
        Ok(count)
    }

    /// As [`delete`](Self::delete), and leaves a HIDDEN entry that masks lower layers.
    pub fn hide(&self) -> Result<()> {
        self.edit(Operation::Hide, Access::DELETE, |txn_fd, layer| {
            self.handle.hide_key(txn_fd, layer)
        })
    }

    /// Removes the layer's HIDDEN entry for the subkey `name`.
    pub fn unhide(&self, name: &str) -> Result<()> {
        let unhide = |txn_fd, layer: &str| self.handle.unhide_key(txn_fd, layer, name);
        self.edit(Operation::Unhide, Access::CREATE_SUB_KEY, unhide)
    }
}
