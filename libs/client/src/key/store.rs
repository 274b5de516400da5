// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes a Rust type into a key, as `load` reads it.

use serde::Serialize;
use serde_json::{Map, Value as Json};

use super::deserialize::alike;
use crate::{Access, EntriesOf, EntryKind, Error, ErrorKind, Key, Operation, Result, Value, BASE};

const STORE: Access = Access::READ.union(Access::WRITE);

impl Key {
    /// Makes the layer hold a struct or a map in this key, and nothing else, in one commit.
    ///
    /// Nested structs and maps become subkeys. A `bool` or a whole number from 0 up is a dword, or a
    /// qword if it needs one. A list is a `multi-sz`, `None` is left out, and all else is text.
    pub fn store<T: Serialize + ?Sized>(&self, data: &T) -> Result<()> {
        let fields = match serde_json::to_value(data) {
            Ok(Json::Object(fields)) => fields,
            Ok(_) => return Err(self.unfit("only a struct or a map can be stored in a key")),
            Err(error) => return Err(self.unfit(&error.to_string())),
        };
        let registry = self
            .registry
            .in_layer(self.registry.layer.as_deref().unwrap_or(BASE));
        registry.transact(|registry| {
            self.through(registry.clone())
                .open("", STORE)?
                .fill(&fields)
        })
    }

    fn unfit(&self, cause: &str) -> Error {
        Error::new(libc::EBADMSG, Operation::Write, &self.path).because(ErrorKind::Invalid, cause)
    }

    fn fill(&self, fields: &Map<String, Json>) -> Result<()> {
        let layer = self.registry.layer.as_deref().unwrap_or(BASE);
        let mut values = self.entries(EntriesOf::Values)?.entries;
        values.retain(|entry| matches!(entry.kind, EntryKind::Value(_)));
        let subkeys = self.subkeys()?;
        // A policy can override a field only if both spell it the same.
        let spelling = |field: &String, known: &mut dyn Iterator<Item = &String>| {
            let is_free = |name: &&String| *name == field || !fields.contains_key(*name);
            known
                .filter(is_free)
                .find(|name| alike(name, field))
                .unwrap_or(field)
                .clone()
        };
        let mut written = std::collections::HashSet::new();
        for (field, data) in fields.iter().filter(|(_, data)| !data.is_null()) {
            let name = match data {
                Json::Object(_) => spelling(field, &mut subkeys.iter().map(|it| &it.name)),
                _ => spelling(field, &mut values.iter().map(|it| &it.name)),
            };
            if !written.insert((data.is_object(), lcs_data::name::fold(&name))) {
                return Err(self.unfit(&format!(
                    "two names are the same as \"{name}\" but for case"
                )));
            }
            match data {
                Json::Object(_) if name.is_empty() || name.contains(['\\', '/']) => {
                    return Err(self.unfit(&format!("\"{name}\" cannot be the name of a key")));
                }
                Json::Object(below) => self.create(&name, STORE)?.fill(below)?,
                data => {
                    let cause =
                        "a list can hold only numbers, booleans, and text without NUL that is \
                                 not empty; and no text can hold NUL";
                    self.set(
                        &name,
                        value_of(data).ok_or_else(|| self.unfit(cause).on_value(&name))?,
                    )?
                }
            }
        }
        let is_written =
            |is_key, name: &str| written.contains(&(is_key, lcs_data::name::fold(name)));
        for entry in values.iter().filter(|it| lcs_fold::same(&it.layer, layer)) {
            if !is_written(false, &entry.name) {
                self.unset(&entry.name)?;
            }
        }
        for name in self
            .own_subkeys()?
            .iter()
            .filter(|name| !is_written(true, name))
        {
            self.open_link(name, Access::DELETE | Access::ENUMERATE_SUB_KEYS)?
                .delete_tree()?;
        }
        Ok(())
    }
}

fn value_of(data: &Json) -> Option<Value> {
    let text = |data: &Json| match data {
        Json::String(text) => Some(text.clone()).filter(|text| !text.contains('\0')),
        Json::Bool(_) | Json::Number(_) => Some(data.to_string()),
        _ => None,
    };
    match (data, data.as_u64()) {
        (Json::Bool(truth), _) => Some((*truth).into()),
        (_, Some(number)) => Some(u32::try_from(number).map_or(number.into(), Value::from)),
        (Json::Array(items), _) => {
            let items = items
                .iter()
                .map(|item| text(item).filter(|it| !it.is_empty()));
            items.collect::<Option<Vec<_>>>().map(Value::from)
        }
        _ => text(data).map(Value::from),
    }
}
