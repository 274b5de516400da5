// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one item does: the attributes of its element `Properties`.

use lcs_data::{name, Step, Value, ValueType};
use lcs_formats::quote;
use lcs_formats::xml::{self, Node};

use super::is_set;
use crate::item::Change;
use crate::parts::bytes;

pub(super) struct Properties<'a, 'input>(Node<'a, 'input>);

impl<'a, 'input> Properties<'a, 'input> {
    pub(super) fn new(node: Node<'a, 'input>) -> Self {
        Self(node)
    }

    fn get(&self, attribute: &str) -> &'a str {
        self.0.attribute(attribute).unwrap_or_default()
    }

    /// What messages call the item.
    pub(super) fn title(&self) -> String {
        let key = name::join(self.get("hive"), self.get("key"));
        name::join(
            &key,
            self.value_name().map_or("", lcs_layers::words::value_name),
        )
    }

    /// `None` if the item is about the key itself.
    fn value_name(&self) -> Option<&'a str> {
        let has_data = !self.get("type").is_empty() && !self.get("value").is_empty();
        match self.get("name") {
            _ if is_set(self.0, "default") => Some(""),
            "" => has_data.then_some(""),
            name => Some(name),
        }
    }

    /// An error says why the item is left out.
    pub(super) fn check_supported(&self) -> Result<(), String> {
        if is_set(self.0, "disabled") {
            return Err("it is disabled".into());
        } else if is_set(self.0, "bitfield") {
            return Err("it sets some bits of a value, and a layer sets whole values".into());
        }
        Ok(())
    }

    /// With its hive, as LCS spells that.
    pub(super) fn key(&self) -> Result<String, String> {
        let unknown = || format!("{} is no hive of Windows", quote(self.get("hive")));
        let root = name::expand_root(self.get("hive").trim()).ok_or_else(unknown)?;
        if name::components(self.get("key")).next().is_none() && self.value_name().is_none() {
            return Err("it names no key".into());
        }
        Ok(name::join(&root, &name::from_windows(self.get("key"))))
    }

    pub(super) fn changes(&self) -> Result<Vec<Change>, String> {
        let action = self.get("action").trim().to_ascii_uppercase();
        Ok(match (&action[..], self.value_name().map(str::to_owned)) {
            ("C" | "U" | "", None) => vec![Change::CreateKey],
            ("R", None) => vec![Change::DeleteKey, Change::CreateKey],
            ("D", None) => vec![Change::DeleteKey],
            ("C", Some(name)) => {
                let value = self.value()?;
                vec![Change::Step(Step::SetIfMissing { name, value })]
            }
            ("U" | "R" | "", Some(name)) => vec![Change::set(&name, self.value()?)],
            ("D", Some(name)) => vec![Change::Step(Step::DeleteValue { name })],
            _ => {
                return Err(format!(
                    "the action is {}, not C, R, U or D",
                    quote(&action)
                ))
            }
        })
    }

    fn value(&self) -> Result<Value, String> {
        let data = self.get("value");
        // Numbers are in hex, whatever `displayDecimal` says.
        let number = |kind| {
            let cause = |_| format!("{} is no {kind} in hex", quote(data));
            Value::parse(
                kind,
                &[format!("0x{}", data.trim().trim_start_matches("0x"))],
            )
            .map_err(cause)
        };
        match &self.get("type").trim().to_ascii_uppercase()[..] {
            "REG_SZ" => Ok(Value::sz(data)),
            "REG_EXPAND_SZ" => Ok(Value::expand_sz(data)),
            "REG_DWORD" => number(ValueType::DWORD),
            "REG_DWORD_BIG_ENDIAN" => number(ValueType::DWORD_BE),
            "REG_QWORD" => number(ValueType::QWORD),
            "REG_BINARY" => Ok(Value::new(ValueType::BINARY, bytes(data)?)),
            "REG_NONE" => Ok(Value::new(ValueType::NONE, bytes(data)?)),
            "REG_MULTI_SZ" => {
                let strings = match xml::child(self.0, "Values") {
                    Some(list) => xml::children(list, "Value")
                        .filter_map(|it| it.text())
                        .collect(),
                    None => vec![data],
                };
                Ok(Value::multi_sz(strings.iter().filter(|it| !it.is_empty())))
            }
            other => Err(format!("{} is no type of a value", quote(other))),
        }
    }

    /// The first such as `%LogonUser%` that Windows would replace as it applies the item.
    pub(super) fn variable(&self) -> Option<String> {
        let is_text = self.get("type").eq_ignore_ascii_case("REG_SZ");
        let texts = [
            self.get("key"),
            self.get("name"),
            if is_text { self.get("value") } else { "" },
        ];
        let is_name =
            |it: &&str| it.len() > 2 && it.bytes().all(|it| it.is_ascii_alphabetic() || it == b'_');
        let mut between = texts
            .into_iter()
            .filter_map(|it| it.rsplit_once('%'))
            .flat_map(|it| it.0.split('%').skip(1));
        between.find(is_name).map(|name| format!("%{name}%"))
    }
}
