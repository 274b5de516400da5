// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The timeline, what one change did, and the way back.

use kacs::Descriptor;
use lcs_history::{size, subject, Change, Content, Edit, Filter, Origin, When};
use lcs_layers::accounts::{uid_of, user_name, NAMED};
use lcs_layers::path::resolve;
use lcs_layers::{check_layer_name, Error, Result, Sink};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::changes::value_json;
use super::page;
use crate::call::{key_path, Call};

/// Each row reads all that its change did, so there are fewer than in other lists.
const TIMELINE: usize = 30;

fn change_json(change: &Change, edits: &[Edit]) -> Json {
    let author = change.author.as_ref().map(|it| {
        let login = it.login_uid.filter(|uid| *uid != it.uid).map(user_name);
        json!({"user": user_name(it.uid), "login": login, "program": it.program()})
    });
    json!({
        "number": change.number,
        "time": change.time / 1_000_000,
        "author": author,
        "message": change.message,
        "subject": subject(edits),
        "size": size(edits),
        "isUndoable": change.origin != Origin::Scope && !edits.is_empty(),
    })
}

fn content_json(content: &Content) -> Json {
    let kind = match content {
        Content::Value(value) => return json!({"kind": "value", "value": value_json(value)}),
        Content::Soft(value) => {
            return json!({"kind": "value", "value": value_json(value), "isSoft": true})
        }
        Content::Deletion => return json!({"kind": "hidden", "value": null, "isDeletion": true}),
        Content::Descriptor(bytes) => {
            let descriptor = Descriptor::new_checked(&bytes[..]);
            let sddl = descriptor.map_or_else(|it| it.0.to_owned(), |it| NAMED.print(&it));
            return json!({"kind": "value", "value": {"type": "permissions", "data": sddl}});
        }
        Content::Forgotten => "forgotten",
        Content::Tombstone => "tombstone",
        Content::Blanket => "blanket",
        Content::Key => "key",
        Content::Hidden => "hidden",
    };
    json!({"kind": kind, "value": null})
}

fn edits_json(edits: &[Edit], offset: usize) -> Result<Json> {
    page(edits, offset, |edit| {
        let [old, new] = [&edit.old, &edit.new].map(|it| it.as_ref().map(content_json));
        Ok(json!({"key": edit.key, "name": edit.name, "layer": edit.layer, "old": old, "new": new}))
    })
}

#[derive(Deserialize)]
pub struct Asked {
    key: Option<String>,
    name: Option<String>,
    layer: Option<String>,
    user: Option<String>,
    before: Option<u64>,
}

pub fn list(call: &Call, asked: Asked) -> Result<Json> {
    let (registry, reader) = (call.registry()?, call.history()?.read(call)?);
    asked.layer.as_deref().map_or(Ok(()), check_layer_name)?;
    let key = asked.key.as_deref().map(key_path).transpose()?;
    let filter = Filter {
        // The key need not exist any more.
        key: key.map(|it| resolve(registry, &it).unwrap_or_else(|_| it.to_string())),
        name: asked.name,
        layer: asked.layer,
        user: asked.user.as_deref().map(uid_of).transpose()?.map(Some),
        before: asked.before,
        ..Filter::default()
    };
    let (waiting, mut rows, mut has_more) = (reader.unconfirmed()?, Vec::new(), false);
    reader.log(&filter, |change, edits| {
        has_more = rows.len() == TIMELINE;
        if !has_more {
            let mut row = change_json(&change, &edits);
            row["isUnconfirmed"] = waiting.iter().any(|it| it.0 == change.number).into();
            rows.push(row);
        }
        Ok(!has_more)
    })?;
    Ok(json!({"rows": rows, "hasMore": has_more}))
}

#[derive(Deserialize)]
pub struct Numbered {
    number: u64,
    #[serde(default)]
    offset: usize,
}

pub fn show(call: &Call, Numbered { number, offset }: Numbered) -> Result<Json> {
    let filter = Filter {
        since: Some(When::After(number.saturating_sub(1))),
        before: Some(number.saturating_add(1)),
        ..Filter::default()
    };
    let mut found = None;
    call.history()?.read(call)?.log(&filter, |change, edits| {
        found = Some((change, edits));
        Ok(false)
    })?;
    let missing = || Error::not_found(format!("history has no change {number}"));
    let (change, edits) = found.ok_or_else(missing)?;
    let mut json = change_json(&change, &edits);
    json["edits"] = edits_json(&edits, offset)?;
    Ok(json)
}

pub fn undo(call: &Call, Numbered { number, .. }: Numbered) -> Result<Json> {
    let (registry, history) = (call.registry()?, call.history()?);
    let plan = history.plan_undo(Some(number))?;
    if call.is_preview {
        plan.try_out(registry)?;
        plan.notes.iter().for_each(|note| call.warn(note));
    } else {
        let reason = Some(&call.reason[..]).filter(|it| !it.is_empty());
        let recording = history.undo(&plan, reason, None, call)?;
        call.deliver(registry);
        call.conclude(&recording);
        drop(recording);
        // If it waited to be confirmed, its time must not come later. Most changes do not wait.
        let _ = history.confirm(Some(number));
    }
    Ok(json!({"edits": edits_json(&plan.edits, 0)?, "size": size(&plan.edits)}))
}
