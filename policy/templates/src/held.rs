// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The entries of one scope: those of one layer, or those in force.

use std::collections::BTreeMap;

use lcs_client::{Entry, EntryKind};
use lcs_data::{name, Value};

use crate::scope::Scope;

/// A folded key below the scope, and a value's folded name or, for the blanket, `None`.
pub(crate) type Slot = (String, Option<String>);

pub(crate) fn slot(key: &str, value: Option<&str>) -> Slot {
    (name::fold(key), value.map(name::fold))
}

/// A value, a tombstone or a blanket.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    /// The real path of its key.
    pub path: String,
    pub name: String,
    pub kind: EntryKind,
    pub is_deletion: bool,
    pub layer: String,
    /// The layer's precedence, and the entry's sequence number.
    pub rank: (u32, u64),
}

impl Found {
    pub fn new(path: &str, entry: Entry) -> Self {
        Self {
            path: path.to_owned(),
            is_deletion: entry.is_deletion(),
            name: entry.name,
            kind: entry.kind,
            layer: entry.layer,
            rank: (entry.precedence, entry.sequence),
        }
    }

    /// A deletion of a list's key does what a blanket there does.
    pub fn into_blanket(self, path: String) -> Self {
        let kind = EntryKind::Blanket;
        Self { path, kind, ..self }
    }

    pub fn value(&self) -> Option<&Value> {
        match &self.kind {
            EntryKind::Value(value) => Some(value),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Held {
    pub scope: Scope,
    pub entries: BTreeMap<Slot, Found>,
}

impl Held {
    pub fn new(scope: Scope) -> Self {
        let entries = BTreeMap::new();
        Self { scope, entries }
    }

    /// `key` is the part of the entry's path that is below the scope.
    pub fn insert(&mut self, key: &str, found: Found) {
        let name = (found.kind != EntryKind::Blanket).then_some(&found.name[..]);
        self.entries.insert(slot(key, name), found);
    }

    /// The values and tombstones of the folded `key`, each with its folded name.
    pub fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = (&'a str, &'a Found)> {
        let from = self.entries.range((key.to_owned(), None)..);
        from.take_while(move |(slot, _)| slot.0 == key)
            .filter_map(|(slot, found)| Some((slot.1.as_deref()?, found)))
    }
}
