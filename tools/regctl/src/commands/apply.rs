// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `apply`.

use lcs_apply::{Outcome, State};
use serde_json::{json, Value as Json};

use crate::failure::{Failure, Result};
use crate::machine::{self, Place};
use crate::output::{escape, Output};
use crate::session::Session;

/// Write the files that make programs obey the policy, now
///
/// Each applier turns the registry's values into the file that one program reads, has the program
/// check it, and reloads the program. A wrong setting is left out, and makes the exit code 4. The
/// daemon regapply does the same after every change.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl apply
  regctl apply sshd sysctl --dry-run
  regctl --offline ./registry apply --into ./image
  regctl apply --revert")]
pub struct Apply {
    /// Only these appliers, such as sshd or chromium
    #[arg(value_name = "APPLIER")]
    appliers: Vec<String>,
    #[command(flatten)]
    place: Place,
    /// Show each file's diff, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Take back all that was applied; the registry stays as it is
    #[arg(long)]
    revert: bool,
}

impl Apply {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        if !self.revert && !self.dry_run {
            self.place.require_image_if_offline(session)?;
        }
        let machine = self.place.machine()?.choose(&self.appliers)?;
        let outcomes = match (self.revert, self.dry_run) {
            (true, dry_run) => machine.revert(dry_run)?,
            (false, true) => machine.check(session.registry()?)?,
            (false, false) => machine.apply(session.registry()?)?,
        };
        match out.json {
            true => out.json(&self.json(&outcomes))?,
            false => self.print(out, &outcomes)?,
        }
        let mut rejected = 0;
        for outcome in &outcomes {
            let name = &outcome.applier;
            outcome
                .warnings
                .iter()
                .for_each(|it| out.warn(format_args!("{name}: {it}")));
            let drift_is_news = !self.dry_run && outcome.failure.is_none();
            let is_news =
                |state| state != State::InForce && (state != State::Drifted || drift_is_news);
            for finding in outcome.findings.iter().filter(|it| is_news(it.state)) {
                rejected += usize::from(finding.state == State::Rejected);
                out.warn(format_args!("{name}: {finding}"));
            }
        }
        machine::failures(out, outcomes)?;
        match (rejected, self.dry_run) {
            (0, _) => Ok(()),
            (_, true) => Err(Failure::invalid(machine::count(
                rejected,
                "would be rejected",
            ))),
            (_, false) => Err(Failure::invalid(machine::count(
                rejected,
                "rejected; the others apply",
            ))),
        }
    }

    fn print(&self, out: &Output, outcomes: &[Outcome]) -> Result {
        for Outcome {
            applier, changes, ..
        } in outcomes
        {
            for change in changes {
                match self.dry_run {
                    true => out.content(change.diff().as_bytes())?,
                    false => out.line(escape(&format!(
                        "{applier}: {} {}",
                        change.verb(),
                        change.file
                    )))?,
                }
            }
        }
        if outcomes
            .iter()
            .all(|it| it.changes.is_empty() && it.failure.is_none())
        {
            out.line("no file to change")?;
        }
        if self.dry_run {
            out.note("dry run: nothing was changed");
        }
        Ok(())
    }

    fn json(&self, outcomes: &[Outcome]) -> Json {
        let mut changes = Vec::new();
        for outcome in outcomes {
            changes.extend(outcome.changes.iter().map(|it| {
                json!({"applier": outcome.applier, "file": it.file, "action": it.verb(), "diff": it.diff()})
            }));
        }
        json!({"dry_run": self.dry_run, "changes": changes, "settings": machine::json(outcomes)})
    }
}
