// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes what a layer holds as a TOML policy.
//!
//! An entry goes into its applier's table only if reading it from there gives the very same entry.
//! All else goes into `registry`, so nothing is lost.

use lcs_data::{name, Data, Entry, KeyId, Presence, Tree, Value};
use serde_json::{json, Value as Json};
use toml_edit::{InlineTable, Key, Value as Toml};

use super::registry::{self, DELETE};
use super::{for_all_users, FORMAT, USER, USER_TABLES};
use crate::applier::{Applier, Stored};
use crate::appliers::Appliers;
use crate::shared::json::Object;
use crate::words::natural;

/// The subkeys of the top of `tree` are hives.
pub fn write(mut tree: Tree, appliers: &Appliers) -> String {
    let mut out = format!("format = {FORMAT}\n");
    let of_machine = (appliers.tables()).map(|it| (vec![it.0], it.1.to_owned(), it.2));
    let of_users = appliers.tables().filter(|it| USER_TABLES.contains(&it.0));
    let of_users = of_users.map(|it| (vec![USER, it.0], for_all_users(it.1), it.2));
    for (table, key, applier) in of_machine.chain(of_users) {
        let (table, key) = (&table[..], &key[..]);
        if let Some(id) = tree.find(Tree::TOP, key) {
            let mut tables = Tables {
                tree: &mut tree,
                applier,
                table,
                out: &mut out,
            };
            if tables.key(id, &[]) {
                prune(&mut tree, key);
            }
        }
    }
    for visit in tree.walk(Tree::TOP).skip(1) {
        let key = visit.key;
        let deletes = match key.presence {
            Presence::Deleted => Some("key"),
            Presence::Rewritten => Some("contents"),
            _ => key.blanket.then_some("values"),
        };
        let mut members = Object::from_iter(deletes.map(|it| (DELETE.to_owned(), it.into())));
        for (name, entry) in key.values() {
            let star = if registry::needs_star(name) { "*" } else { "" };
            members.insert([star, name].concat(), registry::write(entry));
        }
        let is_implied =
            key.subkeys().any(|id| tree[id].exists()) || !key.exists() || visit.depth == 1;
        if !members.is_empty() || !is_implied {
            let for_users = name::below(&visit.path, &for_all_users(""));
            match for_users.map(|below| name::join("CurrentUser", &below)) {
                Some(path) => section(&mut out, &[USER, "registry", &path], &members),
                None => section(&mut out, &["registry", &visit.path], &members),
            }
        }
    }
    out
}

/// Forgets a key that has been emptied, and those above it that were there only for it.
fn prune(tree: &mut Tree, mut path: &str) {
    while let Some((above, name)) = path.rsplit_once('\\') {
        match tree.find(Tree::TOP, path).zip(tree.find(Tree::TOP, above)) {
            Some((id, parent)) if is_spent(tree, id) => tree[parent].remove_subkey(name),
            _ => return,
        }
        path = above;
    }
}

fn is_spent(tree: &Tree, id: KeyId) -> bool {
    tree[id].is_empty() && tree[id].presence == Presence::Present
}

fn toml(value: &Json) -> Option<Toml> {
    Some(match value {
        Json::Null => return None,
        Json::Bool(truth) => (*truth).into(),
        Json::Number(it) if it.is_f64() => it.as_f64()?.into(),
        Json::Number(it) => it.as_i64()?.into(),
        Json::String(text) => text.into(),
        Json::Array(items) => Toml::Array(items.iter().map(toml).collect::<Option<_>>()?),
        Json::Object(members) => {
            let members = members.iter().map(|(name, it)| Some((name, toml(it)?)));
            members.collect::<Option<InlineTable>>()?.into()
        }
    })
}

fn section(out: &mut String, header: &[&str], members: &Object) {
    let header: Vec<_> = header.iter().map(|it| Key::new(*it).to_string()).collect();
    *out += &format!("\n[{}]\n", header.join("."));
    for (name, value) in members {
        out.extend(toml(value).map(|value| format!("{} = {value}\n", Key::new(name))));
    }
}

/// What a person may have typed to get this value, the likeliest first.
fn readings(value: &Value) -> Vec<Json> {
    let parsed = |text: &str| serde_json::from_str::<Json>(text).ok();
    let mut all = match value.exact_data() {
        Data::Number(bit @ (0 | 1)) => vec![json!(bit == 1), json!(bit)],
        Data::Number(number) => vec![json!(number), json!(number as i32)],
        Data::Text(text) => parsed(text).into_iter().chain([json!(text)]).collect(),
        Data::List(items) => parsed(&items.concat())
            .into_iter()
            .chain([json!(items)])
            .collect(),
        Data::Bytes(_) => Vec::new(),
    };
    all.retain(|it| toml(it).is_some());
    all
}

/// Moves the entries of one applier's key out of the tree, and into its tables.
struct Tables<'a> {
    tree: &'a mut Tree,
    applier: &'a dyn Applier,
    table: &'a [&'a str],
    out: &'a mut String,
}

impl Tables<'_> {
    fn gives(&self, path: &[&str], typed: &Json, stored: &Stored) -> bool {
        let splits = self.applier.has_paths() && path.iter().any(|it| it.contains('/'));
        !splits && self.applier.store(path, typed).as_ref() == Ok(stored)
    }

    fn list(&self, id: KeyId, path: &[&str]) -> Option<Json> {
        let key = &self.tree[id];
        let item = |at: usize| match key.value(&at.to_string())? {
            Entry::Set(value) => Some(value.clone()),
            _ => None,
        };
        let values: Vec<_> = (1..=key.values().len()).map(item).collect::<Option<_>>()?;
        let plain = values
            .iter()
            .map(|it| readings(it).pop().map(|_| json!(it.exact_data())));
        let list = plain
            .collect::<Option<Json>>()
            .filter(|it| toml(it).is_some())?;
        let is_list = key.blanket && key.subkeys().len() == 0 && key.presence == Presence::Present;
        (is_list && self.gives(path, &list, &Stored::List(values))).then_some(list)
    }

    /// Says whether anything was moved.
    fn key(&mut self, id: KeyId, path: &[&str]) -> bool {
        let mut members = Vec::new();
        for (name, entry) in self.tree[id].values() {
            if let Entry::Set(value) = entry {
                let (path, stored) = ([path, &[name]].concat(), Stored::Value(value.clone()));
                let typed = readings(value)
                    .into_iter()
                    .find(|it| self.gives(&path, it, &stored));
                members.extend(typed.map(|it| (name.to_owned(), it)));
            }
        }
        // Each may be sound, and the table still lack what it needs.
        let table = Json::Object(members.iter().cloned().collect());
        if !path.is_empty() && !self.gives(path, &table, &Stored::Key) {
            members.clear();
        }
        members.iter().for_each(|it| self.tree[id].unset(&it.0));

        let mut tables = Vec::new();
        for subkey in Vec::from_iter(self.tree[id].subkeys()) {
            let stored_name = self.tree[subkey].name.clone();
            let name = name::to_windows(&stored_name);
            let path = [path, &[&name]].concat();
            if members.iter().any(|it| it.0 == name) || path.len() > 40 {
                continue;
            } else if let Some(list) = self.list(subkey, &path) {
                self.tree[id].remove_subkey(&stored_name);
                members.push((name, list));
            } else if self.gives(&path, &json!({}), &Stored::Key) {
                tables.push((name, stored_name, subkey));
            }
        }
        let mut moved = !members.is_empty();
        if moved {
            members.sort_by(|a, b| natural(&a.0, &b.0));
            let joined = [path.join("/")];
            let names = match self.applier.has_paths() && !path.is_empty() {
                true => vec![&joined[0][..]],
                false => path.to_vec(),
            };
            let header = [self.table, &names[..]].concat();
            section(self.out, &header, &Object::from_iter(members));
        }
        tables.sort_by(|a, b| natural(&a.0, &b.0));
        for (name, stored_name, subkey) in tables {
            if self.key(subkey, &[path, &[&name]].concat()) {
                moved = true;
                if is_spent(self.tree, subkey) {
                    self.tree[id].remove_subkey(&stored_name);
                }
            }
        }
        moved
    }
}
