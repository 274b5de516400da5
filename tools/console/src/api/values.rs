// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One value: its stack, and changes to a layer's entry for it.

use lcs_client::{Access, EntryKind, OrMissing, Registry};
use lcs_data::{Data, Value, ValueType};
use lcs_layers::explain::Setting;
use lcs_layers::{Edit, Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{json, Value as Json};

use super::stack;
use crate::call::{key_path, Call};

/// A value as its editor holds it. A number is text too, since JavaScript's have only 53 bits.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Draft {
    #[serde(rename = "type")]
    kind: String,
    text: String,
    /// The text is the bytes in hex, whatever the type.
    is_hex: bool,
}

impl Draft {
    fn of(value: &Value) -> Self {
        // A browser's text field turns every line end into `\n`.
        let text = match value.exact_data() {
            Data::Bytes(_) => None,
            Data::Text(text) if text.contains('\r') => None,
            Data::List(list) if list.iter().any(|it| it.contains(['\r', '\n'])) => None,
            data => Some(data.to_string()),
        };
        Self {
            kind: value.kind.to_string(),
            is_hex: text.is_none(),
            text: text.unwrap_or_else(|| hex::encode(&value.data)),
        }
    }

    fn value(&self) -> Result<Value> {
        let kind: ValueType = self.kind.parse().map_err(Error::invalid)?;
        let parsed = match kind {
            _ if self.is_hex => {
                Value::parse(ValueType::BINARY, &[&self.text]).map(|it| Value::new(kind, it.data))
            }
            ValueType::MULTI_SZ => Value::parse(kind, &Vec::from_iter(self.text.lines())),
            _ => Value::parse(kind, &[&self.text]),
        };
        parsed.map_err(Error::invalid)
    }
}

#[derive(Deserialize)]
pub struct Place {
    pub key: String,
    pub name: String,
}

pub fn show(call: &Call, Place { key, name }: Place) -> Result<Json> {
    let key = call
        .registry()?
        .open(&key_path(&key)?, Access::QUERY_VALUE)?;
    let setting = Setting::read(&key, &name)?;
    let mut json = stack::of_value(&setting);
    for (at, entry) in setting.contest.entries.iter().enumerate() {
        if let EntryKind::Value(value) = &entry.kind {
            json["entries"][at]["draft"] = json!(Draft::of(value));
        }
    }
    let policy = (call.console.templates()).covering(&key.identity()?.path, &name);
    json["policy"] = json!(policy.map(|it| json!({"id": it.id, "title": *it.title})));
    json["draft"] = json!(setting.visible.map(|it| Draft::of(&it.value)));
    Ok(json)
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Set { draft: Draft },
    Unset,
    Mask,
}

#[derive(Deserialize)]
pub struct Change {
    key: String,
    name: String,
    layer: String,
    /// The sequence number of the layer's entry when the form was opened, if it had one.
    seen: Option<u64>,
    #[serde(flatten)]
    action: Action,
}

pub fn change(call: &Call, asked: Change) -> Result<Json> {
    let (path, name) = (key_path(&asked.key)?, &asked.name);
    let value = match &asked.action {
        Action::Set { draft } => Some(draft.value().map_err(|it| call.refuse_field("data", it))?),
        _ => None,
    };
    let write = |edit: &Edit| match (&value, &asked.action) {
        (Some(value), _) => edit.set(&path, name, value, None),
        (None, Action::Mask) => edit.mask(&path, Some(name), true),
        (None, _) => edit.unset(&path, name),
    };
    let stack_in = |registry: &Registry| -> Result<Json> {
        let key = registry.open(&path, Access::QUERY_VALUE).or_missing()?;
        let setting = key.map(|key| Setting::read(&key, name)).transpose()?;
        Ok(json!({"stack": setting.as_ref().map(stack::of_value)}))
    };
    if call.is_preview {
        let what_if = call.registry()?.what_if()?;
        let registry = call.registry()?.in_transaction(&what_if);
        write(&call.edit(&registry, &asked.layer))?;
        return stack_in(&registry);
    }
    call.change(|registry| {
        (call.edit(registry, &asked.layer)).if_unchanged(&path, name, asked.seen, write)?;
        if lcs_data::name::below(&path, lcs_layers::users::POLICY).is_some() {
            call.deliver(registry);
        }
        Ok(json!({}))
    })
}
