// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `undo` and `confirm`.

use std::collections::BTreeSet;

use lcs_history::{size, subject};
use serde_json::json;

use crate::failure::Result;
use crate::history::words;
use crate::output::escape;
use crate::session::Session;

/// Take one change back, as a new change
///
/// That may be an import, a restore, or the deletion of a key or a layer. It is made with your own
/// rights, and without SeBackupPrivilege only for your own changes. If an entry has changed since,
/// nothing is done, and the exit code is 6.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl undo
  regctl undo 42 --dry-run")]
pub struct Undo {
    /// As `regctl log` shows it [default: your last change, which may be an undo]
    number: Option<u64>,
    /// Show what would be put back, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
}

impl Undo {
    pub fn run(self, session: &Session) -> Result {
        let (out, history) = (&session.out, session.history()?);
        let plan = history.plan_undo(self.number)?;
        let number = plan.change.number;
        let mut reported = Ok(());
        if let Some(wishes) = session.history_options.writing() {
            let recording =
                history.undo(&plan, wishes.message.as_deref(), wishes.confirm_within, out)?;
            crate::delivery::deliver(session);
            let layers = BTreeSet::from_iter(plan.edits.iter().filter_map(|it| it.layer.as_ref()));
            layers
                .iter()
                .for_each(|it| crate::signed::warn_of_repair(session, it));
            reported = session.report(&recording);
            drop(recording);
            // Or its time would come after this has been undone in turn. Most changes do not wait.
            let _ = history.confirm(Some(number));
        } else {
            plan.try_out(session.registry()?)?;
            plan.notes.iter().for_each(|note| out.warn(note));
        }
        if out.json {
            let changes = words::edits_json(&plan.edits);
            out.json(&json!({"undone": number, "dry_run": self.dry_run, "changes": changes}))?;
            return reported;
        }
        if self.dry_run {
            words::print_edits(out, &plan.edits)?;
        }
        let verb = if self.dry_run { "would undo" } else { "undid" };
        let place = Some(subject(&plan.edits)).filter(|it| !it.is_empty());
        let place = place
            .map(|it| format!(", {}", escape(&it)))
            .unwrap_or_default();
        out.line(format_args!(
            "{verb} change {number}: {}{place}",
            size(&plan.edits)
        ))?;
        reported
    }
}

/// Keep a change that was made with --confirm-within
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl import sshd.toml --layer site --confirm-within 10m
  regctl confirm")]
pub struct Confirm {
    /// As `regctl log` shows it [default: all of yours that wait]
    number: Option<u64>,
}

impl Confirm {
    pub fn run(self, session: &Session) -> Result {
        let (out, confirmed) = (&session.out, session.history()?.confirm(self.number)?);
        match out.json {
            true => out.json(&json!({"confirmed": confirmed})),
            false => confirmed
                .iter()
                .try_for_each(|it| out.line(format_args!("confirmed change {it}"))),
        }
    }
}
