// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The layers, and the entries that lose to another layer's.

use std::collections::BTreeMap;

use lcs_client::{is_base, EntriesOf, Entry, EntryKind, Registry};
use lcs_data::name;
use lcs_layers::entries::{contest, is_key};
use lcs_layers::explain::verdict;
use lcs_layers::words::{self, value_name};
use lcs_layers::{is_overridden, Error, Holdings, Result, BROWSE};
use lcs_objects::layer::Record;
use lcs_templates::Templates;
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Sources {
    layers: Vec<Layer>,
    overridden: Vec<Overridden>,
    withheld: bool,
}

#[derive(Serialize)]
struct Layer {
    name: String,
    title: Option<String>,
    precedence: u32,
    enabled: bool,
    /// Its values and deletions. Those of base are not counted, since most are no policy.
    entries: Option<usize>,
    /// The version and the hash that were last sealed or applied.
    seal: Option<(u64, String)>,
}

#[derive(Serialize)]
struct Overridden {
    key: String,
    name: String,
    title: Option<String>,
    loser: Side,
    /// `None` if the caller may not read its layer.
    winner: Option<Side>,
    reason: String,
}

#[derive(Serialize)]
struct Side {
    layer: String,
    entry: String,
}

impl Side {
    fn of(entry: &Entry) -> Self {
        Self {
            layer: entry.layer.clone(),
            entry: match is_key(entry) {
                true => "has it, with all that it holds".to_owned(),
                false => words::entry(entry),
            },
        }
    }
}

impl Sources {
    pub fn read(registry: &Registry, templates: &Templates) -> Result<Self> {
        let mut sources = Self::default();
        // Two layers meet only where one of them is not base.
        let mut keys = BTreeMap::new();
        for layer in registry.layers()? {
            let (mut entries, mut seal) = (None, None);
            if !is_base(&layer.name) {
                let held = Holdings::read(registry, &layer.name)?;
                sources.withheld |= held.withheld;
                entries = Some(held.count(|it| !is_key(it)));
                seal = Record::read(registry, &layer.name).ok().flatten();
                for (parent, entry) in held.entries.iter().filter(|it| it.1.is_deletion()) {
                    sources.add_overruled(registry, parent, entry);
                }
                let active = held.entries.into_iter().filter(|it| it.1.is_active());
                keys.extend(active.map(|(key, _)| (name::fold(&key), key)));
            }
            sources.layers.push(Layer {
                name: layer.name,
                title: layer.title,
                precedence: layer.precedence,
                enabled: layer.enabled,
                entries,
                seal: seal.map(|it| (it.version, it.hash.to_string())),
            });
        }
        for path in keys.values() {
            sources.add_losers(registry, templates, path)?;
        }
        Ok(sources)
    }

    /// Adds a deletion whose key is there all the same.
    fn add_overruled(&mut self, registry: &Registry, parent: &str, deletion: &Entry) {
        let key = registry.open_link(parent, BROWSE).map_err(Error::from);
        let contest = key.and_then(|key| contest(&key, EntriesOf::Subkey(&deletion.name)));
        let entries = contest.map(|it| it.entries).unwrap_or_default();
        let winner = entries.iter().find(|it| it.wins() && is_key(it));
        if let Some(winner) = winner.filter(|_| is_overridden(deletion)) {
            self.overridden.push(Overridden {
                key: parent.to_owned(),
                name: format!("{}\\", deletion.name),
                title: None,
                loser: Side::of(deletion),
                winner: Some(Side::of(winner)),
                reason: "masks only what ranks lower".to_owned(),
            });
        }
    }

    fn add_losers(&mut self, registry: &Registry, templates: &Templates, path: &str) -> Result {
        // A key that is hidden is among its parent's losers, and one that is closed has been noted.
        let Ok(key) = registry.open_link(path, BROWSE) else {
            return Ok(());
        };
        for of in [EntriesOf::Values, EntriesOf::Subkeys] {
            let mut entries = key.entries(of)?.entries;
            entries.retain(|it| it.is_active() && !it.wins() && it.kind != EntryKind::Blanket);
            for loser in entries {
                let is_value = of == EntriesOf::Values;
                let contest = contest(
                    &key,
                    match is_value {
                        true => EntriesOf::Value(&loser.name),
                        false => EntriesOf::Subkey(&loser.name),
                    },
                )?;
                let (word, reason) = verdict(&loser, &contest);
                if word == "same-key" {
                    continue;
                }
                let policy = templates.covering(path, &loser.name).filter(|_| is_value);
                self.overridden.push(Overridden {
                    key: path.to_owned(),
                    name: match is_value {
                        true => value_name(&loser.name).to_owned(),
                        false => format!("{}\\", loser.name),
                    },
                    title: policy.map(|it| it.title.to_string()),
                    loser: Side::of(&loser),
                    winner: contest.entries.iter().find(|it| it.wins()).map(Side::of),
                    reason,
                });
            }
        }
        Ok(())
    }
}
