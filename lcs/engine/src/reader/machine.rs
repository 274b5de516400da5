// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading the layer table and the settings from their keys in `Machine`.

use super::Reader;
use crate::draft::Draft;
use crate::entry::{of_layer, Entry, Naming, Value};
use crate::hive::Hive;
use crate::layer::{deletion_number, Layer, Layers, ReservedKeys};
use crate::map::Map;
use crate::name::Name;
use crate::record::Record;
use crate::resolve::View;
use crate::settings::Values;
use lcs_platform::{share, wall_clock_ns, Arc, Result, EIO};
use rsi_wire::Guid;

impl Reader<'_> {
    /// The settings in `key`, as everyone sees them.
    pub(crate) fn settings(&self, machine: &Arc<Hive>, key: Guid) -> Result<Values> {
        let mut values = Values::defaults();
        self.properties(machine, &*self.key(machine, key)?, |entry| {
            values.set(entry)
        })?;
        Ok(values)
    }

    /// The whole layer table of a `Machine` that has just arrived.
    pub(crate) fn load_layers(
        &self,
        machine: &Arc<Hive>,
        reserved: ReservedKeys,
    ) -> Result<Layers> {
        let (mut layers, mut deletions) = (Layers::new(&self.layers.base.name)?, Map::default());
        self.each(machine, reserved.layers, |name, entries| {
            self.read_layer(machine, name, entries, &mut layers)
        })?;
        self.each(
            machine,
            reserved.layers,
            |name, entries| match deletion_number(entries, &layers.internal) {
                0 => Ok(()),
                number => deletions.insert(name.clone(), number),
            },
        )?;
        layers.last_deletion = deletions.values().copied().max().unwrap_or(0);
        (layers.reserved, layers.deletions) = (Some(reserved), share(deletions)?);
        Ok(layers)
    }

    /// Replaces the committed layer table with the one that the drafts make of it.
    #[inline]
    pub(super) fn revise_layers(&mut self) -> Result {
        if let Some(draft) = self.drafts.iter().find(|own| !own.layer_keys.is_empty()) {
            let revised = match draft.revised.take() {
                Some((committed, revised)) if Arc::ptr_eq(&committed, &self.layers) => revised,
                _ => self.layers_after(draft)?,
            };
            let committed = core::mem::replace(&mut self.layers, revised.clone());
            draft.revised.set(Some((committed, revised)));
        }
        Ok(())
    }

    /// The table with the layers that `draft` touches read again, and its deletions recorded.
    #[inline(never)]
    fn layers_after(&self, draft: &Draft) -> Result<Arc<Layers>> {
        let (old, reserved) = (&*self.layers, self.layers.reserved.ok_or(EIO)?);
        let mut layers = Layers {
            by_name: old.by_name.try_clone()?,
            base: old.base.clone(),
            internal: old.internal.clone(),
            deletions: old.deletions.clone(),
            ..*old
        };
        for name in draft.layer_keys.keys() {
            let entries = self.entries(&draft.hive, reserved.layers, name.borrow())?;
            self.read_layer(&draft.hive, name, &entries, &mut layers)?;
        }
        if draft.deleted_layers().next().is_some() {
            // The clock keeps the numbers rising when a new `Machine` meets hives purged earlier.
            let now = wall_clock_ns().max(0) as u64;
            layers.last_deletion = now.max(old.last_deletion.saturating_add(1));
            let mut deletions = old.deletions.try_clone()?;
            for name in draft.deleted_layers() {
                deletions.insert(name.clone(), layers.last_deletion)?;
            }
            layers.deletions = share(deletions)?;
        }
        share(layers)
    }

    /// Puts the layer `name` into `layers`, or takes it out, by the path entries for its key.
    fn read_layer(
        &self,
        machine: &Arc<Hive>,
        name: &Name,
        entries: &[Entry<Naming>],
        layers: &mut Layers,
    ) -> Result {
        let base = &self.layers.base.name;
        match of_layer(entries, base).and_then(|entry| entry.body.child) {
            _ if name == base => {}
            None => _ = layers.by_name.remove(name),
            Some(key) => {
                let key = self.key(machine, key)?;
                // Cached entries have the old copy of the name, and find their layer by its address.
                let old = layers.get(name).map(|old| &old.name);
                let old = old.filter(|old| old.spelling() == key.name.spelling());
                let mut layer = Layer::new(old.unwrap_or(&key.name), Some(&key));
                self.properties(machine, &key, |entry| layer.set(entry))?;
                layers.by_name.insert(layer.name.clone(), layer)?;
            }
        }
        Ok(())
    }

    /// Calls `set` with each value of `key` that counts without any private layer.
    fn properties(
        &self,
        hive: &Arc<Hive>,
        key: &Record,
        mut set: impl FnMut(&Entry<Value>),
    ) -> Result {
        self.each_value(hive, key, &View::new(&self.layers, &[]), |entry| {
            set(entry);
            Ok(())
        })
    }
}
