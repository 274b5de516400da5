// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The writes that change what a key holds: values, blankets and the descriptor.

use super::Planner;
use crate::commit::changes::Delta;
use crate::commit::draft::Edit;
use crate::entry::of_layer;
use crate::prelude::*;
use crate::record::descriptor;
use crate::settings::SLOT_CEILING;
use kacs::{Parts, Refused};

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
        let entries = self
            .reader
            .entries::<Value>(self.hive, key.guid, name.borrow())?;
        let own = of_layer(&entries, self.layer);
        if expected.is_some() && expected != own.map(|entry| entry.sequence) {
            return Err(EAGAIN);
        }
        let others = || {
            entries.iter().filter(|entry| {
                entry.layer != *self.layer && entry.layer != self.reader.layers.notes
            })
        };
        if own.is_none() {
            self.reader
                .registry
                .settings
                .check(Setting::MaxLayersPerValue, others().count() + 1)?;
        }
        if others().map(|entry| entry.body.data.len()).sum::<usize>() + value.data.len()
            > SLOT_CEILING
        {
            return Err(ENOSPC);
        }
        Ok(Edit::Value(Delta::new(
            &entries,
            self.layer,
            self.entry(name, value.clone()),
        )))
    }

    pub(super) fn delete_value(&mut self, key: &Arc<Record>, name: &Name) -> Result {
        let entries = self
            .reader
            .entries::<Value>(self.hive, key.guid, name.borrow())?;
        match of_layer(&entries, self.layer) {
            Some(own) => self.edit(key, Edit::Value(Delta::removing(own))),
            None => self.check_lineage(key),
        }
    }

    pub(super) fn blanket(&mut self, key: &Arc<Record>, set: bool) -> Result {
        if set {
            self.name_with_ancestors(key)?;
            return self.edit(
                key,
                Edit::Blanket(Delta::new(
                    &key.blankets,
                    self.layer,
                    self.entry(self.layer, ()),
                )),
            );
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
        let merged =
            kacs::merge(&key.descriptor, given, parts, self.who.token()).map_err(|refused| {
                match refused {
                    Refused::Invalid => EINVAL,
                    Refused::Privilege => EPERM,
                }
            })?;
        self.edit(key, Edit::Descriptor(descriptor(&merged)?))
    }
}
