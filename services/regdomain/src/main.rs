// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The side of `regctl domain sync` that talks to the domain, and what starts a sync at a login.

mod client;
mod controllers;
mod dns;

use std::io::{self, BufWriter, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use clap::Parser;
use lcs_daemon::{logger, privileges};
use lcs_domain::message::{Fault, Request};
use lcs_layers::Error;
use nix::sys::resource::{setrlimit, Resource};
use nix::sys::signal::Signal;
use nix::unistd::{self, alarm, User};

const ACCOUNT: &str = "lcs-domain";
/// For all controllers together.
const LONGEST_FETCH_SECONDS: u32 = 900;
const MOST_MEMORY: u64 = 4 << 30;

/// Fetches policy from a domain for `regctl domain sync`, which is the command to use.
#[derive(Parser)]
#[command(version)]
#[group(required = true, multiple = false)]
struct Options {
    /// Answer the request on standard input, as the user lcs-domain, with the cache in this folder
    #[arg(long)]
    fetch: bool,
    /// Have systemd sync $PAM_USER in the background, unless that is a local account (for pam_exec)
    #[arg(long)]
    login: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("regdomain");
    match if options.fetch { fetch() } else { login() } {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn fetch() -> Result<()> {
    let request: Request = serde_json::from_reader(io::stdin().lock())?;
    let confined = give_up_root().map_err(|it| Error::denied(format!("{it:#}")));
    let answer = confined.and_then(|()| controllers::ask_in_turn(&request));
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer(&mut out, &answer.map_err(Fault::from))?;
    Ok(out.flush()?)
}

/// The account is one of its own, since any process of `nobody` could read the machine's keys.
fn give_up_root() -> Result<()> {
    if unistd::geteuid().is_root() {
        let missing = format!("the user {ACCOUNT} is missing; `systemd-sysusers` creates it");
        let user = User::from_name(ACCOUNT)?.context(missing)?;
        unistd::chown(".", Some(user.uid), Some(user.gid))
            .and_then(|()| unistd::setgroups(&[]))
            .and_then(|()| unistd::setgid(user.gid))
            .and_then(|()| unistd::setuid(user.uid))
            .with_context(|| format!("cannot become the user {ACCOUNT}"))?;
    }
    // Otherwise it could type into the terminal of whoever ran the sync.
    unistd::setsid()?;
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    // A lower limit may be in force already.
    let _ = setrlimit(Resource::RLIMIT_AS, MOST_MEMORY, MOST_MEMORY);
    alarm::set(LONGEST_FETCH_SECONDS);
    privileges::drop_all()
}

/// Waits for nothing on the network: the login has just looked its user up.
fn login() -> Result<()> {
    alarm::set(2);
    let name = std::env::var("PAM_USER").context("PAM_USER is not set")?;
    let Ok(user) = lcs_domain::user(&name, &Default::default()) else {
        return Ok(());
    };
    let mut start = Command::new("systemctl");
    start.args([
        "--no-block",
        "start",
        &format!("lcs-domain-user@{}.service", user.uid),
    ]);
    let error = start.env_clear().env("PATH", "/usr/bin:/bin").exec();
    Err(error).context("cannot run systemctl")
}
