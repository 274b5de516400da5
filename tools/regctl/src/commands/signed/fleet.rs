// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet`. Only its command line is here: the work is done by the program `regctl-fleet`, which
//! spares `regctl` the weight of a gRPC client.

use std::os::unix::process::CommandExt;
use std::process::Command;

use lcs_etcd_options::EtcdOptions;

use super::Signing;
use crate::failure::{Exit, Failure, Result};
use crate::session::Session;

const PROGRAM: &str = "regctl-fleet";

/// Publish sealed layers to groups of machines, and see what they run
///
/// regsync, on each machine, watches its groups in etcd. Options that are not given come from the
/// key Machine\System\Registry\Fleet.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl fleet publish site --group desktops --key admin.key
  regctl fleet status
  regctl fleet withdraw site --group desktops --key admin.key")]
pub struct Fleet {
    #[command(subcommand)]
    pub action: Action,
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Give a group the newest sealed version of a layer
    #[command(
        after_help = "Examples:\n  regctl fleet publish site --group desktops --key admin.key"
    )]
    Publish(Move),
    /// Have a group's machines delete a layer
    #[command(visible_alias = "remove")]
    #[command(
        after_help = "Examples:\n  regctl fleet withdraw site --group desktops --key admin.key"
    )]
    Withdraw(Move),
    /// Show which machine runs which version, and what each has refused
    #[command(after_help = "Examples:\n  regctl fleet status --group desktops")]
    Status {
        /// Only this group
        #[arg(long, short)]
        group: Option<String>,
        #[command(flatten)]
        etcd: EtcdOptions,
    },
}

#[derive(clap::Args)]
pub struct Move {
    /// The layer's name
    pub layer: String,
    /// The group of machines
    #[arg(long, short)]
    pub group: String,
    #[command(flatten)]
    pub key: Signing,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

impl Fleet {
    pub fn run(self, _: &Session) -> Result {
        let beside = std::env::current_exe().map(|own| own.with_file_name(PROGRAM));
        let program = beside
            .ok()
            .filter(|path| path.exists())
            .unwrap_or(PROGRAM.into());
        let error = Command::new(program)
            .args(std::env::args_os().skip(1))
            .exec();
        let failure = Failure::new(Exit::Unavailable, format!("cannot run {PROGRAM}: {error}"));
        Err(failure.hint("it is installed with regsync, from the package lcs-fleet"))
    }
}
