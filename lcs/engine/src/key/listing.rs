// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Enumeration of values and subkeys, in the order of folded names.

use super::cursor::{Item, Listing};
use super::info::Counts;
use super::output::Output;
use super::Permit;
use crate::entry::{Entry, Naming, Value};
use crate::identity::Identity;
use crate::name::Name;
use crate::quota::Charge;
use crate::record::Record;
use crate::transaction::Transaction;
use kacs::AccessMask;
use lcs_platform::{sort, Arc, Result, Vec, EIO};
use lcs_uapi::{KEY_ENUMERATE_SUB_KEYS, KEY_QUERY_VALUE};
use rsi_wire::record::Field;

/// A cursor keeps the data of a value up to this size.
const SMALL_VALUE: usize = 256;

fn value_item(entry: &Entry<Value>) -> Item {
    let small = entry.body.data.len() <= SMALL_VALUE;
    (entry.name.clone(), small.then(|| entry.body.clone()))
}

impl<'k> Permit<'k, KEY_QUERY_VALUE> {
    pub(crate) fn value_at(
        &self,
        index: u32,
        transaction: Option<&Transaction>,
    ) -> Result<(Name, Value)> {
        let hive = &self.at.hive;
        self.registry.read_in(&self.opener, transaction, |reader| {
            let (view, key) = (self.view(reader)?, || reader.key(hive, self.at.key));
            let list = |only: Option<&Name>, items: &mut Vec<Item>| match only {
                Some(name) => {
                    let entry = reader.value(hive, &*key()?, name.borrow(), &view)?;
                    entry.map_or(Ok(()), |entry| items.push(value_item(&entry)))
                }
                None => {
                    reader.each_value(hive, &*key()?, &view, |entry| items.push(value_item(entry)))
                }
            };
            let (name, value) = self.item_at(reader, Listing::Values, index, transaction, &list)?;
            if let Some(value) = value {
                return Ok((name, value));
            }
            let entry = reader.value(hive, &*key()?, name.borrow(), &view)?;
            Ok((name, entry.ok_or(EIO)?.body))
        })
    }

    pub(crate) fn all_values(
        &self,
        room: u32,
        transaction: Option<&Transaction>,
    ) -> Result<Output<'k>> {
        fn fields(entry: &Entry<Value>) -> (&[u8], u32, &[u8]) {
            (entry.name.spelling(), entry.body.kind, &entry.body.data)
        }
        self.read(transaction, |reader, key, view| {
            let mut output = Output::new(&self.0.registry, &self.opener, room);
            let (mut entries, mut held) = (Vec::new(), Charge::new(&self.registry, &self.opener));
            let (mut needed, mut count) = (0, 0);
            reader.each_value(&self.at.hive, key, view, |entry| {
                (needed, count) = (needed + fields(entry).size(), count + 1);
                if needed > room as usize {
                    return Ok(());
                }
                held.add(&self.registry, fields(entry).size())?;
                entries.push(entry.clone())
            })?;
            drop(held);
            if needed <= room as usize {
                sort(&mut entries, |a, b| a.name.cmp(&b.name));
                entries
                    .into_iter()
                    .try_for_each(|entry| output.record(fields(&entry)))?;
            }
            (output.needed, output.count) = (needed, count);
            Ok(output)
        })
    }
}

impl<'k> Permit<'k, KEY_ENUMERATE_SUB_KEYS> {
    /// A subkey's name and record, and its counts if `who` could have asked for its key info.
    pub(crate) fn subkey_at(
        &self,
        who: &Identity,
        index: u32,
        transaction: Option<&Transaction>,
    ) -> Result<(Name, Arc<Record>, Counts)> {
        let hive = &self.at.hive;
        self.read(transaction, |reader, key, view| {
            let list = |only: Option<&Name>, items: &mut Vec<Item>| match only {
                Some(name) => {
                    let shown = |entries: &[_]| Some(view.key(entries)?.1.clone());
                    let name = reader.with(hive, key.guid, name.borrow(), shown)?;
                    name.map_or(Ok(()), |name| items.push((name, None)))
                }
                None => reader.each_subkey(hive, key.guid, view, |_, name| {
                    items.push((name.clone(), None))
                }),
            };
            let (name, _) = self.item_at(reader, Listing::Subkeys, index, transaction, &list)?;
            let child = reader.with(hive, key.guid, name.borrow(), |entries| {
                Some(view.key(entries)?.0)
            })?;
            let child = reader.key(hive, child.ok_or(EIO)?)?;
            let counts = who
                .may(&child, AccessMask::READ_CONTROL)
                .then(|| Counts::of(reader, hive, &child, &view.enter(name.borrow())));
            Ok((name, child, counts.transpose()?.unwrap_or_default()))
        })
    }

    pub(crate) fn all_subkeys(
        &self,
        room: u32,
        transaction: Option<&Transaction>,
    ) -> Result<Output<'k>> {
        self.read(transaction, |reader, key, view| {
            let mut subkeys = Vec::new();
            reader.each::<Naming>(&self.at.hive, key.guid, |_, entries| {
                match view.path_winner(entries) {
                    Some(Entry { name, body, .. }) if body.child.is_some() => {
                        subkeys.push((name.clone(), body.flags()))
                    }
                    _ => Ok(()),
                }
            })?;
            sort(&mut subkeys, Ord::cmp);
            let mut output = Output::new(&self.0.registry, &self.opener, room);
            subkeys
                .iter()
                .try_for_each(|(name, flags)| output.record((name.spelling(), *flags)))?;
            Ok(output)
        })
    }
}
