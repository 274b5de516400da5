// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The TOML file that defines an applier.

use std::collections::BTreeMap;

use lcs_data::KeyPath;
use serde::Deserialize;

use crate::applier::Checked;
use crate::shared::lines::Dialect;
use crate::words::{one_line, plain_name};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Format {
    KeyValue,
    Ini,
    Json,
    Env,
    Template,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Type {
    Text,
    Integer,
    Boolean,
    /// A boolean that is its name alone on a line, or no line.
    Flag,
    List,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "a setting is text, integer, boolean, flag, list, or a list of the words that it takes"
)]
pub(super) enum Kind {
    Of(Type),
    Choice(Vec<String>),
}

/// Lines that another system's setting adds while it is true.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Mapped {
    pub(super) key: String,
    pub(super) value: String,
    pub(super) settings: BTreeMap<String, Vec<String>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Definition {
    version: Option<u32>,
    pub(super) key: String,
    pub(super) file: String,
    mode: Option<String>,
    pub(super) format: Format,
    separator: Option<String>,
    /// Of the values that are in no subkey.
    #[serde(default)]
    pub(super) section: String,
    /// Between the items of a list. Without it, each item has a line of its own.
    pub(super) join: Option<String>,
    /// The words for true and for false.
    booleans: Option<[String; 2]>,
    #[serde(default)]
    pub(super) template: String,
    forbid: Option<String>,
    /// Whether the file starts with a `#` comment that says who wrote it.
    #[serde(default)]
    pub(super) header: bool,
    /// Whether the file holds the administrator's settings too.
    pub(super) shared: Option<bool>,
    pub(super) check: Option<String>,
    pub(super) reload: Option<String>,
    #[serde(default)]
    pub(super) installed: Vec<String>,
    #[serde(default)]
    pub(super) overridden_by: Vec<String>,
    #[serde(default)]
    pub(super) protect: Vec<String>,
    /// If any is listed, there are no others.
    #[serde(default)]
    pub(super) settings: BTreeMap<String, Kind>,
    /// The integers that may be negative. A template has only text for those.
    #[serde(default)]
    pub(super) signed: Vec<String>,
    #[serde(default)]
    pub(super) mapped: Vec<Mapped>,
}

fn key_path(key: &str) -> Checked<String> {
    let path: KeyPath = key.parse().map_err(|error| format!("key: {error}"))?;
    match lcs_data::name::below(&path, "CurrentUser") {
        Some(_) => Err("key: an applier cannot read what a user writes".into()),
        None => Ok(path.to_string()),
    }
}

impl Definition {
    pub(super) fn parse(text: &str) -> Checked<Self> {
        let mut it: Self = toml_edit::de::from_str(text).map_err(|error| {
            let (line, cause) = crate::text::syntax_error(text, error.span(), error.message());
            format!("line {line}: {cause}")
        })?;
        it.key = key_path(&it.key)?;
        for mapped in &mut it.mapped {
            mapped.key = key_path(&mapped.key)?;
        }
        let mut names = it.file.split('/').skip(1);
        let is_template = it.format == Format::Template;
        let fault = match () {
            () if it.version.is_some_and(|version| version != 1) => {
                "its version needs a later release"
            }
            () if !it.file.starts_with('/') || names.any(|it| ["", ".", ".."].contains(&it)) => {
                "file: give a whole path, such as /etc/example.conf"
            }
            () if it.mode() > 0o777 => "mode: give an octal number in quotes, such as \"0640\"",
            () if is_template == it.template.is_empty() => {
                "a template goes with format = \"template\", and with no other"
            }
            () if is_template && it.shared == Some(true) => "a template writes the whole file",
            () if it
                .separator
                .as_deref()
                .is_some_and(|it| it.is_empty() || one_line(it).is_err()) =>
            {
                "separator: give text such as \" = \""
            }
            () if !it.section.is_empty() && plain_name(&it.section, "-. ").is_err() => {
                "section: give a name, without brackets"
            }
            () => return Ok(it),
        };
        Err(fault.into())
    }

    pub(super) fn mode(&self) -> u32 {
        let octal = |mode: &str| u32::from_str_radix(mode, 8).unwrap_or(u32::MAX);
        self.mode.as_deref().map_or(0o644, octal)
    }

    pub(super) fn dialect(&self) -> Dialect {
        let own = self
            .separator
            .clone()
            .filter(|_| self.format != Format::Env);
        Dialect {
            separator: own.unwrap_or_else(|| "=".into()),
            sections: self.format == Format::Ini,
            quotes: self.format == Format::Env,
        }
    }

    pub(super) fn word(&self, truth: bool) -> &str {
        match &self.booleans {
            Some(words) => &words[usize::from(!truth)],
            None if truth => "true",
            None => "false",
        }
    }

    /// The characters that no value may have. A template's syntax is unknown to us, so by default
    /// those are all that commonly end a string or a statement.
    pub(super) fn forbidden(&self) -> &str {
        match (&self.forbid, self.format) {
            (Some(own), _) => own,
            (None, Format::Template) => "\"'`\\;#${}<>&|",
            (None, _) => "",
        }
    }
}
