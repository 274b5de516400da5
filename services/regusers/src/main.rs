// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that copies policy for users into their profiles, and the same for one login.

mod follow;
mod login;

use std::process::ExitCode;

use clap::Parser;
use lcs_daemon::{logger, supervisor::supervise};

/// Keeps each user's profile in step with the policy for users that the layers store.
///
/// It serves the local accounts and everybody who has a profile: after each change to the policy,
/// to /etc/passwd or /etc/group, or to a descriptor in a profile. Any signal may end it.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Go into the background
    #[arg(long, conflicts_with = "login")]
    daemon: bool,
    /// Serve one user and exit [default: $PAM_USER, for pam_exec]
    #[arg(long, value_name = "USER")]
    login: Option<Option<String>>,
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("regusers");
    let ended = match options.login {
        Some(user) => login::serve(user).map(|()| ExitCode::SUCCESS),
        None => supervise(options.daemon, |mut supervisor| {
            let mut follower = follow::Follower::new()?;
            follower.start();
            supervisor.ready("policy for users")?;
            follower.run()
        }),
    };
    ended.unwrap_or_else(|error: anyhow::Error| {
        log::error!("{error:#}");
        ExitCode::FAILURE
    })
}
