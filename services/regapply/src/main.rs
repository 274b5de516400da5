// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that keeps the files of programs in step with the registry.

use std::collections::{BTreeMap, BTreeSet};
use std::process::ExitCode;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use clap::Parser;
use lcs_apply::{Follower, Outcome, Progress};
use lcs_daemon::{logger, supervisor::supervise};
use log::Level;

/// Logins wait for the first round, but for no longer than this.
const PATIENCE: Duration = Duration::from_secs(20);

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

/// Stored text must not pass for another line of the log.
fn say(level: Level, text: &str) {
    log::log!(level, "{}", text.replace(char::is_control, "\u{fffd}"));
}

impl Progress for Log {
    fn applied(&mut self, outcome: &Outcome) {
        let name = &outcome.applier;
        for change in &outcome.changes {
            say(
                Level::Info,
                &format!("{name}: {} {}", change.verb(), change.file),
            );
        }
        let faults = outcome.findings.iter().filter(|it| it.state.is_fault());
        let mut complaints: BTreeSet<_> = match &outcome.failure {
            Some(failure) => [failure.to_string()].into(),
            None => faults.map(ToString::to_string).collect(),
        };
        complaints.extend(outcome.warnings.iter().cloned());
        let known = self.complaints.entry(name.clone()).or_default();
        for complaint in complaints.difference(known) {
            say(Level::Warn, &format!("{name}: {complaint}"));
        }
        *known = complaints;
    }

    fn ended(&mut self, result: lcs_layers::Result) {
        let silence = result.err().map(|error| error.message);
        match (&silence, &self.silence) {
            (Some(cause), _) if silence != self.silence => {
                say(Level::Warn, &format!("the files stay as they are: {cause}"))
            }
            (None, Some(_)) => say(Level::Info, "the policy can be applied again"),
            _ => {}
        }
        (self.silence, self.first_round) = (silence, None);
    }
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("regapply");
    let ended = supervise(options.daemon, |mut supervisor| {
        let follower = Follower::new()?;
        let (first_round, ending) = mpsc::channel();
        std::thread::spawn(move || {
            // Either way, the wait is over.
            let _ = ending.recv_timeout(PATIENCE);
            if let Err(error) = supervisor.ready("the policy in force") {
                log::warn!("{error:#}");
            }
        });
        Ok(follower.run(&mut Log {
            first_round: Some(first_round),
            complaints: BTreeMap::new(),
            silence: None,
        })?)
    });
    ended.unwrap_or_else(|error: anyhow::Error| {
        log::error!("{error:#}");
        ExitCode::FAILURE
    })
}
