// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A program's table of policies. `make policy-types` generates the built-in ones.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::schema::Schema;
use crate::applier::Checked;
use crate::words::nearest;

/// Each type is parsed when it is first needed.
#[derive(Default, Deserialize)]
struct Table {
    program: &'static str,
    version: &'static str,
    policies: BTreeMap<&'static str, &'static RawValue>,
}

/// What a file in `/etc/lcs/types` adds.
#[derive(Default, Deserialize)]
struct Added {
    format: u32,
    #[serde(default)]
    policies: BTreeMap<String, Schema>,
    #[serde(default)]
    extensions: BTreeMap<String, Schema>,
}

pub(crate) struct Types {
    text: &'static str,
    table: OnceCell<(Table, BTreeMap<String, &'static str>)>,
    added: Added,
}

impl Types {
    pub(crate) fn of(applier: &str, added: Option<&str>) -> Checked<Self> {
        let text = match applier {
            "chromium" => include_str!("../../../types/chromium.json"),
            "firefox" => include_str!("../../../types/firefox.json"),
            _ => include_str!("../../../types/thunderbird.json"),
        };
        let added = added.map(serde_json::from_str::<Added>).transpose();
        match added.map_err(|error| error.to_string())? {
            Some(Added { format, .. }) if format != 1 => {
                Err(format!("format {format} is not known"))
            }
            added => Ok(Self {
                text,
                table: OnceCell::new(),
                added: added.unwrap_or_default(),
            }),
        }
    }

    /// With the spelling of each name, by that name in lower case.
    fn table(&self) -> &(Table, BTreeMap<String, &'static str>) {
        self.table.get_or_init(|| {
            let table: Table = serde_json::from_str(self.text).expect("the tables are constants");
            let names = table
                .policies
                .keys()
                .map(|it| (it.to_ascii_lowercase(), *it));
            let names = names.collect();
            (table, names)
        })
    }

    /// A policy's spelling and type.
    pub(super) fn find(&self, name: &str) -> Option<(String, Schema)> {
        let mut added = self.added.policies.iter();
        if let Some((name, schema)) = added.find(|it| it.0.eq_ignore_ascii_case(name)) {
            return Some((name.clone(), schema.clone()));
        }
        let (table, names) = self.table();
        let name = names.get(&name.to_ascii_lowercase())?;
        let schema = serde_json::from_str(table.policies[name].get());
        Some((name.to_string(), schema.expect("the tables are constants")))
    }

    /// The type of all that an extension takes.
    pub(super) fn extension(&self, id: &str) -> Schema {
        self.added
            .extensions
            .get(id)
            .cloned()
            .unwrap_or_else(Schema::object)
    }

    pub(super) fn unknown(&self, name: &str) -> String {
        let Table {
            program,
            version,
            policies,
        } = &self.table().0;
        let added = self.added.policies.keys().map(String::as_str);
        let near = nearest(name, policies.keys().copied().chain(added));
        let release = version.split('.').next().unwrap_or(version);
        format!("{program} {release} has no such policy on Linux{near}")
    }
}
