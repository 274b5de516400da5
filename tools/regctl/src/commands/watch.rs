// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `watch`.

use lcs_client::{Access, EventKind, Filter};
use lcs_data::name::join;
use lcs_data::KeyPath;
use serde_json::json;

use crate::data;
use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::session::Session;

/// Print changes to a key as they happen
///
/// Says "watching" on stderr once no change can be missed. Then each line has the event, the key,
/// and the name of the value or subkey, with tabs between them. OVERFLOW means that events were
/// lost: read everything again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl watch -r Machine/Software/Example
  regctl watch --json --count 1 --only values Machine/Software/Example")]
pub struct Watch {
    /// The key to watch
    key: KeyPath,
    /// Watch everything below it too
    #[arg(long, short)]
    recursive: bool,
    /// Exit after N events
    #[arg(long, short = 'n', value_name = "N")]
    count: Option<usize>,
    /// Report only these kinds of change
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    only: Vec<Kind>,
}

#[derive(Clone, clap::ValueEnum)]
enum Kind {
    Values,
    Subkeys,
    Security,
}

impl Watch {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        if session.offline().is_some() {
            return Err(Failure::usage("watch cannot work with --offline")
                .hint("nothing else can write while regctl holds the databases"));
        }
        let chosen = self.only.iter().map(|kind| match kind {
            Kind::Values => Filter::VALUES,
            Kind::Subkeys => Filter::SUBKEYS,
            Kind::Security => Filter::SECURITY,
        });
        let filter = chosen.reduce(Filter::union).unwrap_or(Filter::ALL);
        let key = session.open(&self.key, Access::NOTIFY)?;
        let root = key.identity()?.path;
        let watch = if self.recursive {
            key.watch_subtree(filter)
        } else {
            key.watch(filter)
        }?;
        out.note("watching");
        for event in watch.take(self.count.unwrap_or(usize::MAX)) {
            let event = event?;
            let (kind, path) = (event.kind.name(), join(&root, &event.path));
            if out.json {
                out.json(&json!({"event": kind, "key": path, "name": event.name}))?;
            } else {
                let name = match event.kind {
                    EventKind::ValueSet | EventKind::ValueDeleted => data::name(&event.name),
                    _ => escape(&event.name).into_owned(),
                };
                out.line(format!("{kind}\t{}\t{name}", escape(&path)).trim_end_matches('\t'))?;
            }
            out.flush()?;
        }
        Ok(())
    }
}
