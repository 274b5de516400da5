// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Slots, and what each held at any moment. Finding that costs the same however many versions a
//! slot has.

use rsi_sdk::wire::Guid;
use rusqlite::{params, Params, Row};

use super::{PathId, Store};
use crate::failure::Outcome;

/// The id of a version: the state that it and those before it make.
pub(crate) type Moment = i64;
pub(crate) const NOW: Moment = Moment::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// A key's own record.
    Key = 0,
    Blanket = 1,
    Value = 2,
    /// A path entry.
    Name = 3,
}

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub id: i64,
    pub path: PathId,
    pub kind: Kind,
    pub folded: String,
    pub layer: String,
}

/// What a slot holds. The schema says what each field means for each kind.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Version {
    pub holder: Guid,
    pub name: String,
    pub sequence: u64,
    pub kind: u32,
    pub data: Option<Vec<u8>>,
}

impl Version {
    /// The key that a path entry names; `None` if it is HIDDEN.
    pub(crate) fn child(&self) -> Option<Guid> {
        Guid(self.data.as_deref()?.try_into().ok()?).non_null()
    }

    /// From `holder` and the columns after it, which start at `at`.
    fn read(row: &Row, at: usize) -> rusqlite::Result<Option<Self>> {
        let Some(holder) = row.get(at)? else {
            return Ok(None);
        };
        Ok(Some(Self {
            holder: Guid(holder),
            name: row.get(at + 1)?,
            sequence: row.get::<_, i64>(at + 2)? as u64,
            kind: row.get(at + 3)?,
            data: row.get(at + 4)?,
        }))
    }
}

impl Slot {
    /// A deletion is a HIDDEN entry of its hive's root, with a path for a name: `\software\app`.
    pub(crate) fn is_deletion(&self) -> bool {
        self.kind == Kind::Name && self.folded.starts_with('\\')
    }

    /// The key whose record it is.
    pub(crate) fn key(&self) -> Guid {
        let bits = u128::from_str_radix(&self.folded.replace('-', ""), 16);
        Guid(bits.unwrap_or_default().to_be_bytes())
    }

    /// From the first five columns.
    fn read(row: &Row) -> rusqlite::Result<Self> {
        let kinds = [Kind::Key, Kind::Blanket, Kind::Value, Kind::Name];
        let kind = kinds.get(row.get::<_, usize>(2)?);
        Ok(Self {
            id: row.get(0)?,
            path: row.get(1)?,
            kind: *kind.ok_or(rusqlite::Error::InvalidQuery)?,
            folded: row.get(3)?,
            layer: row.get(4)?,
        })
    }
}

/// The slots `s` that meet a condition and are full at the moment `?1`, each with its version.
macro_rules! held {
    ($condition:literal) => {
        concat!(
            "SELECT s.*, v.holder, v.name, v.sequence, v.type, v.data FROM slots s CROSS JOIN versions v
             ON v.id = (SELECT max(id) FROM versions WHERE slot = s.id AND id <= ?1)
             WHERE v.holder IS NOT NULL AND ",
            $condition
        )
    };
}

pub(crate) type Held = (Slot, Version);

impl Store {
    fn scan(
        &self,
        sql: &str,
        values: impl Params,
        mut visit: impl FnMut(Held) -> Outcome<bool>,
    ) -> Outcome {
        self.each(sql, values, |row| {
            visit((Slot::read(row)?, Version::read(row, 5)?.unwrap_or_default()))
        })
    }

    fn list(&self, sql: &str, values: impl Params) -> Outcome<Vec<Held>> {
        let mut all = Vec::new();
        self.scan(sql, values, |held| Ok((all.push(held), true).1))?;
        Ok(all)
    }

    /// A key's record, if some layer named the key then.
    pub(crate) fn key(&self, at: Moment, key: Guid) -> Outcome<Option<Held>> {
        let sql = held!("s.kind = 0 AND s.folded = ?2");
        Ok(self.list(sql, (at, key.to_string()))?.pop())
    }

    /// Every layer's entry for one name.
    pub(crate) fn named(
        &self,
        at: Moment,
        path: PathId,
        kind: Kind,
        folded: &str,
    ) -> Outcome<Vec<Held>> {
        let sql = held!("s.path = ?2 AND s.kind = ?3 AND s.folded = ?4");
        self.list(sql, (at, path, kind as u8, folded))
    }

    /// The slots of one kind at a path, in the order of their folded names, from `first` on.
    pub(crate) fn scan_from(
        &self,
        at: Moment,
        (path, kind, first): (PathId, Kind, &str),
        visit: impl FnMut(Held) -> Outcome<bool>,
    ) -> Outcome {
        let sql = held!("s.path = ?2 AND s.kind = ?3 AND s.folded >= ?4 ORDER BY s.folded");
        self.scan(sql, (at, path, kind as u8, first), visit)
    }

    /// All layers' entries at a path, and the records of its keys.
    pub(crate) fn at_path(&self, at: Moment, path: PathId) -> Outcome<Vec<Held>> {
        self.list(held!("s.path = ?2"), (at, path))
    }

    /// The entries of a layer other than `base`, in every hive.
    pub(crate) fn of_layer(&self, at: Moment, layer: &str) -> Outcome<Vec<Held>> {
        let sql = held!("s.layer = ?2 AND s.layer NOT IN ('', 'base')");
        self.list(sql, (at, layer))
    }

    /// The slots at and below a path that are full now, but for those that are `known`.
    pub(crate) fn others_below(
        &self,
        top: PathId,
        known: impl Fn(i64) -> bool,
    ) -> Outcome<Vec<Slot>> {
        let sql = "WITH RECURSIVE below(id) AS
                       (SELECT ?1 UNION ALL SELECT p.id FROM below b JOIN paths p ON p.parent = b.id)
                   SELECT s.* FROM below b CROSS JOIN slots s ON s.path = b.id";
        let mut others = Vec::new();
        self.each(sql, [top], |row| {
            let id = row.get(0)?;
            if !known(id) && self.version(NOW, id)?.is_some() {
                others.push(Slot::read(row)?);
            }
            Ok(true)
        })?;
        Ok(others)
    }

    pub(crate) fn slot(
        &self,
        path: PathId,
        kind: Kind,
        folded: &str,
        layer: &str,
    ) -> Outcome<Option<i64>> {
        let sql = "SELECT id FROM slots WHERE (path, kind, folded, layer) = (?, ?, ?, ?)";
        self.one(sql, (path, kind as u8, folded, layer), |row| row.get(0))
    }

    /// The slot, which is added if it is missing, and whether it was there.
    pub(crate) fn add_slot(
        &self,
        path: PathId,
        kind: Kind,
        folded: &str,
        layer: &str,
    ) -> Outcome<(Slot, bool)> {
        let found = self.slot(path, kind, folded, layer)?;
        let sql = "INSERT INTO slots (path, kind, folded, layer) VALUES (?, ?, ?, ?)";
        let slot = Slot {
            id: found.map_or_else(|| self.insert(sql, (path, kind as u8, folded, layer)), Ok)?,
            path,
            kind,
            folded: folded.to_owned(),
            layer: layer.to_owned(),
        };
        Ok((slot, found.is_some()))
    }

    pub(crate) fn version(&self, at: Moment, slot: i64) -> Outcome<Option<Version>> {
        let sql = "SELECT holder, name, sequence, type, data FROM versions
                   WHERE slot = ?2 AND id <= ?1 ORDER BY id DESC LIMIT 1";
        Ok(self
            .one(sql, (at, slot), |row| Version::read(row, 0))?
            .flatten())
    }

    /// The change that filled or emptied a slot last.
    pub(crate) fn last_change_to(&self, at: Moment, slot: i64) -> Outcome<Option<i64>> {
        let sql =
            "SELECT change FROM versions WHERE slot = ?2 AND id <= ?1 ORDER BY id DESC LIMIT 1";
        self.one(sql, (at, slot), |row| row.get(0))
    }

    /// `None` empties the slot.
    pub(crate) fn add_version(
        &self,
        id: Moment,
        slot: i64,
        change: i64,
        held: Option<&Version>,
    ) -> Outcome {
        let empty = Version::default();
        let it = held.unwrap_or(&empty);
        let holder = held.map(|it| it.holder.0);
        let values = params![
            id,
            slot,
            change,
            holder,
            it.name,
            it.sequence as i64,
            it.kind,
            it.data
        ];
        let sql = "INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
        self.execute(sql, values).map(drop)
    }

    /// The versions that a change made, oldest first, each with its id.
    pub(crate) fn scan_change(
        &self,
        change: i64,
        (first, last): (Moment, Moment),
        mut visit: impl FnMut(Moment, Slot, Option<Version>) -> Outcome,
    ) -> Outcome {
        let sql = "SELECT s.*, v.holder, v.name, v.sequence, v.type, v.data, v.id
                   FROM versions v CROSS JOIN slots s ON s.id = v.slot
                   WHERE v.id BETWEEN ?2 AND ?3 AND v.change = ?1 ORDER BY v.id";
        self.each(sql, (change, first, last), |row| {
            visit(row.get(10)?, Slot::read(row)?, Version::read(row, 5)?).map(|()| true)
        })
    }
}
