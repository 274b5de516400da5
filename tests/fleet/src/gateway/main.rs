// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A guest's only network. It ends the guest's TCP connections to 10.0.2.2 and continues them to
//! 127.0.0.1, and in between it drops, corrupts and delays packets as a seed decides.

mod faults;
mod relay;
mod wire;

use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use rustix::event::{poll, PollFd, PollFlags, Timespec};
use smoltcp::iface::{Config, Interface};
use smoltcp::time::Instant;
use smoltcp::wire::{EthernetAddress, IpAddress, IpCidr};

use crate::faults::Faults;
use crate::relay::Relays;
use crate::wire::Wire;

const LONGEST_SLEEP: Duration = Duration::from_millis(200);

/// Serves one guest of `tools/vm/run --network SOCKET`, until that ends.
#[derive(Parser)]
struct Options {
    socket: PathBuf,
    /// The ports of 127.0.0.1 that the guest reaches
    #[arg(long, value_delimiter = ',', required = true)]
    ports: Vec<u16>,
    /// No packet passes while this file exists
    #[arg(long, value_name = "FILE")]
    cut: Option<PathBuf>,
    #[command(flatten)]
    faults: Faults,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let listener = UnixListener::bind(&options.socket);
    let listener = listener.with_context(|| format!("cannot bind {}", options.socket.display()))?;
    let mut wire = Wire::new(listener.accept()?.0, options.faults);
    let address = EthernetAddress([0x52, 0x55, 10, 0, 2, 2]);
    let mut interface = Interface::new(Config::new(address.into()), &mut wire, Instant::now());
    interface.update_ip_addrs(|addresses| {
        addresses.extend([IpCidr::new(IpAddress::v4(10, 0, 2, 2), 24)])
    });
    let mut relays = Relays::new(options.ports);

    loop {
        wire.cut = options.cut.as_ref().is_some_and(|file| file.exists());
        if !wire.exchange()? {
            println!("{}", wire.tally());
            return Ok(());
        }
        interface.poll(Instant::now(), &mut wire, &mut relays.sockets);
        relays.carry();

        let timer = interface.poll_delay(Instant::now(), &relays.sockets);
        let sleeps = [timer.map(Duration::from), wire.next_due()]
            .into_iter()
            .flatten();
        let sleep = Timespec::try_from(sleeps.fold(LONGEST_SLEEP, Duration::min))?;
        let mut fds = relays.awaited();
        fds.push(PollFd::new(&wire.guest, PollFlags::IN));
        rustix::io::retry_on_intr(|| poll(&mut fds, Some(&sleep)))?;
    }
}
