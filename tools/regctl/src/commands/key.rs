// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `create`, `link` and `delete`.

use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::Result;
use crate::session::{Session, Target};

/// Create a key, and the missing keys above it
///
/// It is no error if the key exists.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl create Machine/Software/Example/Hosts
  regctl create Machine/Software/Example/State --volatile")]
pub struct Create {
    /// The key to create
    key: KeyPath,
    /// The new keys last until the next reboot
    #[arg(long)]
    volatile: bool,
    #[command(flatten)]
    target: Target,
}

impl Create {
    pub fn run(self, session: &Session) -> Result {
        let (key, layer) = (&self.key, &self.target.layer);
        let created = session.edit(layer)?.create(key, self.volatile)?;
        session
            .out
            .done(json!({"key": **key, "layer": layer, "created": created}))
    }
}

/// Make a key that leads to another, or change where a link leads
///
/// Links are for administrators. In a higher layer, a link can be pointed elsewhere for as long
/// as that layer lasts.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl link Machine/Software/Example/Current Machine/Software/Example/V1
  regctl link Machine/Software/Example/Current Machine/Software/Example/V2 --layer trial")]
pub struct Link {
    /// The link
    key: KeyPath,
    /// The key that it leads to
    #[arg(value_name = "TARGET")]
    to: KeyPath,
    /// The link lasts until the next reboot
    #[arg(long)]
    volatile: bool,
    #[command(flatten)]
    target: Target,
}

impl Link {
    pub fn run(self, session: &Session) -> Result {
        let (key, layer) = (&self.key, &self.target.layer);
        let link = session.edit(layer)?.link(key, &self.to, self.volatile)?;
        session
            .out
            .done(json!({"key": **key, "layer": layer, "link": link}))
    }
}

/// Delete a key from a layer
///
/// The layer loses its name for the key and its values there. The key stays visible while another
/// layer names it; hide masks those too. A link is deleted itself, never what it leads to.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl delete Machine/Software/Example/Hosts
  regctl delete -r Machine/Software/Example --layer site")]
pub struct Delete {
    /// The key to delete
    key: KeyPath,
    /// Delete the subkeys too
    #[arg(long, short)]
    recursive: bool,
    #[command(flatten)]
    target: Target,
}

impl Delete {
    pub fn run(self, session: &Session) -> Result {
        let (key, layer) = (&self.key, &self.target.layer);
        let deleted = session.edit(layer)?.delete(key, self.recursive)?;
        session
            .out
            .done(json!({"key": **key, "layer": layer, "deleted": deleted}))
    }
}
