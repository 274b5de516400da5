// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads an ADML file: the words of a template in one language, and the defaults of its options.

use std::collections::HashMap;
use std::sync::Arc;

use lcs_formats::xml::{self, Node};
use lcs_formats::Problem;

use crate::policy::{Row, Text};

#[derive(Default)]
pub(crate) struct Resources {
    strings: HashMap<String, Text>,
    presentations: HashMap<String, Presentation>,
}

#[derive(Default)]
pub(crate) struct Presentation {
    pub rows: Arc<[Row]>,
    /// By the ID of the element.
    pub controls: HashMap<String, Control>,
}

#[derive(Default)]
pub(crate) struct Control {
    pub label: Text,
    /// As the file has it. What it means depends on the element.
    pub default: Option<Text>,
    pub suggestions: Arc<[Text]>,
}

impl Resources {
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let text = xml::text(bytes)?;
        let document = xml::parse(&text)?;
        let root = document.root_element();
        let resources = xml::child(root, "resources")
            .filter(|_| root.tag_name().name() == "policyDefinitionResources")
            .ok_or_else(|| xml::problem(root, "this is no ADML file: it has no resources"))?;
        let table = |table, item| {
            let items = xml::children(resources, table).flat_map(move |it| xml::children(it, item));
            items.filter_map(|it| Some((it.attribute("id")?.to_owned(), it)))
        };
        Ok(Self {
            strings: table("stringTable", "string")
                .map(|(id, node)| (id, content(node).trim().into()))
                .collect(),
            presentations: table("presentationTable", "presentation")
                .map(|(id, node)| (id, presentation(node)))
                .collect(),
        })
    }

    /// Takes what this lacks from `fallback`.
    pub fn over(self, mut fallback: Self) -> Self {
        fallback.strings.extend(self.strings);
        fallback.presentations.extend(self.presentations);
        fallback
    }

    /// What `$(string.ID)` stands for. Any other text stands for itself.
    pub fn string(&self, reference: &str) -> Option<Text> {
        match id(reference, "$(string.") {
            Some(id) => self.strings.get(id).cloned(),
            None => Some(reference.into()),
        }
    }

    pub fn presentation(&self, reference: &str) -> Option<&Presentation> {
        self.presentations.get(id(reference, "$(presentation.")?)
    }
}

fn id<'a>(reference: &'a str, start: &str) -> Option<&'a str> {
    reference.trim().strip_prefix(start)?.strip_suffix(')')
}

/// An element's own text, which comments may interrupt.
pub(crate) fn content(node: Node) -> String {
    let texts = node.children().filter(Node::is_text);
    texts.filter_map(|it| it.text()).collect()
}

fn presentation(node: Node) -> Presentation {
    let (mut rows, mut controls) = (Vec::new(), HashMap::new());
    for node in node.children().filter(Node::is_element) {
        let label: Text = content(xml::child(node, "label").unwrap_or(node))
            .trim()
            .into();
        let Some(id) = node.attribute("refId") else {
            rows.push(Row::Caption(label));
            continue;
        };
        let attribute = ["defaultChecked", "defaultValue", "defaultItem"]
            .iter()
            .find_map(|name| node.attribute(*name));
        let child = xml::child(node, "defaultValue").or(xml::child(node, "default"));
        let suggestions = xml::children(node, "suggestion").map(|it| content(it).into());
        let control = Control {
            label,
            default: attribute
                .map(Text::from)
                .or(child.map(|it| content(it).into())),
            suggestions: suggestions.collect(),
        };
        rows.push(Row::Element(id.to_owned()));
        controls.insert(id.to_owned(), control);
    }
    Presentation {
        rows: rows.into(),
        controls,
    }
}
