// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads an ADMX file: its categories and its policies.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use lcs_data::{name, Value, ValueType};
use lcs_formats::xml::{self, Node};
use lcs_formats::Problem;
use lcs_layers::words::truth;

use crate::adml::{content, Control, Presentation, Resources};
use crate::answer::Answer;
use crate::policy::{
    Category, Choice, Class, Element, ElementKind, ItemNames, Policy, Record, Text,
};

/// Of a key's path or of any name, in bytes. Each is copied for all that refers to it.
const LONGEST_NAME: usize = 1024;

type Result<T> = std::result::Result<T, Problem>;

/// One file. IDs in it are `namespace:name`.
pub(crate) struct Template {
    pub categories: Vec<Category>,
    /// The title of each product, by its ID.
    pub products: Vec<(String, Text)>,
    /// Each with the ID of its product.
    pub policies: Vec<(Policy, Option<String>)>,
}

struct Reader<'a> {
    file: Arc<Path>,
    prefix: &'a str,
    namespace: Text,
    /// The namespace of each prefix.
    using: HashMap<&'a str, &'a str>,
    resources: &'a Resources,
}

pub(crate) fn parse(file: &Path, text: &str, resources: &Resources) -> Result<Template> {
    let document = xml::parse(text)?;
    let root = document.root_element();
    let target = below(root, "policyNamespaces", "target")
        .next()
        .filter(|_| root.tag_name().name() == "policyDefinitions")
        .ok_or_else(|| xml::problem(root, "this is no ADMX file: it has no target namespace"))?;
    let bindings = below(root, "policyNamespaces", "using").chain([target]);
    let reader = Reader {
        file: file.into(),
        prefix: required(target, "prefix")?,
        namespace: required(target, "namespace")?.into(),
        using: bindings
            .map(|it| Ok((required(it, "prefix")?, required(it, "namespace")?)))
            .collect::<Result<_>>()?,
        resources,
    };
    let products = xml::children(root, "supportedOn")
        .flat_map(|it| below(it, "definitions", "definition"))
        .map(|it| {
            let name = required(it, "name")?;
            Ok((reader.resolve(name), reader.title(it, name)))
        });
    Ok(Template {
        products: products.collect::<Result<_>>()?,
        categories: below(root, "categories", "category")
            .map(|it| reader.category(it))
            .collect::<Result<_>>()?,
        policies: below(root, "policies", "policy")
            .map(|it| Ok((reader.policy(it)?, reader.reference(it, "supportedOn")?)))
            .collect::<Result<_>>()?,
    })
}

fn below<'a, 'input>(
    node: Node<'a, 'input>,
    table: &'a str,
    item: &'a str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    xml::children(node, table).flat_map(move |it| xml::children(it, item))
}

fn fault(node: Node, cause: impl std::fmt::Display) -> Problem {
    xml::problem(node, format!("<{}> {cause}", node.tag_name().name()))
}

fn optional<'a>(node: Node<'a, '_>, attribute: &str) -> Result<Option<&'a str>> {
    match node.attribute(attribute) {
        Some(text) if text.len() > LONGEST_NAME => Err(fault(
            node,
            format!("has a {attribute} longer than the limit of {LONGEST_NAME} bytes"),
        )),
        found => Ok(found),
    }
}

fn required<'a>(node: Node<'a, '_>, attribute: &str) -> Result<&'a str> {
    optional(node, attribute)?.ok_or_else(|| fault(node, format!("has no {attribute}")))
}

fn flag(node: Node, attribute: &str) -> Result<bool> {
    optional(node, attribute)?.map_or(Ok(false), |text| {
        truth(text)
            .ok_or_else(|| fault(node, format!("has {attribute}={text:?}, not true or false")))
    })
}

fn number(node: Node, attribute: &str, default: u64, max: u64) -> Result<u64> {
    optional(node, attribute)?.map_or(Ok(default), |text| {
        let number = text.trim().parse().ok().filter(|it| *it <= max);
        let cause = || format!("has {attribute}={text:?}, not a number from 0 to {max}");
        number.ok_or_else(|| fault(node, cause()))
    })
}

/// The key in `attribute` as LCS spells it, or else `default`.
fn key(node: Node, attribute: &str, default: &Text) -> Result<Text> {
    let names: Vec<_> = name::components(optional(node, attribute)?.unwrap_or("")).collect();
    Ok(match names.is_empty() {
        true => default.clone(),
        false => name::from_windows(&names.join("\\")).into(),
    })
}

/// What a holder such as `<enabledValue>` has. `None` is a deletion.
fn value(holder: Node) -> Result<Option<Value>> {
    let node = holder.first_element_child();
    let node = node.ok_or_else(|| fault(holder, "has no value"))?;
    let whole = |max| required(node, "value").and_then(|_| number(node, "value", 0, max));
    Ok(Some(match node.tag_name().name() {
        "delete" => return Ok(None),
        "decimal" => Value::dword(whole(u32::MAX.into())? as u32),
        "longDecimal" => whole(u64::MAX)?.into(),
        "string" => Value::sz(&content(node)),
        _ => return Err(fault(node, "is no kind of value")),
    }))
}

/// The items of the child `list`, such as `<enabledList>`.
fn items(node: Node, list: &str, default_key: &Text) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for list in xml::children(node, list) {
        let default_key = key(list, "defaultKey", default_key)?;
        for item in xml::children(list, "item") {
            records.push(Record {
                key: key(item, "key", &default_key)?,
                name: required(item, "valueName")?.into(),
                value: value(xml::child(item, "value").unwrap_or(item))?,
            });
        }
    }
    Ok(records)
}

/// What one side of a switch writes: `<SIDEValue>` or else `default`, and then `<SIDEList>`.
fn side(node: Node, side: &str, key: &Text, default: Option<Value>) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    if let Some(name) = optional(node, "valueName")? {
        records.push(Record {
            key: key.clone(),
            name: name.into(),
            value: xml::child(node, &format!("{side}Value")).map_or(Ok(default), value)?,
        });
    }
    records.extend(items(node, &format!("{side}List"), key)?);
    Ok(records)
}

impl Reader<'_> {
    /// A prefix that the file does not bind is kept, and leads nowhere.
    fn resolve(&self, reference: &str) -> String {
        match reference.split_once(':') {
            Some((prefix, name)) => format!("{}:{name}", self.using.get(prefix).unwrap_or(&prefix)),
            None => format!("{}:{reference}", self.namespace),
        }
    }

    fn reference(&self, node: Node, child: &str) -> Result<Option<String>> {
        let reference = xml::child(node, child).map(|it| required(it, "ref"));
        Ok(reference.transpose()?.map(|it| self.resolve(it)))
    }

    fn string(&self, node: Node, attribute: &str) -> Option<Text> {
        let text = self.resources.string(node.attribute(attribute)?);
        text.filter(|it| !it.is_empty())
    }

    fn title(&self, node: Node, otherwise: &str) -> Text {
        let title = self.string(node, "displayName");
        title.unwrap_or_else(|| otherwise.into())
    }

    fn category(&self, node: Node) -> Result<Category> {
        let name = required(node, "name")?;
        Ok(Category {
            id: self.resolve(name),
            title: self.title(node, name),
            explanation: self.string(node, "explainText").unwrap_or_default(),
            parent: self.reference(node, "parentCategory")?,
        })
    }

    fn policy(&self, node: Node) -> Result<Policy> {
        let name = required(node, "name")?;
        let class = match &required(node, "class")?.trim().to_ascii_lowercase()[..] {
            "machine" => Class::Machine,
            "user" => Class::User,
            "both" => Class::Both,
            _ => return Err(fault(node, "has a class that is not Machine, User or Both")),
        };
        required(node, "key")?;
        let key = key(node, "key", &Text::default())?;
        let (no_presentation, no_control) = (Presentation::default(), Control::default());
        let presentation = node.attribute("presentation");
        let presentation = presentation.and_then(|it| self.resources.presentation(it));
        let presentation = presentation.unwrap_or(&no_presentation);

        let (mut elements, mut ids) = (Vec::new(), HashSet::new());
        let nodes = xml::children(node, "elements").flat_map(|it| it.children());
        for child in nodes.filter(Node::is_element) {
            let control = presentation.controls.get(required(child, "id")?);
            let mut element = self.element(child, node, &key, control.unwrap_or(&no_control))?;
            if !ids.insert(element.id.clone()) {
                element.id = format!("{}#{}", element.id, elements.len() + 1);
            }
            elements.push(element);
        }
        // Where an option writes the same value as the policy itself, the option wins.
        let fold = |key: &str, value: &str| (name::fold(key), name::fold(value));
        let places = || {
            elements
                .iter()
                .filter_map(|it| Some((&it.key, it.name.as_ref()?)))
        };
        let own = |mut records: Vec<Record>| {
            if let [only] = &records[..] {
                let is_taken =
                    places().any(|it| name::same(it.1, &only.name) && name::same(it.0, &only.key));
                records.truncate(usize::from(!is_taken));
            } else if !records.is_empty() {
                let taken: HashSet<_> = places().map(|it| fold(it.0, it.1)).collect();
                records.retain(|it| !taken.contains(&fold(&it.key, &it.name)));
            }
            records
        };
        Ok(Policy {
            id: format!("{}:{name}", self.prefix),
            name: name.to_owned(),
            namespace: self.namespace.clone(),
            file: self.file.clone(),
            class,
            title: self.title(node, name),
            explanation: self.string(node, "explainText").unwrap_or_default(),
            category: self.reference(node, "parentCategory")?,
            supported_on: None,
            enabled: own(side(node, "enabled", &key, Some(Value::dword(1)))?),
            disabled: own(side(node, "disabled", &key, None)?),
            elements,
            presentation: presentation.rows.clone(),
        })
    }

    fn element(
        &self,
        node: Node,
        policy: Node,
        above: &Text,
        control: &Control,
    ) -> Result<Element> {
        const DWORD: u64 = u32::MAX as u64;
        let (tag, key) = (node.tag_name().name(), key(node, "key", above)?);
        let name: Option<Text> = match (tag, optional(node, "valueName")?) {
            ("list", _) | ("boolean", None) => None,
            (_, Some(name)) => Some(name.into()),
            (_, None) => {
                let name = optional(policy, "valueName")?;
                Some(name.ok_or_else(|| fault(node, "has no valueName"))?.into())
            }
        };
        let is_required = flag(node, "required")?;
        let given = control.default.as_ref();
        let given_number = given.and_then(|it| it.trim().parse::<u64>().ok());
        let (kind, default) = match tag {
            "boolean" => {
                let unticked = side(node, "false", &key, None)?;
                let list = items(node, "falseList", &key)?;
                let only_list = !list.is_empty() && xml::child(node, "falseValue").is_none();
                let kind = ElementKind::Boolean {
                    ticked: side(node, "true", &key, Some(Value::dword(1)))?,
                    disabled: if only_list { list } else { unticked.clone() },
                    unticked,
                };
                let ticked = given.and_then(|it| truth(it)).unwrap_or(false);
                (kind, Some(Answer::Boolean(ticked)))
            }
            "decimal" | "longDecimal" => {
                let (stored, most) = match tag {
                    "decimal" => (ValueType::DWORD, DWORD),
                    _ => (ValueType::QWORD, u64::MAX),
                };
                let stored = [stored, ValueType::SZ][usize::from(flag(node, "storeAsText")?)];
                let min = number(node, "minValue", 0, most)?;
                let max = number(node, "maxValue", 9999, most)?;
                let implied = given.is_none() && !is_required && (min..=max).contains(&1);
                let default = given_number.or(implied.then_some(1)).map(Answer::Number);
                (ElementKind::Number { min, max, stored }, default)
            }
            "text" => {
                let kind = ElementKind::Text {
                    max_length: number(node, "maxLength", 1023, DWORD)?,
                    expandable: flag(node, "expandable")?,
                    suggestions: control.suggestions.clone(),
                };
                let given = given.filter(|it| !it.is_empty());
                (kind, given.cloned().map(Answer::Text))
            }
            "multiText" => {
                let kind = ElementKind::Lines {
                    max_length: number(node, "maxLength", 1023, DWORD)?,
                    max_lines: number(node, "maxStrings", 0, DWORD)?,
                };
                (kind, None)
            }
            "enum" => {
                let choices = self.choices(node, &key, &name.clone().unwrap_or_default())?;
                let index = given_number.filter(|it| *it < choices.len() as u64);
                let default = index.map(|it| Answer::Choice(it as usize));
                (ElementKind::Choice(choices), default)
            }
            "list" => {
                let names = match optional(node, "valuePrefix")? {
                    _ if flag(node, "explicitValue")? => ItemNames::Given,
                    Some(prefix) => ItemNames::Numbered(prefix.to_owned()),
                    None => ItemNames::Data,
                };
                let kind = ElementKind::List {
                    names,
                    additive: flag(node, "additive")?,
                    expandable: flag(node, "expandable")?,
                };
                (kind, None)
            }
            _ => return Err(fault(node, "is no kind of option")),
        };
        Ok(Element {
            id: required(node, "id")?.to_owned(),
            label: control.label.clone(),
            key,
            name,
            required: is_required,
            soft: flag(node, "soft")?,
            kind,
            default,
        })
    }

    fn choices(&self, node: Node, key: &Text, name: &Text) -> Result<Vec<Choice>> {
        let (mut choices, mut uses) = (Vec::new(), HashMap::new());
        for item in xml::children(node, "item") {
            let value = value(xml::child(item, "value").unwrap_or(item))?;
            let word: Text = value
                .as_ref()
                .map(Value::printed)
                .unwrap_or_default()
                .into();
            *uses.entry(word.clone()).or_insert(0) += 1;
            let (key, name) = (key.clone(), name.clone());
            let mut records = items(item, "valueList", &key)?;
            records.insert(0, Record { key, name, value });
            choices.push(Choice {
                title: self.title(item, &word),
                word,
                records,
            });
        }
        for choice in &mut choices {
            if choice.word.is_empty() || uses[&choice.word] > 1 {
                choice.word = choice.title.clone();
            }
        }
        Ok(choices)
    }
}
