// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How two versions of a layer differ, and how a live layer has drifted from its newest.

use lcs_client::{OrMissing, Registry};
use lcs_data::{diff, Change, Compare, Entry, KeyKind, Tree};

use super::{holdings, Record, Sealed, EMPTY};
use crate::Result;

/// One entry in which two versions of a layer differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    pub change: Change,
    /// What is there now or, if it was removed, what was: "value", "soft value", "tombstone",
    /// "blanket", "key", "link", "volatile key", "hidden key", "deleted key" or "rewritten key".
    pub kind: &'static str,
    pub key: String,
    /// For a value or a tombstone.
    pub name: Option<String>,
}

/// Lists the entries in which `new` differs from `old`, both at `path`.
pub fn differences(path: &str, old: &Tree, new: &Tree, out: &mut Vec<Difference>) {
    for found in diff(path, [(old, Tree::TOP), (new, Tree::TOP)], Compare::Entries) {
        let entry = |change, kind, name: Option<&str>| Difference {
            change,
            kind,
            key: found.path.clone(),
            name: name.map(str::to_owned),
        };
        let key = found.sides[usize::from(found.change != Some(Change::Removed))];
        let deletes = key.is_some_and(|key| key.deletes());
        let kind = match key.and_then(|key| key.kind) {
            None if deletes => "deleted key",
            Some(_) if deletes => "rewritten key",
            None => "hidden key",
            Some(KeyKind { volatile: true, .. }) => "volatile key",
            Some(KeyKind { link: true, .. }) => "link",
            Some(_) => "key",
        };
        out.extend(found.change.map(|change| entry(change, kind, None)));
        out.extend(found.blanket.map(|change| entry(change, "blanket", None)));
        for value in &found.values {
            let kind = match value.sides[1].or(value.sides[0]) {
                Some(Entry::Set(_)) => "value",
                Some(Entry::SetIfMissing(_)) => "soft value",
                _ => "tombstone",
            };
            out.push(entry(value.change, kind, Some(value.name)));
        }
    }
}

/// What the version `new` changed since `old`, or all that it holds.
pub fn changes(old: Option<&Sealed>, new: &Sealed) -> Vec<Difference> {
    let mut out = Vec::new();
    if let Some(old) = old.filter(|old| old.hive != new.hive) {
        differences(&old.hive, &old.root, &EMPTY, &mut out);
    }
    let old = old.filter(|old| old.hive == new.hive);
    differences(
        &new.hive,
        old.map_or(&EMPTY, |old| &old.root),
        &new.root,
        &mut out,
    );
    out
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
        holdings.push((sealed.hive.clone(), Tree::default()));
    }
    for (hive, now) in &holdings {
        differences(hive, sealed.content_in(hive), now, &mut drift.entries);
    }
    Ok(drift)
}
