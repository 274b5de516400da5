// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Paths by number. A path stays the same while keys come and go at it.

use std::collections::HashMap;

use lcs_client::{is_base, LAYERS};
use lcs_data::name;

use super::Store;
use crate::failure::{unavailable, Outcome};

pub(crate) type PathId = i64;

/// The parent of a hive's root.
pub(crate) const ROOT_PARENT: PathId = 0;
/// The parent of the rows that stand for layers.
pub(crate) const LAYER_PARENT: PathId = -1;

impl Store {
    pub(crate) fn child(&self, parent: PathId, folded: &str) -> Outcome<Option<PathId>> {
        let sql = "SELECT id FROM paths WHERE parent = ?1 AND folded = ?2";
        self.one(sql, (parent, folded), |row| row.get(0))
    }

    /// `path` is a real one, from a hive.
    pub(crate) fn find(&self, path: &str) -> Outcome<Option<PathId>> {
        let mut at = Some(ROOT_PARENT);
        for name in name::components(path) {
            at = at.map_or(Ok(None), |parent| self.child(parent, &name::fold(name)))?;
        }
        Ok(at)
    }

    /// Adds a path or, if it is there, spells it so from now on.
    pub(crate) fn add_path(&self, parent: PathId, name: &str) -> Outcome<PathId> {
        let sql = "INSERT INTO paths (parent, folded, name) VALUES (?1, ?2, ?3)
                   ON CONFLICT DO UPDATE SET name = ?3 RETURNING id";
        let id = self.one(sql, (parent, name::fold(name), name), |row| row.get(0))?;
        Ok(id.ok_or(rusqlite::Error::QueryReturnedNoRows)?)
    }
}

/// Paths that have been read, within one transaction.
pub(crate) struct Paths<'a> {
    store: &'a Store,
    known: HashMap<PathId, (PathId, String)>,
}

impl<'a> Paths<'a> {
    pub(crate) fn new(store: &'a Store) -> Self {
        let known = HashMap::new();
        Self { store, known }
    }

    /// Its parent, and its last name.
    pub(crate) fn get(&mut self, path: PathId) -> Outcome<&(PathId, String)> {
        if !self.known.contains_key(&path) {
            let sql = "SELECT parent, name FROM paths WHERE id = ?1 AND parent < id";
            let row = self.store.one(sql, [path], |row| row.try_into())?;
            let row = row.ok_or_else(|| unavailable("history's database has lost a path"))?;
            self.known.insert(path, row);
        }
        Ok(&self.known[&path])
    }

    pub(crate) fn text(&mut self, mut path: PathId) -> Outcome<String> {
        let mut names = Vec::new();
        while path > ROOT_PARENT {
            let (parent, name) = self.get(path)?;
            names.push(name.clone());
            path = *parent;
        }
        names.reverse();
        Ok(names.join("\\"))
    }

    /// A layer's name as its key spells it. Entries have only the folded one.
    pub(crate) fn layer(&mut self, folded: &str) -> Outcome<String> {
        let key = (!is_base(folded)).then(|| self.store.find(&name::join(LAYERS, folded)));
        match key.transpose()?.flatten() {
            Some(key) => Ok(self.get(key)?.1.clone()),
            None => Ok(folded.to_owned()),
        }
    }
}
