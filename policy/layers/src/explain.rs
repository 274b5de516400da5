// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a value or a key is what it is: every layer's entry, the winner, and why each other loses.

use lcs_client::{
    Access, Entries, EntriesOf, Entry, EntryFlags, EntryKind, ErrorKind, Key, KeyFlags, OrMissing,
    Registry, Resolved,
};
use lcs_data::{name, KeyPath};

use crate::words::{brief, value_name};
use crate::{entries, Error, Result};

/// All that decides a key, or one of its values.
#[derive(Debug)]
pub struct Explanation {
    /// Whether readers find the key.
    pub visible: bool,
    /// The keys on the way that are hidden, replaced or links.
    pub path: Vec<Step>,
    /// The key's own name, if the whole key was asked about.
    pub key: Option<Step>,
    /// The value that was asked about, or else all. None if the key is not visible.
    pub values: Vec<Setting>,
}

/// The entries that compete for one key's name.
#[derive(Debug)]
pub struct Step {
    /// The key.
    pub path: String,
    /// The best-ranked first.
    pub contest: Entries,
    /// Where the winning key leads, if it is a link.
    pub link: Option<String>,
}

/// The entries that compete for one value's name.
#[derive(Debug)]
pub struct Setting {
    /// As it is stored.
    pub name: String,
    /// The best-ranked first.
    pub contest: Entries,
    /// What readers get.
    pub visible: Option<Resolved>,
}

impl Explanation {
    /// Explains the value `name`, or else the key and all its values. The key need not be visible.
    pub fn of(registry: &Registry, at: &KeyPath, name: Option<&str>) -> Result<Self> {
        Self::with(registry, at, name, |key| match name {
            Some(name) => Ok(vec![Setting::read(key, name)?]),
            None => (value_names(key)?.iter())
                .map(|name| Setting::read(key, name))
                .collect(),
        })
    }

    /// Explains the key, and none of its values.
    pub fn of_key(registry: &Registry, at: &KeyPath) -> Result<Self> {
        Self::with(registry, at, None, |_| Ok(Vec::new()))
    }

    fn with(
        registry: &Registry,
        at: &KeyPath,
        name: Option<&str>,
        values: impl FnOnce(&Key) -> Result<Vec<Setting>>,
    ) -> Result<Self> {
        let mut path = steps(registry, at)?;
        let opened = match registry.open(at, Access::QUERY_VALUE) {
            Err(error)
                if matches!(error.errno(), libc::ENOENT | libc::ELOOP | libc::EINVAL)
                    && path.last().is_some_and(Step::is_notable) =>
            {
                None
            }
            opened => Some(opened?),
        };
        let is_own = name.is_none() && path.last().is_some_and(|it| name::same(&it.path, at));
        let key = is_own.then(|| path.pop()).flatten();
        path.retain(Step::is_notable);
        let values = opened.as_ref().map_or(Ok(Vec::new()), values)?;
        if let (Some(name), [Setting { contest, .. }], []) = (name, &values[..], &path[..]) {
            if contest.entries.is_empty() && !contest.withheld {
                let name = value_name(name);
                return Err(Error::not_found(format!("{at}: no layer sets {name}")));
            }
        }
        let visible = opened.is_some();
        Ok(Self {
            visible,
            path,
            key,
            values,
        })
    }

    /// Whether a layer that the caller may not read was left out.
    pub fn withheld(&self) -> bool {
        let mut keys = self.path.iter().chain(&self.key);
        keys.any(|it| it.contest.withheld) || self.values.iter().any(|it| it.contest.withheld)
    }
}

/// The name of each value that is visible, or that a layer sets or deletes.
pub fn value_names(key: &Key) -> Result<Vec<String>> {
    let listed = key.entries(EntriesOf::Values)?;
    let held = listed.entries.into_iter();
    let held = held.filter(|entry| entry.kind != EntryKind::Blanket);
    let mut names: Vec<_> = held.map(|entry| entry.name).collect();
    // A visible value has no entry here if the caller may not read its layer.
    if listed.withheld {
        names.extend(key.values()?.into_iter().map(|(name, _)| name));
        names.sort_by_cached_key(|it| name::fold(it));
    }
    names.dedup_by(|later, first| name::same(later, first));
    Ok(names)
}

/// Each name on the path, for as far as the path leads. Keys that the caller may not list are
/// passed over, as an open passes over them.
fn steps(registry: &Registry, path: &KeyPath) -> Result<Vec<Step>> {
    let mut names = path.split('\\');
    let mut above = names.next().unwrap_or_default().to_owned();
    let mut steps = Vec::new();
    for name in names {
        let path = name::join(&above, name);
        match registry.open(&above, Access::ENUMERATE_SUB_KEYS) {
            Ok(parent) => {
                let contest = entries::contest(&parent, EntriesOf::Subkey(name))?;
                let target = || parent.open_link(name, Access::QUERY_VALUE)?.get("");
                let link = winner(&contest).filter(|entry| is_link(entry));
                let link = link.map(|_| target().unwrap_or_else(|_| "no valid target".to_owned()));
                steps.push(Step {
                    path: path.clone(),
                    contest,
                    link,
                });
            }
            Err(error) if error.kind() == ErrorKind::Denied => {}
            Err(_) => break,
        }
        above = path;
    }
    Ok(steps)
}

fn winner(contest: &Entries) -> Option<&Entry> {
    contest.entries.iter().find(|entry| entry.wins())
}

/// The deletion that masks what ranks below it.
fn floor(contest: &Entries) -> Option<&Entry> {
    let mut deletions = contest.entries.iter().filter(|it| it.is_deletion());
    deletions.find(|it| it.is_active() && !it.is_masked())
}

fn is_link(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Key { flags, .. } if flags.contains(KeyFlags::LINK))
}

/// Whether two path entries lead to the same key.
fn agree(entry: &Entry, other: &Entry) -> bool {
    matches!(other.kind, EntryKind::Key { guid, .. } if entries::names(entry, guid))
}

impl Step {
    /// Whether there is more to say than that all layers share the key.
    pub fn is_notable(&self) -> bool {
        let entries = &self.contest.entries;
        match winner(&self.contest) {
            Some(winner) => {
                self.link.is_some() || !entries.iter().all(|entry| agree(entry, winner))
            }
            None => !entries.is_empty(),
        }
    }

    /// The outcome, in one sentence.
    pub fn headline(&self) -> String {
        let outcome = match (winner(&self.contest), &self.link) {
            (None, _) if self.contest.withheld => {
                "is decided by a layer that you may not read".into()
            }
            (None, _) => "is not visible: no layer in force has it".to_owned(),
            (Some(_), Some(target)) => format!("is a link to {target}"),
            (Some(winner), None) if winner.is_deletion() => {
                format!("is deleted by the layer \"{}\"", winner.layer)
            }
            (Some(winner), None) if winner.kind == EntryKind::Hidden => {
                format!("is hidden by the layer \"{}\"", winner.layer)
            }
            (Some(winner), None) => {
                let replaced = |entry: &Entry| {
                    entry.is_active() && entry.kind != EntryKind::Hidden && !agree(entry, winner)
                };
                if self.contest.entries.iter().any(replaced) {
                    format!("is replaced by the layer \"{}\"", winner.layer)
                } else if let Some(Entry { layer, .. }) = floor(&self.contest) {
                    format!("is visible, without what ranks below the layer \"{layer}\"")
                } else {
                    "is visible".to_owned()
                }
            }
        };
        format!("{} {outcome}", self.path)
    }
}

impl Setting {
    /// No layer need have an entry for it.
    pub fn read(key: &Key, name: &str) -> Result<Self> {
        let contest = entries::contest(key, EntriesOf::Value(name))?;
        let spelling = contest
            .entries
            .iter()
            .find(|entry| entry.kind != EntryKind::Blanket);
        let name = spelling.map_or(name, |entry| &entry.name).to_owned();
        Ok(Self {
            visible: key.query(&name).or_missing()?,
            name,
            contest,
        })
    }

    /// The outcome, in one sentence.
    pub fn headline(&self) -> String {
        let outcome = match (&self.visible, winner(&self.contest)) {
            (Some(found), _) => {
                format!(
                    "is {}, from the layer \"{}\"",
                    brief(&found.value),
                    found.layer
                )
            }
            (None, Some(winner)) => format!("is deleted by the layer \"{}\"", winner.layer),
            (None, None) if self.contest.withheld => "is not set".to_owned(),
            (None, None) => "is not set by any layer in force".to_owned(),
        };
        format!("{} {outcome}", value_name(&self.name))
    }
}

/// What became of an entry: a word for scripts, and a phrase for people.
pub fn verdict(entry: &Entry, contest: &Entries) -> (&'static str, String) {
    let own_entry =
        |other: &Entry| other.kind != EntryKind::Blanket && name::same(&other.layer, &entry.layer);
    let (word, phrase) = match winner(contest) {
        _ if entry.wins() => ("wins", "wins"),
        _ if entry.flags.contains(EntryFlags::NO_LAYER) => ("no-layer", "ignored: no such layer"),
        _ if !entry.is_active() => ("disabled", "ignored: the layer is disabled"),
        _ if entry.is_masked() => match floor(contest) {
            Some(Entry { layer, .. }) => {
                return (
                    "deleted",
                    format!("loses: the layer \"{layer}\" deletes the key"),
                )
            }
            None => ("withheld", "loses to a layer that you may not read"),
        },
        _ if entry.is_deletion() => ("masks", "masks all that ranks lower"),
        _ if entry.kind == EntryKind::Blanket && contest.entries.iter().any(own_entry) => {
            ("own-entry", "yields to its layer's own entry")
        }
        None => ("withheld", "loses to a layer that you may not read"),
        Some(winner) if agree(entry, winner) => ("same-key", "shares the same key"),
        Some(winner)
            if (entry.precedence, entry.sequence) > (winner.precedence, winner.sequence) =>
        {
            ("soft", "yields: it is soft, and the value is set already")
        }
        Some(winner) if entry.precedence < winner.precedence => {
            let (own, best) = (entry.precedence, winner.precedence);
            return (
                "precedence",
                format!("loses: precedence {own} is below {best}"),
            );
        }
        Some(_) => ("older", "loses: same precedence, written earlier"),
    };
    (word, phrase.to_owned())
}
