// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The command line of `regd`, the daemon that serves hives to the kernel.

mod daemon;
mod pid_file;
mod workers;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use lcs_daemon::logger;
use lcs_daemon::supervisor::{failure_status, supervise};
use lcs_store::{HiveName, DEFAULT_DIR, DEFAULT_RUNTIME_DIR};
use nix::sys::signal::Signal::SIGTERM;

use crate::daemon::UNREGISTER;

const EXAMPLES: &str = "\
Examples:
  regd --daemon                 serve Machine and Users
  regd --daemon --dir /srv/app --runtime-dir /run/app --hive App
  regd mount --daemon Old /mnt/windows/Users/me/NTUSER.DAT
  regd stop && regd check && regd --daemon";

/// Holds a directory for the pid file of each mounted hive.
const MOUNTS_DIR: &str = "/run/regd-mounts";

/// Stores the hives of the LCS registry, and serves them to the kernel.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
struct Options {
    /// Go into the background, and return once the hives can be used
    #[arg(long)]
    daemon: bool,
    /// Where the databases are; regd runs as its owner
    #[arg(long, default_value = DEFAULT_DIR)]
    dir: PathBuf,
    /// Where volatile keys and the pid file are
    #[arg(long, value_name = "DIR", default_value = DEFAULT_RUNTIME_DIR)]
    runtime_dir: PathBuf,
    /// Serve this hive, privately if it has a scope [default: Machine, Users and all in --dir]
    #[arg(long = "hive", value_name = "NAME[@SCOPE]")]
    hives: Vec<HiveName>,
}

#[derive(Args)]
struct MountPoint {
    /// The hive's name in the registry
    #[arg(value_name = "NAME[@SCOPE]")]
    name: HiveName,
    /// Where the pid file is [default: /run/regd-mounts/NAME.hive]
    #[arg(long, value_name = "DIR")]
    runtime_dir: Option<PathBuf>,
}

impl MountPoint {
    fn runtime_dir(&self) -> PathBuf {
        let default = || format!("{MOUNTS_DIR}/{}.hive", self.name.stem()).into();
        self.runtime_dir.clone().unwrap_or_else(default)
    }
}

#[derive(Subcommand)]
enum Command {
    /// Serve a Windows hive file, read-only, beside the regd that serves the other hives
    Mount {
        #[command(flatten)]
        target: MountPoint,
        /// The hive file, which is read once
        file: PathBuf,
        /// Go into the background, and return once the hive can be used
        #[arg(long)]
        daemon: bool,
    },
    /// Unload a hive that `regd mount` serves
    Unmount(MountPoint),
    /// Verify the databases, changing nothing; regd must not be running
    Check {
        /// Where the databases are
        #[arg(default_value = DEFAULT_DIR)]
        dir: PathBuf,
    },
    /// Stop a running regd and wait for it; handles and volatile keys outlast this
    Stop {
        /// Also unload its hives, which frees their names and ends their volatile keys
        #[arg(long)]
        unregister: bool,
        /// The runtime directory of the regd to stop
        #[arg(long, value_name = "DIR", default_value = DEFAULT_RUNTIME_DIR)]
        runtime_dir: PathBuf,
    },
}

fn check(dir: &Path) -> Result<()> {
    let reports = lcs_store::check(dir)?;
    for report in &reports {
        let path = report.path.display();
        if report.problems.is_empty() {
            println!("{path}: ok, {} keys, {} values", report.keys, report.values);
        }
        for problem in &report.problems {
            println!("{path}: {problem}");
        }
    }
    let unsound = reports.iter().filter(|r| !r.problems.is_empty()).count();
    anyhow::ensure!(
        unsound == 0,
        "{unsound} of {} databases cannot be trusted",
        reports.len()
    );
    Ok(())
}

fn run(Cli { command, options }: Cli) -> Result<ExitCode> {
    match command {
        None => return supervise(options.daemon, |it| daemon::store(&options, it)),
        Some(Command::Mount {
            target,
            file,
            daemon,
        }) => return supervise(daemon, |it| daemon::mount(&target, &file, it)),
        Some(Command::Unmount(target)) => pid_file::stop(&target.runtime_dir(), UNREGISTER)?,
        Some(Command::Check { dir }) => check(&dir)?,
        Some(Command::Stop {
            unregister,
            runtime_dir,
        }) => pid_file::stop(&runtime_dir, if unregister { UNREGISTER } else { SIGTERM })?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    logger::install("regd");
    let is_daemon = cli.command.is_none();
    run(cli).unwrap_or_else(|error| {
        log::error!("{error:#}");
        match is_daemon {
            true => failure_status(),
            false => ExitCode::FAILURE,
        }
    })
}
