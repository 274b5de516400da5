// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which of a layer's keys to export as deleted and written again: those that replace a lower
//! layer's, and in a `.reg` file those where that stands in for a blanket.

use lcs_client::{EntriesOf, EntryKind, Key, OrMissing};
use lcs_data::{name, Entry, KeyId, Presence, Tree};

use crate::{Result, BROWSE};

struct Mask {
    id: KeyId,
    /// An index into the same list, where parents come first.
    parent: usize,
    path: String,
    /// Nothing of other layers shows at or below the key.
    complete: bool,
    /// The values of other layers, if the key has a blanket.
    values: Vec<String>,
}

pub struct Masks(Vec<Mask>);

impl Masks {
    /// `tree` is what `layer` holds at `top`. Where the layer has put a key of its own in the
    /// place of a lower layer's, that key is marked as rewritten.
    pub fn read(top: &Key, layer: &str, tree: &mut Tree) -> Result<Self> {
        let mut masks: Vec<Mask> = Vec::new();
        let mut pending = vec![(top.clone(), Tree::TOP, 0)];
        while let Some((above, id, parent)) = pending.pop() {
            let path = name::join(above.path(), &tree[id].name);
            let mut mask = Mask {
                id,
                parent,
                path,
                complete: false,
                values: Vec::new(),
            };
            let telling = tree[id].blanket || tree[id].subkeys().len() > 0;
            let key = if telling {
                above.open_link(&tree[id].name, BROWSE).or_missing()?
            } else {
                None
            };
            if let Some(key) = key {
                mask.complete = read_subkeys(&key, layer, tree, id)? && tree[id].blanket;
                if tree[id].blanket {
                    let entries = key.entries(EntriesOf::Values)?.entries.into_iter();
                    let values = entries.filter(|entry| matches!(entry.kind, EntryKind::Value(_)));
                    mask.values = values.map(|entry| entry.name).collect();
                }
                let named = tree[id].subkeys().filter(|id| tree[*id].exists());
                pending.extend(named.map(|id| (key.clone(), id, masks.len())));
            }
            masks.push(mask);
        }
        for index in (1..masks.len()).rev() {
            let Mask {
                parent, complete, ..
            } = masks[index];
            masks[parent].complete &= complete;
        }
        Ok(Self(masks))
    }

    /// A `.reg` file has no blanket. Where the mask is complete, rewriting the key says the same.
    /// Elsewhere the masked values are deleted one by one, and those keys are returned.
    pub fn fit_for_reg(self, tree: &mut Tree, may_rewrite_top: bool) -> Vec<String> {
        let mut spelled_out = Vec::new();
        let mut rewritten: Vec<bool> = Vec::new();
        for mask in self.0 {
            let key = &mut tree[mask.id];
            let within = rewritten.get(mask.parent) == Some(&true);
            if !within && mask.complete && (may_rewrite_top || mask.id != Tree::TOP) {
                key.presence = Presence::Rewritten;
            }
            rewritten.push(within || key.presence == Presence::Rewritten);
            if !within && key.presence != Presence::Rewritten && std::mem::take(&mut key.blanket) {
                for name in mask.values {
                    if key.value(&name).is_none() {
                        key.set(name, Entry::Deleted);
                    }
                }
                spelled_out.push(mask.path);
            }
        }
        spelled_out
    }
}

/// Marks replaced subkeys, and says whether the layer has an entry for every name there is.
fn read_subkeys(key: &Key, layer: &str, tree: &mut Tree, id: KeyId) -> Result<bool> {
    let entries = key.entries(EntriesOf::Subkeys)?.entries;
    let mut complete = true;
    for ranked in entries.chunk_by(|a, b| name::same(&a.name, &b.name)) {
        let mut keys = ranked.iter().filter_map(|entry| match entry.kind {
            EntryKind::Key { guid, .. } => Some((name::same(&entry.layer, layer), guid)),
            _ => None,
        });
        let Some(subkey) = tree[id].subkey(&ranked[0].name) else {
            complete &= keys.next().is_none();
            continue;
        };
        let own = keys.find(|(own, _)| *own);
        if own
            .zip(keys.next())
            .is_some_and(|(own, lower)| own.1 != lower.1)
        {
            tree[subkey].presence = Presence::Rewritten;
        }
    }
    Ok(complete)
}
