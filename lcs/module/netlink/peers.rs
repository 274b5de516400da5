// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who is registered on which socket: the sources, or the services.

use super::socket::Socket;
use super::{Handled, Refusal};
use core::ptr;
use lcs_platform::{Arc, Mutex, Rank, Result, Vec};

/// A daemon that has registered a socket.
pub(super) trait Peer {
    fn socket(&self) -> &Socket;

    fn is_on(&self, socket: &Socket) -> bool {
        ptr::eq(self.socket(), socket)
    }
}

/// No other lock is taken under this one.
pub(super) struct Peers<P>(Mutex<Vec<Arc<P>>>);

impl<P: Peer> Peers<P> {
    pub(super) fn new() -> Result<Self> {
        Mutex::new(Rank::Leaf, Vec::new()).map(Peers)
    }

    /// Adds `new` if `admit`, which is shown the others, has no objection.
    pub(super) fn add(&self, new: &Arc<P>, admit: impl FnOnce(&[Arc<P>]) -> Handled) -> Handled {
        let mut peers = self.0.lock();
        admit(&peers)?;
        peers.push(new.clone()).map_err(Refusal::no_memory)
    }

    pub(super) fn find(&self, wanted: impl Fn(&P) -> bool) -> Option<Arc<P>> {
        self.0.lock().iter().find(|peer| wanted(peer)).cloned()
    }

    pub(super) fn on(&self, socket: &Socket) -> Option<Arc<P>> {
        self.find(|peer| peer.is_on(socket))
    }

    /// Removes one that is `wanted`.
    pub(super) fn take(&self, wanted: impl Fn(&P) -> bool) -> Option<Arc<P>> {
        let mut peers = self.0.lock();
        let index = peers.iter().position(|peer| wanted(peer))?;
        peers.swap_remove(index)
    }

    /// Removes and ends those whose sockets have been closed.
    pub(super) fn drop_closed(&self, end: impl Fn(&P)) {
        while let Some(peer) = self.take(|peer| peer.socket().is_closed()) {
            end(&peer);
        }
    }

    /// Removes and ends all of them, and tells each.
    pub(super) fn close_all(&self, end: impl Fn(&P)) {
        while let Some(peer) = self.take(|_| true) {
            end(&peer);
            peer.socket().reset();
        }
    }
}
