// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policies as layers of a real registry. Each change is held against the flat registry.

use super::flat::{Event, Flat, Line, Policy};
use lcs_client::{Access, EventKind, Filter, Key, OrMissing, Registry, Watch};
use lcs_data::{name, Step, Value};
use lcs_layers::{preview, read, Import, Placed};
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io::Seek;

const TOP: &str = r"Machine\top";
/// The names that values have.
pub const NAMES: [&str; 2] = ["v", "w"];

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Clone, Debug)]
pub enum Move {
    /// Into a new layer, or in the place of what one holds. It has this precedence afterwards.
    Import(usize, u32, Policy),
    Enable(usize, bool),
    Rank(usize, u32),
    Delete(usize),
    /// Restores a backup of the moment before.
    Restore,
}

struct Layer {
    policy: Policy,
    /// Its precedence, and when it was imported.
    rank: (u32, usize),
    enabled: bool,
}

pub struct Stack {
    registry: Registry,
    base: Policy,
    layers: BTreeMap<usize, Layer>,
    moves: Vec<Move>,
    flat: Flat,
    /// Also checks previews, watches below the top, and reads through old handles.
    thorough: bool,
    handles: BTreeMap<String, Key>,
}

fn layer_name(layer: usize) -> String {
    format!("layer{layer}")
}

fn placed(registry: &Registry, policy: &Policy) -> Outcome<Placed> {
    let mut document = lcs_formats::read(b"PReg\x01\0\0\0", &Default::default())?;
    for line in policy.iter().cloned() {
        let (path, step) = match line {
            Line::DeleteKey(path) => {
                document.steps.push(Step::DeleteKey { path });
                continue;
            }
            Line::Create(path) => (path, None),
            Line::DeleteValues(path) => (path, Some(Step::DeleteValues)),
            Line::DeleteValue(path, name) => (path, Some(Step::DeleteValue { name: name.into() })),
            Line::Set(path, name, data) => {
                let (name, value) = (name.into(), Value::dword(data));
                (path, Some(Step::Set { name, value }))
            }
            Line::Soft(path, name, data) => {
                let (name, value) = (name.into(), Value::dword(data));
                (path, Some(Step::SetIfMissing { name, value }))
            }
        };
        document.steps.push(Step::Open { depth: 0, path });
        document.steps.extend(step);
    }
    Ok(Placed::new(registry, document, None, Some(TOP))?)
}

fn heard(watch: &mut Watch) -> Outcome<Vec<Event>> {
    let events = std::iter::from_fn(|| watch.try_next().transpose());
    let events = events.map(|event| event.map(|it| (it.kind, it.path, it.name)));
    let mut events = events.collect::<Result<Vec<_>, _>>()?;
    events.sort();
    Ok(events)
}

fn same<T: PartialEq + std::fmt::Debug>(what: &str, real: T, flat: T) -> Outcome {
    match real == flat {
        true => Ok(()),
        false => Err(format!("{what}:\n  with layers: {real:?}\n  flat: {flat:?}").into()),
    }
}

impl Stack {
    /// `registry` must be empty.
    pub fn new(registry: Registry, base: Policy, thorough: bool) -> Outcome<Stack> {
        registry.create(TOP, Access::READ)?;
        let (layer, precedence, replace) = (lcs_client::BASE, None, false);
        Import {
            layer,
            precedence,
            replace,
        }
        .commit(&registry, placed(&registry, &base)?, &())?;
        Ok(Stack {
            registry,
            flat: Flat::of([&base]),
            base,
            layers: BTreeMap::new(),
            moves: Vec::new(),
            thorough,
            handles: BTreeMap::new(),
        })
    }

    /// The precedence of each layer.
    pub fn layers(&self) -> BTreeMap<usize, u32> {
        self.layers
            .iter()
            .map(|(id, it)| (*id, it.rank.0))
            .collect()
    }

    /// Makes the move, and compares. An error has all that led to it.
    pub fn make(&mut self, next: Move) -> Outcome {
        self.moves.push(next.clone());
        self.compare(next).map_err(|cause| {
            let moves = self.moves.iter().map(|it| format!("\n    {it:?}"));
            let moves = String::from_iter(moves);
            format!("disagreement: {cause}\n    base has {:?}{moves}", self.base).into()
        })
    }

    fn compare(&mut self, next: Move) -> Outcome {
        let (before, mut watches) = (self.flat.clone(), self.watches()?);
        self.predict(&next);
        if self.thorough {
            self.compare_preview(&before, &next)?;
        }
        self.carry_out(&next)?;
        same("keys and values", &self.visible()?, &self.flat)?;
        for (path, watch) in &mut watches {
            let (mut real, wanted) = (heard(watch)?, before.events(&self.flat, path));
            if !before.0.contains_key(path) {
                // A key that was out of sight also tells of what changed while it was.
                let is_back = self.flat.0.contains_key(path) && !real.contains(&gone());
                real.retain(|it| {
                    is_back && matches!(it.0, EventKind::ValueSet | EventKind::SubkeyCreated)
                });
                if !is_back {
                    continue;
                }
            }
            same(
                &format!("the events of {path:?}"),
                real,
                Vec::from_iter(wanted),
            )?;
        }
        match self.thorough {
            true => self.compare_reads(),
            false => Ok(()),
        }
    }

    fn predict(&mut self, next: &Move) {
        match *next {
            Move::Import(id, precedence, ref policy) => {
                let enabled = self.layers.get(&id).is_none_or(|it| it.enabled);
                let (policy, rank) = (policy.clone(), (precedence, self.moves.len()));
                self.layers.insert(
                    id,
                    Layer {
                        policy,
                        rank,
                        enabled,
                    },
                );
            }
            Move::Enable(id, on) => _ = self.layers.entry(id).and_modify(|it| it.enabled = on),
            Move::Rank(id, to) => _ = self.layers.entry(id).and_modify(|it| it.rank.0 = to),
            Move::Delete(id) => _ = self.layers.remove(&id),
            Move::Restore => {}
        }
        let mut enabled = Vec::from_iter(self.layers.values().filter(|it| it.enabled));
        enabled.sort_by_key(|it| it.rank);
        self.flat = Flat::of(
            [&self.base]
                .into_iter()
                .chain(enabled.iter().map(|it| &it.policy)),
        );
    }

    fn carry_out(&self, next: &Move) -> Outcome {
        let registry = &self.registry;
        match *next {
            Move::Import(id, precedence, ref policy) => {
                let (layer, precedence, replace) = (&layer_name(id), Some(precedence), true);
                Import {
                    layer,
                    precedence,
                    replace,
                }
                .commit(registry, placed(registry, policy)?, &())?;
            }
            Move::Restore => {
                let (top, mut file) = (registry.open(TOP, Access::READ)?, tempfile::tempfile()?);
                top.backup(&file)?;
                file.rewind()?;
                top.restore(&file)?;
            }
            _ => change_layer(registry, next)?,
        }
        Ok(())
    }

    fn compare_preview(&self, before: &Flat, next: &Move) -> Outcome {
        let registry = &self.registry;
        let mut preview = match *next {
            Move::Import(id, precedence, ref policy) => {
                let (layer, precedence, replace) = (&layer_name(id), Some(precedence), true);
                Import {
                    layer,
                    precedence,
                    replace,
                }
                .preview(registry, placed(registry, policy)?, &())?
                .1
            }
            Move::Enable(id, _) | Move::Rank(id, _) | Move::Delete(id) => {
                preview::of_layer(registry, &layer_name(id), |it| change_layer(it, next))?
            }
            Move::Restore => return Ok(()),
        };
        let changes = preview.changes(TOP).into_iter();
        let shown = changes.filter_map(|it| name::below(&it.path, TOP));
        let keys = before.0.keys().chain(self.flat.0.keys());
        let differing = keys.filter(|key| before.0.get(*key) != self.flat.0.get(*key));
        same(
            "the keys in a preview",
            BTreeSet::from_iter(shown),
            differing.cloned().collect(),
        )
    }

    /// On the top or else on every key that is or was there, each with its path.
    fn watches(&self) -> Outcome<Vec<(String, Watch)>> {
        let mut watches = Vec::new();
        let top = self.registry.open(TOP, Access::READ)?;
        for (path, key) in self.handles.iter().filter(|it| !it.0.is_empty()) {
            // An orphan takes no watch.
            let watch = key
                .open("", Access::READ)
                .and_then(|it| it.watch_subtree(Filter::ALL));
            watches.extend(watch.or_missing()?.map(|watch| (path.clone(), watch)));
        }
        watches.push((String::new(), top.watch_subtree(Filter::ALL)?));
        Ok(watches)
    }

    fn visible(&self) -> Outcome<Flat> {
        let mut tree = lcs_data::Tree::default();
        let top = self.registry.open(TOP, Access::READ)?;
        read::visible_into(&top, &mut tree, lcs_data::Tree::TOP, &drop)?;
        let number = |(name, entry): (&str, &lcs_data::Entry)| {
            Some((
                name.to_owned(),
                u32::from_le_bytes(*entry.value()?.data.first_chunk()?),
            ))
        };
        let keys = tree.walk(lcs_data::Tree::TOP);
        Ok(Flat(
            keys.map(|it| (it.path, it.key.values().filter_map(number).collect()))
                .collect(),
        ))
    }

    /// Opens by whole paths, and reads single values twice, which is how a program does it.
    fn compare_reads(&mut self) -> Outcome {
        let paths = self.handles.keys().chain(self.flat.0.keys()).cloned();
        for path in BTreeSet::from_iter(paths) {
            let opened = self.registry.open(&name::join(TOP, &path), Access::READ);
            let (opened, values) = (opened.or_missing()?, self.flat.0.get(&path));
            same(
                &format!("{path:?} opens"),
                opened.is_some(),
                values.is_some(),
            )?;
            let Some((new, values)) = opened.zip(values) else {
                continue;
            };
            let guid = new.identity()?.guid;
            let is_same = |old: &Key| old.identity().is_ok_and(|it| it.guid == guid);
            let old = self
                .handles
                .remove(&path)
                .filter(is_same)
                .unwrap_or(new.clone());
            for (key, name) in [&new, &old, &old]
                .iter()
                .flat_map(|it| NAMES.map(|name| (it, name)))
            {
                let read = key.get::<u32>(name).or_missing()?;
                same(
                    &format!("{name} of {path:?}"),
                    read.as_ref(),
                    values.get(name),
                )?;
            }
            self.handles.insert(path, old);
        }
        Ok(())
    }
}

fn gone() -> Event {
    (EventKind::KeyDeleted, String::new(), String::new())
}

fn change_layer(registry: &Registry, change: &Move) -> lcs_client::Result<()> {
    match *change {
        Move::Enable(id, on) => registry.set_layer_enabled(&layer_name(id), on),
        Move::Rank(id, to) => registry.set_layer_precedence(&layer_name(id), to),
        Move::Delete(id) => registry.delete_layer(&layer_name(id)),
        Move::Import(..) | Move::Restore => Ok(()),
    }
}
