// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `regctl`. Each command is a file in `commands`; the other modules are what they share.

pub mod data;
pub mod failure;
pub mod masking;
pub mod output;
pub mod path;
pub mod session;
pub mod subtree;
pub mod walk;

mod accounts;
mod cli;
mod commands;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::Parser;

use crate::cli::Cli;
use crate::failure::Exit;
use crate::session::Session;

pub fn main() -> ExitCode {
    // A closed pipe ends regctl quietly, as it does any filter.
    // SAFETY: restoring a signal's default action involves no handler.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };

    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return refuse(&error),
    };
    let session = Session::new(cli.json, cli.offline);
    let outcome = cli.command.run(&session);
    match outcome.and(session.out.flush()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(&session),
    }
}

/// Prints clap's help or complaint, with our exit codes in place of its own.
fn refuse(error: &clap::Error) -> ExitCode {
    // There is nowhere left to report a failure to print.
    let _ = error.print();
    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => ExitCode::SUCCESS,
        ErrorKind::ValueValidation | ErrorKind::InvalidUtf8 => Exit::Invalid.into(),
        _ => Exit::Usage.into(),
    }
}
