// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one change did: to slots, and as a person would list it.

use std::collections::{BTreeSet, HashMap, HashSet};

use lcs_client::{is_base, Value, ValueType, LAYERS};
use lcs_data::{name, Entry};
use lcs_layers::words::{count, value_name};
use serde::{Deserialize, Serialize};

use crate::failure::Outcome;
use crate::log::Change;
use crate::store::{Kind, Paths, Slot, Store, Version};

/// One thing that a change did. Each side is `None` where there was nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edit {
    /// The real path of the key.
    pub key: String,
    /// That of the value, if it is about one.
    pub name: Option<String>,
    /// `None` for a descriptor, which belongs to no layer.
    pub layer: Option<String>,
    /// Before the change.
    pub old: Option<Content>,
    /// After it.
    pub new: Option<Content>,
}

/// One side of an [`Edit`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Content {
    /// The layer sets the value.
    Value(Value),
    /// The layer sets the value where lower ones do not.
    Soft(Value),
    /// One of those two, but history has been told to forget the data.
    Forgotten,
    /// The layer deletes the value.
    Tombstone,
    /// The layer deletes all values of the key.
    Blanket,
    /// The layer has the key.
    Key,
    /// The layer hides the key.
    Hidden,
    /// The layer deletes the path, with all that ranks lower at and under it.
    Deletion,
    /// The key's security descriptor, self-relative.
    Descriptor(Vec<u8>),
}

/// The net effect of a change on one slot.
#[derive(Clone, Debug)]
pub(crate) struct Delta {
    pub slot: Slot,
    pub before: Option<Version>,
    pub after: Option<Version>,
}

pub(crate) fn deltas(store: &Store, change: &Change) -> Outcome<Vec<Delta>> {
    let (mut deltas, mut positions) = (Vec::<Delta>::new(), HashMap::new());
    store.scan_change(change.number as i64, change.versions, |id, slot, after| {
        let position = *positions.entry(slot.id).or_insert(deltas.len());
        match deltas.get_mut(position) {
            Some(delta) => delta.after = after,
            None => {
                let before = store.version(id - 1, slot.id)?;
                deltas.push(Delta {
                    slot,
                    before,
                    after,
                });
            }
        }
        Ok(())
    })?;
    deltas.retain(|it| it.before.is_some() || it.after.is_some());
    Ok(deltas)
}

impl Delta {
    /// As it is spelled. That of a deletion is its path from the root.
    pub(crate) fn name(&self) -> &str {
        let version = self.after.as_ref().or(self.before.as_ref());
        let name = version.map_or("", |it| &it.name);
        &name[usize::from(self.slot.is_deletion() && !name.is_empty())..]
    }

    /// `None` for a key's record that only comes or goes, which its names tell of.
    pub(crate) fn edit(&self, paths: &mut Paths) -> Outcome<Option<Edit>> {
        let Slot {
            kind, path, layer, ..
        } = &self.slot;
        let [old, new] = [&self.before, &self.after].map(|it| content(&self.slot, it.as_ref()?));
        if *kind == Kind::Key && (new.is_none() || self.before.is_none()) {
            return Ok(None);
        }
        let holder = paths.text(*path)?;
        Ok(Some(Edit {
            key: name::join(&holder, if *kind == Kind::Name { self.name() } else { "" }),
            name: (*kind == Kind::Value).then(|| self.name().to_owned()),
            layer: (*kind != Kind::Key)
                .then(|| paths.layer(layer))
                .transpose()?,
            old,
            new,
        }))
    }
}

fn content(slot: &Slot, version: &Version) -> Option<Content> {
    Some(match (slot.kind, &version.data) {
        (Kind::Key, data) => Content::Descriptor(data.clone().filter(|it| !it.is_empty())?),
        (Kind::Blanket, _) => Content::Blanket,
        (Kind::Name, _) if slot.is_deletion() => Content::Deletion,
        (Kind::Name, _) => version.child().map_or(Content::Hidden, |_| Content::Key),
        (Kind::Value, Some(data)) => match Entry::from_stored(ValueType(version.kind), data) {
            Entry::Set(value) => Content::Value(value),
            Entry::SetIfMissing(value) => Content::Soft(value),
            Entry::Deleted => Content::Tombstone,
        },
        (Kind::Value, None) => Content::Forgotten,
    })
}

/// By key, without what goes without saying: that a layer has the keys which hold its entries, and
/// entries that were only written again, unless that is all.
pub(crate) fn edits(store: &Store, deltas: &[Delta]) -> Outcome<Vec<Edit>> {
    let mut paths = Paths::new(store);
    let dead = deltas
        .iter()
        .filter(|it| it.slot.kind == Kind::Key && it.after.is_none());
    let dead: HashSet<_> = dead.map(|it| &it.slot.folded).collect();
    let (mut edits, mut rewritten, mut holders) = (Vec::new(), Vec::new(), HashSet::new());
    for delta in deltas {
        let Some(edit) = delta.edit(&mut paths)? else {
            continue;
        };
        let numbers = [&delta.before, &delta.after].map(|it| it.as_ref().map(|it| it.sequence));
        let may_differ = edit.old == Some(Content::Forgotten) && numbers[0] != numbers[1];
        if edit.old == edit.new && !may_differ {
            let is_told = delta.slot.kind != Kind::Name || delta.slot.is_deletion();
            rewritten.extend(is_told.then_some(edit));
            continue;
        }
        holders.insert((
            name::fold(&paths.text(delta.slot.path)?),
            edit.layer.clone(),
        ));
        let child = delta.before.as_ref().and_then(Version::child);
        edits.push((child.is_some_and(|it| dead.contains(&it.to_string())), edit));
    }
    let is_implied = |it: &Edit| {
        matches!(
            (&it.old, &it.new),
            (None, Some(Content::Key)) | (Some(Content::Key), None)
        ) && holders.contains(&(name::fold(&it.key), it.layer.clone()))
            && !it.is_a_layers_key()
    };
    let told = edits
        .into_iter()
        .filter(|(has_died, it)| *has_died || !is_implied(it));
    let mut edits = Vec::from_iter(told.map(|it| it.1));
    if edits.is_empty() {
        edits = rewritten;
    }
    edits.sort_by_cached_key(|it| {
        let key = Vec::from_iter(name::components(&it.key).map(name::fold));
        (
            it.is_of_a_layer().is_some(),
            key,
            it.name.as_deref().map(name::fold),
        )
    });
    Ok(edits)
}

impl Edit {
    /// The layer whose key or properties it is about.
    fn is_of_a_layer(&self) -> Option<String> {
        let below = name::below(&self.key, LAYERS)?;
        let layer = name::components(&below).next()?;
        Some(layer.to_owned())
    }

    fn is_a_layers_key(&self) -> bool {
        let is_key = [&self.old, &self.new].contains(&&Some(Content::Key));
        is_key
            && name::below(&self.key, LAYERS).is_some_and(|it| name::components(&it).count() == 1)
    }

    /// The key and the value's name, as in messages.
    pub fn place(&self) -> String {
        match &self.name {
            Some(name) => format!("{}: {}", self.key, value_name(name)),
            None => self.key.clone(),
        }
    }
}

/// How much the edits are, as in "2 values, 1 key". Layers themselves count only if they are all.
pub fn size(edits: &[Edit]) -> String {
    let counted = || edits.iter().filter(|it| it.is_of_a_layer().is_none());
    let layers = BTreeSet::from_iter(edits.iter().filter_map(Edit::is_of_a_layer));
    let noun = |it: &Edit| match it.old.as_ref().or(it.new.as_ref()) {
        Some(Content::Key | Content::Hidden | Content::Deletion) => "key",
        Some(Content::Blanket) => "blanket",
        Some(Content::Descriptor(_)) => "descriptor",
        _ => "value",
    };
    let parts = ["value", "blanket", "key", "descriptor"]
        .into_iter()
        .filter_map(|wanted| {
            let number = counted().filter(|it| noun(it) == wanted).count();
            (number > 0).then(|| count(number, wanted))
        });
    match Vec::from_iter(parts).join(", ") {
        text if !text.is_empty() => text,
        _ if layers.is_empty() => "nothing".to_owned(),
        _ => count(layers.len(), "layer"),
    }
}

/// What the edits are about, in a few words: a value, or the key above them all, and the layers.
pub fn subject(edits: &[Edit]) -> String {
    let mut layers = BTreeSet::new();
    let mut content = Vec::new();
    for edit in edits {
        match edit.is_of_a_layer() {
            Some(layer) => layers.extend([layer]),
            None => content.push(edit),
        }
        layers.extend(edit.layer.clone().filter(|it| !is_base(it)));
    }
    let place = match content[..] {
        [] => String::new(),
        [only] => only.place(),
        [first, ..] => {
            let names = Vec::from_iter(name::components(&first.key));
            let shared = |it: &&Edit| {
                let pairs = name::components(&it.key).zip(&names);
                pairs.take_while(|(a, b)| name::same(a, b)).count()
            };
            // Copies in profiles say nothing of where a policy is.
            let depth = content.iter().map(shared).filter(|it| *it > 0).min();
            names[..depth.unwrap_or(0)].join("\\")
        }
    };
    let layers = match &Vec::from_iter(layers)[..] {
        [] => return place,
        [only] => match edits.iter().find(|it| it.is_a_layers_key()) {
            Some(Edit { old: None, .. }) => format!("new layer {only}"),
            Some(Edit { new: None, .. }) => format!("deleted layer {only}"),
            _ => format!("layer {only}"),
        },
        several => count(several.len(), "layer"),
    };
    if place.is_empty() {
        layers
    } else {
        format!("{place} ({layers})")
    }
}
