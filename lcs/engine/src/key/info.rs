// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is told of a key as a whole: its name, its path, and how much it holds.

use super::{Key, Permit};
use crate::hive::Hive;
use crate::name::Name;
use crate::reader::Reader;
use crate::record::Record;
use crate::resolve::View;
use crate::transaction::Transaction;
use lcs_platform::{Arc, Result, Vec};
use lcs_uapi::READ_CONTROL;

/// How many values and subkeys a key shows, and the largest of each.
#[derive(Default)]
pub(crate) struct Counts {
    pub subkeys: usize,
    pub values: usize,
    pub longest_subkey_name: usize,
    pub longest_value_name: usize,
    pub largest_data: usize,
}

impl Counts {
    pub(super) fn of(
        reader: &Reader<'_>,
        hive: &Arc<Hive>,
        key: &Record,
        view: &View<'_>,
    ) -> Result<Counts> {
        let mut counts = Counts::default();
        reader.each_subkey(hive, key.guid, view, |_, name| {
            counts.subkeys += 1;
            counts.longest_subkey_name = counts.longest_subkey_name.max(name.spelling().len());
            Ok(())
        })?;
        reader.each_value(hive, key, view, |entry| {
            counts.values += 1;
            counts.longest_value_name = counts.longest_value_name.max(entry.name.spelling().len());
            counts.largest_data = counts.largest_data.max(entry.body.data.len());
            Ok(())
        })?;
        Ok(counts)
    }
}

impl Key {
    /// The record, whether it is an orphan's, and the path from the hive as it shows now.
    pub(crate) fn locate(
        &self,
        transaction: Option<&Transaction>,
    ) -> Result<(Arc<Record>, bool, Vec<u8>)> {
        let hive = &self.at.hive;
        self.read(transaction, |reader, key, view| {
            let mut path = Vec::new();
            path.extend_from_slice(hive.name.spelling())?;
            let lineage = reader.lineage(hive, key.clone())?;
            for step in lineage.iter().filter(|step| step.parent.is_some()) {
                path.push(b'\\')?;
                path.extend_from_slice(spelling(reader, hive, step, view)?.spelling())?;
            }
            Ok((key.clone(), reader.is_orphan(hive, key)?, path))
        })
    }
}

impl Permit<'_, READ_CONTROL> {
    pub(crate) fn info(&self) -> Result<(Name, Arc<Record>, Counts)> {
        let hive = &self.at.hive;
        self.read(None, |reader, key, view| {
            let name = spelling(reader, hive, key, view)?;
            Ok((name, key.clone(), Counts::of(reader, hive, key, view)?))
        })
    }
}

/// A key's name as the winning entry spells it, if that leads to it.
fn spelling(reader: &Reader<'_>, hive: &Arc<Hive>, key: &Record, view: &View<'_>) -> Result<Name> {
    let entries = reader.names_of(hive, key)?;
    let shown = View::new(view.layers, view.private).spelling(&entries, key.guid);
    Ok(shown.unwrap_or(&key.name).clone())
}
