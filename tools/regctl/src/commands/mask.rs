// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `mask` and `unmask`: a layer's tombstones.

use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::Result;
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
        let Tombstone { key, name, layer } = &self.tombstone;
        session
            .edit(layer)?
            .mask(key, name.as_deref(), self.force)?;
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
        let Tombstone { key, name, layer } = &self.tombstone;
        session.edit(layer)?.unmask(key, name.as_deref())?;
        self.tombstone.done(session)
    }
}
