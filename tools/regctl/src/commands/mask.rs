// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `mask`, `unmask`, `hide` and `unhide`: a layer's deletions.

use lcs_client::{Access, EntriesOf, EntryKind, Key, OrMissing, Registry};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::output::count;
use crate::path::KeyPath;
use crate::session::Session;
use crate::walk::BROWSE;
use crate::{data, entries, visibility};

const EDIT: Access = Access::QUERY_VALUE.union(Access::SET_VALUE);

fn open(session: &Session, registry: &Registry, path: &KeyPath, access: Access) -> Result<Key> {
    registry
        .open(path, access)
        .map_err(|error| session.diagnose(path, error))
}

/// The layer's value or tombstone for `name`, or with no name its blanket.
fn held(key: &Key, layer: &str, name: Option<&str>) -> Result<Option<EntryKind>> {
    let entries = entries::own(key, layer, EntriesOf::Value(name.unwrap_or("")))?;
    let mut kinds = entries.into_iter().map(|entry| entry.kind);
    Ok(kinds.find(|kind| (*kind == EntryKind::Blanket) == name.is_none()))
}

/// Make a layer delete a value, or all of a key's values
///
/// This writes a tombstone. Lower layers keep their data, which comes back with unmask or when the
/// layer goes. Without NAME it writes a blanket tombstone, which masks every value that the layer
/// does not set itself.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl mask Machine/Software/Example Port --layer site
  regctl mask Machine/Software/Example/Hosts --layer site")]
pub struct Mask {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name
    name: Option<String>,
    /// The layer that masks
    #[arg(long, short)]
    layer: String,
    /// Replace the layer's own data for this value
    #[arg(long, short)]
    force: bool,
}

impl Mask {
    pub fn run(self, session: &Session) -> Result {
        let (layer, name) = (&self.layer, self.name.as_deref());
        let written = session.write(layer, |registry| {
            let key = open(session, registry, &self.key, EDIT)?;
            match (name, held(&key, layer, name)?) {
                (Some(name), Some(EntryKind::Value(own))) if !self.force => {
                    let (name, own) = (data::name(name), data::brief(&own));
                    let cause = format!("the layer \"{layer}\" sets it to {own}");
                    return Err(Failure::invalid(format!("{}: {name}: {cause}", self.key))
                        .hint("--force replaces that for good; unmask will not bring it back"));
                }
                (Some(name), _) => key.mask(name)?,
                (None, _) => key.set_blanket(true)?,
            }
            Ok(key.identity()?.guid)
        })?;
        visibility::warn(session, layer, &self.key, written, name);
        session
            .out
            .done(json!({"key": *self.key, "name": name, "layer": layer}))
    }
}

/// Remove a layer's tombstone, or without NAME its blanket tombstone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl unmask Machine/Software/Example Port --layer site
  regctl unmask Machine/Software/Example/Hosts --layer site")]
pub struct Unmask {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name
    name: Option<String>,
    /// The layer that masks
    #[arg(long, short)]
    layer: String,
}

impl Unmask {
    pub fn run(self, session: &Session) -> Result {
        let (layer, name) = (&self.layer, self.name.as_deref());
        session.write(layer, |registry| {
            let key = open(session, registry, &self.key, EDIT)?;
            let lacks = |what: String| {
                Failure::not_found(format!("{}: the layer \"{layer}\" has no {what}", self.key))
                    .hint("`regctl explain KEY` shows what each layer has there")
            };
            match (name, held(&key, layer, name)?) {
                (Some(name), Some(EntryKind::Tombstone)) => Ok(key.unset(name)?),
                (None, Some(_)) => Ok(key.set_blanket(false)?),
                (Some(name), _) => Err(lacks(format!("tombstone for {}", data::name(name)))),
                (None, None) => Err(lacks("blanket tombstone".to_owned())),
            }
        })?;
        session
            .out
            .done(json!({"key": *self.key, "name": name, "layer": layer}))
    }
}

/// Make a layer delete a key and everything below it
///
/// This writes a HIDDEN entry. Lower layers keep their data, which comes back with unhide or when
/// the layer goes. Hiding is not access control: handles that are open keep working.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl hide Machine/Software/Example/Hosts --layer site")]
pub struct Hide {
    /// The key to hide
    key: KeyPath,
    /// The layer that hides
    #[arg(long, short)]
    layer: String,
    /// Drop what the layer itself holds in the key and below it
    #[arg(long, short)]
    force: bool,
}

impl Hide {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.layer;
        let (parent, name) = self.key.below_root("hidden")?;
        let others = session.write(layer, |registry| {
            let parent = open(session, registry, &parent, Access::ENUMERATE_SUB_KEYS)?;
            let others = entries::other_namers(&parent, name, layer)?;
            let own = entries::own(&parent, layer, EntriesOf::Subkey(name))?;
            if own.iter().any(|entry| entry.kind == EntryKind::Hidden) {
                return Ok(others);
            }
            let key = parent.open_link(name, Access::DELETE | BROWSE)?;
            let inside = key.entries(EntriesOf::Layer(layer))?.entries;
            if !self.force && (!inside.is_empty() || others.is_empty()) {
                let is_value =
                    |entry: &&lcs_client::Entry| matches!(entry.kind, EntryKind::Value(_));
                let values = count(inside.iter().filter(is_value).count(), "value");
                let cause = format!("the layer \"{layer}\" has data of its own here ({values})");
                return Err(Failure::invalid(format!("{}: {cause}", self.key))
                    .hint("--force drops that for good; unhide will not bring it back"));
            }
            entries::delete_below(&key, layer, &mut || {})?;
            key.hide()?;
            Ok(others)
        })?;
        let registry = session.registry()?;
        if !matches!(
            registry
                .open_link(&self.key, Access::MAXIMUM_ALLOWED)
                .or_missing(),
            Ok(None)
        ) {
            let reason = match (
                registry.layer(layer),
                others.iter().find(|entry| entry.wins()),
            ) {
                (Ok(found), _) if !found.enabled => format!("the layer \"{layer}\" is disabled"),
                (_, Some(winner)) => format!("the higher layer \"{}\" names it", winner.layer),
                (_, None) => "a higher layer names it".to_owned(),
            };
            session
                .out
                .warn(format_args!("{} is still visible: {reason}", self.key));
        }
        session.out.done(json!({"key": *self.key, "layer": layer}))
    }
}

/// Remove a layer's HIDDEN entry for a key
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl unhide Machine/Software/Example/Hosts --layer site")]
pub struct Unhide {
    /// The hidden key
    key: KeyPath,
    /// The layer that hides it
    #[arg(long, short)]
    layer: String,
}

impl Unhide {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.layer;
        let (parent, name) = self.key.below_root("hidden")?;
        session.write(layer, |registry| {
            let parent = open(session, registry, &parent, Access::CREATE_SUB_KEY)?;
            parent.unhide(name).or_missing()?.ok_or_else(|| {
                Failure::not_found(format!(
                    "{}: the layer \"{layer}\" does not hide it",
                    self.key
                ))
                .hint("`regctl explain KEY` shows what each layer has there")
            })
        })?;
        if let Some(reason) = visibility::obstacle(session.registry()?, &self.key) {
            session
                .out
                .warn(format_args!("{} is still not visible: {reason}", self.key));
        }
        session.out.done(json!({"key": *self.key, "layer": layer}))
    }
}
