// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Raw entries, before resolution: why a value is what it is, and what one layer holds.

mod deletions;

use super::output::Output;
use super::{Key, Permit};
use crate::entry::{of_layer, Entry, Naming, Value};
use crate::hive::Hive;
use crate::identity::Identity;
use crate::name::{Name, NameRef};
use crate::quota::Charge;
use crate::reader::reply::Fetch;
use crate::reader::Reader;
use crate::record::Record;
use crate::resolve::{Priority, View, Winner};
use crate::transaction::Transaction;
use core::cmp::Reverse;
use kacs::{AccessMask, Privileges};
use lcs_platform::{sort, Arc, Result, Vec, ENOENT};
use lcs_uapi::{self as uapi, Plain, KEY_ENUMERATE_SUB_KEYS, KEY_QUERY_VALUE};
use rsi_wire::{Guid, Sink};

/// Some of a key's names, by the numbering of `REG_ENTRIES_PART_SHIFT`.
#[derive(Clone, Copy)]
pub(crate) struct Part(pub u32);

impl Part {
    /// The hash is not that of the tables, whose secret must stay one.
    fn has(self, folded: &[u8]) -> bool {
        const FNV_PRIME: u32 = 0x0100_0193;
        const GOLDEN_RATIO: u32 = 0x9e37_79b9;
        let Some(depth @ 1..) = self.0.checked_ilog2() else {
            return true;
        };
        let mix = |hash: u32, byte: &u8| (hash ^ u32::from(*byte)).wrapping_mul(FNV_PRIME);
        let hash = folded.iter().fold(0, mix).wrapping_mul(GOLDEN_RATIO);
        1 << depth | hash >> (u32::BITS - depth) == self.0
    }
}

/// Who asks, and with how much room for the answer.
pub(crate) struct Inquiry<'a> {
    pub who: &'a Identity,
    pub room: u32,
    pub part: Part,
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
    Deletion,
}

/// An entry, with the flags that say how it fares.
type Row = (Entry<Content>, u32);

fn row<B>(view: &View<'_>, entry: &Entry<B>, body: Content, wins: bool, floor: Priority) -> Row {
    let is_masked = view.best([entry]).is_some_and(|(own, _)| own <= floor);
    let flags = u32::from(wins) * uapi::REG_ENTRY_WINS;
    (
        entry.with(body),
        flags | (u32::from(is_masked) * uapi::REG_ENTRY_MASKED),
    )
}

fn value_row(view: &View<'_>, key: &Record, slot: &[Entry<Value>], entry: &Entry<Value>) -> Row {
    let winner = view.winner(slot, &key.blankets);
    let wins = matches!(winner, Some(Winner::Entry(winner)) if winner.layer == entry.layer);
    row(
        view,
        entry,
        Content::Value(entry.body.clone()),
        wins,
        view.floor,
    )
}

fn blanket_row(view: &View<'_>, entry: &Entry, wins: bool) -> Row {
    row(view, entry, Content::Blanket, wins, view.floor)
}

fn path_row(view: &View<'_>, slot: &[Entry<Naming>], entry: &Entry<Naming>) -> Row {
    let wins = view
        .path_winner(slot)
        .is_some_and(|it| it.layer == entry.layer);
    let floor = view.floor_of(entry.name.borrow());
    row(view, entry, Content::Path(entry.body), wins, floor)
}

struct Report<'a, 'r> {
    reader: &'r Reader<'r>,
    hive: &'r Arc<Hive>,
    view: &'r View<'r>,
    who: &'r Identity,
    output: Output<'a>,
    withheld: bool,
    part: Part,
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
        let name = match entry.body {
            Content::Blanket => &[],
            _ => entry.name.folded(),
        };
        if entry.layer == self.view.layers.internal || !self.part.has(name) {
            return Ok(());
        }
        if self.check_layer(&entry.layer).is_err() {
            self.withheld = true;
            return Ok(());
        }
        let mut weight = 2 * size_of::<Row>() + entry.name.footprint();
        if let Content::Value(value) = &entry.body {
            weight += value.data.len();
        }
        self.charge.add(self.reader.registry, weight)?;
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
        let priority = |entry: &Entry<Content>| {
            let precedence = layers.get(&entry.layer).map(|layer| layer.precedence);
            Reverse((precedence, entry.sequence))
        };
        fn name(entry: &Entry<Content>, one_name: bool) -> Option<&Name> {
            Some(&entry.name).filter(|_| !one_name && !matches!(entry.body, Content::Blanket))
        }
        let mut rows = core::mem::take(&mut self.rows);
        sort(&mut rows, |(a, _), (b, _)| {
            let by_name = name(a, one_name).cmp(&name(b, one_name));
            by_name.then_with(|| priority(a).cmp(&priority(b)))
        });
        rows
    }

    fn write_gathered(&mut self, one_name: bool, depth: usize) -> Result {
        self.charge.lower_to(0);
        self.sorted(one_name)
            .into_iter()
            .try_for_each(|row| self.write(&row, depth))
    }

    fn write(&mut self, (entry, flags): &Row, depth: usize) -> Result {
        let (name, none) = (entry.name.spelling(), &[][..]);
        let (kind, type_, guid, name, data) = match &entry.body {
            Content::Deletion => (uapi::REG_ENTRY_DELETION, 0, None, name, none),
            Content::Blanket => (uapi::REG_ENTRY_BLANKET, 0, None, none, none),
            Content::Value(value) if value.is_tombstone() => {
                (uapi::REG_ENTRY_TOMBSTONE, 0, None, name, none)
            }
            Content::Value(value) => (
                uapi::REG_ENTRY_VALUE,
                value.kind,
                None,
                name,
                &value.data[..],
            ),
            Content::Path(Naming { child: None, .. }) => {
                (uapi::REG_ENTRY_HIDDEN, 0, None, name, none)
            }
            Content::Path(naming) => (
                uapi::REG_ENTRY_KEY,
                naming.flags(),
                naming.child,
                name,
                none,
            ),
        };
        let layer = self.view.layers.get(&entry.layer);
        let state = match layer {
            Some(layer) if self.view.counts(layer) => uapi::REG_ENTRY_ACTIVE,
            Some(_) => 0,
            None if self.view.layers.deletions.contains(&entry.layer) => {
                uapi::REG_ENTRY_NO_LAYER | uapi::REG_ENTRY_DELETED_LAYER
            }
            None => uapi::REG_ENTRY_NO_LAYER,
        };
        // A source keeps only the folded name, so the cache's spelling would come and go.
        let layer_name = layer.map_or(entry.layer.folded(), |layer| layer.name.spelling());
        let is_soft = matches!(&entry.body, Content::Value(value) if value.soft);
        let header = uapi::reg_entry {
            total_len: (size_of::<uapi::reg_entry>() + name.len() + layer_name.len() + data.len())
                as u32,
            kind: kind as u16,
            flags: (state | flags | (u32::from(is_soft) * uapi::REG_ENTRY_SOFT)) as u16,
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
        (key, view): (&Record, &View<'_>),
        depth: usize,
        stack: &mut Vec<(Row, usize)>,
    ) -> Result {
        if let Some(blanket) = of_layer(&key.blankets, layer) {
            self.gather(blanket_row(view, blanket, false))?;
        }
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
            let mut report = Report {
                reader,
                hive,
                view,
                who,
                output: Output::new(&self.registry, who, inquiry.room),
                withheld: false,
                part: inquiry.part,
                rows: Vec::new(),
                charge: Charge::new(&self.registry, who),
            };
            fill(&mut report, key)?;
            Ok((report.output, report.withheld))
        })
    }
}

impl<'k> Permit<'k, KEY_QUERY_VALUE> {
    /// The entries for one value or for all, with the blankets.
    pub(crate) fn value_entries(
        &self,
        inquiry: &Inquiry<'_>,
        name: Option<NameRef<'_>>,
    ) -> Result<Explanation<'k>> {
        self.0.report(inquiry, |report, key| {
            let (view, mut winner) = (report.view, None);
            report.slots(key.guid, name, |report, slot| {
                if let Some(Winner::Blanket(blanket)) =
                    name.and_then(|_| view.winner(slot, &key.blankets))
                {
                    winner = Some(blanket.layer.clone());
                }
                slot.iter()
                    .try_for_each(|entry| report.gather(value_row(view, key, slot, entry)))
            })?;
            for blanket in &key.blankets {
                let wins = winner.as_ref() == Some(&blanket.layer);
                report.gather(blanket_row(view, blanket, wins))?;
            }
            report.write_gathered(name.is_some(), 0)
        })
    }
}

impl<'k> Permit<'k, KEY_ENUMERATE_SUB_KEYS> {
    /// The deletions at, above and below the path `rest` under this key.
    pub(crate) fn deletions(&self, inquiry: &Inquiry<'_>, rest: &[u8]) -> Result<Explanation<'k>> {
        (self.0).report(inquiry, |report, key| report.deletions(key, rest, None))
    }

    /// The path entries for one name or for all.
    pub(crate) fn path_entries(
        &self,
        inquiry: &Inquiry<'_>,
        name: Option<NameRef<'_>>,
    ) -> Result<Explanation<'k>> {
        self.0.report(inquiry, |report, key| {
            let view = report.view;
            report.slots(key.guid, name, |report, slot| {
                slot.iter()
                    .try_for_each(|entry| report.gather(path_row(view, slot, entry)))
            })?;
            report.write_gathered(false, 0)
        })
    }
}

impl<'k> Permit<'k, { KEY_QUERY_VALUE | KEY_ENUMERATE_SUB_KEYS }> {
    /// What `layer` holds from this key down. A layer is a whole tree, so its own names lead to all of it.
    pub(crate) fn layer_entries(
        &self,
        inquiry: &Inquiry<'_>,
        layer: &Name,
        with_deletions: bool,
    ) -> Result<Explanation<'k>> {
        self.0.report(inquiry, |report, top| {
            report.check_layer(layer)?;
            if with_deletions {
                report.deletions(top, &[], Some(layer))?;
            }
            let (mut stack, mut views) = (Vec::new(), Vec::collect([*report.view])?);
            report.layer_in(layer, (top, report.view), 0, &mut stack)?;
            while let Some((row, depth)) = stack.pop() {
                report.write(&row, depth)?;
                let Content::Path(Naming {
                    child: Some(child), ..
                }) = row.0.body
                else {
                    continue;
                };
                report.reader.check_depth(report.hive, depth + 1)?;
                let key = report.reader.key(report.hive, child)?;
                let rights = AccessMask::QUERY_VALUE | AccessMask::ENUMERATE_SUB_KEYS;
                if report.who.may(&key, rights) {
                    views.truncate(depth + 1);
                    views.push(views[depth].enter(key.name.borrow()))?;
                    report.layer_in(layer, (&key, &views[depth + 1]), depth + 1, &mut stack)?;
                } else {
                    report.withheld = true;
                }
            }
            Ok(())
        })
    }
}
