// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that records the registry's history.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use lcs_daemon::logger;
use lcs_daemon::supervisor::{failure_status, supervise};
use lcs_history::Daemon;

/// Records every change to the registry, and undoes those that were not confirmed in time.
///
/// `regctl log`, `regctl undo` and --at read what it records. Any signal may end it: what it has
/// missed is found when it starts again.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Go into the background, once history is up to date
    #[arg(long)]
    daemon: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("reghistory");
    let ended = supervise::<()>(options.daemon, |supervisor| {
        let daemon = Daemon::start(&PathBuf::from(lcs_history::FOLDER))?;
        let first_round = supervisor.ready_on_drop("history");
        daemon.run(|| drop(first_round))
    });
    ended.unwrap_or_else(|error| {
        log::error!("{error:#}");
        failure_status()
    })
}
