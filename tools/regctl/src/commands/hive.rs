// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `hive`.

use serde_json::json;

use crate::failure::Result;
use crate::session::Session;

/// Recover a hive whose source has lost its data
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl hive forget Users")]
pub struct Hive {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Unload hives whose source is down, so that it may come back with other data
    ///
    /// The kernel lets a source come back only with the data that it left with. After this it
    /// takes any, and keys that are still open in these hives fail. No stored data is touched.
    /// Needs SeTcbPrivilege.
    #[command(after_help = "Examples:\n  regctl hive forget Machine Users")]
    Forget {
        /// As `regctl status` lists them
        #[arg(required = true, value_name = "HIVE")]
        hives: Vec<String>,
    },
}

impl Hive {
    pub fn run(self, session: &Session) -> Result {
        let Action::Forget { hives } = self.action;
        for hive in &hives {
            session.registry()?.forget_hive(hive)?;
        }
        session.out.done(json!({"hives": hives}))
    }
}
