// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeping every layer a whole tree: one that writes into a key names it and its ancestors.

use super::Planner;
use crate::commit::changes::Delta;
use crate::commit::draft::Edit;
use crate::entry::of_layer;
use crate::layer::Layer;
use crate::prelude::*;
use crate::resolve::View;
use crate::settings::DEPTH_CEILING;

impl Planner<'_> {
    /// Has the layer name `key` and its ancestors, so that it is a whole tree. An orphan is left
    /// as it is.
    pub(crate) fn name_with_ancestors(&mut self, key: &Arc<Record>) -> Result {
        let layer: Option<&Layer> = self.reader.layers.get(self.layer);
        let (mut key, mut conflict) = (key.clone(), Ok(()));
        for _ in 0..=DEPTH_CEILING {
            self.check_base_only(key.parent, &key.name)?;
            if self.has_drafted_name(&key) {
                return conflict;
            }
            let entries = self.reader.names_of(self.hive, &key)?;
            let own = of_layer(&entries, self.layer);
            let any = entries
                .iter()
                .find(|entry| entry.body.child == Some(key.guid));
            let (Some(parent), Some(any)) = (key.parent, any) else {
                return conflict;
            };
            match own {
                // Where the layer names a key, it names all above it.
                Some(own) if own.body.child == any.body.child => return conflict,
                Some(_) => return Err(ESTALE),
                None if layer.is_some_and(|layer| {
                    self.reader.layers.overturns(layer, &entries, key.guid)
                }) =>
                {
                    conflict = Err(EROFS)
                }
                None => {}
            }
            // Keeping the spelling that shows means that a write to a value renames no key.
            let spelling = View::new(&self.reader.layers, &[])
                .spelling(&entries, key.guid)
                .unwrap_or(&key.name);
            let delta = Delta::new(&entries, self.layer, self.entry(spelling, Naming::of(&key)));
            key = self.reader.key(self.hive, parent)?;
            self.edit(&key, Edit::Path(delta))?;
        }
        Err(self.reader.too_deep(self.hive))
    }

    /// A short cut for an import, which writes many values to each key that it has just named.
    fn has_drafted_name(&self, key: &Record) -> bool {
        let parent = key
            .parent
            .and_then(|parent| self.reader.drafted(self.hive, parent));
        let deltas = parent
            .and_then(|parent| parent.children.get(&key.name))
            .into_iter()
            .flatten();
        let mut entries = deltas.filter_map(|delta| delta.after.as_ref());
        entries.any(|entry| entry.layer == *self.layer && entry.body.child == Some(key.guid))
    }

    pub(super) fn check_base_only(&self, parent: Option<Guid>, name: &Name) -> Result {
        let is_barred = self
            .spine
            .is_some_and(|spine| spine.is_base_only(parent, name))
            && !self.is_base();
        if is_barred {
            Err(EINVAL)
        } else {
            Ok(())
        }
    }

    /// For a removal that found nothing: where only `base` has entries, no other may even try.
    pub(super) fn check_lineage(&self, key: &Arc<Record>) -> Result {
        if self.spine.is_none() || self.is_base() {
            return Ok(());
        }
        let lineage = self.reader.lineage(self.hive, key.clone())?;
        lineage
            .iter()
            .try_for_each(|key| self.check_base_only(key.parent, &key.name))
    }
}
