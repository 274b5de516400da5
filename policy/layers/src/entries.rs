// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's entries, layer by layer: which are one layer's own, and who else names a key.

use lcs_client::{EntriesOf, Entry, EntryKind, Guid, Key};
use lcs_data::name;

use crate::Result;

/// The entries of `layer` among those listed.
pub(crate) fn own(key: &Key, layer: &str, of: EntriesOf<'_>) -> Result<Vec<Entry>> {
    let mut entries = key.entries(of)?.entries;
    entries.retain(|entry| name::same(&entry.layer, layer));
    Ok(entries)
}

/// Whether `entry` is a name for some key.
pub fn is_key(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Key { .. })
}

/// Whether `entry` is a name for the key `guid`.
pub fn names(entry: &Entry, guid: Guid) -> bool {
    matches!(entry.kind, EntryKind::Key { guid: named, .. } if named == guid)
}

/// The layers other than `layer` that name the key `name` in `parent`.
pub fn other_namers(parent: &Key, name: &str, layer: &str) -> Result<Vec<Entry>> {
    let mut entries = parent.entries(EntriesOf::Subkey(name))?.entries;
    entries.retain(|entry| is_key(entry) && !name::same(&entry.layer, layer));
    Ok(entries)
}
