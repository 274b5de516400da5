// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `copy` and `move`.

use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::Result;
use crate::session::{Session, Target};

/// Copy a key and what is visible below it
///
/// Links below the source are copied as links. The new keys inherit their access rights from the
/// destination's parent, unless --security is given.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl copy Machine/Software/Example Machine/Software/ExampleOld
  regctl copy Machine/Software/Example CurrentUser/Software/Example --merge")]
pub struct Copy {
    /// The key to copy
    #[arg(value_name = "SOURCE")]
    from: KeyPath,
    /// The path of the copy
    #[arg(value_name = "DESTINATION")]
    to: KeyPath,
    /// If the destination exists, write into it
    #[arg(long)]
    merge: bool,
    /// Copy each key's security descriptor too
    #[arg(long)]
    security: bool,
    #[command(flatten)]
    target: Target,
}

impl Copy {
    pub fn run(self, session: &Session) -> Result {
        let (from, to, layer) = (&self.from, &self.to, &self.target.layer);
        let keys = session
            .edit(layer)?
            .copy(from, to, self.merge, self.security)?;
        session
            .out
            .done(json!({"from": **from, "to": **to, "layer": layer, "keys": keys}))
    }
}

/// Move or rename a key
///
/// The key must be in one layer only. Its keys are made anew, with their security descriptors, so
/// handles and watches stay with the old ones. If somebody writes there meanwhile, the move starts
/// again. Between hives, the copy is committed first and the deletion after it, so such a write
/// leaves both, and the exit code is 6.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl move Machine/Software/Exmaple Machine/Software/Example
  regctl move Machine/Software/Old Machine/Software/New --layer site")]
pub struct Move {
    /// The key to move
    #[arg(value_name = "SOURCE")]
    from: KeyPath,
    /// Its new path, which must be free
    #[arg(value_name = "DESTINATION")]
    to: KeyPath,
    #[command(flatten)]
    target: Target,
}

impl Move {
    pub fn run(self, session: &Session) -> Result {
        let (from, to, layer) = (&self.from, &self.to, &self.target.layer);
        let keys = session.edit(layer)?.rename(from, to)?;
        session
            .out
            .done(json!({"from": **from, "to": **to, "layer": layer, "keys": keys}))
    }
}
