// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The table of layers, what one holds, and changes to the table.

use lcs_client::Registry;
use lcs_layers::entries::is_key;
use lcs_layers::table::{self, dormant};
use lcs_layers::{check_layer_name, is_overridden, preview, Error, Holdings, Result, Sink};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::changes::changes_json;
use super::{page, stack, NoArguments};
use crate::call::Call;

pub(super) fn list(call: &Call, _: NoArguments) -> Result<Json> {
    let layers = call.registry()?.layers()?.into_iter();
    let layers = layers
        .map(|it| json!({"name": it.name, "title": it.title, "precedence": it.precedence, "enabled": it.enabled}));
    Ok(json!({"layers": layers.collect::<Json>()}))
}

#[derive(Deserialize)]
pub struct Shown {
    name: String,
    #[serde(default)]
    offset: usize,
}

pub fn show(call: &Call, Shown { name, offset }: Shown) -> Result<Json> {
    let registry = call.registry()?;
    check_layer_name(&name)?;
    registry.layer(&name)?;
    let mut held = Holdings::read(registry, &name)?;
    if held.withheld {
        call.warn("keys that you may not read are left out");
    }
    held.entries.retain(|it| !is_key(&it.1));
    let entries = page(&held.entries, offset, |(key, entry)| {
        let mut row = stack::entry_json(entry);
        (row["key"], row["name"]) = (json!(key), json!(entry.name));
        row["isOverridden"] = is_overridden(entry).into();
        Ok(row)
    })?;
    Ok(json!({"entries": entries, "overridden": held.count(is_overridden)}))
}

/// A precedence as it was typed. An empty one is `None`.
pub fn precedence(call: &Call, typed: &str) -> Result<Option<u32>> {
    let typed = Some(typed.trim()).filter(|it| !it.is_empty());
    typed.map(str::parse).transpose().map_err(|_| {
        let cause = format!("a precedence is a whole number from 0 to {}", u32::MAX);
        call.refuse_field("precedence", cause)
    })
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Create { precedence: String, enabled: bool },
    Switch { enabled: bool },
    Rank { precedence: String },
    Rename { to: String },
    Delete,
}

#[derive(Deserialize)]
pub struct Change {
    name: String,
    #[serde(flatten)]
    action: Action,
}

pub fn change(call: &Call, Change { name, action }: Change) -> Result<Json> {
    check_layer_name(&name)?;
    let work = |registry: &Registry| match &action {
        Action::Create {
            precedence: typed,
            enabled,
        } => {
            dormant::refuse(registry, &name)?;
            let rank = precedence(call, typed)?.unwrap_or(0);
            Ok(registry.create_layer(&name, rank, *enabled)?)
        }
        Action::Switch { enabled } => table::set(registry, &name, None, Some(*enabled)),
        Action::Rank { precedence: typed } => {
            let rank = precedence(call, typed)?.ok_or(Error::usage("give a precedence"))?;
            table::set(registry, &name, Some(rank), None)
        }
        Action::Rename { to } => table::rename(registry, &name, to),
        Action::Delete => Ok(registry.delete_layer(&name)?),
    };
    if !call.is_preview {
        call.change(work)?;
        if matches!(
            action,
            Action::Rank { .. } | Action::Switch { enabled: true }
        ) {
            let shown = table::shown_through(call.registry()?, &name).unwrap_or_default();
            shown.iter().take(5).for_each(|it| call.warn(it));
        }
        return Ok(json!({}));
    }
    let registry = call.registry()?;
    let mut preview = match &action {
        Action::Create { .. } => preview::of_keys(registry, &[], work)?,
        // It is refused if readers would see any change, which only the copy can tell.
        Action::Rename { to } => preview::of_keys(registry, &[], |what_if| {
            what_if.layer_key(&name, lcs_client::Access::DELETE)?;
            check_layer_name(to)?;
            Ok(what_if.create_layer(to, what_if.layer(&name)?.precedence, false)?)
        })?,
        _ => preview::of_layer_by(registry, &name, work)?,
    };
    Ok(json!({"changes": changes_json(call, &preview.changes(""))}))
}
