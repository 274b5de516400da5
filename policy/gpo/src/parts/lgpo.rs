// SPDX-License-Identifier: GPL-2.0 OR MIT
//! LGPO's text. An entry is four lines: whom it is for, a key, a value's name and an action.

use std::collections::HashMap;
use std::rc::Rc;

use lcs_data::{name, Step, Value, ValueType};
use lcs_formats::{quote, Problem};
use lcs_layers::users::Who;

use super::{bytes, is_blank, lines, number};
use crate::item::{Change, Item, Items};
use crate::users::Users;

const ADMINISTRATORS: &str = "S-1-5-32-544";

/// Whether such a file may start with this line.
pub(super) fn recognise(line: &str) -> bool {
    scope(line).is_some()
}

/// The root, and the users if the line names some.
fn scope(line: &str) -> Option<(&'static str, Option<Users>)> {
    let (word, who) = line
        .split_once(':')
        .map_or((line, None), |it| (it.0, Some(it.1.trim())));
    let administrators = |negated| Users::only(Who::User(ADMINISTRATORS.into()), negated);
    let users = match (&word.trim().to_ascii_lowercase()[..], who) {
        ("computer", None) => return Some(("Machine", None)),
        ("user", None) => None,
        ("user", Some(who)) if name::same(who, "Administrators") => Some(administrators(false)),
        ("user", Some(who)) if name::same(who, "Non-Administrators") => Some(administrators(true)),
        ("user", Some(who)) if !who.is_empty() => Some(Users::only(Who::User(who.into()), false)),
        _ => return None,
    };
    Some(("CurrentUser", users))
}

pub(super) fn read(text: &str) -> Result<Items, Problem> {
    let (mut items, mut lines) = (Items::default(), lines(text));
    // By scope, key and name, the places in the list of what CLEAR would take back.
    let (mut places, mut cleared) = (HashMap::<_, Vec<usize>>::new(), Vec::new());
    while let Some((at, first)) = lines.find(|it| !is_blank(&it.1)) {
        let expected = || at.problem(format!("expected Computer or User, not {}", quote(&first)));
        let (root, users) = scope(&first).ok_or_else(expected)?;
        let [Some((key_at, key)), Some((name_at, value_name)), Some((action_at, action))] =
            [(); 3].map(|()| lines.next())
        else {
            return Err(
                at.problem("the file is truncated: this entry has not all of its four lines")
            );
        };
        let key = name::from_windows(key.trim());
        if name::components(&key).next().is_none() || is_blank(&key) {
            return Err(
                key_at.problem("expected a key; an entry has no empty line or comment in it")
            );
        } else if name::expand_root(&key).is_some() {
            return Err(key_at.problem(format!("{} must start below its hive", quote(&key))));
        }
        let value_name = match value_name.trim() {
            name if name.starts_with("**") => {
                let cause = "is a directive of registry.pol; use an action such as DELETE";
                return Err(name_at.problem(format!("{} {cause}", quote(name))));
            }
            name if name::same(name, "(Default)") => "",
            name => name,
        };
        let (key, users) = (name::join(root, &key), users.map(Rc::new));
        let earlier = places
            .entry([first.trim(), &key, value_name].map(name::fold))
            .or_default();
        let mut add = |key: String, change| {
            let users = users.clone();
            earlier.push(items.list.len());
            items.list.push(Item { key, users, change });
        };
        match &action.trim().to_ascii_uppercase()[..] {
            "CREATEKEY" => add(key, Change::CreateKey),
            "DELETE" => add(
                key,
                Change::Step(Step::DeleteValue {
                    name: value_name.into(),
                }),
            ),
            "DELETEALLVALUES" => add(key, Change::Step(Step::DeleteValues)),
            "DELETEKEYS" => {
                let subkeys: Vec<_> = value_name.split(';').filter(|it| !it.is_empty()).collect();
                let is_key = |it: &&str| *it != "*" && name::components(it).next().is_some();
                if subkeys.is_empty() || !subkeys.iter().all(is_key) {
                    return Err(name_at
                        .problem("DELETEKEYS needs the names of subkeys, with ; between them"));
                } else if subkeys.len() * key.len() > 64 * (key.len() + value_name.len()) {
                    return Err(
                        name_at.problem("the list of subkeys is too long; make it several entries")
                    );
                }
                for subkey in subkeys {
                    // As in registry.pol, one with a backslash is a whole path.
                    let above = if subkey.contains('\\') { root } else { &key };
                    add(
                        name::join(above, &name::from_windows(subkey)),
                        Change::DeleteKey,
                    );
                }
            }
            "CLEAR" => {
                cleared.append(earlier);
                items.warnings.push(format!(
                    "{action_at}: CLEAR takes back only this file's entries; --replace drops what \
                     a layer has from earlier imports"
                ));
            }
            _ => {
                let value = value(action.trim_start()).map_err(|it| action_at.problem(it))?;
                if value.kind.is_text() && action.ends_with([' ', '\t']) {
                    let text =
                        format!("{action_at}: the blanks that end the line are part of the text");
                    items.warnings.push(text);
                }
                add(key, Change::set(value_name, value));
            }
        }
    }
    cleared.sort_unstable();
    let mut places = 0..;
    items.list.retain(|_| {
        places
            .next()
            .is_some_and(|it| cleared.binary_search(&it).is_err())
    });
    Ok(items)
}

fn value(action: &str) -> Result<Value, String> {
    let (kind, data) = action.split_once(':').unwrap_or_default();
    let text = || match unescape(data) {
        text if text.contains('\0') => Err(r"only MULTISZ can hold \0; a backslash is written \\"),
        text => Ok(text),
    };
    match &kind.to_ascii_uppercase()[..] {
        "DWORD" => number(ValueType::DWORD, data),
        "QWORD" => number(ValueType::QWORD, data),
        "SZ" => Ok(Value::sz(&text()?)),
        "EXSZ" => Ok(Value::expand_sz(&text()?)),
        "MULTISZ" => Ok(Value::multi_sz(
            unescape(data).split('\0').filter(|it| !it.is_empty()),
        )),
        "BINARY" => Ok(Value::new(ValueType::BINARY, bytes(data.trim())?)),
        _ => Err(format!(
            "expected an action such as DWORD:1, SZ:text or DELETE, not {}",
            quote(action)
        )),
    }
}

/// A backslash before any other character stands for itself.
fn unescape(text: &str) -> String {
    let plain = |part: &str| {
        part.replace(r"\0", "\0")
            .replace(r"\r", "\r")
            .replace(r"\n", "\n")
    };
    text.split(r"\\").map(plain).collect::<Vec<_>>().join("\\")
}
