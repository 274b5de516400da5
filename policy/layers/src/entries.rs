// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's entries, layer by layer: which are one layer's own, and who else names a key.

use lcs_client::{Entries, EntriesOf, Entry, EntryFlags, EntryKind, ErrorKind, Guid, Key};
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

/// The entries for one value or one subkey, with the deletions that bear on it: those of the
/// subkey's own path, and the one that masks any of the entries. Among a value's, that is a blanket.
pub fn contest(key: &Key, of: EntriesOf<'_>) -> Result<Entries> {
    let mut contest = key.entries(of)?;
    let masks = contest.entries.iter().any(Entry::is_masked);
    let subkey = match of {
        EntriesOf::Subkey(name) => name,
        _ if masks => "",
        _ => return Ok(contest),
    };
    // A handle for reading values need not be one for listing.
    let listed = key.deletions(subkey).or_else(|error| match error.kind() {
        ErrorKind::Denied => key.open_link("", crate::ANY)?.deletions(subkey),
        _ => Err(error),
    });
    let mut deletions = match listed {
        Err(error) if error.kind() == ErrorKind::Denied => Vec::new(),
        listed => listed?.entries,
    };
    if deletions.is_empty() {
        contest.withheld |= masks;
        return Ok(contest);
    }
    let path = name::join(&key.identity()?.path, subkey);
    deletions.retain(|it| name::below(&path, &it.name).is_some());
    // They come from the root down, and the last that wins outranks the others.
    let floor = deletions.iter().rposition(Entry::wins);
    let is_outranked = |(at, it): (usize, &Entry)| {
        it.is_active() && floor != Some(at) && name::same(&it.name, &path)
    };
    let shows_floor = masks || deletions.iter().enumerate().any(is_outranked);
    let is_decided = contest.entries.iter().any(Entry::wins);
    contest.withheld |= masks && floor.is_none();
    for (position, mut deletion) in deletions.into_iter().enumerate() {
        let (is_floor, is_own) = (floor == Some(position), name::same(&deletion.name, &path));
        if is_floor && shows_floor || is_own && !subkey.is_empty() {
            let is_masked = deletion.is_active() && !is_floor;
            deletion.flags.set(EntryFlags::MASKED, is_masked);
            deletion
                .flags
                .set(EntryFlags::WINS, is_floor && !is_decided);
            if subkey.is_empty() {
                deletion.kind = EntryKind::Blanket;
            }
            let rank = |it: &Entry| {
                (
                    !it.flags.contains(EntryFlags::NO_LAYER),
                    it.precedence,
                    it.sequence,
                )
            };
            let at = contest
                .entries
                .partition_point(|it| rank(it) > rank(&deletion));
            contest.entries.insert(at, deletion);
        }
    }
    Ok(contest)
}
