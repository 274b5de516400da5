// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A write under a deletion of its own precedence names its keys again, which would bring them back.
//! An undo only puts entries where they were, so it gives those names their numbers back.

use std::collections::BTreeMap;

use lcs_client::{Access, Backdated, EntriesOf, Entry, EntryKind, Key, OrMissing, Registry};
use lcs_data::name;
use lcs_layers::Result;

/// A transaction numbers its own entries from here.
const PROVISIONAL: u64 = 1 << 63;

/// The sequence number that each name is to have, by its layer and its folded path.
#[derive(Default)]
pub(super) struct Numbers(BTreeMap<(String, String), u64>);

/// The parent, and the layer's entry for the last name of `path`.
fn naming(registry: &Registry, layer: &str, path: &str) -> Result<Option<(Key, Entry)>> {
    let Some((parent, last)) = path.rsplit_once('\\') else {
        return Ok(None);
    };
    let parent = registry
        .in_layer(layer)
        .open_link(parent, Access::MAXIMUM_ALLOWED);
    let Some(parent) = parent.or_missing()? else {
        return Ok(None);
    };
    let mut entries = parent.entries(EntriesOf::Subkey(last))?.entries.into_iter();
    let own = entries.find(|it| name::same(&it.layer, layer));
    Ok(own.map(|own| (parent, own)))
}

impl Numbers {
    /// Before a write into `key`, which `layer` has at the real `path`.
    pub(super) fn note(
        &mut self,
        registry: &Registry,
        layer: &str,
        key: &Key,
        path: &str,
    ) -> Result {
        let deletions = key.deletions("").map(|it| it.entries).unwrap_or_default();
        let mut path = name::fold(path);
        while deletions
            .iter()
            .any(|it| name::below(&path, &it.name).is_some())
        {
            if let Some((_, own)) = naming(registry, layer, &path)? {
                let id = (layer.to_owned(), path.clone());
                self.0.entry(id).or_insert(own.sequence);
            }
            path.truncate(path.rfind('\\').unwrap_or(0));
        }
        Ok(())
    }

    /// The undo itself gives the name another number. The next write under it notes that.
    pub(super) fn forget(&mut self, layer: &str, path: &str) {
        self.0.remove(&(layer.to_owned(), name::fold(path)));
    }

    pub(super) fn restore(&self, registry: &Registry) -> Result {
        for ((layer, path), sequence) in &self.0 {
            let named = naming(registry, layer, path)?
                .filter(|it| it.1.sequence != *sequence && *sequence < PROVISIONAL);
            if let Some((
                parent,
                Entry {
                    name,
                    kind: EntryKind::Key { guid, .. },
                    ..
                },
            )) = named
            {
                parent.backdate(Backdated::Key(&name, guid), *sequence)?;
            }
        }
        Ok(())
    }
}
