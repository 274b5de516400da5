// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes the domain's layers hold what is wanted, by writing only what differs.
//!
//! A machine half is the layer `{GUID}`. A user half is `{GUID}-user-N` for all those whose Nth
//! weakest GPO it is, with a copy for each of them. So each user has their own order, and the number
//! of layers does not grow with the number of users.

use std::collections::{BTreeMap, BTreeSet};

use kacs::Sid;
use lcs_client::{Access, EntriesOf, Layer, OrMissing, Registry};
use lcs_data::{name, Step, Tree};
use lcs_layers::users::{Audience, Who, POLICY};
use lcs_layers::{read, replace_machine, Error, Result, BROWSE};
use serde::Serialize;

use crate::settings::Settings;

/// A value of this name in a layer's key says which domain it is from.
const MARK: &str = "Domain";

/// What a sync does to one layer.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    /// What.
    pub change: Verb,
    /// The layer's name.
    pub layer: String,
    /// Its GPO's.
    pub title: String,
    /// Whether it holds the GPO's user half.
    pub for_users: bool,
}

/// What becomes of a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verb {
    /// It is new.
    Added,
    /// It holds something else, has another title, or is enabled again.
    Updated,
    /// Only its precedence changes.
    Moved,
    /// It is deleted.
    Removed,
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let verb = format!("{:?}", self.change).to_lowercase();
        let half = if self.for_users { " for users" } else { "" };
        write!(f, "{verb} \"{}\"{half}", self.title)
    }
}

/// What a layer is to be.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub title: String,
    pub precedence: u32,
    /// Their paths start at the root of `Machine`.
    pub steps: Vec<Step>,
}

/// By the layer's name.
pub(crate) type Layers = BTreeMap<String, Wanted>;

/// Whether this is a GUID as a layer's name has it.
pub(crate) fn is_guid(text: &str) -> bool {
    let shape = text.replace(|c| matches!(c, '0'..='9' | 'A'..='F'), "0");
    shape == "{00000000-0000-0000-0000-000000000000}"
}

pub(crate) fn user_layer(guid: &str, place: u32) -> String {
    format!("{guid}-user-{place}")
}

/// The N of a user half's layer.
fn place(layer: &str) -> Option<u32> {
    let (guid, place) = layer.split_once("-user-")?;
    place.parse().ok().filter(|it| *it > 0 && is_guid(guid))
}

/// Those that a sync has made, of user halves or else of machine halves.
fn synced(registry: &Registry, for_users: bool) -> Result<Vec<Layer>> {
    let mut synced = Vec::new();
    for layer in registry.layers()? {
        if for_users && place(&layer.name).is_some() || !for_users && is_guid(&layer.name) {
            let key = registry.layer_key(&layer.name, Access::QUERY_VALUE)?;
            synced.extend(key.get::<String>(MARK).or_missing()?.map(|_| layer));
        }
    }
    Ok(synced)
}

/// The user whom the key of an audience is narrowed to.
fn uid_of(audience: &str) -> Option<u32> {
    let Who::User(sid) = Audience::of_key(audience)?
        .conditions
        .into_iter()
        .next()?
        .who
    else {
        return None;
    };
    sid.parse::<Sid>().ok()?.view().uid()
}

/// The users who have policy from the domain.
pub(crate) fn uids(registry: &Registry) -> Result<BTreeSet<u32>> {
    let mut uids = BTreeSet::new();
    for layer in synced(registry, true)? {
        let key = registry.in_layer(&layer.name[..]).open(POLICY, BROWSE);
        if let Some(key) = key.or_missing()? {
            let entries = key.entries(EntriesOf::Subkeys)?.entries;
            let own = entries.iter().filter(|it| it.layer == layer.name);
            uids.extend(own.filter_map(|it| uid_of(&it.name)));
        }
    }
    Ok(uids)
}

/// Leaves the machine with the `wanted` layers and no others. `registry` is in a transaction.
pub(crate) fn write_machine(
    registry: &Registry,
    domain: &str,
    wanted: Layers,
) -> Result<Vec<Change>> {
    write(registry, domain, synced(registry, false)?, wanted)
}

/// The same for the users `uids`. The others keep what they have.
pub(crate) fn write_users(
    registry: &Registry,
    settings: &Settings,
    domain: &str,
    uids: &BTreeSet<u32>,
    mut wanted: Layers,
) -> Result<Vec<Change>> {
    let (present, root) = (synced(registry, true)?, registry.open("Machine", BROWSE)?);
    let below_root = name::below(POLICY, "Machine").unwrap_or_default();
    for layer in &present {
        let mut held = read::layer(&root, &layer.name)?;
        let Some(policy) = held.find(Tree::TOP, &below_root) else {
            continue;
        };
        let audiences = Vec::from_iter(held[policy].subkeys().map(|id| held[id].name.clone()));
        for audience in audiences {
            if uid_of(&audience).is_none_or(|it| uids.contains(&it)) {
                held[policy].remove_subkey(&audience);
            }
        }
        if held[policy].subkeys().len() > 0 {
            let kept = Wanted {
                title: layer.title.clone().unwrap_or_default(),
                precedence: settings.precedence(place(&layer.name).unwrap_or(1))?,
                steps: Vec::new(),
            };
            let steps = &mut wanted.entry(layer.name.clone()).or_insert(kept).steps;
            steps.extend(held.steps(Tree::TOP));
        }
    }
    write(registry, domain, present, wanted)
}

fn write(
    registry: &Registry,
    domain: &str,
    present: Vec<Layer>,
    wanted: Layers,
) -> Result<Vec<Change>> {
    let mut changes = Vec::new();
    let mut note = |change, layer: &str, title: &str| {
        changes.push(Change {
            change,
            layer: layer.to_owned(),
            title: title.to_owned(),
            for_users: place(layer).is_some(),
        })
    };
    for layer in present.iter().filter(|it| !wanted.contains_key(&it.name)) {
        registry.delete_layer(&layer.name)?;
        let title = layer.title.as_ref().unwrap_or(&layer.name);
        note(Verb::Removed, &layer.name, title);
    }
    // Which key a layer shares depends on the layers below, so all are ranked first, and then filled
    // from the bottom up.
    let mut ranked = Vec::new();
    for (layer, wanted) in wanted {
        let former = present.iter().find(|it| it.name == layer);
        let verb = set_properties(registry, domain, &layer, former, &wanted)?;
        ranked.push((layer, wanted, verb));
    }
    ranked.sort_by_key(|it| it.1.precedence);
    for (layer, Wanted { title, steps, .. }, verb) in ranked {
        let wrote = replace_machine(registry, &layer, Tree::net_effect("Machine", steps));
        let wrote = wrote.map_err(|mut error| {
            error.message = format!("the GPO \"{title}\": {error}");
            error
        })?;
        match verb {
            None | Some(Verb::Moved) if wrote => note(Verb::Updated, &layer, &title),
            Some(verb) => note(verb, &layer, &title),
            None => {}
        }
    }
    Ok(changes)
}

fn set_properties(
    registry: &Registry,
    domain: &str,
    layer: &str,
    former: Option<&Layer>,
    wanted: &Wanted,
) -> Result<Option<Verb>> {
    let verb = match former {
        Some(it) if !it.enabled || it.title.as_ref() != Some(&wanted.title) => Verb::Updated,
        Some(it) if it.precedence != wanted.precedence => Verb::Moved,
        Some(_) => return Ok(None),
        None if registry.layer(layer).or_missing()?.is_some() => {
            return Err(Error::invalid(format!(
                "the GPO \"{}\" needs the layer {layer}, and a layer that is not the domain's has \
                 that name; rename or delete it",
                wanted.title
            )))
        }
        None => {
            registry.create_layer(layer, wanted.precedence, true)?;
            let key = registry.layer_key(layer, Access::SET_VALUE)?;
            key.set(MARK, domain)?;
            key.set(Layer::TITLE, &wanted.title[..])?;
            return Ok(Some(Verb::Added));
        }
    };
    registry.set_layer_precedence(layer, wanted.precedence)?;
    if verb == Verb::Updated {
        registry.set_layer_enabled(layer, true)?;
        let key = registry.layer_key(layer, Access::SET_VALUE)?;
        key.set(Layer::TITLE, &wanted.title[..])?;
    }
    Ok(Some(verb))
}
