// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Adds versions to the store, and makes the change that they belong to when the first one comes.

use std::collections::{HashMap, HashSet};

use lcs_client::feed::Caller;
use lcs_client::{is_base, Guid as ChangeId, LAYERS};
use lcs_data::name;
use rsi_sdk::wire::Guid;
use rusqlite::params;

use crate::failure::Outcome;
use crate::log::Origin;
use crate::service::unconfirmed;
use crate::store::{Kind, PathId, Paths, Slot, State, Store, Version, LAYER_PARENT, NOW};
use crate::when::{self, SECOND};

/// Later commits start another change, or a program could hide them under an old number.
const LONGEST_CHANGE: i64 = 600 * SECOND;

/// Whose versions are being added.
pub(crate) enum Author {
    Caller(Caller),
    /// The recorder has found a difference, and puts all that it finds now under one id.
    Recorder(Origin, ChangeId),
    /// History begins with them.
    Nobody,
}

/// Lives for one transaction.
pub(crate) struct Writer<'a> {
    pub store: &'a Store,
    pub state: State,
    paths: Paths<'a>,
    /// The paths of keys that are known to be named.
    keys: HashMap<Guid, PathId>,
    /// The path of `Layers`, once it is known.
    layers: Option<PathId>,
    author: Author,
    /// The number of the change, once it has one.
    change: Option<i64>,
    touched: HashSet<PathId>,
    touched_layers: HashSet<String>,
}

impl<'a> Writer<'a> {
    /// Runs `work` in a transaction.
    pub(crate) fn run<T>(
        store: &'a Store,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        store.write(|| {
            let mut writer = Self {
                store,
                state: store.state()?,
                paths: Paths::new(store),
                keys: HashMap::new(),
                layers: None,
                author: Author::Nobody,
                change: None,
                touched: HashSet::new(),
                touched_layers: HashSet::new(),
            };
            let result = work(&mut writer)?;
            store.set_state(&writer.state).map(|()| result)
        })
    }

    /// Has the versions that `work` adds count as `author`'s.
    pub(crate) fn by(
        &mut self,
        author: Author,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        (self.author, self.change) = (author, None);
        work(self)?;
        let Some(change) = self.change else {
            if let Author::Nobody = self.author {
                self.state.oldest_version = self.state.last_version;
            }
            return Ok(());
        };
        let sql = "UPDATE changes SET last = ?2 WHERE number = ?1 AND last != ?2";
        self.store.execute(sql, (change, self.state.last_version))?;
        for layer in std::mem::take(&mut self.touched_layers) {
            self.touched
                .insert(self.store.add_path(LAYER_PARENT, &layer)?);
        }
        for path in self.touched.drain() {
            (self.store).execute(
                "INSERT OR IGNORE INTO touches VALUES (?, ?)",
                (path, change),
            )?;
        }
        match &self.author {
            Author::Caller(caller) => unconfirmed::note_commit(self.store, caller, change),
            Author::Recorder(Origin::Gap, _) => unconfirmed::note_gap(self.store, change),
            _ => Ok(()),
        }
    }

    /// The number of the change, which is made now if it has none. 0 is no change.
    pub(crate) fn change(&mut self) -> Outcome<i64> {
        if let Some(number) = self.change {
            return Ok(number);
        }
        let (origin, caller, id) = match &self.author {
            Author::Caller(caller) => (Origin::Commits, Some(caller), caller.change),
            Author::Recorder(origin, id) => (*origin, None, Some(*id)),
            Author::Nobody => return Ok(0),
        };
        let time = caller.map_or_else(when::now, |it| it.time);
        let (id, sid) = (id.map(|id| id.0), caller.map(|it| it.sid.to_string()));
        let sql =
            "SELECT number FROM changes WHERE id = ?1 AND sid IS ?2 AND +kind = ?3 AND +time > ?4
                   ORDER BY number DESC";
        let values = (id, &sid, origin as u8, time.saturating_sub(LONGEST_CHANGE));
        let begun = id.map(|_| self.store.one(sql, values, |row| row.get(0)));
        if let Some(number) = begun.transpose()?.flatten() {
            return Ok(*self.change.insert(number));
        }
        self.state.last_change += 1;
        self.store.execute(
            "INSERT INTO changes VALUES (?, ?, ?, ?4, ?4, ?, ?, ?, ?, ?, ?, ?)",
            params![
                self.state.last_change,
                origin as u8,
                time,
                self.state.last_version + 1,
                id,
                caller.map(|it| it.uid),
                caller.and_then(|it| it.login_uid),
                sid,
                caller.map(|it| it.pid),
                caller.map(|it| &it.program),
                caller.map(|it| &it.message).filter(|it| !it.is_empty()),
            ],
        )?;
        Ok(*self.change.insert(self.state.last_change))
    }

    /// Gives a slot a new version; `None` empties it.
    pub(crate) fn put(&mut self, slot: &Slot, version: Option<&Version>) -> Outcome {
        let change = self.change()?;
        self.state.last_version += 1;
        (self.store).add_version(self.state.last_version, slot.id, change, version)?;
        if slot.kind == Kind::Key && version.is_none() {
            self.keys.clear();
        }
        if change == 0 {
            return Ok(());
        }
        if !is_base(&slot.layer) && !self.touched_layers.contains(&slot.layer) {
            self.touched_layers.insert(slot.layer.clone());
        }
        let mut path = slot.path;
        if slot.kind == Kind::Name {
            // A deletion's name is a whole path.
            for name in name::components(version.map_or(&slot.folded, |it| &it.name)) {
                path = match self.store.child(path, &name::fold(name))? {
                    Some(child) => child,
                    None => self.store.add_path(path, name)?,
                };
            }
        }
        self.touch(path)
    }

    /// Has the log of a path, and of all above it, show this change.
    pub(crate) fn touch(&mut self, mut path: PathId) -> Outcome {
        if self.layers.is_none() {
            self.layers = self.store.find(LAYERS)?;
        }
        while path > 0 && self.touched.insert(path) {
            let (parent, name) = self.paths.get(path)?;
            if Some(*parent) == self.layers {
                self.touched_layers.insert(name.clone());
            }
            path = *parent;
        }
        Ok(())
    }

    /// The path of a key that some recorded entry names.
    pub(crate) fn path_of(&mut self, key: Guid) -> Outcome<Option<PathId>> {
        if let Some(path) = self.keys.get(&key) {
            return Ok(Some(*path));
        }
        let path = self.store.key(NOW, key)?.map(|(slot, _)| slot.path);
        self.keys.extend(path.map(|path| (key, path)));
        Ok(path)
    }

    /// The slot for the record of `key`, which is called `name` under `parent`.
    pub(crate) fn key_slot(&self, parent: PathId, name: &str, key: Guid) -> Outcome<Slot> {
        let path = self.store.add_path(parent, name)?;
        Ok(self
            .store
            .add_slot(path, Kind::Key, &key.to_string(), "")?
            .0)
    }
}
