// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `history`, and the other commands that are about it.

mod log;
mod undo;

use lcs_data::KeyPath;
use lcs_layers::path::resolve;
use lcs_layers::words::count;
use serde_json::json;

pub use self::log::Log;
pub use self::undo::{Confirm, Undo};
use crate::failure::Result;
use crate::session::Session;

/// Remove data from history, or apply its limits
///
/// Both need SeBackupPrivilege and SeTcbPrivilege. `regctl log` shows history.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl history forget Machine/Software/Example Password
  regctl history prune")]
pub struct History {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Remove the data of a value from history's files, such as a leaked secret
    ///
    /// The data of every version goes, and that of the present one too. Who changed the value, and
    /// when, stays. The registry is not touched.
    #[command(after_help = "Examples:
  regctl history forget Machine/Software/Example Password
  regctl history forget Machine/Software/Example    # every value at and below the key")]
    Forget {
        /// The key, which need not exist any more
        key: KeyPath,
        /// The value's name [default: every value at and below the key]
        name: Option<String>,
    },
    /// Remove the oldest changes now, as far as HistoryDays and HistoryBytes ask
    ///
    /// The recorder does this by itself too.
    #[command(after_help = "Examples:\n  regctl history prune")]
    Prune,
}

/// History knows keys by their real paths. A source that is down does not stop it from being read.
fn real_path(session: &Session, key: &KeyPath) -> Result<String> {
    Ok(resolve(session.registry()?, key).unwrap_or_else(|_| key.to_string()))
}

impl History {
    pub fn run(self, session: &Session) -> Result {
        let (out, history) = (&session.out, session.history()?);
        let (document, line) = match self.action {
            Action::Forget { key, name } => {
                let versions = history.forget(&real_path(session, &key)?, name.as_deref())?;
                (
                    json!({"versions": versions}),
                    format!("forgot the data of {}", count(versions, "version")),
                )
            }
            Action::Prune => {
                let lcs_history::Pruned {
                    changes,
                    bytes,
                    limit,
                } = history.prune()?;
                if bytes > limit {
                    out.warn("the present state, with the changes that must stay, is more than HistoryBytes");
                }
                let removed = count(changes as usize, "change");
                (
                    json!({"changes": changes, "bytes": bytes, "limit": limit}),
                    format!("removed {removed}; history has {bytes} bytes"),
                )
            }
        };
        if out.json {
            out.json(&document)
        } else {
            out.line(line)
        }
    }
}
