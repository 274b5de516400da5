// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a layer holds in one hive, in a form that is the same on every machine: no GUIDs, no
//! sequence numbers, and names in the order of their folded forms.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;

use lcs_client::{
    Access, EntriesOf, Entry, EntryKind, Hive, HiveFlags, KeyFlags, Registry, Value, ValueType,
};
use lcs_uapi::REG_TOMBSTONE;

use crate::codec::{put_counted, require, Reader};
use crate::{Error, Result};

/// The registry's own default, and the bound on every recursion over a [`Node`].
const MAX_DEPTH: u32 = 512;

const KEY: u8 = 0;
const LINK: u8 = 1;
const HIDDEN: u8 = 2;

/// A name as it compares.
pub fn folded(name: &str) -> String {
    name.chars().map(lcs_fold::fold).collect()
}

pub(super) fn is_component(name: &str) -> bool {
    !name.is_empty() && !name.contains(['\\', '/', '\0'])
}

/// An entry, and how its name is spelt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot<T> {
    pub name: String,
    pub entry: T,
}

/// By folded name.
type Slots<T> = BTreeMap<String, Slot<T>>;

/// What the layer has for a subkey's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Child {
    Key(Node),
    Link(Node),
    /// Found only in a live layer: it cannot be sealed.
    Volatile(Node),
    Hidden,
}

impl Child {
    pub(super) fn node(&self) -> Option<&Node> {
        match self {
            Self::Key(node) | Self::Link(node) | Self::Volatile(node) => Some(node),
            Self::Hidden => None,
        }
    }

    pub(super) fn is_like(&self, other: &Child) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }
}

/// What the layer holds in one key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    pub(super) blanket: bool,
    /// `None` is a tombstone.
    pub(super) values: Slots<Option<Value>>,
    pub(super) subkeys: Slots<Child>,
}

pub(super) static EMPTY: Node = Node {
    blanket: false,
    values: BTreeMap::new(),
    subkeys: BTreeMap::new(),
};

fn insert<T>(slots: &mut Slots<T>, name: &str, entry: T) {
    let name = name.to_owned();
    slots.insert(folded(&name), Slot { name, entry });
}

impl Node {
    pub fn set_value(&mut self, name: &str, value: Option<Value>) {
        insert(&mut self.values, name, value);
    }

    pub fn set_child(&mut self, name: &str, child: Child) {
        insert(&mut self.subkeys, name, child);
    }

    pub fn child(&self, name: &str) -> Option<&Child> {
        self.subkeys.get(&folded(name)).map(|slot| &slot.entry)
    }

    /// What `layer` holds in `hive` at one moment.
    pub fn read(registry: &Registry, layer: &str, hive: &str) -> Result<Node> {
        let root = registry.open(hive, Access::QUERY_VALUE | Access::ENUMERATE_SUB_KEYS)?;
        let listing = root.entries(EntriesOf::Layer(layer))?;
        if listing.withheld {
            return Err(Error::denied(format!(
                "you may not read all of the layer in {hive}"
            )));
        }
        Node::gather(&mut listing.entries.into_iter().peekable(), 0)
    }

    fn gather(entries: &mut Peekable<impl Iterator<Item = Entry>>, depth: u32) -> Result<Node> {
        check_depth(depth)?;
        let mut node = Node::default();
        while let Some(Entry { kind, name, .. }) = entries.next_if(|entry| entry.depth == depth) {
            match kind {
                EntryKind::Blanket => node.blanket = true,
                EntryKind::Value(value) => node.set_value(&name, Some(value)),
                EntryKind::Tombstone => node.set_value(&name, None),
                EntryKind::Hidden => node.set_child(&name, Child::Hidden),
                EntryKind::Key { flags, .. } => {
                    let kind = match flags {
                        _ if flags.contains(KeyFlags::VOLATILE) => Child::Volatile,
                        _ if flags.contains(KeyFlags::LINK) => Child::Link,
                        _ => Child::Key,
                    };
                    node.set_child(&name, kind(Node::gather(entries, depth + 1)?));
                }
            }
        }
        Ok(node)
    }

    /// The path, from here, of some volatile key.
    pub(super) fn find_volatile(&self) -> Option<String> {
        self.subkeys.values().find_map(|slot| match &slot.entry {
            Child::Volatile(_) => Some(slot.name.clone()),
            child => Some(format!("{}\\{}", slot.name, child.node()?.find_volatile()?)),
        })
    }

    pub(super) fn parse(reader: &mut Reader<'_>, depth: u32) -> Result<Node> {
        check_depth(depth)?;
        let [blanket] = reader.array()?;
        require(blanket <= 1, "a key has an unknown flag")?;
        let values = parse_slots(reader, |_, reader| {
            match (reader.u32()?, reader.counted()?) {
                (REG_TOMBSTONE, []) => Ok(None),
                (REG_TOMBSTONE, _) => Err(Error::invalid("a tombstone has data")),
                (kind, data) => Ok(Some(Value::new(ValueType(kind), data))),
            }
        })?;
        let subkeys = parse_slots(reader, |name, reader| {
            require(is_component(name), "a key's name is not valid")?;
            match reader.array()? {
                [KEY] => Node::parse(reader, depth + 1).map(Child::Key),
                [LINK] => Node::parse(reader, depth + 1).map(Child::Link),
                [HIDDEN] => Ok(Child::Hidden),
                _ => Err(Error::invalid("a key is of an unknown kind")),
            }
        })?;
        Ok(Node {
            blanket: blanket == 1,
            values,
            subkeys,
        })
    }

    pub(super) fn emit(&self, out: &mut Vec<u8>) {
        out.push(self.blanket.into());
        out.extend((self.values.len() as u32).to_le_bytes());
        for Slot { name, entry } in self.values.values() {
            put_counted(out, name);
            out.extend(
                entry
                    .as_ref()
                    .map_or(REG_TOMBSTONE, |it| it.kind.0)
                    .to_le_bytes(),
            );
            put_counted(out, entry.as_ref().map_or(&[][..], |it| &it.data));
        }
        out.extend((self.subkeys.len() as u32).to_le_bytes());
        for Slot { name, entry } in self.subkeys.values() {
            put_counted(out, name);
            out.push(match entry {
                Child::Key(_) | Child::Volatile(_) => KEY,
                Child::Link(_) => LINK,
                Child::Hidden => HIDDEN,
            });
            entry.node().inspect(|node| node.emit(out));
        }
    }
}

/// The `wanted` hives in which `layer` holds something, and what it holds.
pub(super) fn holdings(
    registry: &Registry,
    layer: &str,
    wanted: impl Fn(&Hive) -> bool,
) -> Result<Vec<(String, Node)>> {
    let mut holdings = Vec::new();
    for hive in registry.hives()? {
        if wanted(&hive) && !hive.flags.contains(HiveFlags::PRIVATE) {
            let root = Node::read(registry, layer, &hive.name)?;
            holdings.extend((root != EMPTY).then_some((hive.name, root)));
        }
    }
    Ok(holdings)
}

fn check_depth(depth: u32) -> Result {
    require(
        depth <= MAX_DEPTH,
        "a sealed layer is at most 512 keys deep",
    )
}

fn parse_slots<T>(
    reader: &mut Reader<'_>,
    parse: impl Fn(&str, &mut Reader<'_>) -> Result<T>,
) -> Result<Slots<T>> {
    let mut slots = Slots::new();
    for _ in 0..reader.u32()? {
        let name = reader.text()?;
        let ascends = slots
            .last_key_value()
            .is_none_or(|(last, _)| *last < folded(name));
        require(ascends, "names are repeated or out of order")?;
        insert(&mut slots, name, parse(name, reader)?);
    }
    Ok(slots)
}

/// What each side has for every name that either has, and that name.
pub(super) fn pairs<'a, T>(
    old: &'a Slots<T>,
    new: &'a Slots<T>,
) -> impl Iterator<Item = (&'a str, Option<&'a T>, Option<&'a T>)> {
    let names: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    names.into_iter().filter_map(|name| {
        let (old, new) = (old.get(name), new.get(name));
        Some((
            &*new.or(old)?.name,
            old.map(|it| &it.entry),
            new.map(|it| &it.entry),
        ))
    })
}
