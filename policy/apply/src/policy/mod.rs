// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The keys that appliers read, as they were at one moment, with the layer behind each value.

mod read;
pub(crate) mod users;

use std::collections::BTreeMap;

use lcs_data::{name, Data, Value};

pub(crate) use self::read::Watches;
use crate::words::truth;

/// A key that an applier reads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Input {
    pub(crate) key: String,
    /// Only these values, and no subkey. With none named, it is the whole subtree.
    only: Vec<String>,
}

impl Input {
    pub(crate) fn tree(key: &str) -> Self {
        Self::values(key, &[])
    }

    pub(crate) fn covers(&self, key: &str, value: Option<&str>) -> bool {
        let is_named = |value| self.only.iter().any(|it| name::same(it, value));
        match self.only.is_empty() {
            true => name::below(key, &self.key).is_some(),
            false => name::same(key, &self.key) && value.is_some_and(is_named),
        }
    }

    pub(crate) fn values(key: &str, names: &[&str]) -> Self {
        Self {
            key: key.to_owned(),
            only: names.iter().map(|name| name.to_string()).collect(),
        }
    }
}

/// Where in the registry a setting comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Source {
    /// The key's path, with links resolved.
    pub key: String,
    /// The value's name, or `None` for the key with all below it.
    pub name: Option<String>,
    /// The layer that wins there.
    pub layer: String,
    /// Its precedence, and the entry's sequence number. The greater wins.
    pub(crate) rank: (u32, u64),
}

impl Source {
    /// Whether the value `name` of `key`, or with `None` any of its values, is part of this.
    pub fn covers(&self, key: &str, name: Option<&str>) -> bool {
        match &self.name {
            Some(own) => name::same(key, &self.key) && name.is_none_or(|it| name::same(it, own)),
            None => name::below(key, &self.key).is_some(),
        }
    }
}

/// A value that is in force.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) value: Value,
    pub(crate) source: Source,
}

/// A value's data as the types that programs have.
pub(crate) trait Typed {
    /// Text, or a number in decimal.
    fn text(&self) -> Result<String, String>;
    /// The items of a list, or one text.
    fn items(&self) -> Result<Vec<String>, String>;
    fn truth(&self) -> Result<bool, String>;
}

impl Typed for Value {
    fn text(&self) -> Result<String, String> {
        match &self.items()?[..] {
            [text] => Ok(text.clone()),
            _ => Err("it takes one value, not a list".into()),
        }
    }

    fn items(&self) -> Result<Vec<String>, String> {
        match self.data() {
            Data::List(list) => Ok(list.into_iter().map(str::to_owned).collect()),
            Data::Bytes(_) => Err(format!("data of type {} is no text or number", self.kind)),
            data => Ok(vec![data.to_string()]),
        }
    }

    fn truth(&self) -> Result<bool, String> {
        let text = self.text()?;
        truth(&text).ok_or_else(|| format!("it takes true or false, not {text:?}"))
    }
}

/// A visible key. Values and subkeys are in the natural order of their names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) source: Source,
    pub(crate) values: Vec<Setting>,
    pub(crate) subkeys: Vec<Node>,
    /// What masks the entries of other audiences. Only the policy for users has these.
    masks: Vec<(Masked, Source)>,
    /// Likewise, every layer's entry for each value.
    rivals: Vec<Rival>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Rival {
    setting: Setting,
    is_soft: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Masked {
    Value(String),
    Values,
    Subkey(String),
    /// All at and under this real path. Only the top of the policy for users has these.
    Path(String),
}

impl Node {
    pub(crate) fn value(&self, name: &str) -> Option<&Setting> {
        self.values.iter().find(|it| name::same(&it.name, name))
    }

    pub(crate) fn key(&self, path: &str) -> Option<&Node> {
        name::components(path).try_fold(self, |node, name| {
            node.subkeys.iter().find(|it| name::same(&it.name, name))
        })
    }

    /// This key and all below it, each with the names that lead to it.
    pub(crate) fn walk(&self) -> Vec<(Vec<&str>, &Node)> {
        let mut found = vec![(Vec::new(), self)];
        for subkey in &self.subkeys {
            for (mut path, node) in subkey.walk() {
                path.insert(0, &subkey.name);
                found.push((path, node));
            }
        }
        found
    }
}

/// What was found for one [`Input`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Part {
    node: Node,
    /// Values that are left out of `node` since their key cannot be trusted, and why.
    pub(crate) refused: Vec<(Source, String)>,
    /// Why it could not be read. That says nothing of what it holds.
    pub(crate) failure: Option<(lcs_layers::ErrorKind, String)>,
}

/// The default is the empty policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Policy {
    parts: BTreeMap<Input, Part>,
}

static EMPTY: Node = Node {
    name: String::new(),
    source: Source {
        key: String::new(),
        name: None,
        layer: String::new(),
        rank: (0, 0),
    },
    values: Vec::new(),
    subkeys: Vec::new(),
    masks: Vec::new(),
    rivals: Vec::new(),
};

impl Policy {
    pub(crate) fn part(&self, input: &Input) -> Option<&Part> {
        self.parts.get(input)
    }

    /// The key of an input. One that is missing is empty.
    pub(crate) fn node(&self, input: &Input) -> &Node {
        self.part(input).map_or(&EMPTY, |part| &part.node)
    }

    /// As [`node`](Self::node), for [`Input::tree`].
    pub(crate) fn tree(&self, key: &str) -> &Node {
        self.node(&Input::tree(key))
    }
}
