// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive's two databases, read as one.

use rsi_sdk::wire::{Guid, Item};
use rsi_sdk::{HolderVisitor, KeyVisitor, Names};

use crate::database::{Cursor, Database, Table};
use crate::fault::Result;

/// One point in time of a hive: the present, or a snapshot.
pub(crate) struct Pair {
    pub(crate) lasting: Database,
    /// Made at the first volatile write, so that a hive without one pays nothing for it.
    pub(crate) volatile: Option<Database>,
}

impl Pair {
    pub(crate) fn databases(&self) -> impl Iterator<Item = &Database> {
        std::iter::once(&self.lasting).chain(&self.volatile)
    }

    fn other(&self, one: &Database) -> Option<&Database> {
        self.databases()
            .find(|other| other.volatile != one.volatile)
    }

    pub(crate) fn snapshot(&self) -> Result<Pair> {
        Ok(Pair {
            lasting: self.lasting.snapshot()?,
            volatile: self.volatile.as_ref().map(Database::snapshot).transpose()?,
        })
    }

    pub(crate) fn key(&self, guid: Guid, emit: &mut dyn FnMut(Item)) -> Result {
        for database in self.databases() {
            if database.key(guid, emit)? {
                return self
                    .other(database)
                    .map_or(Ok(()), |other| other.blankets(guid, emit));
            }
        }
        Ok(())
    }

    pub(crate) fn holders(&self, layer: &str, from: Guid, visit: HolderVisitor) -> Result {
        // A key waits for the next row, which may be the other database's share of it.
        let mut waiting = None;
        self.scan(Table::Holders(layer, from), |cursor| {
            let (guid, mut holds) = (cursor.guid()?, cursor.holds()?);
            match waiting.take() {
                Some((same, more)) if same == guid => holds |= more,
                Some((earlier, holds)) if !visit(earlier, holds)? => return Ok(false),
                _ => {}
            }
            waiting = Some((guid, holds));
            Ok(true)
        })?;
        waiting
            .map(|(last, holds)| visit(last, holds))
            .transpose()?;
        Ok(())
    }

    /// As [`scan`](Self::scan), for the names that a layer holds.
    pub(crate) fn scan_held(
        &self,
        table: Table,
        mut visit: impl FnMut(Cursor) -> Result<bool>,
    ) -> Result {
        let (key, of_name): (_, fn(Guid, &str) -> Table) = match table {
            Table::HeldPaths(of) => (of.key, |key, name| Table::Paths(key, Names::Only(name))),
            Table::HeldValues(of) => (of.key, |key, name| Table::Values(key, Names::Only(name))),
            _ => return self.scan(table, visit),
        };
        if !self
            .volatile
            .as_ref()
            .map_or(Ok(false), |it| it.holds(key))?
        {
            return self.scan(table, visit);
        }
        // The layer's entry may be in one database, and its rivals in the other.
        let (mut last, mut wants_more) = (None, true);
        self.scan(table, |cursor| {
            let name = cursor.folded()?;
            if last.replace(name.to_owned()).as_deref() != Some(name) {
                self.scan(of_name(key, name), |cursor| {
                    wants_more = visit(cursor)?;
                    Ok(wants_more)
                })?;
            }
            Ok(wants_more)
        })
    }

    pub(crate) fn orphans(&self, from: Guid, visit: KeyVisitor) -> Result {
        self.scan(Table::Unnamed(from), |cursor| {
            let guid = cursor.guid()?;
            let other = self.other(cursor.database);
            Ok(other.map_or(Ok(false), |other| other.names(guid))? || visit(guid)?)
        })
    }

    /// Visits the rows of both databases in their common order, until `visit` returns false.
    pub(crate) fn scan(
        &self,
        table: Table,
        mut visit: impl FnMut(Cursor) -> Result<bool>,
    ) -> Result {
        let mut lasting = self.lasting.select(table)?;
        let mut lasting = lasting.raw_query();
        let mut next = lasting.next()?;
        let database = &self.lasting;

        if let Some(volatile) = &self.volatile {
            let mut statement = volatile.select(table)?;
            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()? {
                let cursor = Cursor {
                    database: volatile,
                    row,
                };
                while let Some(row) = next {
                    let earlier = Cursor { database, row };
                    if earlier.order()? > cursor.order()? {
                        break;
                    }
                    if !visit(earlier)? {
                        return Ok(());
                    }
                    next = lasting.next()?;
                }
                if !visit(cursor)? {
                    return Ok(());
                }
            }
        }
        while let Some(row) = next {
            if !visit(Cursor { database, row })? {
                break;
            }
            next = lasting.next()?;
        }
        Ok(())
    }
}
