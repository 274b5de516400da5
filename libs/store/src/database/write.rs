// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changing one database, inside a transaction.

use std::collections::{BTreeMap, BTreeSet};

use rsi_sdk::wire::{Blanket, Change, Guid, Key, PathEntry, Place, ValueEntry};
use rsi_sdk::Errno;
use rusqlite::CachedStatement;

use super::Database;
use crate::fault::Result;

/// The most data that a value entry keeps in its own row, which then fits in a page.
const INLINE_MAX: usize = 768;

/// A layer's values in a key are indexed once the key has more than so many times as many.
pub(super) const OUTNUMBERED: i64 = 4;

/// Removals index no layer that has more values in the key, since they must fit into the reserve.
pub(super) const MOST_INDEXED_BY_REMOVAL: i64 = 1024;

/// How many value entries are held back to be sorted, at about 100 bytes each.
const MOST_WAITING: usize = 1 << 18;

/// How many value entries one statement inserts, the most first. Starting a statement costs as
/// much as inserting a row.
const INSERTS: [(usize, &str); 3] = {
    macro_rules! insert {
        ($($rows:expr),*) => {
            concat!("INSERT OR IGNORE INTO value_entries VALUES (?1, ?3, ?2, ?, ?, ?, ?)" $(, $rows)*)
        };
    }
    macro_rules! five {
        ($rows:expr) => {
            concat!($rows, $rows, $rows, $rows, $rows)
        };
    }
    [
        (26, insert!(five!(five!(",(?1,?,?2,?,?,?,?)")))),
        (6, insert!(five!(",(?1,?,?2,?,?,?,?)"))),
        (1, insert!()),
    ]
};

/// What removes a layer, in this order. None goes through the entries of a layer that outnumbers it.
pub(super) const PURGE: [&str; 8] = {
    macro_rules! from {
        ($table:literal, in $holders:literal) => {
            concat!(
                "DELETE FROM ",
                $table,
                " WHERE layer = ?1 AND key IN (SELECT key FROM ",
                $holders,
                " WHERE layer = ?1)"
            )
        };
        ($table:literal, by name) => {
            concat!(
                "DELETE FROM ",
                $table,
                " WHERE (key, folded, layer) IN (SELECT key, folded, layer
                    FROM holdings CROSS JOIN value_names USING (key, layer) WHERE layer = ?1)"
            )
        };
    }
    [
        "DELETE FROM path_entries WHERE layer = ?1",
        from!("value_entries", in "unindexed"),
        from!("value_entries", by name),
        from!("large_data", in "unindexed"),
        from!("large_data", by name),
        from!("value_names", in "holdings"),
        from!("blankets", in "holdings"),
        "DELETE FROM holdings WHERE layer = ?1",
    ]
};

/// The columns of `holdings`.
#[derive(Clone, Copy)]
enum Kind {
    Path,
    Value,
    Blanket,
}

/// The first three columns of every table of named entries.
fn primary_key(place: Place<'_>) -> ([u8; 16], &str, &str) {
    (place.key.0, place.folded, place.layer)
}

/// How a layer's entries in one key have changed.
#[derive(Default)]
struct Growth<'a> {
    /// By [`Kind`].
    counts: [i64; 3],
    /// Among these are the folded names of all its new value entries.
    names: Vec<&'a str>,
}

/// Applies changes, putting off the work that is cheaper in bulk.
struct Writer<'a> {
    database: &'a Database,
    /// Value entries that are not yet stored.
    waiting: Vec<ValueEntry<'a>>,
    inserts: [Option<CachedStatement<'a>>; INSERTS.len()],
    /// What is still to be added to `holdings` and `value_names`.
    holdings: BTreeMap<(Guid, &'a str), Growth<'a>>,
    /// New keys that are still to be put into `unnamed`; most get a name first.
    created: BTreeSet<Guid>,
}

impl Database {
    /// Applies the changes in order. The caller has begun a transaction.
    pub(crate) fn write<'a>(&'a self, changes: impl Iterator<Item = Change<'a>>) -> Result {
        let mut writer = Writer {
            database: self,
            waiting: Vec::new(),
            inserts: Default::default(),
            holdings: BTreeMap::new(),
            created: BTreeSet::new(),
        };
        for change in changes {
            writer.change(change)?;
        }
        writer.store_deferred()
    }
}

impl<'a> Writer<'a> {
    fn change(&mut self, change: Change<'a>) -> Result {
        match change {
            Change::CreateKey(key) => self.create_key(key),
            Change::UpdateKey(key) => {
                let sql = "UPDATE keys SET last_write = ?2, descriptor = coalesce(?3, descriptor) WHERE guid = ?1";
                let descriptor = Some(key.descriptor).filter(|bytes| !bytes.is_empty());
                let row = (key.guid.0, key.last_write, descriptor);
                self.database.run(sql, row).map(drop)
            }
            Change::DropKey(guid) => self.drop_key(guid),
            Change::SetPath(entry) => self.set_path(entry),
            Change::SetValue(entry) => self.set_value(entry),
            Change::SetBlanket(entry) => self.set_blanket(entry),
            Change::RemovePath(place) => {
                let sql = "DELETE FROM path_entries WHERE key = ?1 AND folded = ?2 AND layer = ?3";
                self.remove(Kind::Path, sql, place)
            }
            Change::RemoveValue(place) => {
                self.store_waiting()?;
                self.remove_large(place)?;
                let sql = "DELETE FROM value_names WHERE key = ?1 AND folded = ?2 AND layer = ?3";
                self.database.run(sql, primary_key(place))?;
                let sql = "DELETE FROM value_entries WHERE key = ?1 AND folded = ?2 AND layer = ?3";
                self.remove(Kind::Value, sql, place)
            }
            Change::RemoveBlanket(place) => {
                let sql = "DELETE FROM blankets WHERE key = ?1 AND layer = ?3";
                self.remove(Kind::Blanket, sql, place)
            }
            Change::PurgeLayer(layer) => self.purge(layer),
        }
    }

    fn create_key(&mut self, key: Key) -> Result {
        let sql = "INSERT OR IGNORE INTO keys VALUES (?, ?, ?, ?, ?, ?)";
        let (guid, parent, time) = (key.guid.0, key.parent.0, key.last_write);
        let row = (guid, parent, key.flags, time, key.name, key.descriptor);
        if self.database.run(sql, row)? == 0 {
            return Err(Errno::EXIST.into());
        }
        if key.parent == Guid::NULL {
            self.database.run("UPDATE hive SET root = ?", [guid])?;
        } else {
            self.created.insert(key.guid);
        }
        Ok(())
    }

    fn drop_key(&mut self, guid: Guid) -> Result {
        self.store_deferred()?;
        for sql in [
            "DELETE FROM keys WHERE guid = ?",
            "DELETE FROM unnamed WHERE guid = ?",
            "DELETE FROM path_entries WHERE key = ?",
            "DELETE FROM value_entries WHERE key = ?",
            "DELETE FROM value_names WHERE key = ?",
            "DELETE FROM large_data WHERE key = ?",
            "DELETE FROM blankets WHERE key = ?",
            "DELETE FROM holdings WHERE key = ?",
            "UPDATE hive SET root = NULL WHERE root = ?",
        ] {
            self.database.run(sql, [guid.0])?;
        }
        Ok(())
    }

    fn purge(&mut self, layer: &str) -> Result {
        self.store_deferred()?;
        PURGE
            .into_iter()
            .try_for_each(|sql| self.database.run(sql, [layer]).map(drop))
    }

    fn set_path(&mut self, entry: PathEntry<'a>) -> Result {
        let (place, child, sequence) = (entry.place, entry.child, entry.sequence as i64);
        let (key, folded, layer) = primary_key(place);
        let row = (key, folded, layer, sequence, entry.name, child.0);
        let insert = "INSERT OR IGNORE INTO path_entries VALUES (?, ?, ?, ?, ?, ?)";
        let update = "UPDATE path_entries SET sequence = ?4, name = ?5, child = ?6 WHERE key = ?1 AND folded = ?2 AND layer = ?3";
        if self.database.run(insert, row)? == 1 {
            self.count(Kind::Path, place, 1);
        } else {
            self.database.run(update, row)?;
        }
        self.created.remove(&child);
        let sql = "DELETE FROM unnamed WHERE guid = ?";
        self.database.run(sql, [child.0]).map(drop)
    }

    fn set_blanket(&mut self, Blanket { place, sequence }: Blanket<'a>) -> Result {
        let row = (place.key.0, place.layer, sequence as i64);
        let update = "UPDATE blankets SET sequence = ?3 WHERE key = ?1 AND layer = ?2";
        if self.database.run(update, row)? == 0 {
            self.database
                .run("INSERT INTO blankets VALUES (?, ?, ?)", row)?;
            self.count(Kind::Blanket, place, 1);
        }
        Ok(())
    }

    fn set_value(&mut self, entry: ValueEntry<'a>) -> Result {
        if self.waiting.len() == MOST_WAITING {
            self.store_waiting()?;
        }
        self.waiting.push(entry);
        Ok(())
    }

    /// Goes through the table in order, which spares SQLite much searching and splitting. The sort
    /// is stable, so of two writes to one entry the later still wins.
    fn store_waiting(&mut self) -> Result {
        let waiting = std::mem::take(&mut self.waiting);
        let holder = |entry: &ValueEntry<'a>| (entry.place.key, entry.place.layer);
        let mut runs: Vec<_> = waiting.chunk_by(|a, b| holder(a) == holder(b)).collect();
        runs.sort_by_key(|run| run[0].place.key.0);
        for mut rest in runs {
            if matches!(rest, [only] if self.replace_inline(only)?) {
                continue;
            }
            for (which, (rows, _)) in INSERTS.into_iter().enumerate() {
                while let Some((entries, after)) = rest.split_at_checked(rows) {
                    self.store_values(which, entries)?;
                    rest = after;
                }
            }
        }
        Ok(())
    }

    /// Most single writes put small data in the place of small data, which takes one statement.
    fn replace_inline(&self, entry: &ValueEntry) -> Result<bool> {
        let sql = "UPDATE value_entries SET sequence = ?4, name = ?5, type = ?6, data = ?7 WHERE key = ?1 AND folded = ?2 AND layer = ?3 AND data NOT NULL";
        let ((key, folded, layer), sequence) = (primary_key(entry.place), entry.sequence as i64);
        let row = (
            key, folded, layer, sequence, entry.name, entry.kind, entry.data,
        );
        Ok(entry.data.len() <= INLINE_MAX && self.database.run(sql, row)? == 1)
    }

    fn store_values(&mut self, which: usize, entries: &[ValueEntry<'a>]) -> Result {
        let inline =
            |entry: &ValueEntry<'a>| Some(entry.data).filter(|data| data.len() <= INLINE_MAX);
        let insert = match &mut self.inserts[which] {
            Some(insert) => insert,
            empty => empty.insert(self.database.connection.prepare_cached(INSERTS[which].1)?),
        };
        let holder = entries[0].place;
        insert.raw_bind_parameter(1, holder.key.0)?;
        insert.raw_bind_parameter(2, holder.layer)?;
        for (entry, at) in entries.iter().zip((3usize..).step_by(5)) {
            insert.raw_bind_parameter(at, entry.place.folded)?;
            insert.raw_bind_parameter(at + 1, entry.sequence as i64)?;
            insert.raw_bind_parameter(at + 2, entry.name)?;
            insert.raw_bind_parameter(at + 3, entry.kind)?;
            insert.raw_bind_parameter(at + 4, inline(entry))?;
        }
        let new = insert.raw_execute()?;
        if new > 0 {
            let growth = self.holdings.entry((holder.key, holder.layer)).or_default();
            growth.counts[Kind::Value as usize] += new as i64;
            growth
                .names
                .extend(entries.iter().map(|entry| entry.place.folded));
        }

        for entry in entries {
            let (key, folded, layer) = primary_key(entry.place);
            // It is not known which of them were there before, and to update a new one is harmless.
            if new < entries.len() {
                let sql = "UPDATE value_entries SET sequence = ?4, name = ?5, type = ?6, data = ?7 WHERE key = ?1 AND folded = ?2 AND layer = ?3";
                let (sequence, data) = (entry.sequence as i64, inline(entry));
                let row = (key, folded, layer, sequence, entry.name, entry.kind, data);
                self.database.run(sql, row)?;
                self.remove_large(entry.place)?;
            }
            if inline(entry).is_none() {
                let sql = "INSERT INTO large_data VALUES (?, ?, ?, ?)";
                self.database.run(sql, (key, folded, layer, entry.data))?;
            }
        }
        Ok(())
    }

    fn remove_large(&self, place: Place) -> Result {
        let sql = "DELETE FROM large_data WHERE key = ? AND folded = ? AND layer = ?";
        self.database.run(sql, primary_key(place)).map(drop)
    }

    fn remove(&mut self, kind: Kind, sql: &str, place: Place<'a>) -> Result {
        let removed = self.database.run(sql, primary_key(place))?;
        self.count(kind, place, -(removed as i64));
        Ok(())
    }

    fn count(&mut self, kind: Kind, place: Place<'a>, change: i64) {
        if change != 0 {
            self.holdings
                .entry((place.key, place.layer))
                .or_default()
                .counts[kind as usize] += change;
        }
    }

    /// Brings `value_names` up to date for one key, once `holdings` is.
    fn index_values(&self, key: Guid, grown: &BTreeMap<(Guid, &str), Growth>) -> Result {
        let sql = "SELECT layer, value_entries, EXISTS (SELECT 1 FROM value_names WHERE key = ?1 AND layer = own.layer)
            FROM holdings AS own WHERE key = ?1 AND value_entries > 0";
        let mut statement = self.database.connection.prepare_cached(sql)?;
        let layers = statement.query_map([key.0], |row| row.try_into())?;
        let layers: Vec<(String, i64, bool)> = layers.collect::<Result<_, _>>()?;
        let total: i64 = layers.iter().map(|(_, count, _)| count).sum();
        let mut of_key = grown.range((key, "")..).take_while(|it| it.0 .0 == key);
        let only_removes = of_key.all(|it| it.1.counts[Kind::Value as usize] <= 0);
        for (layer, count, is_indexed) in &layers {
            let growth = grown.get(&(key, layer));
            let is_new = growth.is_some_and(|it| it.counts[Kind::Value as usize] == *count);
            let is_outnumbered = OUTNUMBERED * count < total;
            if *is_indexed || is_outnumbered && is_new {
                let sql = "INSERT OR IGNORE INTO value_names SELECT key, layer, folded FROM value_entries WHERE key = ? AND folded = ? AND layer = ?";
                for folded in growth.iter().flat_map(|growth| &growth.names) {
                    self.database.run(sql, (key.0, folded, layer))?;
                }
            } else if is_outnumbered && !(only_removes && *count > MOST_INDEXED_BY_REMOVAL) {
                let sql = "INSERT INTO value_names SELECT key, layer, folded FROM value_entries WHERE key = ? AND layer = ?";
                self.database.run(sql, (key.0, layer))?;
            }
        }
        Ok(())
    }

    /// Does all that was put off.
    fn store_deferred(&mut self) -> Result {
        self.store_waiting()?;
        let holdings = std::mem::take(&mut self.holdings);
        for (&(Guid(key), layer), growth) in &holdings {
            let [paths, values, blankets] = growth.counts;
            let sql = "INSERT INTO holdings VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET
                path_entries = path_entries + ?3, value_entries = value_entries + ?4, blankets = blankets + ?5";
            self.database
                .run(sql, (key, layer, paths, values, blankets))?;
            if paths.max(values).max(blankets) <= 0 {
                let sql = "DELETE FROM holdings WHERE key = ? AND layer = ? AND path_entries + value_entries + blankets = 0";
                self.database.run(sql, (key, layer))?;
            }
        }
        let mut last = None;
        for (&(key, _), growth) in &holdings {
            let has_changed = growth.counts[Kind::Value as usize] != 0 || !growth.names.is_empty();
            if has_changed && last.replace(key) != Some(key) {
                self.index_values(key, &holdings)?;
            }
        }
        for guid in std::mem::take(&mut self.created) {
            if !self.database.names(guid)? {
                self.database
                    .run("INSERT OR IGNORE INTO unnamed VALUES (?)", [guid.0])?;
            }
        }
        Ok(())
    }
}
