// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The entries that compete for one name, the best-ranked first.

use lcs_client::{Entries, Entry, EntryKind};
use lcs_layers::explain::{verdict, Setting, Step};
use serde_json::{json, Value as Json};

use super::changes::value_json;

pub fn entry_json(entry: &Entry) -> Json {
    let (kind, value) = match &entry.kind {
        EntryKind::Value(value) => ("value", Some(value_json(value))),
        EntryKind::Tombstone => ("tombstone", None),
        EntryKind::Blanket => ("blanket", None),
        EntryKind::Key { .. } => ("key", None),
        EntryKind::Hidden => ("hidden", None),
    };
    json!({
        "layer": entry.layer,
        "precedence": entry.precedence,
        "sequence": entry.sequence,
        "kind": kind,
        "value": value,
        "isSoft": entry.is_soft(),
        "isDeletion": entry.is_deletion(),
    })
}

fn stack_json(headline: String, contest: &Entries) -> Json {
    let ranked = |entry: &Entry| {
        let (mut json, (reason, outcome)) = (entry_json(entry), verdict(entry, contest));
        (json["reason"], json["outcome"]) = (reason.into(), outcome.into());
        if entry.is_deletion() {
            json["deletes"] = entry.name[..].into();
        }
        json
    };
    json!({
        "headline": super::clipped(headline),
        "entries": contest.entries.iter().map(ranked).collect::<Json>(),
        "withheld": contest.withheld,
    })
}

pub fn of_value(setting: &Setting) -> Json {
    stack_json(setting.headline(), &setting.contest)
}

pub fn of_key(step: &Step) -> Json {
    stack_json(step.headline(), &step.contest)
}
