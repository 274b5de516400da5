// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `regctl`. The commands are in `commands`; the other modules are what they share.
//!
//! This is a library only so that `regctl-fleet` has the same command line and output.

pub mod failure;
pub mod output;
pub mod session;

mod changes;
mod cli;
mod commands;
mod data;
mod delivery;
mod document;
mod effect;
mod file;
mod history;
mod machine;
mod offline;
mod titles;

use std::io::Write;
use std::process::ExitCode;

use clap::error::ErrorKind;

use crate::commands::Command;
pub use crate::commands::{fleet, signed};
use crate::failure::{exit_code, Exit, Result};
use crate::session::Session;

pub fn main() -> ExitCode {
    main_with(fleet::Fleet::run)
}

/// The same, for the program that does the work of `regctl fleet`.
pub fn main_with(fleet: impl FnOnce(fleet::Fleet, &Session) -> Result) -> ExitCode {
    let (session, command) = match cli::parse() {
        Ok(parsed) => parsed,
        Err(error) => return refuse(&error),
    };
    let outcome = match command {
        Command::Fleet(arguments) => fleet(arguments, &session),
        other => other.run(&session),
    };
    match session.conclude(outcome).and(session.out.flush()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) if session.out.is_closed() => {
            // First let go of the databases, if they are open here.
            drop(session);
            die_of_closed_pipe()
        }
        Err(failure) => failure::report(&session, &failure),
    }
}

/// Ends quietly, as any filter does whose reader has gone.
fn die_of_closed_pipe() -> ExitCode {
    // SAFETY: restoring a signal's default action and raising it involve no handler.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        libc::raise(libc::SIGPIPE);
    }
    // The signal is blocked.
    exit_code(Exit::Invalid)
}

/// Prints clap's help or complaint, with our exit codes in place of its own.
fn refuse(error: &clap::Error) -> ExitCode {
    // There is nowhere left to report a failure to print.
    let _ = if error.use_stderr() {
        // A complaint quotes the argument, which a script may have read from the registry.
        let text = error.render().to_string();
        text.lines()
            .try_for_each(|line| writeln!(std::io::stderr(), "{}", output::escape(line)))
    } else {
        error.print()
    };
    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => ExitCode::SUCCESS,
        ErrorKind::ValueValidation | ErrorKind::InvalidUtf8 => exit_code(Exit::Invalid),
        _ => exit_code(Exit::Usage),
    }
}
