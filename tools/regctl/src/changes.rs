// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The difference between two trees, for people and as JSON.

use anstyle::{AnsiColor, Style};
use lcs_data::{Change, Entry, Key, KeyDiff, Presence, Value, ValueDiff};
use lcs_layers::words::count;
use lcs_templates::Policy;
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{escape, Output, BOLD, GREEN, RED};
use crate::titles::{titled, Titles};

fn look(change: Change) -> (char, Style) {
    match change {
        Change::Added => ('+', GREEN),
        Change::Changed => ('~', AnsiColor::Yellow.on_default()),
        Change::Removed => ('-', RED),
    }
}

fn sides<'a>(value: &ValueDiff<'a>) -> [Option<&'a Value>; 2] {
    value.sides.map(|entry| entry?.value())
}

fn is_deleted(key: Option<&Key>) -> bool {
    key.is_some_and(|key| matches!(key.presence, Presence::Deleted | Presence::Rewritten))
}

fn is_soft(entry: Option<&Entry>) -> bool {
    matches!(entry, Some(Entry::SetIfMissing(_)))
}

fn titles(changes: &[KeyDiff]) -> Titles {
    let keys = changes.iter().filter(|key| !key.values.is_empty());
    Titles::of(keys.map(|key| &key.path[..]))
}

/// One object for each key that comes or goes, and for each value that differs.
pub fn to_json(changes: &[KeyDiff]) -> Json {
    let titles = titles(changes);
    let mut list = Vec::new();
    for key in changes {
        let path = &key.path;
        let deletes = |mut object: Json, sides: [bool; 2]| {
            if sides.contains(&true) {
                object["deletes"] = json!({"old": sides[0], "new": sides[1]});
            }
            object
        };
        let whole = |change: Change| json!({"change": change.word(), "key": path});
        list.extend(
            key.change
                .map(|it| deletes(whole(it), key.sides.map(is_deleted))),
        );
        list.extend(
            key.blanket
                .map(|it| data::merge([whole(it), json!({"blanket": true})])),
        );
        list.extend(key.values.iter().map(|value| {
            let (change, [old, new]) = (value.change.word(), sides(value));
            let object =
                json!({"change": change, "key": path, "name": value.name, "old": old, "new": new});
            let mut object = titled(object, titles.policy(path, value.name));
            let soft = value.sides.map(is_soft);
            if soft.contains(&true) {
                object["soft"] = json!({"old": soft[0], "new": soft[1]});
            }
            deletes(object, value.sides.map(|it| it == Some(&Entry::Deleted)))
        }));
    }
    list.into()
}

/// Prints nothing if there is no difference.
pub fn print(out: &Output, changes: &[KeyDiff]) -> Result {
    let titles = titles(changes);
    // Of a chain of keys that only lead to the next, the first says where a subtree starts.
    let mut in_chain = false;
    for key in changes {
        let note = match key.sides.map(is_deleted) {
            [false, false] => "",
            [true, false] if key.sides[1].is_some() => "  (no longer deleted)",
            _ => "  (deleted)",
        };
        let leads_on =
            key.values.is_empty() && key.subkeys == 1 && key.blanket.is_none() && note.is_empty();
        if std::mem::replace(&mut in_chain, leads_on) && leads_on {
            continue;
        }
        let (sign, style) = key.change.map_or((' ', Style::new()), look);
        let line = format!("{sign} {}{note}", escape(&key.path));
        out.line(out.paint(style.effects(BOLD.get_effects()), line))?;
        let blanket = key.blanket.map(look).map(|(sign, style)| {
            (
                style,
                [
                    format!("{sign}     *"),
                    String::new(),
                    "(all deleted)".to_owned(),
                    String::new(),
                ],
            )
        });
        out.table(&Vec::from_iter(
            blanket.into_iter().chain(
                key.values
                    .iter()
                    .map(|it| row(it, titles.policy(&key.path, it.name))),
            ),
        ))?;
    }
    if !changes.is_empty() {
        out.line(format_args!("\n{}", summary(changes)))?;
    }
    Ok(())
}

/// As in "2 values added, 1 removed; 1 key added".
pub fn summary(changes: &[KeyDiff]) -> String {
    let values = changes.iter().flat_map(|key| &key.values);
    let clauses = [
        clause("value", values.map(|it| it.change)),
        clause("blanket", changes.iter().filter_map(|key| key.blanket)),
        clause("key", changes.iter().filter_map(|key| key.change)),
    ];
    Vec::from_iter(clauses.into_iter().flatten()).join("; ")
}

/// As in "2 values added, 1 removed".
fn clause(noun: &str, all: impl Iterator<Item = Change> + Clone) -> Option<String> {
    let mut parts = Vec::new();
    for change in [Change::Added, Change::Changed, Change::Removed] {
        let word = change.word();
        match all.clone().filter(|other| *other == change).count() {
            0 => {}
            number if parts.is_empty() => parts.push(format!("{} {word}", count(number, noun))),
            number => parts.push(format!("{number} {word}")),
        }
    }
    (!parts.is_empty()).then(|| parts.join(", "))
}

fn row(value: &ValueDiff, policy: Option<&Policy>) -> (Style, [String; 4]) {
    let sides: Vec<&Value> = sides(value).into_iter().flatten().collect();
    let mut types: Vec<_> = sides.iter().map(|value| value.kind.to_string()).collect();
    types.dedup();
    let brief = |entry: Option<&Entry>| {
        let condition = if is_soft(entry) { ", if missing" } else { "" };
        Some(data::brief(entry?.value()?) + condition)
    };
    let mut data: Vec<_> = value.sides.into_iter().filter_map(brief).collect();
    if let ([old, new], [_], true) = (&sides[..], &types[..], data.first() == data.last()) {
        // Long bytes are cut short, and a terminator is not shown.
        let same = old.data.iter().zip(&new.data).take_while(|(a, b)| a == b);
        data = vec![format!("{}, differs from byte {}", data[1], same.count())];
    }
    if let Some(side) = value
        .sides
        .iter()
        .position(|it| *it == Some(&Entry::Deleted))
    {
        data.insert(side.min(data.len()), "(deleted)".to_owned());
    }
    let (sign, style) = look(value.change);
    let name = format!("{sign}     {}", data::name(value.name));
    let title = policy.map(|it| format!("# {}", escape(&it.title)));
    (
        style,
        [
            name,
            types.join(" -> "),
            data.join(" -> "),
            title.unwrap_or_default(),
        ],
    )
}
