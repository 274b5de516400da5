// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `hide` and `unhide`: a layer's HIDDEN entries.

use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::Result;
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
        session.edit(&self.layer)?.hide(&self.key, self.force)?;
        session
            .out
            .done(json!({"key": *self.key, "layer": self.layer}))
    }
}

/// Remove a layer's HIDDEN entry for a key, or its deletion of that path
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
        session.edit(&self.layer)?.unhide(&self.key)?;
        session
            .out
            .done(json!({"key": *self.key, "layer": self.layer}))
    }
}
