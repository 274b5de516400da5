// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes and their edits, for people and as JSON.

use anstyle::{AnsiColor, Style};
use kacs::Descriptor;
use lcs_history::{Change, Content, Edit};
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{date, escape, Output, GREEN, RED};
use lcs_layers::accounts::{user_name, NAMED};

pub fn time(change: &Change) -> String {
    date(u64::try_from(change.time).unwrap_or(0) / 1_000_000_000)
}

/// As in "alice", "alice as root" and "unknown", escaped.
pub fn who(change: &Change) -> String {
    let text = match &change.author {
        None => "unknown".to_owned(),
        Some(author) => match author.login_uid.filter(|it| *it != author.uid) {
            Some(login) => format!("{} as {}", user_name(login), user_name(author.uid)),
            None => user_name(author.uid),
        },
    };
    escape(&text).into_owned()
}

pub fn change_json(change: &Change) -> Json {
    let author = change.author.as_ref();
    json!({
        "number": change.number,
        "time": time(change),
        "uid": author.map(|it| it.uid),
        "login_uid": author.and_then(|it| it.login_uid),
        "sid": author.map(|it| &it.sid),
        "pid": author.map(|it| it.pid),
        "program": author.map_or("unknown", |it| it.program()),
        "executable": author.map(|it| &it.executable),
        "message": change.message,
        "gap": change.origin == lcs_history::Origin::Gap,
    })
}

fn sddl(descriptor: &[u8], dialect: &sddl::Dialect) -> String {
    Descriptor::new_checked(descriptor).map_or_else(|it| it.0.to_owned(), |it| dialect.print(&it))
}

pub fn edits_json(edits: &[Edit]) -> Json {
    let side = |content: &Option<Content>| {
        Some(match content.as_ref()? {
            Content::Value(value) => data::json(json!({"kind": "value"}), value, json!({})),
            Content::Soft(value) => {
                data::json(json!({"kind": "value"}), value, json!({"soft": true}))
            }
            Content::Forgotten => json!({"kind": "forgotten"}),
            Content::Tombstone => json!({"kind": "tombstone"}),
            Content::Blanket => json!({"kind": "blanket"}),
            Content::Key => json!({"kind": "key"}),
            Content::Hidden => json!({"kind": "hidden"}),
            Content::Deletion => json!({"kind": "hidden", "deletion": true}),
            Content::Descriptor(bytes) => {
                json!({"kind": "descriptor", "sddl": sddl(bytes, &Default::default())})
            }
        })
    };
    let one = |it: &Edit| json!({"key": it.key, "name": it.name, "layer": it.layer, "old": side(&it.old), "new": side(&it.new)});
    edits.iter().map(one).collect()
}

pub fn print_edits(out: &Output, edits: &[Edit]) -> Result {
    let side = |content: &Content| match content {
        Content::Value(value) => format!("{} {}", value.kind, data::brief(value)),
        Content::Soft(value) => format!("{} {}, if missing", value.kind, data::brief(value)),
        Content::Forgotten => "(forgotten)".to_owned(),
        Content::Tombstone => "(deleted)".to_owned(),
        Content::Blanket => "(all values deleted)".to_owned(),
        Content::Key => "(key)".to_owned(),
        Content::Hidden => "(hidden)".to_owned(),
        Content::Deletion => "(deleted, with all below)".to_owned(),
        Content::Descriptor(bytes) => escape(&sddl(bytes, &NAMED)).into_owned(),
    };
    let row = |it: &Edit| {
        let (sign, style) = match (&it.old, &it.new) {
            (None, _) => ('+', GREEN),
            (_, None) => ('-', RED),
            (old, new) if old == new => ('=', Style::new()),
            _ => ('~', AnsiColor::Yellow.on_default()),
        };
        let sides = Vec::from_iter([&it.old, &it.new].into_iter().flatten().map(side));
        let layer = escape(it.layer.as_deref().unwrap_or_default()).into_owned();
        (
            style,
            [
                format!("  {sign} {}", escape(&it.place())),
                layer,
                sides.join(" -> "),
            ],
        )
    };
    out.table(&Vec::from_iter(edits.iter().map(row)))
}
