// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The entries that a change touched: before it, after it, and now.
//!
//! An entry of a layer that does not exist counts as missing. Copies of policy for users are left
//! out, since they follow the policy by themselves.

use std::collections::{BTreeMap, HashSet};

use kacs::{Descriptor, Parts};
use lcs_client::{is_base, BASE, LAYERS};
use lcs_data::name;
use lcs_layers::users::{DELIVERED, MEMBERS};
use rsi_sdk::wire::Guid;

use crate::edit::{deltas, Delta};
use crate::failure::Outcome;
use crate::log::Change;
use crate::store::{Kind, Moment, Paths, Slot, Store, Version, NOW};

pub(super) struct Touched {
    pub delta: Delta,
    pub now: Option<Version>,
    /// The real path of the key that holds the entry, or whose record it is.
    pub key: String,
    /// For a descriptor: the record of the key as it is now, and the layers that name it, now or
    /// before the change.
    pub heir: Option<(Slot, Vec<String>)>,
}

/// Whether a layer was there before the change, after it, and now.
#[derive(Clone, Copy)]
pub(super) struct Existence {
    pub before: bool,
    pub after: bool,
    pub now: bool,
    has_copies: bool,
}

pub(super) struct Entries {
    pub touched: Vec<Touched>,
    /// By folded name: those with a touched entry, and those whose key is touched.
    pub layers: BTreeMap<String, Existence>,
}

fn holds(
    store: &Store,
    at: Moment,
    key: &str,
    (kind, name, layer): (Kind, &str, &str),
) -> Outcome<bool> {
    let held = store
        .find(key)?
        .map(|path| store.named(at, path, kind, name));
    Ok(held
        .transpose()?
        .into_iter()
        .flatten()
        .any(|it| it.0.layer == layer))
}

fn exists(store: &Store, at: Moment, layer: &str) -> Outcome<bool> {
    Ok(is_base(layer) || holds(store, at, LAYERS, (Kind::Name, layer, BASE))?)
}

pub(super) fn has_copies(store: &Store, at: Moment, layer: &str) -> Outcome<bool> {
    holds(store, at, "Users", (Kind::Value, DELIVERED, layer))
}

impl Entries {
    pub(super) fn of(store: &Store, change: &Change) -> Outcome<Self> {
        let (before, after) = (change.versions.0 - 1, change.versions.1);
        let (mut deltas, table) = (deltas(store, change)?, store.find(LAYERS)?);
        let mut layers = BTreeMap::new();
        for Delta { slot, .. } in deltas.iter().filter(|it| it.slot.kind != Kind::Key) {
            let is_layer_key = slot.kind == Kind::Name && Some(slot.path) == table;
            let layer = if is_layer_key {
                &slot.folded
            } else {
                &slot.layer
            };
            if !layers.contains_key(layer) {
                let exists = |at| exists(store, at, layer);
                let existence = Existence {
                    before: exists(before)?,
                    after: exists(after)?,
                    now: exists(NOW)?,
                    has_copies: has_copies(store, before, layer)?
                        || has_copies(store, after, layer)?,
                };
                layers.insert(layer.clone(), existence);
            }
        }
        // A new layer may have taken over what a restore had left.
        let known: HashSet<_> = deltas.iter().map(|it| it.slot.id).collect();
        for (layer, _) in layers.iter().filter(|(_, it)| !it.before && it.after) {
            let revived = store.of_layer(after, layer)?.into_iter();
            deltas.extend(
                revived
                    .filter(|it| !known.contains(&it.0.id))
                    .map(|(slot, version)| Delta {
                        slot,
                        before: None,
                        after: Some(version),
                    }),
            );
        }

        let (mut touched, mut paths) = (Vec::new(), Paths::new(store));
        for mut delta in deltas {
            let key = paths.text(delta.slot.path)?;
            let subject = name::join(
                &key,
                if delta.slot.kind == Kind::Name {
                    delta.name()
                } else {
                    ""
                },
            );
            let layer = layers.get(&delta.slot.layer);
            let is_copy =
                layer.is_some_and(|it| it.has_copies) && name::below(&key, "Users").is_some();
            if is_copy || name::below(&subject, MEMBERS).is_some() {
                continue;
            }
            delta.before = delta.before.filter(|_| layer.is_none_or(|it| it.before));
            delta.after = delta.after.filter(|_| layer.is_none_or(|it| it.after));
            let mut heir = None;
            let now = match (&delta.before, &delta.after, delta.slot.kind) {
                (Some(old), Some(_), Kind::Key)
                    if old.data.as_ref().is_some_and(|it| !it.is_empty()) =>
                {
                    let named = |at| namings(store, at, &delta);
                    let (first, then) = (named(before)?, named(after)?);
                    // Only entries of layers that did not exist led to it, so it goes again.
                    if key.contains('\\') && !first.iter().any(|it| it.1 == delta.slot.key()) {
                        continue;
                    }
                    heir = heir_of(store, &delta, [first, then, named(NOW)?])?;
                    (heir.as_ref().map(|it| store.version(NOW, it.0.id)))
                        .transpose()?
                        .flatten()
                }
                (None, None, _) | (.., Kind::Key) => continue,
                _ if layer.is_some_and(|it| !it.now) => None,
                _ => store.version(NOW, delta.slot.id)?,
            };
            touched.push(Touched {
                delta,
                now,
                key,
                heir,
            });
        }
        Ok(Self { touched, layers })
    }
}

/// The layers that exist and have a key at the path of `record`, each with its key.
fn namings(store: &Store, at: Moment, record: &Delta) -> Outcome<Vec<(String, Guid)>> {
    let (parent, mut all) = (Paths::new(store).get(record.slot.path)?.0, Vec::new());
    for (slot, version) in store.named(at, parent, Kind::Name, &name::fold(record.name()))? {
        if exists(store, at, &slot.layer)? {
            all.extend(version.child().map(|key| (slot.layer, key)));
        }
    }
    Ok(all)
}

/// The key itself or, if that has gone, the one that a layer which named it has in its place.
fn heir_of(
    store: &Store,
    record: &Delta,
    [before, after, now]: [Vec<(String, Guid)>; 3],
) -> Outcome<Option<(Slot, Vec<String>)>> {
    let key = record.slot.key();
    let had_it = |layer: &String| after.contains(&(layer.clone(), key));
    let own = now.iter().find(|it| it.1 == key);
    let heir = match own.or_else(|| now.iter().find(|it| had_it(&it.0))) {
        Some(naming) => naming.1,
        None if after.iter().any(|it| it.1 == key) => return Ok(None),
        None => key,
    };
    let namings = now.into_iter().chain(before);
    let layers = namings.filter(|it| [key, heir].contains(&it.1));
    let layers = layers.map(|it| it.0).collect();
    Ok(store.key(NOW, heir)?.map(|(slot, _)| (slot, layers)))
}

/// The parts in which two descriptors differ.
pub(super) fn differences(a: &[u8], b: &[u8]) -> Parts {
    let part = |bytes, part| {
        Some(sddl::emitted(&kacs::select(
            &Descriptor::new_checked(bytes).ok()?,
            part,
        )))
    };
    (Parts::all().iter())
        .filter(|it| part(a, *it) != part(b, *it))
        .collect()
}

/// Whether two versions of a slot say the same. Any two keys do.
pub(super) fn are_alike(kind: Kind, a: Option<&Version>, b: Option<&Version>) -> bool {
    let (Some(a), Some(b)) = (a, b) else {
        return a.is_none() && b.is_none();
    };
    match (kind, &a.data, &b.data) {
        (Kind::Name, ..) => a.child().is_some() == b.child().is_some(),
        (Kind::Key, Some(a), Some(b)) => differences(a, b).is_empty(),
        (_, Some(_), Some(_)) => (a.kind, &a.data) == (b.kind, &b.data),
        _ => a.sequence == b.sequence,
    }
}

impl Touched {
    pub(super) fn kind(&self) -> Kind {
        self.delta.slot.kind
    }

    pub(super) fn layer(&self) -> &str {
        &self.delta.slot.layer
    }

    /// For a path entry, the path that it makes; otherwise that of its key.
    pub(super) fn subject(&self) -> String {
        name::join(
            &self.key,
            if self.kind() == Kind::Name {
                self.delta.name()
            } else {
                ""
            },
        )
    }

    /// Whether the undo takes the layer's present key away from this name.
    pub(super) fn removes_a_key(&self) -> bool {
        let child = |it: &Option<Version>| it.as_ref().and_then(Version::child);
        let (old, new) = (child(&self.delta.before), child(&self.delta.after));
        let path = self.subject();
        // The keys of the layer table stay the same, whichever they were.
        let is_fixed = name::below(LAYERS, &path).is_some() && is_base(self.layer())
            || old.is_some() && name::below(&path, LAYERS).is_some();
        self.kind() == Kind::Name && child(&self.now).is_some() && old != new && !is_fixed
    }
}
