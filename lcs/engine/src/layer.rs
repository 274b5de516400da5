// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The layer table: an immutable digest of the keys under `Machine\System\Registry\Layers`.

use crate::entry::{of_layer, Entry, Value};
use crate::identity::Identity;
use crate::map::{Map, Probe};
use crate::name::{Name, NameRef};
use crate::record::{Descriptor, Record};
use kacs::{AccessMask, SidRef};
use lcs_platform::{share, Arc, Bytes, Result, ENOENT};
use rsi_wire::Guid;

/// The keys from the root of `Machine` down to the one that holds the layers.
pub(crate) const RESERVED_KEYS: [&str; 3] = ["System", "Registry", "Layers"];

/// The layer that is always there.
pub(crate) const BASE: &str = "base";

/// The layer of the engine's own entries. No key can have this name, so it never counts.
///
/// Deletions of layers are numbered. On `Layers` it has, for each name under which a layer was
/// deleted, the number of that deletion. On the root of each hive it has the last number purged
/// there. No reader sees a layer's entries while its number is past their hive's, so one write to
/// `Machine` deletes a layer everywhere, whichever sources are down.
pub(crate) const INTERNAL: &str = "\\deleted";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Precedence(pub u32);

#[derive(Clone)]
pub(crate) struct Layer {
    pub name: Name,
    /// Null for `base`, which has no key.
    pub key: Guid,
    pub descriptor: Option<Descriptor>,
    pub precedence: Precedence,
    pub enabled: bool,
    /// None but administrators may write into it.
    pub trusted: bool,
    pub owner: Option<Bytes>,
}

impl Layer {
    /// One with the default properties: `base`, or the layer of `key`.
    pub(crate) fn new(name: &Name, key: Option<&Record>) -> Layer {
        Layer {
            name: name.clone(),
            key: key.map_or(Guid::NULL, |key| key.guid),
            descriptor: key.map(|key| key.descriptor.clone()),
            precedence: Precedence(0),
            enabled: true,
            trusted: key.is_none_or(|key| kacs::only_administrators_may_write(&key.descriptor)),
            owner: None,
        }
    }

    /// Takes in one value of its key. A property of the wrong type counts as its default.
    pub(crate) fn set(&mut self, Entry { name, body, .. }: &Entry<Value>) {
        let is_sid = || SidRef::split(&body.data).is_some_and(|(_, rest)| rest.is_empty());
        if name.is("Precedence") {
            self.precedence = Precedence(body.dword().unwrap_or(0));
        } else if name.is("Enabled") {
            self.enabled = body.dword() != Some(0);
        } else if name.is("Owner") && is_sid() {
            self.owner = Some(body.data.clone());
        }
    }

    pub(crate) fn is_base(&self) -> bool {
        self.descriptor.is_none()
    }

    /// Checks `right` on the layer's key.
    pub(crate) fn admit(&self, who: &Identity, right: AccessMask) -> Result {
        let check = |descriptor| who.check(descriptor, right).map(drop);
        self.descriptor.as_ref().map_or(Ok(()), check)
    }

    fn effect(&self) -> (Guid, Precedence, bool) {
        (self.key, self.precedence, self.enabled)
    }
}

/// The GUIDs of the keys of [`RESERVED_KEYS`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct ReservedKeys {
    pub system: Guid,
    pub registry: Guid,
    pub layers: Guid,
}

impl ReservedKeys {
    /// Whether `name` under `parent` is `Layers` or `Trust`, at and below which only `base` has
    /// entries: neither the layer table nor the list of trusted signers may depend on a layer.
    pub(crate) fn is_base_only(&self, parent: Option<Guid>, name: &Name) -> bool {
        parent == Some(self.registry) && (name.is("Layers") || name.is("Trust"))
    }

    pub(crate) fn contains(&self, key: Guid) -> bool {
        [self.system, self.registry, self.layers].contains(&key)
    }
}

pub(crate) struct Layers {
    pub by_name: Map<Name, Layer>,
    pub base: Layer,
    pub internal: Name,
    /// `None` until `Machine` is there.
    pub reserved: Option<ReservedKeys>,
    /// The number of the last deletion of each name, and the highest of them.
    pub deletions: Arc<Map<Name, u64>>,
    pub last_deletion: u64,
}

impl Layers {
    /// The table with `base` alone.
    pub(crate) fn new(base: &Name) -> Result<Layers> {
        let (base, mut by_name) = (Layer::new(base, None), Map::sparse()?);
        by_name.insert(base.name.clone(), base.clone())?;
        let (internal, deletions) = (Name::new(INTERNAL)?, share(Map::default())?);
        Ok(Layers {
            by_name,
            base,
            internal,
            reserved: None,
            deletions,
            last_deletion: 0,
        })
    }

    pub(crate) fn get(&self, name: &impl Probe<Name>) -> Option<&Layer> {
        self.by_name.get(name)
    }

    /// The layer of an entry, which nearly always shares the table's own copy of the name.
    #[inline(always)]
    pub(crate) fn of<B>(&self, entry: &Entry<B>) -> Option<&Layer> {
        if entry.layer.is_copy_of(&self.base.name) {
            return Some(&self.base);
        }
        match self.by_name.first_try(entry.layer.hash()) {
            Some((name, layer)) if entry.layer.is_copy_of(name) => Some(layer),
            _ => self.search(&entry.layer),
        }
    }

    #[cold]
    #[inline(never)]
    fn search(&self, name: &Name) -> Option<&Layer> {
        self.get(name)
    }

    /// The layer `name`, if `who` may write into it.
    pub(crate) fn writable(&self, name: &impl Probe<Name>, who: &Identity) -> Result<&Layer> {
        let layer = self.get(name).ok_or(ENOENT)?;
        layer.admit(who, AccessMask::SET_VALUE)?;
        Ok(layer)
    }

    /// How many there are, `base` included.
    pub(crate) fn len(&self) -> usize {
        self.by_name.len()
    }

    /// The table's own copy of a layer's name, which saves memory and compares by address.
    pub(crate) fn intern(&self, name: NameRef<'_>) -> Result<Name> {
        self.get(&name)
            .map_or_else(|| name.to_name(), |layer| Ok(layer.name.clone()))
    }

    /// Whether entries of `layer` are left over from a deleted one, in a hive purged this far.
    pub(crate) fn is_deleted(&self, layer: &Name, purged_to: u64) -> bool {
        self.deletions
            .get(layer)
            .is_some_and(|deletion| *deletion > purged_to)
    }

    /// The names whose entries may resolve differently in `next`.
    pub(crate) fn reranked<'a>(&'a self, next: &'a Layers) -> impl Iterator<Item = &'a Name> {
        let effect = |layers: &Layers, name: &Name| layers.get(name).map(Layer::effect);
        let new = next.by_name.keys().filter(|name| self.get(*name).is_none());
        let all = self.by_name.keys().chain(new);
        all.filter(move |name| effect(self, name) != effect(next, name))
    }

    pub(crate) fn ranks_like(&self, other: &Layers) -> bool {
        self.reranked(other).next().is_none()
    }
}

/// The number in the entry of the layer [`INTERNAL`], or 0.
pub(crate) fn deletion_number(entries: &[Entry<Value>], internal: &Name) -> u64 {
    let bytes = of_layer(entries, internal).and_then(|entry| entry.body.data.first_chunk());
    bytes.copied().map_or(0, u64::from_le_bytes)
}
