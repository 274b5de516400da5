// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How two versions of a layer differ, and how a live layer has drifted from its newest.

use lcs_client::{OrMissing, Registry};

use super::content::{holdings, pairs, EMPTY};
use super::{Child, Node, Record, Sealed};
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Added,
    Removed,
    Changed,
}

/// One entry in which two versions of a layer differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    pub change: Change,
    /// What is there now or, if it was removed, what was: "value", "tombstone", "blanket", "key",
    /// "link", "volatile key" or "hidden key".
    pub kind: &'static str,
    pub key: String,
    /// For a value or a tombstone.
    pub name: Option<String>,
}

/// How `new` differs from `old`, both at `path`. Spelling does not count.
pub fn differences(path: &str, old: &Node, new: &Node, out: &mut Vec<Difference>) {
    let note = |sides, kind, key: &str, name: Option<&str>| Difference {
        change: match sides {
            (false, _) => Change::Added,
            (_, false) => Change::Removed,
            _ => Change::Changed,
        },
        kind,
        key: key.to_owned(),
        name: name.map(str::to_owned),
    };
    if old.blanket != new.blanket {
        out.push(note((old.blanket, new.blanket), "blanket", path, None));
    }
    for (name, old, new) in pairs(&old.values, &new.values).filter(|(_, old, new)| old != new) {
        let kind = new
            .or(old)
            .and_then(Option::as_ref)
            .map_or("tombstone", |_| "value");
        out.push(note((old.is_some(), new.is_some()), kind, path, Some(name)));
    }
    for (name, old, new) in pairs(&old.subkeys, &new.subkeys) {
        let path = format!("{path}\\{name}");
        if !old.zip(new).is_some_and(|(old, new)| old.is_like(new)) {
            let kind = match new.or(old) {
                Some(Child::Link(_)) => "link",
                Some(Child::Volatile(_)) => "volatile key",
                Some(Child::Hidden) => "hidden key",
                _ => "key",
            };
            out.push(note((old.is_some(), new.is_some()), kind, &path, None));
        }
        let [old, new] = [old, new].map(|side| side.and_then(Child::node).unwrap_or(&EMPTY));
        differences(&path, old, new, out);
    }
}

/// How a layer has moved away from its newest version.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    /// What has become of the layer itself, in words.
    pub properties: Vec<String>,
    pub entries: Vec<Difference>,
}

impl Drift {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Compares a layer with `sealed`, the version that `record` names.
pub fn drift(registry: &Registry, record: &Record, sealed: &Sealed) -> Result<Drift> {
    let mut drift = Drift::default();
    let Some(layer) = registry.layer(&sealed.name).or_missing()? else {
        drift.properties.push("the layer was deleted".into());
        return Ok(drift);
    };
    if layer.precedence != sealed.precedence {
        let (now, then) = (layer.precedence, sealed.precedence);
        drift
            .properties
            .push(format!("the precedence is {now}, not {then}"));
    }
    if layer.enabled != record.enabled {
        let now = if layer.enabled { "enabled" } else { "disabled" };
        drift.properties.push(format!("the layer was {now}"));
    }
    let mut holdings = holdings(registry, &sealed.name, |_| true)?;
    if !holdings.iter().any(|(hive, _)| sealed.covers(hive)) {
        holdings.push((sealed.hive.clone(), Node::default()));
    }
    for (hive, now) in &holdings {
        differences(hive, sealed.content_in(hive), now, &mut drift.entries);
    }
    Ok(drift)
}
