// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The layer table: an immutable digest of the keys under `Machine\System\Registry\Layers`.

use crate::entry::of_layer;
use crate::map::Probe;
use crate::prelude::*;
use crate::resolve::View;
use kacs::SidRef;

/// The keys from the root of `Machine` down to the one that holds the layers.
pub(crate) const SPINE: [&str; 3] = ["System", "Registry", "Layers"];

/// The layer of the engine's own notes. No key can have this name, so it never counts.
///
/// On `Layers` it has a *grave* for each name under which a layer was deleted, holding the number
/// of that deletion. On the root of each hive it has a *mark*, the last deletion purged there.
/// Entries of a layer whose grave is past their hive's mark are dead, so one write to `Machine`
/// deletes a layer everywhere, whichever sources are down.
pub(crate) const NOTES: &str = "\\deleted";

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
    pub(crate) fn is_base(&self) -> bool {
        self.descriptor.is_none()
    }

    /// Checks `right` on the layer's key.
    pub(crate) fn admit(&self, who: &Identity, right: AccessMask) -> Result {
        self.descriptor
            .as_ref()
            .map_or(Ok(()), |descriptor| who.check(descriptor, right).map(drop))
    }

    /// Reads a layer from its key. A property of the wrong type counts as its default.
    fn read(reader: &Reader<'_>, machine: &Arc<Hive>, key: Guid) -> Result<Layer> {
        let record = reader.key(machine, key)?;
        let mut layer = Layer {
            name: record.name.clone(),
            key,
            descriptor: Some(record.descriptor.clone()),
            precedence: Precedence(0),
            enabled: true,
            trusted: kacs::only_administrators_may_write(&record.descriptor),
            owner: None,
        };
        reader.each_value(machine, &record, &View::new(&reader.layers, &[]), |entry| {
            if entry.name.is("Precedence") {
                layer.precedence = Precedence(entry.body.dword().unwrap_or(0));
            } else if entry.name.is("Enabled") {
                layer.enabled = entry.body.dword() != Some(0);
            } else if entry.name.is("Owner")
                && SidRef::split(&entry.body.data).is_some_and(|(_, rest)| rest.is_empty())
            {
                layer.owner = Some(entry.body.data.clone());
            }
            Ok(())
        })?;
        Ok(layer)
    }

    fn effect(&self) -> (Guid, Precedence, bool) {
        (self.key, self.precedence, self.enabled)
    }
}

/// The GUIDs of the keys of [`SPINE`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Spine {
    pub system: Guid,
    pub registry: Guid,
    pub layers: Guid,
}

impl Spine {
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
    by_name: Map<Name, Layer>,
    pub base: Layer,
    pub notes: Name,
    /// `None` until `Machine` is there.
    spine: Option<Spine>,
    pub graves: Arc<Map<Name, u64>>,
    pub last_deletion: u64,
}

impl Layers {
    /// The table with `base` alone.
    pub(crate) fn new(base: Name) -> Result<Layers> {
        let base = Layer {
            name: base,
            key: Guid::NULL,
            descriptor: None,
            precedence: Precedence(0),
            enabled: true,
            trusted: true,
            owner: None,
        };
        let mut by_name = Map::default();
        by_name.insert(base.name.clone(), base.clone())?;
        let (notes, graves) = (Name::new(NOTES)?, share(Map::default())?);
        Ok(Layers {
            by_name,
            base,
            notes,
            spine: None,
            graves,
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
            Some(&self.base)
        } else {
            self.by_name.get_inline(&entry.layer)
        }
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

    /// The spine, if `hive` is the one that has it.
    pub(crate) fn spine(&self, hive: &Hive) -> Option<Spine> {
        self.spine.filter(|_| hive.is_machine)
    }

    /// The table's own copy of a layer's name, which saves memory and compares by address.
    pub(crate) fn intern(&self, name: NameRef<'_>) -> Result<Name> {
        self.get(&name)
            .map_or_else(|| name.to_name(), |layer| Ok(layer.name.clone()))
    }

    /// Whether entries of `layer` are left over from a deleted one, in a hive with this mark.
    pub(crate) fn is_dead(&self, layer: &Name, mark: u64) -> bool {
        self.graves
            .get(layer)
            .is_some_and(|deletion| *deletion > mark)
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

    /// Reads the whole table from a `Machine` that has just arrived.
    pub(crate) fn load(reader: &Reader<'_>, machine: &Arc<Hive>, spine: Spine) -> Result<Layers> {
        let mut layers = Layers {
            spine: Some(spine),
            ..Layers::new(reader.layers.base.name.clone())?
        };
        reader.each(machine, spine.layers, |name, entries| {
            layers.reread(reader, machine, name, entries)
        })?;
        let mut graves = Map::default();
        reader.each(machine, spine.layers, |name, entries| {
            let number = note(entries, &layers.notes);
            layers.last_deletion = layers.last_deletion.max(number);
            if number == 0 {
                Ok(())
            } else {
                graves.insert(name.clone(), number)
            }
        })?;
        layers.graves = share(graves)?;
        Ok(layers)
    }

    /// This table with the layers in `touched` read again, and graves for those marked as deleted.
    pub(crate) fn revise(
        &self,
        reader: &Reader<'_>,
        machine: &Arc<Hive>,
        touched: &Map<Name, bool>,
    ) -> Result<Layers> {
        let spine = self.spine.ok_or(EIO)?;
        let mut layers = Layers {
            by_name: self.by_name.try_clone()?,
            base: self.base.clone(),
            notes: self.notes.clone(),
            graves: self.graves.clone(),
            ..*self
        };
        for name in touched.keys() {
            let entries = reader.entries(machine, spine.layers, name.borrow())?;
            layers.reread(reader, machine, name, &entries)?;
        }
        if touched.values().any(|deleted| *deleted) {
            // The clock keeps the numbers rising when a new `Machine` meets hives with old marks.
            let now = wall_clock_ns().max(0) as u64;
            layers.last_deletion = now.max(self.last_deletion.saturating_add(1));
            let mut graves = self.graves.try_clone()?;
            for (name, _) in touched.iter().filter(|(_, deleted)| **deleted) {
                graves.insert(name.clone(), layers.last_deletion)?;
            }
            layers.graves = share(graves)?;
        }
        Ok(layers)
    }

    fn reread(
        &mut self,
        reader: &Reader<'_>,
        machine: &Arc<Hive>,
        name: &Name,
        entries: &[Entry<Naming>],
    ) -> Result {
        if *name == self.base.name {
            return Ok(());
        }
        let Some(key) = of_layer(entries, &self.base.name).and_then(|entry| entry.body.child)
        else {
            self.by_name.remove(name);
            return Ok(());
        };
        let layer = Layer::read(reader, machine, key)?;
        self.by_name.insert(layer.name.clone(), layer)
    }
}

/// The number in a grave or a mark, or 0.
pub(crate) fn note(entries: &[Entry<Value>], notes: &Name) -> u64 {
    let bytes = of_layer(entries, notes).and_then(|entry| entry.body.data.first_chunk());
    bytes.copied().map_or(0, u64::from_le_bytes)
}
