// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The installed GSettings schemas, which give each key its type.

use std::collections::BTreeMap;

use roxmltree::{Document, Node, ParsingOptions};

use crate::root::{split, Root};
use crate::words::nearest;

pub(super) const FOLDERS: [&str; 2] = [
    "/usr/share/glib-2.0/schemas",
    "/usr/local/share/glib-2.0/schemas",
];

/// What a key takes.
#[derive(Clone, Debug, Default)]
pub(super) struct Key {
    /// Its GVariant type.
    pub(super) signature: String,
    /// The texts that it, or each of its items, is limited to.
    pub(super) choices: Vec<String>,
    pub(super) range: Option<(f64, f64)>,
}

#[derive(Default)]
pub(super) struct Schemas {
    /// By path, with no `/` in front.
    keys: BTreeMap<String, Key>,
    /// The keys of schemas that can be at any path, by name. `None` if two of them disagree.
    relocatable: BTreeMap<String, Option<Key>>,
    folders: BTreeMap<String, String>,
}

fn attributes(parent: Node, element: &str, name: &str) -> Vec<String> {
    let elements = parent.descendants().filter(|it| it.has_tag_name(element));
    elements
        .filter_map(|it| Some(it.attribute(name)?.to_owned()))
        .collect()
}

impl Key {
    pub(super) fn typed(signature: &str) -> Self {
        Self {
            signature: signature.to_owned(),
            ..Self::default()
        }
    }

    fn parse(key: Node, enums: &BTreeMap<String, Vec<String>>) -> Self {
        let nicks = |id| enums.get(id).cloned().unwrap_or_default();
        let (signature, mut choices) = match (key.attribute("enum"), key.attribute("flags")) {
            (Some(id), _) => ("s", nicks(id)),
            (_, Some(id)) => ("as", nicks(id)),
            _ => (
                key.attribute("type").unwrap_or_default(),
                attributes(key, "choice", "value"),
            ),
        };
        choices.extend(attributes(key, "alias", "value"));
        let range = key.children().find(|it| it.has_tag_name("range"));
        let bound = |range: Node, name| range.attribute(name)?.parse().ok();
        Self {
            signature: signature.to_owned(),
            choices,
            range: range.map(|it| {
                (
                    bound(it, "min").unwrap_or(f64::MIN),
                    bound(it, "max").unwrap_or(f64::MAX),
                )
            }),
        }
    }
}

impl Schemas {
    /// An image with none of its own gets this machine's. A file that cannot be read has no keys.
    pub(super) fn of(root: &Root) -> Self {
        let files = FOLDERS
            .iter()
            .flat_map(|it| root.glob(&format!("{it}/*.xml")));
        let texts: Vec<_> = files.filter_map(|file| root.read(&file).ok()?).collect();
        if texts.is_empty() && !root.is_live() {
            return Self::of(&Root::live());
        }
        let options = || ParsingOptions {
            allow_dtd: true,
            ..ParsingOptions::default()
        };
        let documents = |words: &'static [&str]| {
            let texts = texts
                .iter()
                .filter(move |it| words.iter().any(|word| it.contains(word)));
            texts.filter_map(move |text| Document::parse_with_options(text, options()).ok())
        };
        let mut enums = BTreeMap::new();
        for document in documents(&["<enum", "<flags"]) {
            for list in document.root_element().children() {
                let id = list
                    .attribute("id")
                    .filter(|_| !list.has_tag_name("schema"));
                enums.extend(id.map(|id| (id.to_owned(), attributes(list, "value", "nick"))));
            }
        }
        let mut schemas = Self::default();
        for document in documents(&["<key"]) {
            for schema in document
                .descendants()
                .filter(|it| it.has_tag_name("schema"))
            {
                schemas.add(schema, &enums);
            }
        }
        schemas
    }

    fn add(&mut self, schema: Node, enums: &BTreeMap<String, Vec<String>>) {
        let folder = schema.attribute("path").map(|it| it.trim_matches('/'));
        if let Some((id, folder)) = schema.attribute("id").zip(folder) {
            self.folders.insert(id.to_owned(), folder.to_owned());
        }
        for element in schema.children().filter(|it| it.has_tag_name("key")) {
            let name = element.attribute("name").unwrap_or_default();
            let key = Key::parse(element, enums);
            if let Some(folder) = folder {
                self.keys.insert(format!("{folder}/{name}"), key);
                continue;
            }
            let agreed = match self.relocatable.get(name) {
                None => Some(key),
                Some(other) => (other.as_ref())
                    .filter(|it| it.signature == key.signature)
                    .map(|it| Key::typed(&it.signature)),
            };
            self.relocatable.insert(name.to_owned(), agreed);
        }
    }

    pub(super) fn key(&self, path: &str) -> Option<&Key> {
        let (folder, name) = split(path);
        let elsewhere = || {
            self.relocatable
                .get(name)?
                .as_ref()
                .filter(|_| !self.has_folder(folder))
        };
        self.keys.get(path).or_else(elsewhere)
    }

    /// Whether a schema is installed at this path, so that all of its keys are known.
    pub(super) fn has_folder(&self, folder: &str) -> bool {
        self.folders.values().any(|it| it == folder)
    }

    /// The path of a schema. Most are their id, with slashes.
    pub(super) fn folder(&self, id: &str) -> String {
        self.folders
            .get(id)
            .cloned()
            .unwrap_or_else(|| id.replace('.', "/"))
    }

    pub(super) fn unknown(&self, path: &str) -> String {
        let (folder, name) = split(path);
        let near = match self.has_folder(folder) {
            true => {
                let siblings = self
                    .keys
                    .keys()
                    .map(|it| split(it))
                    .filter(|it| it.0 == folder);
                nearest(name, siblings.map(|it| it.1))
            }
            false => self.misspelt(folder).unwrap_or_default(),
        };
        format!("no installed schema has this key{near}")
    }

    /// The end of a sentence, if `folder` is a slip of the finger away from an installed one.
    pub(super) fn misspelt(&self, folder: &str) -> Option<String> {
        let close = |it: &&String| strsim::damerau_levenshtein(it, folder) <= 2;
        let close = self
            .folders
            .values()
            .filter(|it| it.len().abs_diff(folder.len()) <= 2)
            .filter(close);
        Some(nearest(folder, close)).filter(|it| !it.is_empty())
    }
}
