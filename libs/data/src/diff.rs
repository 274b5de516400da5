// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How two trees differ. Spelling does not count.

use std::collections::BTreeMap;

use crate::{name, Entry, Key, KeyId, Presence, Tree};

/// What [`diff`] looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compare {
    /// Keys that exist and values that are set, as a reader would see them.
    Visible,
    /// Deletions too, and the kinds of keys, as a layer holds them.
    Entries,
}

/// What became of something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Only the new tree has it.
    Added,
    /// Both have it, but not the same.
    Changed,
    /// Only the old tree has it.
    Removed,
}

impl Change {
    fn between<T: PartialEq>(sides: [Option<T>; 2]) -> Option<Self> {
        match sides {
            [None, Some(_)] => Some(Self::Added),
            [Some(_), None] => Some(Self::Removed),
            [old, new] => (old != new).then_some(Self::Changed),
        }
    }

    /// "added", "changed" or "removed".
    pub fn word(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Changed => "changed",
            Self::Removed => "removed",
        }
    }
}

/// One value that differs.
#[derive(Clone, Debug)]
pub struct ValueDiff<'a> {
    /// What became of it.
    pub change: Change,
    /// Its name.
    pub name: &'a str,
    /// The old entry and the new.
    pub sides: [Option<&'a Entry>; 2],
}

/// One key that differs, in itself or in its values.
#[derive(Clone, Debug)]
pub struct KeyDiff<'a> {
    /// It starts with the root that [`diff`] was given.
    pub path: String,
    /// The old key and the new.
    pub sides: [Option<&'a Key>; 2],
    /// What became of the key itself.
    pub change: Option<Change>,
    /// What became of its blanket.
    pub blanket: Option<Change>,
    /// In the order of folded names.
    pub values: Vec<ValueDiff<'a>>,
    /// How many names it has below it, on either side.
    pub subkeys: usize,
}

/// Compares a key of the old tree with one of the new, and calls both `root`. Parents come first.
pub fn diff<'a>(root: &str, sides: [(&'a Tree, KeyId); 2], compare: Compare) -> Vec<KeyDiff<'a>> {
    let entries = compare == Compare::Entries;
    let mut found = Vec::new();
    let mut pending = vec![(root.to_owned(), sides.map(|(tree, id)| Some(&tree[id])))];
    while let Some((path, keys)) = pending.pop() {
        let subkeys = pair(compare, |side| {
            let ids = keys[side].into_iter().flat_map(Key::subkeys);
            let subkeys = ids.map(move |id| &sides[side].0[id]);
            subkeys
                .filter(|key| entries || key.exists())
                .map(|key| (&key.name[..], key))
        });
        let values = pair(compare, |side| {
            let values = keys[side].into_iter().flat_map(Key::values);
            values.filter(|(_, entry)| entries || entry.value().is_some())
        });
        let values = values.filter_map(|(name, sides)| {
            let change = match entries {
                true => Change::between(sides),
                false => Change::between(sides.map(|entry| entry.map(Entry::value))),
            }?;
            Some(ValueDiff {
                change,
                name,
                sides,
            })
        });
        let nature = |key: &Key| entries.then_some((key.presence, key.deletes(), key.kind));
        let is_meant = |key: &&Key| !entries || key.presence != Presence::Passed;
        let blanket = |key: Option<&Key>| key.filter(|key| entries && key.blanket).map(drop);
        let key = KeyDiff {
            path,
            sides: keys,
            change: Change::between(keys.map(|key| key.filter(is_meant).map(nature))),
            blanket: Change::between(keys.map(blanket)),
            values: values.collect(),
            subkeys: subkeys.len(),
        };
        pending.extend(
            subkeys
                .rev()
                .map(|(name, keys)| (name::join(&key.path, name), keys)),
        );
        if key.change.or(key.blanket).is_some() || !key.values.is_empty() {
            found.push(key);
        }
    }
    found
}

/// What each side has under each name, in the order of folded names. Readers know a name by its old
/// spelling, and a layer's author by the new.
fn pair<'a, T, I: Iterator<Item = (&'a str, T)>>(
    compare: Compare,
    items: impl Fn(usize) -> I,
) -> std::collections::btree_map::IntoValues<String, (&'a str, [Option<T>; 2])> {
    let mut pairs = BTreeMap::new();
    for side in if compare == Compare::Visible {
        [0, 1]
    } else {
        [1, 0]
    } {
        for (name, item) in items(side) {
            let (_, sides) = pairs
                .entry(name::fold(name))
                .or_insert((name, [None, None]));
            sides[side] = Some(item);
        }
    }
    pairs.into_values()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Value;

    #[test]
    fn deletions_count_among_entries_but_not_for_readers_and_spelling_never_does() {
        let [mut old, mut new] = [Tree::default(), Tree::default()];
        let (app, again) = (old.create(Tree::TOP, "App"), new.create(Tree::TOP, "APP"));
        old[app].set("Port".into(), Entry::Set(Value::dword(1)));
        new[again].set("PORT".into(), Entry::Set(Value::dword(1)));
        new[again].set("Masked".into(), Entry::Deleted);
        new[again].blanket = true;
        let hidden = new.create(again, "Hidden");
        new[hidden].delete();

        let sides = [(&old, Tree::TOP), (&new, Tree::TOP)];
        assert!(diff("M", sides, Compare::Visible).is_empty());
        let found = diff("M", sides, Compare::Entries);
        let found: Vec<_> = found
            .iter()
            .map(|it| (&it.path[..], it.change, it.blanket, it.values.len()))
            .collect();
        let added = Some(Change::Added);
        assert_eq!(
            found,
            [
                (r"M\APP", None, added, 1),
                (r"M\APP\Hidden", added, None, 0)
            ]
        );
    }
}
