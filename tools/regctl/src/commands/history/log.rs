// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `log`.

use std::time::Duration;

use anstyle::Style;
use lcs_client::BASE;
use lcs_data::KeyPath;
use lcs_history::{size, subject, Change, Edit, Filter, When};
use serde_json::json;

use crate::failure::Result;
use crate::history::words;
use crate::output::{escape, BOLD, DIM};
use crate::session::Session;
use lcs_layers::accounts::uid_of;

/// List the changes, newest first: who made each, when, with what and why
///
/// One command is one change. A change by "unknown" is what the recorder found after it had missed
/// some. Needs SeBackupPrivilege.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl log -n 20
  regctl log --since yesterday -p
  regctl log Machine/Software/Example Port
  regctl log --layer site --user alice")]
pub struct Log {
    /// Only changes at or below this key, which need not exist any more
    key: Option<KeyPath>,
    /// Only changes to this value of the key
    name: Option<String>,
    /// Only changes to this layer's entries or properties
    #[arg(long, short, value_name = "LAYER")]
    layer: Option<String>,
    /// Only changes by this user, also under sudo; or by "unknown"
    #[arg(long, short, value_name = "USER")]
    user: Option<String>,
    /// Only changes since a time (yesterday, '2h ago', 2026-03-01), or after the one of this number
    #[arg(long, value_name = "WHEN")]
    since: Option<When>,
    /// At most so many changes
    #[arg(long = "max-count", short = 'n', value_name = "N")]
    most: Option<usize>,
    /// Show the old and the new data
    #[arg(long, short)]
    patch: bool,
}

/// Rows are aligned with so many others.
const PAGE: usize = 200;

impl Log {
    pub fn run(self, session: &Session) -> Result {
        let (out, history) = (&session.out, session.history()?);
        let reader = history.read(out)?;
        let user = |name: &str| (name != "unknown").then(|| uid_of(name)).transpose();
        self.layer
            .iter()
            .try_for_each(|it| lcs_layers::check_layer_name(it))?;
        let filter = Filter {
            key: self
                .key
                .map(|it| super::real_path(session, &it))
                .transpose()?,
            name: self.name,
            layer: self.layer,
            user: self.user.as_deref().map(user).transpose()?,
            since: self.since,
            before: None,
        };
        let layer = filter.layer.as_deref().unwrap_or(BASE);
        if (filter.key.as_ref()).is_some_and(|key| history.covers(key, layer).is_ok_and(|it| !it)) {
            out.warn("outside Machine, history has only what layers hold in Users");
        }
        let waiting = reader.unconfirmed()?;
        let header = ["CHANGE", "TIME", "WHO", "PROGRAM", "SIZE", "WHAT"].map(str::to_owned);
        let mut header = (!self.patch).then_some((DIM, header));
        let (mut rows, mut documents, mut left) =
            (Vec::new(), Vec::new(), self.most.unwrap_or(usize::MAX));
        reader.log(&filter, |change, edits| {
            let Some(fewer) = left.checked_sub(1) else {
                return Ok(false);
            };
            let due = waiting
                .iter()
                .find(|it| it.0 == change.number)
                .map(|it| it.1);
            if out.json {
                let mut document = words::change_json(&change);
                document["confirm_within"] = json!(due.map(|it| it.as_secs()));
                document["changes"] = words::edits_json(&edits);
                documents.push(document);
            } else if self.patch {
                out.table(&[(BOLD, row(&change, &edits, due))])?;
                words::print_edits(out, &edits)?;
            } else {
                rows.extend(header.take());
                rows.push((Style::new(), row(&change, &edits, due)));
                if rows.len() == PAGE {
                    out.table(&std::mem::take(&mut rows))?;
                }
            }
            left = fewer;
            Ok(left > 0)
        })?;
        if out.json {
            out.json(&documents)
        } else {
            out.table(&rows)
        }
    }
}

/// `due` is the time that the change has left to be confirmed.
fn row(change: &Change, edits: &[Edit], due: Option<Duration>) -> [String; 6] {
    let left = |it: Duration| humantime::format_duration(Duration::from_secs(it.as_secs()));
    let what = [
        Some(subject(edits)).filter(|it| !it.is_empty()),
        due.map(|it| format!("[undone in {} unless confirmed]", left(it))),
        change.message.as_ref().map(|it| format!("# {it}")),
    ];
    [
        change.number.to_string(),
        words::time(change),
        words::who(change),
        escape(change.author.as_ref().map_or("-", |it| it.program())).into_owned(),
        size(edits),
        escape(&Vec::from_iter(what.into_iter().flatten()).join("  ")).into_owned(),
    ]
}
