// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which socket speaks for which source.

use super::link::Link;
use super::peers::{Peer, Peers};
use super::socket::Socket;
use super::{attributes, Handled, Refusal};
use crate::host;
use crate::work::Workqueue;
use core::ptr;
use lcs_engine::{Registry, Source};
use lcs_platform::{share, Arc, Errno, Result};
use lcs_platform::{EBUSY, EEXIST, ENAMETOOLONG, ENOMEM, ENOSPC, EPERM, EPROTO, ESTALE};

const UNKNOWN: Refusal = Refusal(EPERM, c"no source is registered on this socket");
const TAKEN: Refusal = Refusal(EBUSY, c"a source is registered on this socket already");

struct Connection {
    link: Arc<Link>,
    source: Arc<Source>,
}

impl Peer for Connection {
    fn socket(&self) -> &Socket {
        &self.link.socket
    }
}

/// The registered sources.
pub(crate) struct Connections {
    peers: Peers<Connection>,
    registry: Arc<Registry>,
    workqueue: Arc<Workqueue>,
}

impl Connections {
    pub(crate) fn new(registry: &Arc<Registry>, workqueue: &Arc<Workqueue>) -> Result<Self> {
        Ok(Connections {
            peers: Peers::new()?,
            registry: registry.clone(),
            workqueue: workqueue.clone(),
        })
    }

    /// Takes a source down and frees its socket for another.
    fn end(&self, connection: &Connection) {
        self.peers.take(|other| ptr::eq(other, connection));
        self.registry.source_down(&connection.source);
        connection.link.close();
    }

    /// Calls `acknowledge` if the source is accepted, before any request is sent to it.
    pub(crate) fn register(
        &'static self,
        socket: &Socket,
        bytes: &[u8],
        acknowledge: impl FnOnce(),
    ) -> Handled {
        if self.peers.on(socket).is_some() {
            return Err(TAKEN);
        }
        let offer = attributes::offer(bytes)?;
        let registry = &self.registry;
        let link = Link::new(socket, lcs_uapi::LCS_CMD_REQUEST)
            .and_then(share)
            .map_err(explain)?;
        let source = registry.register(offer.version, offer.sequence, &offer.hives, link.clone());
        let source = source.map_err(explain)?;
        let connection = self
            .add(link, source.clone())
            .inspect_err(|_| registry.source_down(&source))?;

        acknowledge();
        let starting = connection.clone();
        let start = move || self.conclude(&starting, registry.bring_up(&starting.source));
        let spawned = self.workqueue.spawn(start);
        if spawned.is_err() {
            self.conclude(&connection, spawned);
        }
        Ok(())
    }

    fn add(&self, link: Arc<Link>, source: Arc<Source>) -> Handled<Arc<Connection>> {
        let connection = share(Connection { link, source }).map_err(explain)?;
        self.peers.add(&connection, |others| {
            // Two threads may have sent on one socket at once.
            let taken = others.iter().any(|other| other.is_on(connection.socket()));
            (!taken).then_some(()).ok_or(TAKEN)
        })?;
        Ok(connection)
    }

    fn conclude(&self, connection: &Connection, outcome: Result) {
        if outcome.is_err() {
            self.end(connection);
        }
        connection.link.announce(outcome);
    }

    pub(crate) fn unregister(&self, socket: &Socket) -> Handled {
        let connection = self.peers.take(|peer| peer.is_on(socket)).ok_or(UNKNOWN)?;
        self.registry.unregister(&connection.source);
        connection.link.close();
        Ok(())
    }

    pub(crate) fn reply(&self, socket: &Socket, bytes: &[u8]) -> Handled {
        let connection = self.peers.on(socket).ok_or(UNKNOWN)?;
        let why = match attributes::part(bytes) {
            Ok(part) => match self.registry.receive(&connection.source, part) {
                Ok(()) => return Ok(()),
                Err(_) => c"no request has had that id",
            },
            Err(Refusal(_, why)) => {
                host::audit(format_args!("op=source-fault fault=malformed-reply res=0"));
                why
            }
        };
        self.end(&connection);
        Err(Refusal(EPROTO, why))
    }

    /// Takes down the sources whose sockets have been closed.
    pub(crate) fn drop_closed(&self) {
        self.peers.drop_closed(|connection| self.end(connection));
    }

    /// Takes every source down, and tells it.
    pub(crate) fn close_all(&self) {
        self.peers.close_all(|connection| self.end(connection));
    }
}

fn explain(errno: Errno) -> Refusal {
    let why = match errno {
        EPROTO => c"this kernel speaks another version of RSI",
        EEXIST => c"another source serves a hive of that name",
        ESTALE => c"the hive has come back with another root key",
        ENOSPC => c"too many sources, or too many hives in one",
        ENAMETOOLONG => c"a hive's name is too long",
        ENOMEM => return Refusal::no_memory(errno),
        _ => c"there is no hive, or a name, a GUID or the sequence number is not allowed",
    };
    Refusal(errno, why)
}
