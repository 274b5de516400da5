// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `mask` and `unmask`: a layer's tombstones.

use lcs_client::{Access, EntriesOf, EntryKind, Key, Registry};
use lcs_data::KeyPath;
use lcs_layers::{entries, visibility};
use serde_json::json;

use crate::data;
use crate::failure::{Failure, Result, EXPLAIN_KEY};
use crate::session::Session;

#[derive(clap::Args)]
struct Tombstone {
    /// The key that holds the value
    key: KeyPath,
    /// The value's name
    name: Option<String>,
    /// The layer that masks
    #[arg(long, short)]
    layer: String,
}

impl Tombstone {
    /// The key, and the layer's entry for the name or, with no name, its blanket.
    fn open(&self, registry: &Registry) -> Result<(Key, Option<EntryKind>)> {
        let key = registry.open(&self.key, Access::QUERY_VALUE | Access::SET_VALUE)?;
        let name = self.name.as_deref();
        let own = entries::own(&key, &self.layer, EntriesOf::Value(name.unwrap_or("")))?;
        let mut kinds = own.into_iter().map(|entry| entry.kind);
        let held = kinds.find(|kind| (*kind == EntryKind::Blanket) == name.is_none());
        Ok((key, held))
    }

    fn done(&self, session: &Session) -> Result {
        session
            .out
            .done(json!({"key": *self.key, "name": self.name, "layer": self.layer}))
    }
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
    #[command(flatten)]
    tombstone: Tombstone,
    /// Replace the layer's own data for this value
    #[arg(long, short)]
    force: bool,
}

impl Mask {
    pub fn run(self, session: &Session) -> Result {
        let Tombstone {
            key: path,
            name,
            layer,
        } = &self.tombstone;
        let written = session.write(layer, |registry| {
            let (key, held) = self.tombstone.open(registry)?;
            match (name, held) {
                (Some(name), Some(EntryKind::Value(own))) if !self.force => {
                    let (name, own) = (data::name(name), data::brief(&own));
                    let cause = format!("the layer \"{layer}\" sets it to {own}");
                    return Err(Failure::invalid(format!("{path}: {name}: {cause}"))
                        .hint("--force replaces that for good; unmask will not bring it back"));
                }
                (Some(name), _) => key.mask(name)?,
                (None, _) => key.set_blanket(true)?,
            }
            Ok(key.identity()?.guid)
        })?;
        visibility::warn(
            session.registry()?,
            layer,
            path,
            written,
            name.as_deref(),
            &session.out,
        );
        self.tombstone.done(session)
    }
}

/// Remove a layer's tombstone, or without NAME its blanket tombstone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl unmask Machine/Software/Example Port --layer site
  regctl unmask Machine/Software/Example/Hosts --layer site")]
pub struct Unmask {
    #[command(flatten)]
    tombstone: Tombstone,
}

impl Unmask {
    pub fn run(self, session: &Session) -> Result {
        let Tombstone {
            key: path,
            name,
            layer,
        } = &self.tombstone;
        session.write(layer, |registry| {
            let (key, held) = self.tombstone.open(registry)?;
            let lacks = |what: String| {
                Failure::not_found(format!("{path}: the layer \"{layer}\" has no {what}"))
                    .hint(EXPLAIN_KEY)
            };
            match (name, held) {
                (Some(name), Some(EntryKind::Tombstone)) => Ok(key.unset(name)?),
                (None, Some(_)) => Ok(key.set_blanket(false)?),
                (Some(name), _) => Err(lacks(format!("tombstone for {}", data::name(name)))),
                (None, None) => Err(lacks("blanket tombstone".to_owned())),
            }
        })?;
        self.tombstone.done(session)
    }
}
