// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `hide` and `unhide`: a layer's HIDDEN entries.

use lcs_client::{Access, EntriesOf, EntryKind, OrMissing};
use lcs_data::KeyPath;
use lcs_layers::path::below_root;
use lcs_layers::words::count;
use lcs_layers::{entries, visibility, BROWSE};
use serde_json::json;

use crate::failure::{Failure, Result, EXPLAIN_KEY};
use crate::session::Session;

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
        let (parent, name) = below_root(&self.key, "hidden")?;
        let others = session.write(layer, |registry| {
            let parent = registry.open(&parent, Access::ENUMERATE_SUB_KEYS)?;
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
        if !visibility::is_gone(registry, &self.key) {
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
        let (parent, name) = below_root(&self.key, "hidden")?;
        session.write(layer, |registry| {
            let parent = registry.open(&parent, Access::CREATE_SUB_KEY)?;
            parent.unhide(name).or_missing()?.ok_or_else(|| {
                Failure::not_found(format!(
                    "{}: the layer \"{layer}\" does not hide it",
                    self.key
                ))
                .hint(EXPLAIN_KEY)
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
