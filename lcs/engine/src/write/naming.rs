// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeping every layer a whole tree: one that writes into a key names it and its ancestors.

use super::Planner;
use crate::changes::Delta;
use crate::draft::Edit;
use crate::entry::of_layer;
use crate::layer::ReservedKeys;
use crate::name::Name;
use crate::record::Record;
use crate::resolve::View;
use lcs_platform::{require, Arc, Result, EINVAL, EROFS, ESTALE};
use rsi_wire::Guid;

impl Planner<'_> {
    /// Has the layer name `key` and its ancestors, so that it is a whole tree. An orphan is left
    /// as it is.
    #[inline(always)]
    pub(crate) fn name_with_ancestors(&mut self, key: &Arc<Record>) -> Result {
        self.renew_names(key)?;
        self.add_names(key)
    }

    #[inline(never)]
    pub(super) fn add_names(&mut self, key: &Arc<Record>) -> Result {
        let layers = &self.reader.layers;
        let layer = layers.get(self.layer);
        let (mut key, mut conflict, mut depth) = (key.clone(), Ok(()), 0);
        loop {
            self.reader.check_depth(self.hive, depth)?;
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
                None if layer.is_some_and(|layer| layers.overturns(layer, &entries, key.guid)) => {
                    conflict = Err(EROFS)
                }
                None => {}
            }
            // Keeping the spelling that shows means that a write to a value renames no key.
            let shown = View::new(layers, &[]).spelling(&entries, key.guid);
            let spelling = shown.unwrap_or(&key.name);
            let delta = Delta::new(&entries, self.layer, self.entry(spelling, key.naming()));
            (key, depth) = (self.reader.key(self.hive, parent)?, depth + 1);
            self.edit(&key, Edit::Path(delta))?;
        }
    }

    /// A short cut for an import, which writes many values to each key that it has just named.
    fn has_drafted_name(&self, key: &Record) -> bool {
        let drafted = |parent| {
            self.reader
                .drafted(self.hive, parent)?
                .children
                .get(&key.name)
        };
        let deltas = key.parent.and_then(drafted).into_iter().flatten();
        let mut entries = deltas.filter_map(|delta| delta.after.as_ref());
        entries.any(|entry| entry.layer == *self.layer && entry.body.child == Some(key.guid))
    }

    pub(super) fn check_base_only(&self, parent: Option<Guid>, name: &Name) -> Result {
        let bars = |reserved: ReservedKeys| reserved.is_base_only(parent, name) && !self.is_base();
        require(!self.reserved.is_some_and(bars), EINVAL)
    }

    /// For a removal that found nothing: where only `base` has entries, no other may even try.
    pub(super) fn check_lineage(&self, key: &Arc<Record>) -> Result {
        if self.reserved.is_none() || self.is_base() {
            return Ok(());
        }
        let lineage = self.reader.lineage(self.hive, key.clone())?;
        lineage
            .iter()
            .try_for_each(|key| self.check_base_only(key.parent, &key.name))
    }
}
