// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Programs that read their policies from JSON: Chromium's family, and Mozilla's.

mod chromium;
mod mozilla;
mod schema;
mod types;

use serde_json::Value as Json;

pub(super) use self::chromium::Chromium;
pub(super) use self::mozilla::Mozilla;
use self::schema::{Member, Schema};
pub(super) use self::types::Types;
use crate::finding::{Finding, State};
use crate::policy::Source;

/// One policy, converted.
#[derive(Clone)]
struct Converted {
    name: String,
    finding: Finding,
    /// What is to be written. A policy that is not in the table is written, and `ignored`.
    value: Option<Json>,
}

impl Converted {
    fn new(name: String, schema: &Schema, member: Member) -> Option<Self> {
        let mut finding = Finding::new(&name, Some(member.source()), None);
        // The layer that shows is one that gives an item, and not one that merely has the key.
        if let Member::Key(node) = member {
            let values = node.walk().into_iter().flat_map(|it| &it.1.values);
            let best = values.map(|it| &it.source).max_by_key(|it| it.rank);
            if let Some(best) = best {
                finding.sources = vec![Source {
                    key: node.source.key.clone(),
                    name: None,
                    ..best.clone()
                }];
            }
        }
        let value = match schema.convert(member) {
            Ok(value) => Some(value?),
            Err(cause) => {
                finding.mark(State::Rejected, cause);
                None
            }
        };
        Some(Self {
            name,
            finding,
            value,
        })
    }

    /// `None` for a key that says nothing.
    fn of(types: &Types, member: Member) -> Option<Self> {
        let name = member.name();
        let found = types.find(&name);
        let unknown = found.as_ref().is_none_or(|it| it.1.removed);
        let (name, schema) =
            found.unwrap_or_else(|| (name.clone(), Schema::guessed(&name, member)));
        let mut converted = Self::new(name, &schema, member)?;
        if unknown {
            let written = if converted.value.is_some() {
                "; it is written by its shape"
            } else {
                ""
            };
            let reason = types.unknown(&converted.name) + written;
            converted.finding.mark(State::Ignored, reason);
        }
        Some(converted)
    }
}
