// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers would see change.

use lcs_data::{Change, KeyDiff, Value};
use lcs_layers::words::brief;
use serde_json::{json, Value as Json};

use super::clipped;
use crate::call::Call;

/// More than a person reads before deciding. The totals count them all.
const MOST_ROWS: usize = 500;

pub fn value_json(value: &Value) -> Json {
    json!({"type": value.kind.to_string(), "data": clipped(brief(value))})
}

pub fn changes_json(call: &Call, keys: &[KeyDiff]) -> Json {
    let (mut rows, mut totals) = (Vec::new(), [0; 3]);
    let mut add = |change: Change, row: &dyn Fn() -> Json| {
        totals[change as usize] += 1;
        if rows.len() < MOST_ROWS {
            let mut row = row();
            row["change"] = change.word().into();
            rows.push(row);
        }
    };
    for key in keys {
        // A key that only leads to others is plain from their paths.
        if let Some(change) = key
            .change
            .filter(|_| key.values.is_empty() && key.subkeys == 0)
        {
            add(change, &|| json!({"key": key.path, "name": null}));
        }
        for value in &key.values {
            add(value.change, &|| {
                let [old, new] = value.sides.map(|it| it?.value().map(value_json));
                let policy = call.console.templates().covering(&key.path, value.name);
                let title = policy.map(|it| &*it.title);
                json!({"key": key.path, "name": value.name, "old": old, "new": new, "title": title})
            });
        }
    }
    let total = |change: Change| totals[change as usize];
    json!({
        "rows": rows,
        "added": total(Change::Added),
        "changed": total(Change::Changed),
        "removed": total(Change::Removed),
    })
}
