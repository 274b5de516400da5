// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The difference between two trees, for people and as JSON.

use std::collections::BTreeMap;

use anstyle::{AnsiColor, Style};
use lcs_formats::{name, Key, KeyId, Tree, Value};
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{count, escape, Output, BOLD, GREEN, RED};

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Added,
    Changed,
    Removed,
}

impl Change {
    fn between<T: PartialEq>(old: Option<T>, new: Option<T>) -> Option<Self> {
        match (old, new) {
            (None, Some(_)) => Some(Self::Added),
            (Some(_), None) => Some(Self::Removed),
            (old, new) => (old != new).then_some(Self::Changed),
        }
    }

    fn word(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Changed => "changed",
            Self::Removed => "removed",
        }
    }

    fn look(self) -> (char, Style) {
        match self {
            Self::Added => ('+', GREEN),
            Self::Changed => ('~', AnsiColor::Yellow.on_default()),
            Self::Removed => ('-', RED),
        }
    }
}

struct ValueChange<'a> {
    change: Change,
    name: &'a str,
    old: Option<&'a Value>,
    new: Option<&'a Value>,
}

struct KeyChanges<'a> {
    path: String,
    /// What became of the key itself.
    change: Option<Change>,
    /// It is only the way to a single subkey, whose path says the same.
    passage: bool,
    values: Vec<ValueChange<'a>>,
}

pub struct Changes<'a>(Vec<KeyChanges<'a>>);

/// Pairs what two sides have under each name, in the order of folded names.
fn pair<T>(sides: [Vec<(&str, T)>; 2]) -> impl DoubleEndedIterator<Item = (&str, [Option<T>; 2])> {
    let mut pairs = BTreeMap::new();
    for (side, items) in sides.into_iter().enumerate() {
        for (name, item) in items {
            pairs
                .entry(name::fold(name))
                .or_insert((name, [None, None]))
                .1[side] = Some(item);
        }
    }
    pairs.into_values()
}

impl<'a> Changes<'a> {
    /// Compares the old tree's key with the new tree's, and calls both `root`.
    pub fn between(root: &str, old: (&'a Tree, KeyId), new: (&'a Tree, KeyId)) -> Self {
        let trees = [old.0, new.0];
        let mut changes = Vec::new();
        let mut pending = vec![(root.to_owned(), [Some(&old.0[old.1]), Some(&new.0[new.1])])];
        while let Some((path, keys)) = pending.pop() {
            let subkeys = [0, 1].map(|side| {
                let subkeys = keys[side]
                    .into_iter()
                    .flat_map(Key::subkeys)
                    .map(|id| &trees[side][id]);
                subkeys
                    .filter(|key| key.exists())
                    .map(|key| (&key.name[..], key))
                    .collect()
            });
            let before = pending.len();
            pending.extend(
                pair(subkeys)
                    .rev()
                    .map(|(name, keys)| (name::join(&path, name), keys)),
            );

            let values = keys.map(|key| {
                let entries = key.into_iter().flat_map(Key::values);
                entries
                    .filter_map(|(name, entry)| Some((name, entry.value()?)))
                    .collect()
            });
            let changed = pair(values).filter_map(|(name, [old, new])| {
                Some(ValueChange {
                    change: Change::between(old, new)?,
                    name,
                    old,
                    new,
                })
            });
            let values: Vec<_> = changed.collect();
            let change = Change::between(keys[0].map(drop), keys[1].map(drop));
            if change.is_some() || !values.is_empty() {
                let passage = values.is_empty() && pending.len() == before + 1;
                changes.push(KeyChanges {
                    path,
                    change,
                    passage,
                    values,
                });
            }
        }
        Self(changes)
    }

    /// One object for each key that comes or goes, and for each value that differs.
    pub fn to_json(&self) -> Json {
        let mut list = Vec::new();
        for KeyChanges {
            path,
            change,
            values,
            ..
        } in &self.0
        {
            list.extend(change.map(|change| json!({"change": change.word(), "key": path})));
            list.extend(values.iter().map(|ValueChange { change, name, old, new }| {
                json!({"change": change.word(), "key": path, "name": name, "old": old, "new": new})
            }));
        }
        list.into()
    }

    /// Prints nothing if there is no difference.
    pub fn print(&self, out: &Output) -> Result {
        // The first key of a chain says where a subtree starts; the ones in between say nothing.
        let mut in_passage = false;
        for key in &self.0 {
            if std::mem::replace(&mut in_passage, key.passage) && key.passage {
                continue;
            }
            let (sign, style) = key.change.map_or((' ', Style::new()), Change::look);
            out.line(out.paint(
                style.effects(BOLD.get_effects()),
                format_args!("{sign} {}", escape(&key.path)),
            ))?;
            out.table(&key.values.iter().map(ValueChange::row).collect::<Vec<_>>())?;
        }
        if !self.0.is_empty() {
            out.line(format_args!("\n{}", self.summary()))?;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// As in "2 values added, 1 removed; 1 key added".
    fn summary(&self) -> String {
        let values = self
            .0
            .iter()
            .flat_map(|key| &key.values)
            .map(|value| value.change)
            .collect();
        let keys = self.0.iter().filter_map(|key| key.change).collect();
        let clause = |(noun, all): (&str, Vec<Change>)| {
            let mut parts = Vec::new();
            for change in [Change::Added, Change::Changed, Change::Removed] {
                match all.iter().filter(|other| **other == change).count() {
                    0 => {}
                    number if parts.is_empty() => {
                        parts.push(format!("{} {}", count(number, noun), change.word()))
                    }
                    number => parts.push(format!("{number} {}", change.word())),
                }
            }
            Some(parts.join(", ")).filter(|clause| !clause.is_empty())
        };
        [("value", values), ("key", keys)]
            .into_iter()
            .filter_map(clause)
            .collect::<Vec<_>>()
            .join("; ")
    }
}

impl ValueChange<'_> {
    fn row(&self) -> (Style, [String; 3]) {
        let sides: Vec<&Value> = self.old.into_iter().chain(self.new).collect();
        let mut types: Vec<_> = sides.iter().map(|value| value.kind.to_string()).collect();
        types.dedup();
        let brief = |value: &&Value| data::brief(value);
        let mut data: Vec<_> = sides.iter().map(brief).collect();
        if let ([old, new], [_], true) = (&sides[..], &types[..], data.first() == data.last()) {
            // Long bytes are cut short, and a terminator is not shown.
            let same = old
                .data
                .iter()
                .zip(&new.data)
                .take_while(|(a, b)| a == b)
                .count();
            data = vec![format!("{}, differs from byte {same}", data[1])];
        }
        let (sign, style) = self.change.look();
        (
            style,
            [
                format!("{sign}     {}", data::name(self.name)),
                types.join(" -> "),
                data.join(" -> "),
            ],
        )
    }
}
