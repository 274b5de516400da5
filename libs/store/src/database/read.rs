// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading one database.

use rsi_sdk::wire::{Blanket, Guid, Item, Key, PathEntry, Place, ValueEntry};
use rsi_sdk::wire::{HOLDS_PATHS, HOLDS_VALUES};
use rsi_sdk::{HeldNames, Names};
use rusqlite::types::ValueRef;
use rusqlite::{CachedStatement, Row};

use super::Database;
use crate::fault::Result;

/// What a scan reads. The first column of its rows is what they are sorted by.
#[derive(Clone, Copy)]
pub(crate) enum Table<'a> {
    Paths(Guid, Names<'a>),
    Values(Guid, Names<'a>),
    /// The keys that hold something in a layer, from a GUID on.
    Holders(&'a str, Guid),
    Unnamed(Guid),
    /// Every layer's entries for the names that one layer holds in this database.
    HeldPaths(HeldNames<'a>),
    HeldValues(HeldNames<'a>),
}

/// The row that a scan is at.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub(crate) database: &'a Database,
    pub(crate) row: &'a Row<'a>,
}

macro_rules! select_entries {
    ($names:expr, $columns:literal) => {
        match $names {
            Names::Only(_) => concat!(
                "SELECT folded, layer, sequence, name, ",
                $columns,
                " WHERE key = ?1 AND folded = ?2"
            ),
            Names::From(_) => concat!(
                "SELECT folded, layer, sequence, name, ",
                $columns,
                " WHERE key = ?1 AND folded >= ?2 ORDER BY folded"
            ),
        }
    };
}

macro_rules! select_held {
    ($columns:literal, $table:literal, $names:literal) => {
        concat!(
            "SELECT folded, layer, sequence, name, ",
            $columns,
            " FROM (SELECT key, folded FROM ",
            $names,
            " WHERE key = ?1 AND folded >= ?2 AND layer = ?3) CROSS JOIN ",
            $table,
            " USING (key, folded) ORDER BY folded"
        )
    };
}

impl Database {
    /// A statement that is ready to step.
    pub(crate) fn select(&self, table: Table) -> Result<CachedStatement<'_>> {
        let (sql, guid, text) = match table {
            Table::Paths(key, names) => {
                let sql = select_entries!(names, "child FROM path_entries");
                (sql, key, Some(names.first()))
            }
            Table::Values(key, names) => {
                let sql = select_entries!(names, "type, data FROM value_entries");
                (sql, key, Some(names.first()))
            }
            Table::Holders(layer, from) => {
                let sql = "SELECT key, path_entries, value_entries FROM holdings WHERE key >= ?1 AND layer = ?2 ORDER BY key";
                (sql, from, Some(layer))
            }
            Table::Unnamed(from) => {
                let sql = "SELECT guid FROM unnamed WHERE guid >= ?1 ORDER BY guid";
                (sql, from, None)
            }
            Table::HeldPaths(of) => {
                let sql = select_held!(
                    "child",
                    "path_entries",
                    "path_entries INDEXED BY path_entries_by_layer"
                );
                (sql, of.key, Some(of.from))
            }
            Table::HeldValues(of) => {
                let unindexed = "SELECT 1 FROM unindexed WHERE key = ? AND layer = ?";
                let sql = match self.one::<bool>(unindexed, (of.key.0, of.layer))? {
                    Some(_) => select_held!("type, data", "value_entries", "value_entries"),
                    None => select_held!("type, data", "value_entries", "value_names"),
                };
                (sql, of.key, Some(of.from))
            }
        };
        let mut statement = self.connection.prepare_cached(sql)?;
        statement.raw_bind_parameter(1, guid.0)?;
        if let Some(text) = text {
            statement.raw_bind_parameter(2, text)?;
        }
        if let Table::HeldPaths(of) | Table::HeldValues(of) = table {
            statement.raw_bind_parameter(3, of.layer)?;
        }
        Ok(statement)
    }

    /// Emits the key's record and its blankets in this database, if it has the record.
    pub(crate) fn key(&self, guid: Guid, emit: &mut dyn FnMut(Item)) -> Result<bool> {
        let sql = "SELECT parent, flags, last_write, name, descriptor,
            EXISTS (SELECT 1 FROM blankets WHERE key = ?1) FROM keys WHERE guid = ?1";
        let mut statement = self.connection.prepare_cached(sql)?;
        let mut rows = statement.query([guid.0])?;
        let Some(row) = rows.next()? else {
            return Ok(false);
        };
        emit(Item::Key(Key {
            guid,
            parent: Guid(row.get(0)?),
            flags: row.get(1)?,
            last_write: row.get(2)?,
            name: row.get_ref(3)?.as_str()?,
            descriptor: row.get_ref(4)?.as_blob()?,
        }));
        if row.get(5)? {
            self.blankets(guid, emit)?;
        }
        Ok(true)
    }

    pub(crate) fn blankets(&self, key: Guid, emit: &mut dyn FnMut(Item)) -> Result {
        let sql = "SELECT '', layer, sequence FROM blankets WHERE key = ?1";
        let mut statement = self.connection.prepare_cached(sql)?;
        let mut rows = statement.query([key.0])?;
        let database = self;
        while let Some(row) = rows.next()? {
            let (place, sequence) = Cursor { database, row }.place(key)?;
            emit(Item::Blanket(Blanket { place, sequence }));
        }
        Ok(())
    }

    /// Whether the key has any entry here.
    pub(crate) fn holds(&self, key: Guid) -> Result<bool> {
        let sql = "SELECT 1 FROM holdings WHERE key = ?1";
        Ok(self.one::<bool>(sql, [key.0])?.is_some())
    }

    /// Whether a path entry here names the key.
    pub(crate) fn names(&self, child: Guid) -> Result<bool> {
        let sql = "SELECT 1 FROM path_entries WHERE child = ?1";
        Ok(self.one::<bool>(sql, [child.0])?.is_some())
    }
}

impl<'a> Cursor<'a> {
    /// What the scan is sorted by.
    pub(crate) fn order(self) -> Result<&'a [u8]> {
        Ok(self.row.get_ref(0)?.as_bytes()?)
    }

    pub(crate) fn guid(self) -> Result<Guid> {
        Ok(Guid(self.row.get(0)?))
    }

    /// The kinds of entry that a layer has in this holder.
    pub(crate) fn holds(self) -> Result<u32> {
        let flag = |column, flag| self.row.get(column).map(|any: bool| flag * u32::from(any));
        Ok(flag(1, HOLDS_PATHS)? | flag(2, HOLDS_VALUES)?)
    }

    pub(crate) fn folded(self) -> Result<&'a str> {
        Ok(self.row.get_ref(0)?.as_str()?)
    }

    fn place(self, key: Guid) -> Result<(Place<'a>, u64)> {
        let place = Place {
            key,
            volatile: self.database.volatile,
            folded: self.folded()?,
            layer: self.row.get_ref(1)?.as_str()?,
        };
        Ok((place, self.row.get_ref(2)?.as_i64()? as u64))
    }

    pub(crate) fn path(self, key: Guid) -> Result<PathEntry<'a>> {
        let (place, sequence) = self.place(key)?;
        Ok(PathEntry {
            place,
            sequence,
            name: self.row.get_ref(3)?.as_str()?,
            child: Guid(self.row.get(4)?),
        })
    }

    /// Lends `visit` the entry, whose data may be in a row of its own.
    pub(crate) fn value<T>(self, key: Guid, visit: impl FnOnce(ValueEntry) -> T) -> Result<T> {
        let (place, sequence) = self.place(key)?;
        let entry = ValueEntry {
            place,
            sequence,
            name: self.row.get_ref(3)?.as_str()?,
            kind: self.row.get(4)?,
            data: &[],
        };
        let with_data = |data: ValueRef| {
            let data = data.as_blob()?;
            Ok(visit(ValueEntry { data, ..entry }))
        };
        let inline = self.row.get_ref(5)?;
        if inline != ValueRef::Null {
            return Ok(with_data(inline)?);
        }
        let sql = "SELECT data FROM large_data WHERE key = ?1 AND folded = ?2 AND layer = ?3";
        let mut statement = self.database.connection.prepare_cached(sql)?;
        let at = (key.0, place.folded, place.layer);
        Ok(statement.query_row(at, |row| with_data(row.get_ref(0)?))?)
    }
}

#[cfg(test)]
mod tests {
    use rsi_kit::records::{key, path, place, value, ROOT};
    use rsi_sdk::wire::Change;
    use rusqlite::StatementStatus;

    use super::*;
    use crate::database::write::PURGE;

    /// How many steps SQLite takes for each scan and for a purge, in a hive with `size` other keys and values.
    fn costs(size: u128) -> Vec<i32> {
        let dir = tempfile::tempdir().unwrap();
        let database =
            Database::create(&dir.path().join("a.db"), &"A".parse().unwrap(), None).unwrap();
        let names: Vec<_> = (1..=size)
            .map(|i| (i.to_string(), Guid(i.to_be_bytes())))
            .collect();
        let bulk = names.iter().flat_map(|(name, guid)| {
            [
                Change::CreateKey(key(*guid, ROOT, name)),
                Change::SetPath(path(place(ROOT, name, "base"), *guid)),
                Change::SetValue(value(place(ROOT, name, "base"), b"")),
                Change::SetValue(value(place(*guid, name, "base"), b"")),
            ]
        });
        let at = place(ROOT, "x", "policy");
        let wanted = [
            Change::SetValue(value(at, b"")),
            Change::SetPath(path(at, Guid::NULL)),
        ];
        let transaction = database.begin().unwrap();
        database.write(bulk.chain(wanted)).unwrap();
        transaction.commit().unwrap();

        let held = HeldNames {
            key: ROOT,
            layer: "policy",
            from: "",
        };
        let tables = [
            Table::Holders("policy", Guid::NULL),
            Table::Unnamed(Guid::NULL),
            Table::Paths(ROOT, Names::Only("5")),
            Table::Values(ROOT, Names::From("x")),
            Table::HeldPaths(held),
            Table::HeldValues(held),
        ];
        let cost = |table| {
            let mut statement = database.select(table).unwrap();
            assert!(statement.raw_query().mapped(|_| Ok(())).count() <= 1);
            assert_eq!(statement.get_status(StatementStatus::Sort), 0);
            statement.get_status(StatementStatus::VmStep)
        };
        let purge = |sql| {
            let mut statement = database.connection.prepare(sql).unwrap();
            statement.execute(["policy"]).unwrap();
            statement.get_status(StatementStatus::VmStep)
        };
        [&tables.map(cost)[..], &PURGE.map(purge)].concat()
    }

    #[test]
    fn a_scan_costs_what_it_returns_and_a_purge_what_it_removes() {
        assert_eq!(costs(10), costs(2000));
    }
}
