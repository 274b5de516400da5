// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that keeps the files of programs in step with the registry.

use std::collections::{BTreeMap, BTreeSet};
use std::process::ExitCode;
use std::sync::mpsc::Sender;

use clap::Parser;
use lcs_apply::{Follower, Outcome, Progress};
use lcs_daemon::{logger, supervisor::supervise};

/// Applies the policy in force, and again after each commit and each edit to one of its files.
///
/// While the registry does not answer, no file changes. Any signal may end it. `regctl check` shows
/// how each setting stands.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Go into the background, after the first round
    #[arg(long)]
    daemon: bool,
}

/// Logs each change, and each complaint when it is new.
struct Log {
    /// Dropped when the first round has ended.
    first_round: Option<Sender<()>>,
    complaints: BTreeMap<String, BTreeSet<String>>,
    silence: Option<String>,
}

impl Progress for Log {
    fn applied(&mut self, outcome: &Outcome) {
        let name = &outcome.applier;
        for change in &outcome.changes {
            log::info!("{name}: {} {}", change.verb(), change.file);
        }
        let faults = outcome.findings.iter().filter(|it| it.state.is_fault());
        let mut complaints: BTreeSet<_> = match &outcome.failure {
            Some(failure) => [failure.to_string()].into(),
            None => faults.map(ToString::to_string).collect(),
        };
        complaints.extend(outcome.warnings.iter().cloned());
        let known = self.complaints.entry(name.clone()).or_default();
        for complaint in complaints.difference(known) {
            log::warn!("{name}: {complaint}");
        }
        *known = complaints;
    }

    fn ended(&mut self, result: lcs_layers::Result) {
        let silence = result.err().map(|error| error.message);
        match (&silence, &self.silence) {
            (Some(cause), _) if silence != self.silence => {
                log::warn!("the files stay as they are: {cause}")
            }
            (None, Some(_)) => log::info!("the policy can be applied again"),
            _ => {}
        }
        (self.silence, self.first_round) = (silence, None);
    }
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("regapply");
    let ended = supervise(options.daemon, |supervisor| {
        let follower = Follower::new()?;
        Ok(follower.run(&mut Log {
            first_round: Some(supervisor.ready_on_drop("the policy in force")),
            complaints: BTreeMap::new(),
            silence: None,
        })?)
    });
    ended.unwrap_or_else(|error: anyhow::Error| {
        log::error!("{error:#}");
        ExitCode::FAILURE
    })
}
