// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a domain may write. This is on root's side, so it holds whatever the other side has sent.

use std::collections::BTreeSet;

use kacs::Sid;
use lcs_data::{name, Step, Value, ValueType};
use lcs_layers::users::{Audience, Condition, Who, POLICY};

use crate::message::Action;

const OWN_SETTINGS: &str = r"Machine\System\Registry";

/// The condition that only the user of `uid` meets.
pub(crate) fn only(uid: u32) -> Condition {
    Condition {
        who: Who::User(Sid::unix_user(uid).to_string()),
        negated: false,
    }
}

/// The steps of a half for the machine or else for one `user`, with paths from the root of `Machine`,
/// and a line for each thing that is left out.
pub(crate) fn confine(actions: &[Action], user: Option<u32>) -> (Vec<Step>, BTreeSet<String>) {
    let (mut steps, mut left_out) = (Vec::new(), BTreeSet::new());
    // `None` while the steps are for a key that is left out.
    let mut open = None;
    for action in actions {
        let mut refuse = |key: &str, why: &str| {
            // A user's layer is never sealed, so it needs no record of filters on the computer.
            if user.is_none() || name::below(key, lcs_gpo::computer::RECORD).is_none() {
                left_out.insert(format!("not imported: {key}: {why}"));
            }
        };
        match (action, open) {
            (Action::Open(key), _) => {
                let path = place(key, false, user).map_err(|why| refuse(key, why));
                open = path.is_ok().then_some(key);
                steps.extend(path.map(|path| Step::Open { depth: 0, path }));
            }
            (Action::DeleteKey(key), _) => {
                let path = place(key, true, user).map_err(|why| refuse(key, why));
                open = None;
                steps.extend(path.map(|path| Step::DeleteKey { path }));
            }
            (_, None) => {}
            (Action::Secure, Some(key)) => refuse(key, "a domain cannot set who has access"),
            (Action::Set { kind, .. }, Some(key)) if ValueType(*kind) == ValueType::LINK => {
                refuse(key, "a domain cannot make a link");
            }
            (
                Action::Set {
                    name,
                    kind,
                    data,
                    if_missing,
                },
                _,
            ) => {
                let (name, value) = (name.clone(), Value::new(ValueType(*kind), data.clone()));
                steps.push(match if_missing {
                    true => Step::SetIfMissing { name, value },
                    false => Step::Set { name, value },
                });
            }
            (Action::DeleteValue(name), _) => steps.push(Step::DeleteValue { name: name.clone() }),
            (Action::DeleteValues, _) => steps.push(Step::DeleteValues),
        }
    }
    (steps, left_out)
}

/// Where `key` goes, or why it does not.
fn place(key: &str, deletes: bool, user: Option<u32>) -> Result<String, &'static str> {
    // The registry would take a slash for a separator, and the checks below do not.
    if key.contains(['/', '\0']) {
        return Err("this is not the path of a key");
    }
    let touches =
        |own| name::below(key, own).is_some() || deletes && name::below(own, key).is_some();
    let key = match user {
        None if touches(OWN_SETTINGS) => Err("a domain cannot change the registry's own settings"),
        None if touches(POLICY) => Err("a machine half cannot set policy for users"),
        None => Ok(key.to_owned()),
        Some(uid) => for_user(key, deletes, uid).ok_or("a user half sets only its user's keys"),
    }?;
    name::below(&key, "Machine").ok_or("a machine half sets only keys in Machine")
}

/// The same key of policy for users, with its audience narrowed to one user.
fn for_user(key: &str, deletes: bool, uid: u32) -> Option<String> {
    let below = name::below(key, POLICY)?;
    let (audience, below) = below.split_once('\\').unwrap_or((&below, ""));
    let mut audience = Audience::of_key(audience).filter(|_| !deletes || !below.is_empty())?;
    audience.conditions.insert(0, only(uid));
    Some(name::join(&audience.key(), below))
}
