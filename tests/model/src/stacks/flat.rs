// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A registry without layers, to which policies are applied one after another.

use lcs_client::EventKind;
use std::collections::{BTreeMap, BTreeSet};

/// One line of a policy. Paths start at the top of the test's tree, and names are in lower case.
#[derive(Clone, Debug)]
pub enum Line {
    Create(String),
    Set(String, &'static str, u32),
    Soft(String, &'static str, u32),
    DeleteValue(String, &'static str),
    DeleteValues(String),
    DeleteKey(String),
}

pub type Policy = Vec<Line>;

/// What a watch reports: the kind, the key below the watched one, and the name.
pub type Event = (EventKind, String, String);

/// The values of each key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Flat(pub BTreeMap<String, BTreeMap<String, u32>>);

/// The key's parent and its name.
fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('\\').unwrap_or(("", path))
}

/// What is left of `path` below `top`.
fn below<'a>(path: &'a str, top: &str) -> Option<&'a str> {
    match path.strip_prefix(top)? {
        rest if rest.is_empty() || top.is_empty() => Some(rest),
        rest => rest.strip_prefix('\\'),
    }
}

impl Flat {
    pub fn of<'a>(policies: impl IntoIterator<Item = &'a Policy>) -> Flat {
        let mut flat = Flat::default();
        flat.create("");
        for line in policies.into_iter().flatten() {
            match line {
                Line::Create(key) => _ = flat.create(key),
                Line::Set(key, name, data) => _ = flat.create(key).insert(name.to_string(), *data),
                Line::Soft(key, name, data) => {
                    _ = flat.create(key).entry(name.to_string()).or_insert(*data)
                }
                Line::DeleteValue(key, name) => _ = flat.create(key).remove(*name),
                Line::DeleteValues(key) => flat.create(key).clear(),
                Line::DeleteKey(key) => flat.0.retain(|path, _| below(path, key).is_none()),
            }
        }
        flat
    }

    fn create(&mut self, key: &str) -> &mut BTreeMap<String, u32> {
        if !key.is_empty() {
            self.create(split(key).0);
        }
        self.0.entry(key.to_owned()).or_default()
    }

    /// What a subtree watch on `top` must report when this becomes `next`.
    pub fn events(&self, next: &Flat, top: &str) -> BTreeSet<Event> {
        let mut events = BTreeSet::new();
        let mut tell = |kind, key: &str, name: &str| {
            events.extend(below(key, top).map(|key| (kind, key.to_owned(), name.to_owned())))
        };
        if self.0.contains_key(top) && !next.0.contains_key(top) {
            tell(EventKind::KeyDeleted, top, "");
        }
        for (key, values) in &next.0 {
            let old = self.0.get(key);
            if old.is_none() {
                tell(EventKind::SubkeyCreated, split(key).0, split(key).1);
            }
            for name in values.keys() {
                if old.and_then(|old| old.get(name)) != values.get(name) {
                    tell(EventKind::ValueSet, key, name);
                }
            }
            for name in old.into_iter().flat_map(BTreeMap::keys) {
                if !values.contains_key(name) {
                    tell(EventKind::ValueDeleted, key, name);
                }
            }
        }
        for key in self.0.keys().filter(|key| !next.0.contains_key(*key)) {
            if next.0.contains_key(split(key).0) {
                tell(EventKind::SubkeyDeleted, split(key).0, split(key).1);
            }
        }
        events
    }
}
