// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one layer says, or what is in force, in the templates' words.

use std::collections::{BTreeMap, BTreeSet};

use lcs_client::{
    is_base, Access, EntriesOf, Entry, EntryKind, ErrorKind, Key, OrMissing, Registry, LAYERS,
};
use lcs_data::{name, Value};
use lcs_layers::entries::is_key;
use lcs_layers::words::{brief, value_name};
use lcs_layers::{check_layer_name, users, Holdings, Result, BROWSE};

use crate::answer::Answers;
use crate::held::{Found, Held};
use crate::policy::{Element, Policy};
use crate::scope::Scope;
use crate::state::{Reader, Reading, State};
use crate::templates::Templates;

/// In base, only the values below these keys are taken for policy that no template covers.
const POLICIES: [&str; 2] = [
    r"Software\Policies",
    r"Software\Microsoft\Windows\CurrentVersion\Policies",
];

/// A policy that is configured.
#[derive(Clone, Debug)]
pub struct Setting<'a> {
    /// Which.
    pub policy: &'a Policy,
    /// For whom.
    pub scope: Scope,
    /// How it stands.
    pub state: State,
    /// Its options, as far as they have entries. A disabled policy has none.
    pub answers: Answers,
    /// The layers that its entries are from, the best-ranked first. There is at least one.
    pub layers: Vec<String>,
}

/// An entry that no template accounts for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Other {
    /// The real path of the key.
    pub key: String,
    /// What it says there.
    pub kind: OtherKind,
    /// The layer that has it.
    pub layer: String,
}

/// What an [`Other`] entry says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OtherKind {
    /// The value of this name has this data, or is deleted.
    Value(String, Option<Value>),
    /// All values are deleted.
    Blanket,
    /// The key is deleted.
    Hidden,
}

/// Policies, and the entries that are left over.
#[derive(Debug, Default)]
pub struct Listing<'a> {
    /// The machine's first, and then by ID.
    pub settings: Vec<Setting<'a>>,
    /// By key.
    pub other: Vec<Other>,
    /// Something that the caller may not read was left out.
    pub withheld: bool,
}

impl<'a> Setting<'a> {
    /// The caption of each option that has an answer, and that answer, for a person.
    pub fn options(&self) -> Vec<(String, String)> {
        let option =
            |it: &Element| Some((it.caption().to_owned(), it.show(self.answers.get(&it.id)?)));
        self.policy.elements.iter().filter_map(option).collect()
    }

    pub(crate) fn of(reading: Reading<'a>, held: &Held) -> Self {
        let used = reading.fit.used.iter();
        let mut entries: Vec<_> = used.map(|it| &held.entries[it]).collect();
        entries.sort_by_key(|it| std::cmp::Reverse(it.rank));
        let mut seen = BTreeSet::new();
        let layers = entries.iter().map(|it| &it.layer);
        Self {
            policy: reading.policy,
            scope: held.scope.clone(),
            state: reading.state,
            layers: layers.filter(|it| seen.insert(*it)).cloned().collect(),
            answers: reading.fit.answers,
        }
    }
}

impl OtherKind {
    /// What it is about and what it says, for a person.
    pub fn words(&self) -> (String, String) {
        let (name, text) = match self {
            Self::Value(name, Some(value)) => (value_name(name), brief(value)),
            Self::Value(name, None) => (value_name(name), "(deleted)".into()),
            Self::Blanket => ("*", "(all deleted)".into()),
            Self::Hidden => ("(the key)", "(deleted)".into()),
        };
        (name.to_owned(), text)
    }
}

impl Other {
    fn of(entry: Found) -> Self {
        let path = entry.path;
        let (key, kind) = match entry.kind {
            EntryKind::Value(value) => (path, OtherKind::Value(entry.name, Some(value))),
            EntryKind::Blanket => (path, OtherKind::Blanket),
            EntryKind::Hidden => (name::join(&path, &entry.name), OtherKind::Hidden),
            _ => (path, OtherKind::Value(entry.name, None)),
        };
        let layer = entry.layer;
        Self { key, kind, layer }
    }
}

impl<'a> Listing<'a> {
    /// What `layer` holds, whether or not that is in force.
    pub fn of_layer(registry: &Registry, templates: &'a Templates, layer: &str) -> Result<Self> {
        check_layer_name(layer)?;
        registry.layer(layer)?;
        let Holdings { entries, withheld } = Holdings::read(registry, layer)?;
        let entries = entries.into_iter().filter(|it| !is_key(&it.1));
        let found = entries.map(|(path, entry)| Found::new(&path, entry));
        let found = found.filter(|it| !is_bookkeeping(it));
        Ok(Self::of(templates, found, withheld))
    }

    /// What `layer` says of one policy, for the machine and for each audience.
    pub fn of_policy(
        registry: &Registry,
        templates: &'a Templates,
        layer: &str,
        policy: &Policy,
    ) -> Result<Vec<Setting<'a>>> {
        let mut settings = if is_base(layer) {
            // Base may be large, and has no policy for users.
            let keys: BTreeSet<_> = policy.places().into_iter().map(|it| it.0).collect();
            let mut found = Vec::new();
            for path in keys.into_iter().map(|key| name::join("Machine", key)) {
                if let Some(key) = open(registry, &path, &mut false)? {
                    let entries = key.entries(EntriesOf::Values)?.entries.into_iter();
                    let own = entries.filter(|it| is_base(&it.layer));
                    found.extend(own.map(|it| Found::new(&path, it)));
                }
            }
            Self::of(templates, found, false).settings
        } else {
            Self::of_layer(registry, templates, layer)?.settings
        };
        settings.retain(|it| it.policy.id == policy.id);
        Ok(settings)
    }

    /// What readers get, as the engine resolves it. Base counts in `Machine` and in the caller's
    /// profile, where a template or a key for policies has it.
    pub fn in_force(registry: &Registry, templates: &'a Templates) -> Result<Self> {
        let mut all = Holdings::default();
        let layers = registry.layers()?.into_iter();
        for layer in layers.filter(|it| !is_base(&it.name)) {
            let mut holdings = Holdings::read(registry, &layer.name)?;
            holdings
                .entries
                .retain(|it| it.1.is_active() && !is_key(&it.1));
            all.entries.extend(holdings.entries);
            all.withheld |= holdings.withheld;
        }
        let mut keys = BTreeMap::new();
        let mut add = |path: String| drop(keys.insert(name::fold(&path), path));
        all.entries.iter().for_each(|it| add(it.0.clone()));
        let profile = registry.open("CurrentUser", Access::MAXIMUM_ALLOWED);
        let profile = profile.and_then(|it| it.identity()).ok();
        let profile = profile.and_then(|it| Scope::of(&it.path)).map(|it| it.0);
        for scope in [Scope::Machine].into_iter().chain(profile) {
            let top = scope.key();
            for policy in templates
                .policies()
                .iter()
                .filter(|it| scope.takes(it.class))
            {
                let places = policy.places().into_iter();
                places.for_each(|it| add(name::join(&top, it.0)));
            }
            let mut pending = POLICIES.map(|it| name::join(&top, it)).to_vec();
            while let Some(path) = pending.pop() {
                if let Some(key) = open(registry, &path, &mut all.withheld)? {
                    pending.extend(key.subkeys()?.iter().map(|it| name::join(&path, &it.name)));
                    add(path);
                }
            }
        }

        let mut found = Vec::new();
        for path in keys.into_values() {
            let Some(key) = open(registry, &path, &mut all.withheld)? else {
                continue;
            };
            let real = key.identity()?.path;
            let path = if name::same(&real, &path) { real } else { path };
            found.extend(winners(&key, &path)?);
        }
        let hidden = all.entries.into_iter();
        let hidden = hidden.filter(|it| it.1.kind == EntryKind::Hidden && it.1.wins());
        found.extend(hidden.map(|(path, entry)| Found::new(&path, entry)));
        // What a profile has of policy for users is listed under its audience.
        let delivered = users::layers_with_copies(registry).unwrap_or_default();
        found.retain(|found| {
            name::below(&found.path, "Users").is_none()
                || !delivered.iter().any(|it| name::same(it, &found.layer))
        });
        let mut listing = Self::of(templates, found, all.withheld);
        listing.other.retain(|other| {
            let key = Scope::of(&other.key).map(|it| it.1).unwrap_or_default();
            !is_base(&other.layer) || POLICIES.iter().any(|it| name::below(&key, it).is_some())
        });
        Ok(listing)
    }

    fn of(
        templates: &'a Templates,
        found: impl IntoIterator<Item = Found>,
        withheld: bool,
    ) -> Self {
        let (mut scopes, mut settings, mut other) = (BTreeMap::new(), Vec::new(), Vec::new());
        let is_list = |path: &str| {
            Scope::of(path).is_some_and(|it| templates.lists(&name::fold(&it.1)).next().is_some())
        };
        for mut found in found {
            let deleted = found
                .is_deletion
                .then(|| name::join(&found.path, &found.name));
            if let Some(path) = deleted.filter(|it| is_list(it)) {
                found = found.into_blanket(path);
            }
            match Scope::of(&found.path) {
                Some((scope, key)) if found.kind != EntryKind::Hidden => {
                    let held = scopes.entry(scope.clone());
                    held.or_insert_with(|| Held::new(scope)).insert(&key, found);
                }
                _ => other.push(Other::of(found)),
            }
        }
        for held in scopes.values() {
            let readings = Reader { templates, held }.all();
            let used: BTreeSet<_> = readings.iter().flat_map(|it| &it.fit.used).collect();
            let left = held.entries.iter().filter(|it| !used.contains(it.0));
            other.extend(left.map(|it| Other::of(it.1.clone())));
            settings.extend(readings.into_iter().map(|it| Setting::of(it, held)));
        }
        other.sort_by_cached_key(|it| name::fold(&it.key));
        Self {
            settings,
            other,
            withheld,
        }
    }
}

/// Whether it is among what the registry notes of its layers and its users.
fn is_bookkeeping(found: &Found) -> bool {
    let is_below = |key: &&str| name::below(&found.path, key).is_some();
    [LAYERS, users::MEMBERS].iter().any(is_below)
}

/// A visible key. No link is followed at the end of `path`, so a walk cannot go round.
fn open(registry: &Registry, path: &str, withheld: &mut bool) -> Result<Option<Key>> {
    match registry.open_link(path, BROWSE).or_missing() {
        Err(error) if error.kind() == ErrorKind::Denied => {
            *withheld = true;
            Ok(None)
        }
        // A template may have a path that no key can have.
        Err(error) if error.kind() == ErrorKind::Invalid => Ok(None),
        opened => Ok(opened?),
    }
}

/// The entries that decide a key's values, and the best-ranked blanket.
fn winners(key: &Key, path: &str) -> Result<Vec<Found>> {
    let listed = key.entries(EntriesOf::Values)?;
    let is_blanket =
        |it: &&Entry| it.kind == EntryKind::Blanket && it.is_active() && !it.is_masked();
    let blanket = listed.entries.iter().find(is_blanket).cloned();
    let winners = listed.entries.into_iter().filter(Entry::wins);
    let mut winners: Vec<_> = winners.map(|it| Found::new(path, it)).collect();
    if listed.withheld {
        // The caller may read a value, and not the layer that it is from.
        let known: BTreeSet<_> = winners.iter().map(|it| name::fold(&it.name)).collect();
        for (name, _) in key.values()? {
            let is_new = !known.contains(&name::fold(&name));
            if let Some(found) = key.query(&name).or_missing()?.filter(|_| is_new) {
                winners.push(Found {
                    path: path.to_owned(),
                    kind: EntryKind::Value(found.value),
                    name,
                    is_deletion: false,
                    layer: found.layer,
                    rank: (0, found.sequence),
                });
            }
        }
    }
    winners.extend(blanket.map(|it| Found::new(path, it)));
    Ok(winners)
}
