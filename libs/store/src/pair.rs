// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive's two databases, read as one.

use rsi_sdk::wire::{Guid, Item};
use rsi_sdk::{HolderVisitor, KeyVisitor, NameVisitor};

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
                    .databases()
                    .try_for_each(|any| any.blankets(guid, emit));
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

    /// Visits each name of a scan once, though both databases have it.
    pub(crate) fn names(&self, table: Table, visit: NameVisitor) -> Result {
        let mut last = None;
        self.scan(table, |cursor| {
            let name = cursor.folded()?;
            Ok(last.replace(name.to_owned()).as_deref() == Some(name) || visit(name)?)
        })
    }

    pub(crate) fn orphans(&self, from: Guid, visit: KeyVisitor) -> Result {
        self.scan(Table::Unnamed(from), |cursor| {
            let guid = cursor.guid()?;
            let mut databases = self.databases();
            let other = databases.find(|other| other.volatile != cursor.database.volatile);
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
