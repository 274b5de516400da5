// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One setting of a defined applier, checked against what its definition and its format allow.

use lcs_data::{Data, Value, ValueType};
use serde_json::Value as Json;

use super::definition::{Definition, Format, Kind, Type};
use crate::applier::Checked;
use crate::policy::Typed;
use crate::root::matches;
use crate::words::{alternatives, nearest, one_line, plain_name};

/// Words with which common formats read another file.
const INCLUDES: [&str; 4] = ["include", "includedir", "include_dir", "includeoptional"];

pub(super) struct Item {
    /// The subkeys that it is in, and its own name.
    pub(super) path: Vec<String>,
    /// Text, a number, a boolean or a list of texts.
    pub(super) value: Json,
    pub(super) is_flag: bool,
}

impl Definition {
    /// A setting's spelling and kind. In `[settings]`, one in a subkey is `subkey/name`.
    pub(super) fn kind(&self, path: &[&str]) -> Checked<Option<(&String, &Kind)>> {
        let name = path.join("/");
        match self
            .settings
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(&name))
        {
            None if !self.settings.is_empty() => Err(format!(
                "there is no such setting{}",
                nearest(&name, self.settings.keys())
            )),
            found => Ok(found),
        }
    }

    fn check_names(&self, path: &[&str]) -> Checked<()> {
        let deepest = match self.format {
            Format::KeyValue => 1,
            Format::Ini => 2,
            Format::Json => return Ok(()),
            Format::Env | Format::Template => usize::MAX,
        };
        let Some((name, subkeys)) = path.split_last().filter(|_| path.len() <= deepest) else {
            return Err("it is in a subkey, for which the file has no place".into());
        };
        subkeys
            .iter()
            .try_for_each(|it| plain_name(it, "-.: ").map(drop))?;
        let separator = self.dialect().separator;
        let spaces = self.format == Format::Ini && !separator.trim().is_empty();
        plain_name(name, if spaces { "-. " } else { "-." })?;
        if name.contains(&separator) || name.ends_with(' ') {
            return Err("the name would not end where it should".into());
        }
        let word = name
            .split(' ')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        match INCLUDES.contains(&&word[..]) && self.settings.is_empty() {
            true => Err("a policy cannot have the program read other files".into()),
            false => Ok(()),
        }
    }

    fn check_text(&self, text: &str) -> Checked<()> {
        if self.format != Format::Json {
            one_line(text)?;
        }
        if let Some(c) = text.chars().find(|c| self.forbidden().contains(*c)) {
            return Err(format!(
                "it has {c:?}, which the applier's `forbid` does not allow"
            ));
        }
        let first = text
            .split_whitespace()
            .next()
            .unwrap_or_default()
            .trim_matches('"');
        match self.protect.iter().find(|name| matches(first, name)) {
            Some(name) => Err(format!(
                "it would concern {name}, which no policy may change"
            )),
            None => Ok(()),
        }
    }

    pub(super) fn item(&self, path: &[&str], value: &Value) -> Checked<Item> {
        self.check_names(path)?;
        let found = self.kind(path)?;
        let value: Json = match (found.map(|it| it.1), value.data()) {
            (Some(Kind::Of(Type::Boolean | Type::Flag)), _) => value.truth()?.into(),
            (Some(Kind::Of(Type::Integer)), Data::Number(it)) if value.kind == ValueType::DWORD => {
                (it as i32).into()
            }
            (Some(Kind::Of(Type::Integer)), _) => {
                let text = value.text()?;
                let number = text.trim().parse::<i64>();
                number
                    .map_err(|_| format!("it takes a whole number, not {text:?}"))?
                    .into()
            }
            (Some(Kind::Choice(words)), _) => {
                let text = value.text()?;
                let word = words.iter().find(|it| it.eq_ignore_ascii_case(&text));
                word.ok_or_else(|| format!("it takes {}, not {text:?}", alternatives(words)))?[..]
                    .into()
            }
            (Some(Kind::Of(Type::List)), _) | (None, Data::List(_)) => value.items()?.into(),
            (None, Data::Number(number)) => number.into(),
            // The registry has no booleans, fractions or negative numbers, so these are text there.
            (None, Data::Text(text)) => match serde_json::from_str(text) {
                Ok(Json::Bool(truth)) if text == truth.to_string() => truth.into(),
                Ok(Json::Number(it)) if text == it.to_string() && !it.is_u64() => it.into(),
                _ => text.into(),
            },
            _ => value.text()?.into(),
        };
        let texts = value
            .as_array()
            .map_or(std::slice::from_ref(&value), |it| it);
        texts
            .iter()
            .filter_map(Json::as_str)
            .try_for_each(|it| self.check_text(it))?;
        Ok(Item {
            path: match found {
                Some((name, _)) => name.split('/').map(str::to_owned).collect(),
                None => path.iter().map(|it| it.to_string()).collect(),
            },
            is_flag: matches!(found, Some((_, Kind::Of(Type::Flag)))),
            value,
        })
    }
}
