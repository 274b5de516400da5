// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A policy's type, and how the registry's keys and values become JSON of that type.

use std::collections::BTreeMap;

use lcs_data::{name, Data, Value, ValueType};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::applier::{Checked, Stored};
use crate::policy::{Node, Setting, Source};
use crate::shared::json::Object;
use crate::words::{alternatives, is_number, natural, nearest, truth};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Type {
    Boolean,
    Integer,
    Number,
    String,
    Array,
    Object,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
enum Types {
    One(Type),
    Any(Vec<Type>),
}

/// A subset of JSON Schema. The default allows anything, and goes by the shape of the data.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Schema {
    #[serde(rename = "type")]
    types: Option<Types>,
    #[serde(rename = "enum")]
    choices: Vec<Json>,
    minimum: Option<f64>,
    maximum: Option<f64>,
    items: Option<Box<Schema>>,
    properties: BTreeMap<String, Schema>,
    additional_properties: Option<Box<Schema>>,
    /// Windows' editor stores it as JSON text.
    json: bool,
    /// An earlier version had it.
    pub(super) removed: bool,
}

static ANYTHING: Schema = Schema {
    types: None,
    choices: Vec::new(),
    minimum: None,
    maximum: None,
    items: None,
    properties: BTreeMap::new(),
    additional_properties: None,
    json: false,
    removed: false,
};

/// A value or a subkey.
#[derive(Clone, Copy)]
pub(super) enum Member<'a> {
    Value(&'a Setting),
    Key(&'a Node),
}

impl<'a> Member<'a> {
    /// Those of a key, in order. Of a value and a subkey with one name, the higher layer's counts.
    pub(super) fn all(node: &'a Node) -> Vec<Self> {
        let mut by_name = BTreeMap::new();
        let values = node.values.iter().map(Self::Value);
        for member in values.chain(node.subkeys.iter().map(Self::Key)) {
            let best = by_name.entry(name::fold(&member.name())).or_insert(member);
            if member.source().rank.0 >= best.source().rank.0 {
                *best = member;
            }
        }
        let mut all: Vec<_> = by_name.into_values().collect();
        all.sort_by(|a, b| natural(&a.name(), &b.name()));
        all
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Value(setting) => setting.name.clone(),
            Self::Key(node) => name::to_windows(&node.name),
        }
    }

    pub(super) fn source(self) -> &'a Source {
        match self {
            Self::Value(setting) => &setting.source,
            Self::Key(node) => &node.source,
        }
    }
}

/// A list or an object. As in Chromium, a comma may come before the closing bracket.
fn parse_container(text: &str) -> Checked<Json> {
    let (mut plain, mut quoted, mut escaped) = (String::new(), false, false);
    for c in text.chars() {
        if !quoted && "]}".contains(c) && plain.trim_end().ends_with(',') {
            plain.truncate(plain.trim_end().len() - 1);
        }
        quoted ^= c == '"' && !escaped;
        escaped = quoted && c == '\\' && !escaped;
        plain.push(c);
    }
    serde_json::from_str(&plain).map_err(|error| format!("its JSON is faulty: {error}"))
}

fn is_container(text: &str) -> bool {
    text.trim_start().starts_with(['[', '{'])
}

impl Schema {
    /// An object with anything in it.
    pub(super) fn object() -> Self {
        Self {
            types: Some(Types::One(Type::Object)),
            ..Self::default()
        }
    }

    /// For a policy that no table has. Its name may tell a switch from a number.
    pub(super) fn guessed(name: &str, member: Member) -> Self {
        let endings = ["Enabled", "Disabled", "Allowed"];
        let is_bit =
            matches!(member, Member::Value(it) if matches!(it.value.data(), Data::Number(0 | 1)));
        let is_switch = is_bit && endings.iter().any(|it| name.ends_with(it));
        Self {
            types: is_switch.then_some(Types::One(Type::Boolean)),
            ..Self::default()
        }
    }

    fn types(&self) -> &[Type] {
        match &self.types {
            None => &[],
            Some(Types::One(one)) => std::slice::from_ref(one),
            Some(Types::Any(any)) => any,
        }
    }

    fn names(&self, wanted: Type) -> bool {
        self.types().contains(&wanted)
    }

    fn allows(&self, wanted: Type) -> bool {
        self.types.is_none() || self.names(wanted)
    }

    fn item(&self) -> &Self {
        self.items.as_deref().unwrap_or(&ANYTHING)
    }

    /// A member's spelling and type. `None` if the members are listed, and it is not among them.
    fn member<'a>(&'a self, name: &'a str) -> Option<(&'a str, &'a Self)> {
        let listed = self
            .properties
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(name));
        let other = self.additional_properties.as_deref();
        let other = other.or(self.properties.is_empty().then_some(&ANYTHING));
        listed
            .map(|(name, it)| (&name[..], it))
            .or(other.map(|it| (name, it)))
    }

    fn no_member(&self, name: &str) -> String {
        format!(
            "there is no member {name}{}",
            nearest(name, self.properties.keys())
        )
    }

    /// The type of what is at `path` below this.
    pub(super) fn at<'a>(&'a self, path: &[&'a str]) -> Checked<&'a Self> {
        path.iter()
            .try_fold(self, |schema, name| match schema.names(Type::Array) {
                true if is_number(name) => Ok(schema.item()),
                _ => Ok(schema.member(name).ok_or_else(|| schema.no_member(name))?.1),
            })
    }

    fn mismatch(&self, found: &Json) -> String {
        let words = self.types().iter().map(|it| match it {
            Type::Boolean => "true or false",
            Type::Integer => "a whole number",
            Type::Number => "a number",
            Type::String => "text",
            Type::Array => "a list",
            Type::Object => "an object",
        });
        let found = match found {
            Json::Array(_) => "a list".to_owned(),
            Json::Object(_) => "an object".to_owned(),
            other => other.to_string().chars().take(60).collect(),
        };
        format!(
            "it takes {}, not {found}",
            alternatives(&Vec::from_iter(words))
        )
    }

    /// The registry has no booleans, and its editor stores numbers and JSON as text.
    fn coerce(&self, found: Json) -> Checked<Json> {
        let numeric = self.allows(Type::Integer) || self.allows(Type::Number);
        let nested = self.names(Type::Array) || self.names(Type::Object);
        Ok(match &found {
            Json::Number(number) if self.names(Type::Boolean) && !numeric => {
                (number.as_f64() != Some(0.0)).into()
            }
            Json::String(text) if nested && is_container(text) && !self.names(Type::String) => {
                parse_container(text)?
            }
            Json::String(text) if !self.allows(Type::String) => {
                match (text.trim().parse::<serde_json::Number>(), truth(text)) {
                    (Ok(number), _) => self.coerce(number.into())?,
                    (_, Some(truth)) if self.names(Type::Boolean) => truth.into(),
                    _ => found,
                }
            }
            _ => found,
        })
    }

    /// Checks `found`, and all within it. What a person has typed is `strict`: it must have the
    /// right types already, and no member that is unknown.
    pub(super) fn fit(&self, found: Json, strict: bool) -> Checked<Json> {
        let found = if strict { found } else { self.coerce(found)? };
        let whole = found.as_i64().is_some_and(|it| i32::try_from(it).is_ok());
        let fits = match &found {
            Json::Null => self.types.is_none(),
            Json::Bool(_) => self.allows(Type::Boolean),
            Json::Number(_) => self.allows(Type::Number) || whole && self.allows(Type::Integer),
            Json::String(_) => self.allows(Type::String),
            Json::Array(_) => self.allows(Type::Array),
            Json::Object(_) => self.allows(Type::Object),
        };
        if !fits {
            return Err(self.mismatch(&found));
        }
        match found {
            Json::Array(items) => {
                let mut schema = self.item().clone();
                // A browser passes over a name that it does not know in a list, and keeps the rest.
                schema.choices.retain(|_| strict);
                let fit = |(at, item)| {
                    let fitted = schema.fit(item, strict);
                    fitted.map_err(|cause| format!("item {}: {cause}", at + 1))
                };
                items.into_iter().enumerate().map(fit).collect()
            }
            Json::Object(members) => {
                let mut object = Object::new();
                for (name, value) in members {
                    let (name, schema) = match self.member(&name) {
                        None if strict => return Err(self.no_member(&name)),
                        known => known.unwrap_or((&name, &ANYTHING)),
                    };
                    let value = schema.fit(value, strict);
                    object.insert(
                        name.into(),
                        value.map_err(|cause| format!("{name}: {cause}"))?,
                    );
                }
                Ok(object.into())
            }
            scalar => self.within_range(scalar),
        }
    }

    fn within_range(&self, found: Json) -> Checked<Json> {
        if !self.choices.is_empty() && !self.choices.contains(&found) {
            return Err(format!(
                "it takes {}, not {found}",
                alternatives(&self.choices)
            ));
        }
        match (found.as_f64(), self.minimum, self.maximum) {
            (Some(it), Some(least), _) if it < least => Err(format!("{found} is below {least}")),
            (Some(it), _, Some(most)) if it > most => Err(format!("{found} is above {most}")),
            _ => Ok(found),
        }
    }

    fn of_value(&self, value: &Value) -> Checked<Json> {
        Ok(match value.data() {
            Data::Number(number) if value.kind == ValueType::DWORD => (number as i32).into(),
            Data::Number(number) => number.into(),
            Data::Text(text) => text.into(),
            Data::List(lines) => match (lines.join("\n"), self.allows(Type::Array)) {
                (text, true) if is_container(&text) => parse_container(&text).or_else(|cause| {
                    // An IPv6 address or a pattern for hosts starts with a bracket too.
                    let listed = self.item().names(Type::String) && !text.contains('"');
                    listed.then(|| lines.into()).ok_or(cause)
                })?,
                (text, _) if is_container(&text) && self.allows(Type::Object) => {
                    parse_container(&text)?
                }
                (_, true) => lines.into(),
                (text, false) => text.into(),
            },
            Data::Bytes(_) => {
                return Err(format!("a browser reads no data of type {}", value.kind))
            }
        })
    }

    /// `None` for a key that says nothing, as the editor leaves it for a disabled policy.
    fn shape(&self, member: Member) -> Checked<Option<Json>> {
        let members = match member {
            Member::Value(setting) => return self.of_value(&setting.value).map(Some),
            Member::Key(node) => Member::all(node),
        };
        let numbered = !members.is_empty() && members.iter().all(|it| is_number(&it.name()));
        let is_list = match self.allows(Type::Object) {
            true => self.allows(Type::Array) && numbered,
            false => self.names(Type::Array),
        };
        let (mut list, mut object) = (Vec::new(), Object::new());
        for member in &members {
            let name = member.name();
            let within = |cause| format!("{name}: {cause}");
            if !is_list {
                let schema = self.member(&name).map_or(&ANYTHING, |it| it.1);
                let value = schema.shape(*member).map_err(within)?;
                object.extend(value.map(|it| (name.clone(), it)));
            } else if is_number(&name) {
                list.extend(self.item().shape(*member).map_err(within)?);
            }
        }
        match is_list {
            true if list.is_empty() && !members.is_empty() => {
                Err("the items of a list must be named 1, 2 and so on".into())
            }
            true => Ok(Some(list.into())),
            false => Ok((!object.is_empty()).then(|| object.into())),
        }
    }

    pub(super) fn convert(&self, member: Member) -> Checked<Option<Json>> {
        self.shape(member)?
            .map(|it| self.fit(it, false))
            .transpose()
    }

    /// A value that [`convert`](Self::convert) turns into `scalar` again.
    fn scalar(&self, scalar: &Json) -> Option<Value> {
        let small = scalar.as_i64().and_then(|it| i32::try_from(it).ok());
        let value = match (scalar, small) {
            (_, Some(number)) => Value::dword(number as u32),
            (Json::Bool(truth), _) => Value::dword(u32::from(*truth)),
            (Json::Number(number), _) => Value::sz(&number.to_string()),
            (Json::String(text), _) => Value::sz(text),
            _ => return None,
        };
        let back = self.of_value(&value).and_then(|it| self.coerce(it));
        (back.as_ref() == Ok(scalar)).then_some(value)
    }

    /// As Windows' editor would store it: a list in a subkey, and anything deeper as JSON text.
    /// With `subkeys`, as for Mozilla's programs, an object is a subkey where that loses nothing.
    pub(super) fn store(&self, value: &Json, subkeys: bool) -> Checked<Stored> {
        let value = self.fit(value.clone(), true)?;
        let is_plain = |(name, member): (&String, &Json)| {
            let listed = self.properties.get(name).filter(|_| !self.json && subkeys);
            listed.is_some_and(|schema| schema.store(member, true).is_ok())
        };
        let items = value
            .as_array()
            .filter(|it| self.names(Type::Array) || !it.is_empty());
        let items = items.filter(|it| !it.is_empty() || !self.allows(Type::Object));
        let items = items.and_then(|it| it.iter().map(|it| self.item().scalar(it)).collect());
        Ok(match (&value, items) {
            (_, Some(items)) => Stored::List(items),
            (Json::Object(it), _) if subkeys && !self.json && it.iter().all(is_plain) => {
                Stored::Key
            }
            (Json::Array(_) | Json::Object(_), _) => Stored::Value(match subkeys {
                false if !self.allows(Type::String) => Value::sz(&value.to_string()),
                _ => Value::multi_sz([value.to_string()]),
            }),
            _ => Stored::Value(
                self.scalar(&value)
                    .ok_or("the registry cannot hold it here")?,
            ),
        })
    }
}
