// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `explain`: every layer's entry, the winner, and why each other one loses.

use std::collections::HashSet;

use anstyle::Style;
use lcs_client::{
    Access, Entries, EntriesOf, Entry, EntryFlags, EntryKind, ErrorKind, Key, KeyFlags, OrMissing,
    Registry, Resolved,
};
use serde_json::{json, Value as Json};

use crate::failure::{Failure, Result};
use crate::output::{escape, Output, BOLD, DIM, GREEN};
use crate::path::{fold, join, same_name, KeyPath};
use crate::session::Session;
use crate::{data, entries};

/// Show why a value or a key is what it is
///
/// Lists every layer's entry, best first, with the one that wins and the reason that each other
/// one loses. Where a layer hides or replaces a key on the way, that comes first. Without NAME,
/// the key and all its values are explained.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl explain Machine/Software/Example Port
  regctl explain Machine/Software/Example")]
pub struct Explain {
    /// The key, which need not be visible
    key: KeyPath,
    /// The value's name; '' is the default value
    name: Option<String>,
}

/// The entries that compete for one key's name.
struct Step {
    path: String,
    contest: Entries,
    /// Where the winning key leads, if it is a link.
    link: Option<String>,
}

/// The entries that compete for one value's name.
struct Setting {
    name: String,
    contest: Entries,
    visible: Option<Resolved>,
}

impl Explain {
    pub fn run(self, session: &Session) -> Result {
        let (out, registry) = (&session.out, session.registry()?);
        let mut steps = steps(registry, &self.key)?;
        let key = match registry.open(&self.key, Access::QUERY_VALUE) {
            Ok(key) => Some(key),
            Err(error)
                if matches!(error.errno(), libc::ENOENT | libc::ELOOP | libc::EINVAL)
                    && steps.last().is_some_and(Step::is_notable) =>
            {
                None
            }
            Err(error) => return Err(session.diagnose(&self.key, error)),
        };
        let own = self.name.is_none()
            && steps
                .last()
                .is_some_and(|step| same_name(&step.path, &self.key));
        let own = own.then(|| steps.pop()).flatten();
        steps.retain(Step::is_notable);
        let settings = match (&key, &self.name) {
            (None, _) => Vec::new(),
            (Some(key), Some(name)) => vec![Setting::read(key, name)?],
            (Some(key), None) => Setting::read_all(key)?,
        };
        if let (Some(name), [setting], []) = (&self.name, &settings[..], &steps[..]) {
            if setting.contest.entries.is_empty() && !setting.contest.withheld {
                let name = data::name(name);
                return Err(Failure::not_found(format!(
                    "{}: no layer sets {name}",
                    self.key
                )));
            }
        }
        let contests = steps.iter().chain(&own).map(|step| &step.contest);
        let withheld = contests
            .chain(settings.iter().map(|s| &s.contest))
            .any(|c| c.withheld);
        if out.json {
            let mut document = json!({
                "key": *self.key,
                "visible": key.is_some(),
                "path": steps.iter().map(Step::json).collect::<Json>(),
                "withheld": withheld,
            });
            if let Some(name) = &self.name {
                let setting = settings.first().map(Setting::json);
                let hidden = json!({"name": name, "value": null, "entries": []});
                document = data::merge([document, setting.unwrap_or(hidden)]);
            } else {
                document["entries"] = own.map_or(json!([]), |own| entries_json(&own.contest));
                document["values"] = settings.iter().map(Setting::json).collect();
            }
            return out.json(&document);
        }

        let mut sections: Vec<(String, &Entries)> = Vec::new();
        sections.extend(
            steps
                .iter()
                .chain(&own)
                .map(|step| (step.headline(), &step.contest)),
        );
        let place = if self.name.is_some() {
            format!("{}: ", escape(&self.key))
        } else {
            String::new()
        };
        sections.extend(
            settings
                .iter()
                .map(|s| (format!("{place}{}", s.headline()), &s.contest)),
        );
        if sections.is_empty() {
            out.line(format_args!(
                "{} is visible, and no layer has a value in it",
                escape(&self.key)
            ))?;
        }
        for (index, (headline, contest)) in sections.into_iter().enumerate() {
            out.line(format_args!(
                "{}{}",
                if index > 0 { "\n" } else { "" },
                out.paint(BOLD, headline)
            ))?;
            print(out, contest)?;
        }
        if withheld {
            out.warn("layers that you may not read are left out");
        }
        Ok(())
    }
}

/// Each name on the path, for as far as the path leads. Keys that the caller may not list are
/// passed over, as an open passes over them.
fn steps(registry: &Registry, path: &KeyPath) -> Result<Vec<Step>> {
    let mut names = path.split('\\');
    let mut above = names.next().unwrap_or_default().to_owned();
    let mut steps = Vec::new();
    for name in names {
        let path = join(&above, name);
        match registry.open(&above, Access::ENUMERATE_SUB_KEYS) {
            Ok(parent) => {
                let contest = parent.entries(EntriesOf::Subkey(name))?;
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

fn is_link(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Key { flags, .. } if flags.contains(KeyFlags::LINK))
}

/// Whether two path entries lead to the same key.
fn agree(entry: &Entry, other: &Entry) -> bool {
    matches!(other.kind, EntryKind::Key { guid, .. } if entries::names(entry, guid))
}

impl Step {
    /// Whether there is more to say than that all layers share the key.
    fn is_notable(&self) -> bool {
        let entries = &self.contest.entries;
        match winner(&self.contest) {
            Some(winner) => {
                self.link.is_some() || !entries.iter().all(|entry| agree(entry, winner))
            }
            None => !entries.is_empty(),
        }
    }

    fn headline(&self) -> String {
        let outcome = match (winner(&self.contest), &self.link) {
            (None, _) if self.contest.withheld => {
                "is decided by a layer that you may not read".into()
            }
            (None, _) => "is not visible: no layer in force has it".to_owned(),
            (Some(_), Some(target)) => format!("is a link to {target}"),
            (Some(winner), None) if winner.kind == EntryKind::Hidden => {
                format!("is hidden by the layer \"{}\"", winner.layer)
            }
            (Some(winner), None) => {
                let replaced = |entry: &Entry| {
                    entry.is_active() && entry.kind != EntryKind::Hidden && !agree(entry, winner)
                };
                if self.contest.entries.iter().any(replaced) {
                    format!("is replaced by the layer \"{}\"", winner.layer)
                } else {
                    "is visible".to_owned()
                }
            }
        };
        escape(&format!("{} {outcome}", self.path)).into_owned()
    }

    fn json(&self) -> Json {
        json!({"key": self.path, "link": self.link, "entries": entries_json(&self.contest)})
    }
}

impl Setting {
    fn read(key: &Key, name: &str) -> Result<Self> {
        let contest = key.entries(EntriesOf::Value(name))?;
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

    fn read_all(key: &Key) -> Result<Vec<Self>> {
        let entries = key.entries(EntriesOf::Values)?.entries.into_iter();
        let held = entries
            .filter(|entry| entry.kind != EntryKind::Blanket)
            .map(|entry| entry.name);
        // A visible value has no entry here if the caller may not read its layer.
        let names = held.chain(key.values()?.into_iter().map(|(name, _)| name));
        let mut seen = HashSet::new();
        names
            .filter(|name| seen.insert(fold(name)))
            .map(|name| Self::read(key, &name))
            .collect()
    }

    fn headline(&self) -> String {
        let outcome = match (&self.visible, winner(&self.contest)) {
            (Some(found), _) => {
                format!(
                    "is {}, from the layer \"{}\"",
                    data::brief(&found.value),
                    found.layer
                )
            }
            (None, Some(winner)) => format!("is deleted by the layer \"{}\"", winner.layer),
            (None, None) if self.contest.withheld => "is not set".to_owned(),
            (None, None) => "is not set by any layer in force".to_owned(),
        };
        format!("{} {}", data::name(&self.name), escape(&outcome))
    }

    fn json(&self) -> Json {
        let value = self
            .visible
            .as_ref()
            .map(|found| data::resolved_json(json!({}), found));
        json!({"name": self.name, "value": value, "entries": entries_json(&self.contest)})
    }
}

/// What became of an entry: a word for scripts, and a phrase for people.
fn verdict(entry: &Entry, contest: &Entries) -> (&'static str, String) {
    let own_entry =
        |other: &Entry| other.kind != EntryKind::Blanket && same_name(&other.layer, &entry.layer);
    let (word, phrase) = match winner(contest) {
        _ if entry.wins() => ("wins", "wins"),
        _ if entry.flags.contains(EntryFlags::NO_LAYER) => ("no-layer", "ignored: no such layer"),
        _ if !entry.is_active() => ("disabled", "ignored: the layer is disabled"),
        _ if entry.kind == EntryKind::Blanket && contest.entries.iter().any(own_entry) => {
            ("own-entry", "yields to its layer's own entry")
        }
        None => ("withheld", "loses to a layer that you may not read"),
        Some(winner) if agree(entry, winner) => ("same-key", "shares the same key"),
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

fn entries_json(contest: &Entries) -> Json {
    let one = |entry: &Entry| {
        let rank = json!({
            "layer": entry.layer,
            "precedence": entry.precedence,
            "sequence": entry.sequence,
        });
        let outcome = json!({"wins": entry.wins(), "reason": verdict(entry, contest).0});
        data::entry_json(rank, entry, outcome)
    };
    contest.entries.iter().map(one).collect()
}

fn print(out: &Output, contest: &Entries) -> Result {
    if contest.entries.is_empty() {
        return Ok(());
    }
    let header = ["  LAYER", "PRECEDENCE", "SEQUENCE", "ENTRY", "OUTCOME"];
    let mut rows = vec![(DIM, header.map(str::to_owned))];
    for entry in &contest.entries {
        let (style, mark) = match () {
            () if entry.wins() => (GREEN, '*'),
            () if entry.is_active() => (Style::new(), ' '),
            () => (DIM, ' '),
        };
        rows.push((
            style,
            [
                format!("{mark} {}", escape(&entry.layer)),
                entry.precedence.to_string(),
                entry.sequence.to_string(),
                data::entry(entry),
                verdict(entry, contest).1,
            ],
        ));
    }
    out.table(&rows)
}
