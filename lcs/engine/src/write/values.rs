// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The writes that change what a key holds: values, blankets and the descriptor.

use super::Planner;
use crate::changes::Delta;
use crate::draft::Edit;
use crate::entry::{of_layer, Sequence, Value};
use crate::name::Name;
use crate::record::{descriptor, Descriptor, Record};
use crate::settings::{Setting, SLOT_CEILING};
use kacs::{Parts, Refused};
use lcs_platform::{require, Arc, Result, EAGAIN, EINVAL, ENOSPC, EPERM};

impl Planner<'_> {
    pub(super) fn set_value(
        &mut self,
        key: &Arc<Record>,
        name: &Name,
        value: &Value,
        expected: Option<Sequence>,
    ) -> Result {
        let edit = self.value_edit(key, name, value, expected)?;
        self.name_with_ancestors(key)?;
        self.edit(key, edit)
    }

    pub(super) fn set_values(&mut self, key: &Arc<Record>, values: &[(Name, Value)]) -> Result {
        if !values.is_empty() {
            self.name_with_ancestors(key)?;
        }
        self.edits.reserve(values.len())?;
        values
            .iter()
            .try_for_each(|(name, value)| self.edit(key, self.value_edit(key, name, value, None)?))
    }

    fn value_edit(
        &self,
        key: &Record,
        name: &Name,
        value: &Value,
        expected: Option<Sequence>,
    ) -> Result<Edit> {
        let entries = self.entries::<Value>(key, name)?;
        let own = of_layer(&entries, self.layer);
        let sequence = own.map(|entry| entry.sequence);
        require(expected.is_none() || expected == sequence, EAGAIN)?;
        let is_other = |layer: &Name| layer != self.layer && *layer != self.reader.layers.internal;
        let others = || entries.iter().filter(|entry| is_other(&entry.layer));
        if own.is_none() {
            self.check(Setting::MaxLayersPerValue, others().count() + 1)?;
        }
        let held = others().map(|entry| entry.body.data.len()).sum::<usize>();
        require(held + value.data.len() <= SLOT_CEILING, ENOSPC)?;
        let entry = self.entry(name, value.clone());
        Ok(Edit::Value(Delta::new(&entries, self.layer, entry)))
    }

    pub(super) fn delete_value(&mut self, key: &Arc<Record>, name: &Name) -> Result {
        let entries = self.entries::<Value>(key, name)?;
        match of_layer(&entries, self.layer) {
            Some(own) => self.edit(key, Edit::Value(Delta::removing(own))),
            None => self.check_lineage(key),
        }
    }

    pub(super) fn blanket(&mut self, key: &Arc<Record>, set: bool) -> Result {
        if set {
            self.name_with_ancestors(key)?;
            let delta = Delta::new(&key.blankets, self.layer, self.entry(self.layer, ()));
            return self.edit(key, Edit::Blanket(delta));
        }
        match of_layer(&key.blankets, self.layer) {
            Some(own) => self.edit(key, Edit::Blanket(Delta::removing(own))),
            None => self.check_lineage(key),
        }
    }

    pub(super) fn set_security(
        &mut self,
        key: &Arc<Record>,
        parts: Parts,
        given: &Descriptor,
    ) -> Result {
        let merged = kacs::merge(&key.descriptor, given, parts, self.who.token());
        let merged = merged.map_err(|refused| match refused {
            Refused::Invalid => EINVAL,
            Refused::Privilege => EPERM,
        })?;
        self.edit(key, Edit::Descriptor(descriptor(&merged)?))
    }
}
