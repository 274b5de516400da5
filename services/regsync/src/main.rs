// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that keeps a machine's layers in step with its groups.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{ensure, Result};
use clap::Parser;
use lcs_client::Registry;
use lcs_daemon::{logger, supervisor::supervise};
use lcs_etcd_options::EtcdOptions;
use lcs_fleet::agent::ask_appliers;
use lcs_fleet::config::{self, FLEET};
use lcs_fleet::{enrolment, Agent, Facts, Name};
use lcs_objects::store::etcd::{runtime, Cluster};

/// Applies, repairs and removes the layers that are published to this machine's groups.
///
/// Options that are not given come from the values Groups, Name, ReportSeconds, Etcd, EtcdCa, EtcdCert
/// and EtcdKey of Machine\System\Registry\Fleet. Any signal may end it.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Go into the background
    #[arg(long)]
    daemon: bool,
    /// A group that this machine is in; may be repeated
    #[arg(long = "group", short, value_name = "GROUP", value_delimiter = ',')]
    groups: Vec<Name>,
    /// What `regctl fleet status` calls this machine [default: its host name]
    #[arg(long)]
    name: Option<Name>,
    /// Check the appliers and report at least so often [default: 300]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    report_every: Option<u32>,
    #[command(flatten)]
    etcd: EtcdOptions,
}

fn run(
    Options {
        daemon,
        mut groups,
        name,
        report_every,
        etcd,
    }: Options,
) -> Result<ExitCode> {
    let registry = Registry::connect()?;
    if groups.is_empty() {
        for group in config::list(&registry, "Groups")? {
            groups.push(group.parse()?);
        }
    }
    ensure!(
        !groups.is_empty(),
        "give --group GROUP, or set the value Groups of {FLEET}"
    );
    let name = match (name, config::text(&registry, "Name")?) {
        (Some(name), _) => name,
        (None, Some(name)) => name.parse()?,
        (None, None) => rustix::system::uname()
            .nodename()
            .to_string_lossy()
            .parse()?,
    };
    let standing = lcs_objects::endpoint::standing(&registry)?;
    ensure!(
        standing.bootstrap,
        "regsync must run as the bootstrap principal: as root, unbound"
    );
    let cluster = Cluster::new(&config::complete(&registry, etcd.access())?)?;
    let key = enrolment::report_key(&registry)?;
    let seconds = report_every.or(config::number(&registry, "ReportSeconds")?.filter(|it| *it > 0));

    // The machine starts whether or not etcd is there, with the policy that it had.
    let names: Vec<_> = groups.iter().map(Name::to_string).collect();
    supervise(daemon, |mut supervisor| {
        supervisor.ready(&format!("{name}, in {}", names.join(", ")))?;
        let mut agent = Agent::new(name, groups, registry, cluster);
        agent.key = key;
        agent.check = Some(Arc::new(ask_appliers));
        agent.interval = seconds.map_or(agent.interval, |it| Duration::from_secs(it.into()));
        agent.facts = Box::new(Facts::of_this_machine);
        Ok(runtime().map(|runtime| runtime.block_on(agent.run()))?)
    })
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("regsync");
    run(options).unwrap_or_else(|error| {
        log::error!("{error:#}");
        ExitCode::FAILURE
    })
}
