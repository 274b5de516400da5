// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon that keeps signed objects, and binds callers who prove that they hold a key.

mod challenge;
mod service;

use std::convert::Infallible;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{bail, Context, Result};
use clap::Parser;
use lcs_client::{Access, Registry};
use lcs_daemon::supervisor::{failure_status, supervise, Supervisor};
use lcs_daemon::{logger, privileges};
use lcs_etcd_options::EtcdOptions;
use lcs_objects::store::{DiskStore, MemoryStore, Store};
use lcs_objects::{endpoint, protocol, Keyring, Principal};
use lcs_uapi::LCS_ENDPOINT_OBJECTS;
use rsi_sdk::{Errno, Event, Handle, Link, LinkError};

use crate::service::{Reply, Service};

/// Keeps signed objects, and binds callers who prove that they hold a key.
///
/// Any signal may end it: what it has acknowledged is on disk.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Go into the background, and return once calls are served
    #[arg(long)]
    daemon: bool,
    /// Where the objects are
    #[arg(long, default_value = "/var/lib/objd", conflicts_with = "endpoints")]
    dir: PathBuf,
    /// Keep the objects in memory instead
    #[arg(long, conflicts_with_all = ["dir", "endpoints"])]
    memory: bool,
    /// Past this, only the bootstrap principal may put
    #[arg(long, value_name = "MIB", default_value_t = 1024)]
    capacity: u32,
    #[command(flatten)]
    etcd: EtcdOptions,
}

fn bootstrap_principal() -> Result<Principal> {
    let standing = endpoint::standing(&Registry::connect()?)?;
    let principal = standing.principal.filter(|_| standing.bootstrap);
    principal.context("objd must run as the bootstrap principal: with CAP_SYS_ADMIN, and unbound")
}

/// The device is opened each time, since it would keep the module from being unloaded.
fn keyring() -> Result<Keyring> {
    let registry = Registry::connect()?;
    // Where the hive has never been, there would seem to be no retired key.
    registry.open("Machine", Access::MAXIMUM_ALLOWED)?;
    Ok(Keyring::read(&registry)?)
}

fn answer(handle: &Handle, id: u64, reply: lcs_objects::Result<Reply>) -> rsi_sdk::Result<()> {
    let approved = reply.as_ref().ok().and_then(|reply| reply.approved);
    let body = protocol::emit_reply(reply.map(|reply| reply.body));
    handle.answer(id, &body, approved.as_ref().map(Principal::aid))
}

fn run(options: &Options, mut supervisor: Supervisor) -> Result<Infallible> {
    let bootstrap = bootstrap_principal()?;
    let mut link = Link::connect()?;
    match link.serve_endpoint(LCS_ENDPOINT_OBJECTS) {
        Err(LinkError::Refused(Errno::EXIST)) => bail!("an objd is already running"),
        Err(LinkError::Refused(errno)) => bail!("the kernel refused the endpoint: {errno}"),
        other => other?,
    }
    privileges::drop_all()?;

    let (store, place) = if options.memory {
        (Store::Memory(MemoryStore::default()), "memory".to_owned())
    } else if options.etcd.endpoints.is_empty() {
        (
            Store::Disk(DiskStore::open(&options.dir)?),
            options.dir.display().to_string(),
        )
    } else {
        (Store::etcd(&options.etcd.access())?, "etcd".to_owned())
    };
    let mut service = Service::new(store, bootstrap, u64::from(options.capacity) << 20)?;
    supervisor.ready(&format!("objects from {place}"))?;
    let handle = link.handle();
    loop {
        match link.receive() {
            Ok(Event::Request { id, body }) => {
                // While the registry is down, no key can be retired.
                service.keyring = keyring().ok().or(service.keyring.take());
                answer(&handle, id, service.call(body)).context("cannot answer")?;
            }
            Ok(Event::Ready | Event::Stopped) => {}
            Err(LinkError::Dropped) => bail!("the module has been unloaded"),
            Err(error) => return Err(error.into()),
        }
    }
}

fn main() -> ExitCode {
    let options = Options::parse();
    logger::install("objd");
    supervise(options.daemon, |supervisor| run(&options, supervisor)).unwrap_or_else(|error| {
        log::error!("{error:#}");
        failure_status()
    })
}
