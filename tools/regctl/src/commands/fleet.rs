// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet`. Only its command line is here: the work is done by the program `regctl-fleet`, which
//! spares `regctl` the weight of a gRPC client.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use clap::ValueHint;
use lcs_etcd_options::EtcdOptions;
use lcs_layers::program;

use crate::failure::{Exit, Failure, Result};
use crate::history::span;
use crate::session::Session;

const PROGRAM: &str = "regctl-fleet";

/// Publish sealed layers to groups of machines, and see whether they obey
///
/// regsync, on each machine, watches its groups in etcd. Options that are not given come from the
/// folder that `fleet init` has made, or else from the key Machine\System\Registry\Fleet.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl fleet init --server etcd.example.com
  regctl fleet invite desk1 desk2 --group desktops
  regctl fleet enroll desk1.enroll  # on desk1
  regctl fleet publish site --group desktops --seal
  regctl fleet status")]
pub struct Fleet {
    #[command(subcommand)]
    pub action: Action,
    /// The administrator's folder [default: $LCS_FLEET, or /etc/lcs/fleet]
    #[arg(long, global = true, value_hint = ValueHint::DirPath, help_heading = "Global options")]
    pub dir: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Make a fleet's signing key, its certificates, and a configuration for Debian's etcd
    #[command(after_help = "Examples:
  regctl fleet init --server etcd.example.com
  regctl fleet init --server 10.0.0.1,10.0.0.2,10.0.0.3
  regctl fleet init --key admin.key  # for a fleet that was set up by hand")]
    Init(Init),
    /// Write a file for each machine, with which it can enroll
    ///
    /// The file holds that machine's keys. An earlier one of the same machine stops working.
    #[command(after_help = "Examples:\n  regctl fleet invite desk1 desk2 --group desktops")]
    Invite(Invite),
    /// Join this machine to a fleet, and start regsync
    #[command(visible_alias = "enrol")]
    #[command(after_help = "Examples:\n  regctl fleet enroll desk1.enroll")]
    Enroll(Enroll),
    /// Give a group the newest sealed version of a layer
    #[command(after_help = "Examples:
  regctl fleet publish site --group desktops --seal
  regctl fleet publish site --group desktops --key admin.key
  regctl fleet publish site -g desktops --where distribution=debian --where 'release>=12'
  regctl fleet publish site -g desktops --stages 1%,10%,100% --soak 10m")]
    Publish(Publish),
    /// Have a group's machines delete a layer
    #[command(visible_alias = "remove")]
    #[command(after_help = "Examples:\n  regctl fleet withdraw site --group desktops")]
    Withdraw(Move),
    /// Let a roll-out go to no further stage
    #[command(after_help = "Examples:\n  regctl fleet pause site --group desktops")]
    Pause(Place),
    /// Drive a roll-out that was paused or interrupted, until it ends; this needs no key
    #[command(after_help = "Examples:\n  regctl fleet resume site --group desktops")]
    Resume {
        #[command(flatten)]
        place: Place,
        /// First go to the next stage, whatever the machines of this one have said
        #[arg(long)]
        next: bool,
        #[command(flatten)]
        etcd: EtcdOptions,
    },
    /// End a roll-out, and take back the machines that it has reached
    #[command(after_help = "Examples:\n  regctl fleet abort site --group desktops")]
    Abort {
        #[command(flatten)]
        place: Place,
        #[command(flatten)]
        etcd: EtcdOptions,
    },
    /// Show whether each machine obeys each layer, and if not, why
    #[command(after_help = "Examples:
  regctl fleet status --group desktops
  regctl fleet status --state drifted,overridden --machine 'web-*'
  regctl fleet status --totals --exit-code
  regctl fleet status --prometheus")]
    Status(Status),
    /// Let changes to the fleet's layers stand on this machine, for a time
    #[command(after_help = "Examples:\n  regctl fleet pause-repair 30m")]
    PauseRepair {
        /// Such as 30m or 2h, and at most 7 days
        #[arg(value_parser = span)]
        time: Duration,
    },
    /// End that pause now
    #[command(after_help = "Examples:\n  regctl fleet resume-repair")]
    ResumeRepair,
    /// Go over to the next signing key, and have every machine refuse the present one
    #[command(after_help = "Examples:\n  regctl fleet rotate --next /media/safe/signing-2.key")]
    Rotate {
        #[command(flatten)]
        next: Next,
        /// The key that is to follow that one: a public key's file or a URI [default: make one]
        #[arg(long, value_name = "KEYFILE")]
        then: Option<PathBuf>,
    },
    /// End the fleet's principal, so that no machine takes anything more from it
    ///
    /// Machines keep what they have. This cannot be undone: for a stolen key, use `rotate`.
    #[command(after_help = "Examples:\n  regctl fleet revoke --next signing-2.key --yes")]
    Revoke {
        #[command(flatten)]
        next: Next,
        /// Confirm that the machines will have to be enrolled anew
        #[arg(long, required = true)]
        yes: bool,
    },
    /// Remove old versions and retired machines from etcd
    #[command(after_help = "Examples:
  regctl fleet prune --dry-run
  regctl fleet prune --machine desk7 --silent-for 90d")]
    Prune(Prune),
}

#[derive(clap::Args)]
pub struct Init {
    /// A member of etcd, as machines reach it; give one, three or five
    #[arg(
        long = "server",
        short,
        value_name = "HOST[:PORT]",
        value_delimiter = ','
    )]
    #[arg(required_unless_present = "key")]
    pub servers: Vec<String>,
    /// A signing key that you have: a file or a pkcs11: URI [default: make one]
    #[arg(long, short, value_name = "KEYFILE")]
    pub key: Option<PathBuf>,
    /// The key that alone can replace it: a public key's file or a URI [default: make one]
    #[arg(long, value_name = "KEYFILE")]
    pub next: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Invite {
    /// What `fleet status` is to call each
    #[arg(required = true, value_name = "MACHINE")]
    pub machines: Vec<String>,
    /// A group that they are in; may be repeated
    #[arg(
        long = "group",
        short,
        value_name = "GROUP",
        value_delimiter = ',',
        required = true
    )]
    pub groups: Vec<String>,
    /// A label that they have, for `publish --where`; may be repeated
    #[arg(long = "label", value_name = "LABEL", value_delimiter = ',')]
    pub labels: Vec<String>,
    /// A layer that they are to accept; may be repeated [default: any that is not their own]
    #[arg(long = "layer", short, value_name = "LAYER")]
    pub layers: Vec<String>,
    /// The highest precedence that they are to accept
    #[arg(long, short, value_name = "N", default_value_t = 1000)]
    pub precedence: u32,
    /// Where each MACHINE.enroll goes
    #[arg(long, short, value_name = "DIR", default_value = ".", value_hint = ValueHint::DirPath)]
    pub output: PathBuf,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

#[derive(clap::Args)]
pub struct Enroll {
    /// What `fleet invite` wrote for this machine
    pub file: PathBuf,
    /// Where the machine's keys go [default: /etc/lcs/machine]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub keys: Option<PathBuf>,
    /// Do not start regsync
    #[arg(long)]
    pub no_start: bool,
}

#[derive(clap::Args)]
pub struct Place {
    /// The layer's name
    pub layer: String,
    /// The group of machines
    #[arg(long, short)]
    pub group: String,
}

#[derive(clap::Args)]
pub struct Move {
    #[command(flatten)]
    pub place: Place,
    /// The key to sign with: a file in OpenSSH's format, or a pkcs11: URI [default: the fleet's]
    #[arg(long, short, value_name = "KEYFILE")]
    pub key: Option<PathBuf>,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

#[derive(clap::Args)]
pub struct Publish {
    /// First seal the layer, if it has changed
    #[arg(long)]
    pub seal: bool,
    #[command(flatten)]
    pub format: super::signed::Format,
    /// Only for machines whose host, distribution, release, architecture or label fits; the others
    /// delete the layer. May be repeated [default: as for the last version]
    #[arg(long = "where", value_name = "FACT=PATTERNS")]
    pub conditions: Vec<String>,
    /// Drop the last version's conditions
    #[arg(long, conflicts_with = "conditions")]
    pub everywhere: bool,
    /// Reach these shares of the group one after another, and go back if machines fail
    #[arg(
        long,
        value_name = "SHARES",
        value_delimiter = ',',
        help_heading = "Stages"
    )]
    pub stages: Vec<String>,
    /// How long a machine must stay healthy [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = span, requires = "stages", help_heading = "Stages")]
    pub soak: Option<Duration>,
    /// How many of the machines reached must have answered [default: 90%]
    #[arg(
        long,
        value_name = "SHARE",
        requires = "stages",
        help_heading = "Stages"
    )]
    pub quorum: Option<String>,
    /// How many of them may fail [default: 0%]
    #[arg(
        long,
        value_name = "SHARE",
        requires = "stages",
        help_heading = "Stages"
    )]
    pub tolerate: Option<String>,
    /// Publish the first stage and return; `fleet resume` drives the rest
    #[arg(long, requires = "stages", help_heading = "Stages")]
    pub no_wait: bool,
    #[command(flatten, next_help_heading = None)]
    pub head: Move,
}

#[derive(clap::Args)]
pub struct Status {
    /// Only this group
    #[arg(long, short)]
    pub group: Option<String>,
    /// Only these states, such as drifted,silent
    #[arg(long = "state", short, value_name = "STATES", value_delimiter = ',')]
    pub states: Vec<String>,
    /// Only these machines; * and ? are wildcards
    #[arg(long = "machine", short, value_name = "NAMES", value_delimiter = ',')]
    pub machines: Vec<String>,
    /// Only how many machines are in each state
    #[arg(long)]
    pub totals: bool,
    /// Print in Prometheus' text format
    #[arg(long, conflicts_with = "json")]
    pub prometheus: bool,
    /// Exit with 4 if any of these machines is not as it should be
    #[arg(long)]
    pub exit_code: bool,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

#[derive(clap::Args)]
pub struct Next {
    /// The key that was made to follow the present one [default: the one in the fleet's folder]
    #[arg(long, value_name = "KEYFILE")]
    pub next: Option<PathBuf>,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

#[derive(clap::Args)]
pub struct Prune {
    /// Keep so many of each layer's newest versions, and all that are published
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub keep: usize,
    /// Retire these machines: they lose their reports, their enrolment and their access to etcd
    #[arg(long = "machine", short, value_name = "NAMES", value_delimiter = ',')]
    pub machines: Vec<String>,
    /// Retire those that have been silent for so long, such as 90d
    #[arg(long, value_name = "TIME", value_parser = span)]
    pub silent_for: Option<Duration>,
    /// Show what would go, and change nothing
    #[arg(long, short = 'n')]
    pub dry_run: bool,
    #[command(flatten)]
    pub etcd: EtcdOptions,
}

impl Fleet {
    pub fn run(self, _: &Session) -> Result {
        let error = Command::new(program(PROGRAM))
            .args(std::env::args_os().skip(1))
            .exec();
        let failure = Failure::new(Exit::Unavailable, format!("cannot run {PROGRAM}: {error}"));
        Err(failure.hint("it is installed with regsync, from the package lcs-fleet"))
    }
}
