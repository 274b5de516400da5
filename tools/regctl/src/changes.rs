// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The difference between two trees, for people and as JSON.

use anstyle::{AnsiColor, Style};
use lcs_data::{Change, KeyDiff, Value, ValueDiff};
use lcs_layers::words::count;
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{escape, Output, BOLD, GREEN, RED};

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

/// One object for each key that comes or goes, and for each value that differs.
pub fn to_json(changes: &[KeyDiff]) -> Json {
    let mut list = Vec::new();
    for key in changes {
        let path = &key.path;
        list.extend(
            key.change
                .map(|it| json!({"change": it.word(), "key": path})),
        );
        list.extend(key.values.iter().map(|value| {
            let (change, [old, new]) = (value.change.word(), sides(value));
            json!({"change": change, "key": path, "name": value.name, "old": old, "new": new})
        }));
    }
    list.into()
}

/// Prints nothing if there is no difference.
pub fn print(out: &Output, changes: &[KeyDiff]) -> Result {
    // Of a chain of keys that only lead to the next, the first says where a subtree starts.
    let mut in_chain = false;
    for key in changes {
        let leads_on = key.values.is_empty() && key.subkeys == 1;
        if std::mem::replace(&mut in_chain, leads_on) && leads_on {
            continue;
        }
        let (sign, style) = key.change.map_or((' ', Style::new()), look);
        let line = format!("{sign} {}", escape(&key.path));
        out.line(out.paint(style.effects(BOLD.get_effects()), line))?;
        out.table(&key.values.iter().map(row).collect::<Vec<_>>())?;
    }
    if !changes.is_empty() {
        let values = changes
            .iter()
            .flat_map(|key| &key.values)
            .map(|it| it.change);
        let keys = changes.iter().filter_map(|key| key.change);
        let clauses = [clause("value", values), clause("key", keys)];
        let clauses: Vec<_> = clauses.into_iter().flatten().collect();
        out.line(format_args!("\n{}", clauses.join("; ")))?;
    }
    Ok(())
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

fn row(value: &ValueDiff) -> (Style, [String; 3]) {
    let sides: Vec<&Value> = sides(value).into_iter().flatten().collect();
    let mut types: Vec<_> = sides.iter().map(|value| value.kind.to_string()).collect();
    types.dedup();
    let mut data: Vec<_> = sides.iter().map(|value| data::brief(value)).collect();
    if let ([old, new], [_], true) = (&sides[..], &types[..], data.first() == data.last()) {
        // Long bytes are cut short, and a terminator is not shown.
        let same = old.data.iter().zip(&new.data).take_while(|(a, b)| a == b);
        data = vec![format!("{}, differs from byte {}", data[1], same.count())];
    }
    let (sign, style) = look(value.change);
    let name = format!("{sign}     {}", data::name(value.name));
    (style, [name, types.join(" -> "), data.join(" -> ")])
}
