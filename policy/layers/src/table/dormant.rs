// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Entries of a layer that does not exist. A restore brings them, and the next layer of that name
//! takes them over.

use lcs_client::{is_base, Entry, EntryFlags, ErrorKind, HiveFlags, OrMissing, Registry};

use super::layer_at;
use crate::{Error, Result, BROWSE};

/// What a new layer of some name would start with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dormant {
    /// Nothing. So it is too if the layer exists.
    Nothing,
    /// Entries from a backup, of a layer that this machine has never deleted.
    Restored,
    /// Entries of a layer that was deleted on this machine.
    Deleted,
}

/// Looks in the hives whose sources are up.
pub fn find(registry: &Registry, layer: &str) -> Result<Dormant> {
    if is_base(layer) || registry.layer(layer).or_missing()?.is_some() {
        return Ok(Dormant::Nothing);
    }
    let is_deleted = |entry: &Entry| entry.flags.contains(EntryFlags::DELETED_LAYER);
    Ok(match first_entry(registry, layer) {
        Ok(None) => Dormant::Nothing,
        Ok(Some(entry)) if is_deleted(&entry) => Dormant::Deleted,
        Ok(Some(_)) => Dormant::Restored,
        // Without SeBackupPrivilege they show only once the layer exists, and not how it went.
        Err(error) if error.errno() == libc::ENOENT => {
            let seen = registry.what_if().and_then(|what_if| {
                let registry = registry.in_transaction(&what_if);
                registry.create_layer(layer, 0, false)?;
                first_entry(&registry, layer)
            });
            seen.ok()
                .flatten()
                .map_or(Dormant::Nothing, |_| Dormant::Deleted)
        }
        Err(error) => return Err(error.into()),
    })
}

fn first_entry(registry: &Registry, layer: &str) -> lcs_client::Result<Option<Entry>> {
    let hives = registry.hives()?.into_iter();
    let writable =
        hives.filter(|it| it.flags & (HiveFlags::UP | HiveFlags::READ_ONLY) == HiveFlags::UP);
    for hive in writable {
        let root = match registry.open(&hive.name, BROWSE) {
            Err(error) if matches!(error.kind(), ErrorKind::Denied | ErrorKind::NotFound) => {
                continue
            }
            root => root?,
        };
        let listed = root.whole_layer(layer)?;
        if let Some(entry) = listed.entries.into_iter().next() {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

/// Fails if a new layer of this name would bring a deleted one back.
pub fn refuse(registry: &Registry, layer: &str) -> Result {
    if find(registry, layer)? != Dormant::Deleted {
        return Ok(());
    }
    let cause = format!(
        "a layer \"{layer}\" was deleted, and a restore has brought back its entries; a new layer \
         of that name would put them in force"
    );
    Err(Error::invalid(cause).hint(
        "`regctl layer create` and `regctl import` keep them with --revive, and drop them with \
         --discard",
    ))
}

/// The same, if creating the key at the real `path` would create a layer.
pub fn refuse_key(registry: &Registry, path: &str) -> Result {
    layer_at(path).map_or(Ok(()), |(layer, _)| refuse(registry, &layer))
}

/// Deletes them, so that the next layer of this name starts empty.
pub fn discard(registry: &Registry, layer: &str) -> Result {
    if find(registry, layer)? != Dormant::Nothing {
        registry.create_layer(layer, 0, false)?;
        registry.delete_layer(layer)?;
    }
    Ok(())
}
