// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Each TCP connection of the guest, and its continuation on loopback.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};

use rustix::event::{PollFd, PollFlags};
use smoltcp::iface::{SocketHandle, SocketSet};
use smoltcp::socket::tcp::{Socket, SocketBuffer, State};
use smoltcp::time::Duration;

const BUFFER: usize = 32 << 10;
/// A smoltcp socket accepts one connection, so each port has several that listen.
const BACKLOG: usize = 4;

struct Relay {
    port: u16,
    guest: SocketHandle,
    host: Option<TcpStream>,
}

pub struct Relays {
    ports: Vec<u16>,
    relays: Vec<Relay>,
    pub sockets: SocketSet<'static>,
}

impl Relays {
    pub fn new(ports: Vec<u16>) -> Self {
        let mut relays = Self {
            ports,
            relays: Vec::new(),
            sockets: SocketSet::new(Vec::new()),
        };
        relays.carry();
        relays
    }

    /// Moves what can be moved without waiting.
    pub fn carry(&mut self) {
        self.relays.retain_mut(|relay| {
            let guest = self.sockets.get_mut::<Socket>(relay.guest);
            // One that was aborted has its peer until it has sent the reset.
            if guest.state() == State::Closed && guest.remote_endpoint().is_none() {
                self.sockets.remove(relay.guest);
                return false;
            }
            if relay.carry(guest).is_err() {
                guest.abort();
            }
            true
        });
        for &port in &self.ports {
            let listens = |it: &&Relay| {
                it.port == port && self.sockets.get::<Socket>(it.guest).is_listening()
            };
            for _ in self.relays.iter().filter(listens).count()..BACKLOG {
                let buffer = || SocketBuffer::new(vec![0; BUFFER]);
                let mut socket = Socket::new(buffer(), buffer());
                socket.set_nagle_enabled(false);
                socket.set_timeout(Some(Duration::from_secs(120)));
                if socket.listen(port).is_ok() {
                    let guest = self.sockets.add(socket);
                    self.relays.push(Relay {
                        port,
                        guest,
                        host: None,
                    });
                }
            }
        }
    }

    /// What would let [`carry`](Self::carry) move more.
    pub fn awaited(&self) -> Vec<PollFd<'_>> {
        let fds = self.relays.iter().filter_map(|relay| {
            let (guest, mut flags) = (self.sockets.get::<Socket>(relay.guest), PollFlags::empty());
            flags.set(PollFlags::IN, guest.can_send());
            flags.set(PollFlags::OUT, guest.can_recv());
            Some(PollFd::new(
                relay.host.as_ref().filter(|_| !flags.is_empty())?,
                flags,
            ))
        });
        fds.collect()
    }
}

impl Relay {
    fn carry(&mut self, guest: &mut Socket<'_>) -> io::Result<()> {
        if self.host.is_none() && guest.may_send() {
            let host = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
            host.set_nodelay(true)
                .and_then(|()| host.set_nonblocking(true))?;
            self.host = Some(host);
        }
        let Some(host) = &mut self.host else {
            return Ok(());
        };
        let moved = |result: io::Result<usize>| match result {
            Ok(len) => (len, Ok(Some(len))),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => (0, Ok(None)),
            Err(error) => (0, Err(error)),
        };
        if guest.can_recv() {
            guest
                .recv(|bytes| moved(host.write(bytes)))
                .map_err(io::Error::other)??;
        } else if guest.state() == State::CloseWait {
            host.shutdown(Shutdown::Write)?;
        }
        if guest.can_send() {
            let read = guest
                .send(|room| moved(host.read(room)))
                .map_err(io::Error::other)??;
            if read == Some(0) {
                guest.close();
            }
        }
        Ok(())
    }
}
