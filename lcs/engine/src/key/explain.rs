// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Raw entries, before resolution: why a value is what it is, and what one layer holds.

use super::output::Output;
use super::Permit;
use crate::entry::of_layer;
use crate::prelude::*;
use crate::quota::Charge;
use crate::resolve::{View, Winner};
use crate::settings::DEPTH_CEILING;
use crate::source::Fetch;
use crate::{Key, Transaction};
use core::cmp::Reverse;
use kacs::Privileges;
use lcs_uapi::*;
use rsi_wire::Sink;

/// Who asks, and with how much room for the answer.
pub(crate) struct Inquiry<'a> {
    pub who: &'a Identity,
    pub room: u32,
    pub transaction: Option<&'a Transaction>,
}

/// The records, and whether something was left out for want of a right.
pub(crate) type Explanation<'a> = (Output<'a>, bool);

/// The body of an entry of any kind.
#[derive(Clone)]
enum Content {
    Value(Value),
    Blanket,
    Path(Naming),
}

/// An entry, and whether it wins.
type Row = (Entry<Content>, bool);

fn row<B>(entry: &Entry<B>, body: Content, wins: bool) -> Row {
    (
        Entry {
            name: entry.name.clone(),
            layer: entry.layer.clone(),
            sequence: entry.sequence,
            body,
        },
        wins,
    )
}

fn value_row(view: &View<'_>, key: &Record, slot: &[Entry<Value>], entry: &Entry<Value>) -> Row {
    let wins = matches!(view.contest(slot, &key.blankets), Some(Winner::Entry(winner)) if winner.layer == entry.layer);
    row(entry, Content::Value(entry.body.clone()), wins)
}

fn path_row(view: &View<'_>, slot: &[Entry<Naming>], entry: &Entry<Naming>) -> Row {
    let wins = view
        .best(slot)
        .is_some_and(|(_, winner)| winner.layer == entry.layer);
    row(entry, Content::Path(entry.body), wins)
}

struct Report<'a, 'r> {
    reader: &'r Reader<'r>,
    hive: &'r Arc<Hive>,
    view: &'r View<'r>,
    who: &'r Identity,
    output: Output<'a>,
    withheld: bool,
    /// What is gathered and not yet written, and what that costs.
    rows: Vec<Row>,
    charge: Charge,
}

impl Report<'_, '_> {
    fn check_layer(&self, name: &Name) -> Result {
        match self.view.layers.get(name) {
            Some(layer) => layer.admit(self.who, AccessMask::QUERY_VALUE),
            None => self.who.require(Privileges::BACKUP).map_err(|_| ENOENT),
        }
    }

    fn gather(&mut self, row: Row) -> Result {
        let (entry, _) = &row;
        if entry.layer == self.view.layers.notes {
            return Ok(());
        }
        if self.check_layer(&entry.layer).is_err() {
            self.withheld = true;
            return Ok(());
        }
        let data = if let Content::Value(value) = &entry.body {
            value.data.len()
        } else {
            0
        };
        self.charge.add(
            self.reader.registry,
            2 * size_of::<Row>() + entry.name.footprint() + data,
        )?;
        self.rows.push(row)
    }

    /// Calls `visit` for one name of `key`, or for all.
    fn slots<B: Fetch>(
        &mut self,
        key: Guid,
        name: Option<NameRef<'_>>,
        mut visit: impl FnMut(&mut Self, &[Entry<B>]) -> Result,
    ) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        match name {
            Some(name) => visit(self, &reader.entries(hive, key, name)?),
            None => reader.each(hive, key, |_, slot| visit(self, slot)),
        }
    }

    /// The gathered rows by name, the best-ranked first. Blankets lead unless `one_name`.
    fn sorted(&mut self, one_name: bool) -> Vec<Row> {
        let layers = self.view.layers;
        let standing = |entry: &Entry<Content>| {
            Reverse((
                layers.get(&entry.layer).map(|layer| layer.precedence),
                entry.sequence,
            ))
        };
        fn name(entry: &Entry<Content>, one_name: bool) -> Option<&Name> {
            Some(&entry.name).filter(|_| !one_name && !matches!(entry.body, Content::Blanket))
        }
        let mut rows = core::mem::take(&mut self.rows);
        sort(&mut rows, |(a, _), (b, _)| {
            name(a, one_name)
                .cmp(&name(b, one_name))
                .then_with(|| standing(a).cmp(&standing(b)))
        });
        rows
    }

    fn write_gathered(&mut self, one_name: bool, depth: usize) -> Result {
        self.charge.lower_to(0);
        self.sorted(one_name)
            .into_iter()
            .try_for_each(|row| self.write(&row, depth))
    }

    fn write(&mut self, (entry, wins): &Row, depth: usize) -> Result {
        let (name, none) = (entry.name.spelling(), &[][..]);
        let (kind, type_, guid, name, data) = match &entry.body {
            Content::Blanket => (REG_ENTRY_BLANKET, 0, None, none, none),
            Content::Value(value) if value.is_tombstone() => {
                (REG_ENTRY_TOMBSTONE, 0, None, name, none)
            }
            Content::Value(value) => (REG_ENTRY_VALUE, value.kind, None, name, &value.data[..]),
            Content::Path(Naming { child: None, .. }) => (REG_ENTRY_HIDDEN, 0, None, name, none),
            Content::Path(naming) => (REG_ENTRY_KEY, naming.flags(), naming.child, name, none),
        };
        let layer = self.view.layers.get(&entry.layer);
        let state = layer.map_or(REG_ENTRY_NO_LAYER, |layer| {
            if self.view.counts(layer) {
                REG_ENTRY_ACTIVE
            } else {
                0
            }
        });
        // A source keeps only the folded name, so the cache's spelling would come and go.
        let layer_name = layer.map_or(entry.layer.folded(), |layer| layer.name.spelling());
        let header = reg_entry {
            total_len: (size_of::<reg_entry>() + name.len() + layer_name.len() + data.len()) as u32,
            kind: kind as u16,
            flags: (state | if *wins { REG_ENTRY_WINS } else { 0 }) as u16,
            sequence: entry.sequence.0,
            guid: guid.unwrap_or_default().0,
            precedence: layer.map_or(0, |layer| layer.precedence.0),
            type_,
            depth: depth as u32,
            name_len: name.len() as u32,
            layer_len: layer_name.len() as u32,
            data_len: data.len() as u32,
        };
        self.output.count += 1;
        [header.as_bytes(), name, layer_name, data]
            .iter()
            .try_for_each(|part| self.output.put(part))
    }

    /// Writes what `layer` holds in `key`, and puts its path entries there on `stack`.
    fn layer_in(
        &mut self,
        layer: &Name,
        key: &Record,
        depth: usize,
        stack: &mut Vec<(Row, usize)>,
    ) -> Result {
        let view = self.view;
        of_layer(&key.blankets, layer).map_or(Ok(()), |blanket| {
            self.gather(row(blanket, Content::Blanket, false))
        })?;
        self.slots(key.guid, None, |report, slot| {
            of_layer(slot, layer).map_or(Ok(()), |entry| {
                report.gather(value_row(view, key, slot, entry))
            })
        })?;
        self.write_gathered(false, depth)?;
        self.slots(key.guid, None, |report, slot| {
            of_layer(slot, layer).map_or(Ok(()), |entry| report.gather(path_row(view, slot, entry)))
        })?;
        let mut rows = self.sorted(false);
        rows.reverse();
        rows.into_iter()
            .try_for_each(|row| stack.push((row, depth)))
    }
}

impl Key {
    fn report(
        &self,
        inquiry: &Inquiry<'_>,
        mut fill: impl FnMut(&mut Report<'_, '_>, &Record) -> Result,
    ) -> Result<Explanation<'_>> {
        self.read(inquiry.transaction, |reader, key, view| {
            let (who, hive) = (inquiry.who, &self.at.hive);
            let (output, charge) = (
                Output::new(&self.registry, who, inquiry.room),
                Charge::new(&self.registry, who),
            );
            let mut report = Report {
                reader,
                hive,
                view,
                who,
                output,
                withheld: false,
                rows: Vec::new(),
                charge,
            };
            fill(&mut report, key)?;
            Ok((report.output, report.withheld))
        })
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    /// The entries for one value or for all, with the blankets.
    pub(crate) fn value_entries(
        &self,
        inquiry: &Inquiry<'_>,
        name: Option<NameRef<'_>>,
    ) -> Result<Explanation<'_>> {
        self.report(inquiry, |report, key| {
            let (view, mut winner) = (report.view, None);
            report.slots(key.guid, name, |report, slot| {
                if let Some(Winner::Blanket(blanket)) =
                    name.and_then(|_| view.contest(slot, &key.blankets))
                {
                    winner = Some(blanket.layer.clone());
                }
                slot.iter()
                    .try_for_each(|entry| report.gather(value_row(view, key, slot, entry)))
            })?;
            for blanket in &key.blankets {
                report.gather(row(
                    blanket,
                    Content::Blanket,
                    winner.as_ref() == Some(&blanket.layer),
                ))?;
            }
            report.write_gathered(name.is_some(), 0)
        })
    }
}

impl Permit<'_, KEY_ENUMERATE_SUB_KEYS> {
    /// The path entries for one name or for all.
    pub(crate) fn path_entries(
        &self,
        inquiry: &Inquiry<'_>,
        name: Option<NameRef<'_>>,
    ) -> Result<Explanation<'_>> {
        self.report(inquiry, |report, key| {
            let view = report.view;
            report.slots(key.guid, name, |report, slot| {
                slot.iter()
                    .try_for_each(|entry| report.gather(path_row(view, slot, entry)))
            })?;
            report.write_gathered(false, 0)
        })
    }
}

impl Permit<'_, { KEY_QUERY_VALUE | KEY_ENUMERATE_SUB_KEYS }> {
    /// What `layer` holds from this key down. A layer is a whole tree, so its own names lead to all of it.
    pub(crate) fn layer_entries(
        &self,
        inquiry: &Inquiry<'_>,
        layer: &Name,
    ) -> Result<Explanation<'_>> {
        self.report(inquiry, |report, top| {
            report.check_layer(layer)?;
            let mut stack = Vec::new();
            report.layer_in(layer, top, 0, &mut stack)?;
            while let Some((row, depth)) = stack.pop() {
                report.write(&row, depth)?;
                let Content::Path(Naming {
                    child: Some(child), ..
                }) = row.0.body
                else {
                    continue;
                };
                if depth >= DEPTH_CEILING {
                    return Err(report.reader.too_deep(report.hive));
                }
                let key = report.reader.key(report.hive, child)?;
                if report.who.may(
                    &key,
                    AccessMask::QUERY_VALUE | AccessMask::ENUMERATE_SUB_KEYS,
                ) {
                    report.layer_in(layer, &key, depth + 1, &mut stack)?;
                } else {
                    report.withheld = true;
                }
            }
            Ok(())
        })
    }
}
