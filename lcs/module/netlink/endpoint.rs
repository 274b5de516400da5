// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which socket serves which endpoint, and the calls in flight to each.
//!
//! `Endpoints` guards its list and each `Endpoint` its calls. Neither lock is held with another.

use super::link::Link;
use super::peers::{Peer, Peers};
use super::socket::Socket;
use super::{attributes, Handled, Refusal};
use crate::host;
use crate::token::principal::{self, Principal};
use kacs::Sid;
use lcs_engine::{Identity, Link as _, Part};
use lcs_platform::{share, Arc, CondVar, Instant, Mutex, Rank, Result, Vec};
use lcs_platform::{EBUSY, ECONNREFUSED, ECONNRESET, EEXIST, EIO, EMSGSIZE, ENOSPC, EPERM};
use lcs_uapi::{LCS_CALL_MAX, LCS_CMD_CALL, LCS_MAX_ENDPOINTS};

/// One user's share of an endpoint. Their further calls wait, and nobody else's.
const CALLS_PER_USER: usize = 16;
const BYTES_PER_USER: usize = 2 * LCS_CALL_MAX as usize;

/// What a service said.
#[derive(Default)]
pub(crate) struct Answer {
    /// Incomplete if `len` is more than the caller has room for.
    pub(crate) reply: Vec<u8>,
    pub(crate) len: usize,
    /// Whom the bootstrap principal says that the caller is.
    pub(crate) principal: Option<Principal>,
}

enum Progress {
    Unsent,
    /// The reply's buffer was allocated by the caller, and never grows.
    Awaited(Answer),
    Ended(Result<Answer>),
}

struct Call {
    id: u64,
    user: Sid,
    bytes: usize,
    progress: Progress,
}

#[derive(Default)]
struct Calls {
    list: Vec<Call>,
    last_id: u64,
    closed: bool,
}

impl Calls {
    fn progress(&mut self, id: u64) -> Option<&mut Progress> {
        let call = self.list.iter_mut().find(|call| call.id == id)?;
        Some(&mut call.progress)
    }

    fn have_room(&self, user: Sid, bytes: usize) -> bool {
        let own = self.list.iter().filter(|call| call.user == user);
        let (count, total) = own.fold((0, bytes), |(n, sum), call| (n + 1, sum + call.bytes));
        count < CALLS_PER_USER && total <= BYTES_PER_USER
    }
}

pub(crate) struct Endpoint {
    number: u32,
    link: Link,
    /// The bootstrap principal registered it. Like a key's fd, the socket keeps that standing.
    may_bind: bool,
    calls: Mutex<Calls>,
    changed: CondVar,
}

impl Peer for Endpoint {
    fn socket(&self) -> &Socket {
        &self.link.socket
    }
}

impl Endpoint {
    fn new(number: u32, socket: &Socket, may_bind: bool) -> Result<Arc<Endpoint>> {
        share(Endpoint {
            number,
            link: Link::new(socket, LCS_CMD_CALL)?,
            may_bind,
            calls: Mutex::new(Rank::Leaf, Calls::default())?,
            changed: CondVar::new()?,
        })
    }

    /// Waits until `ready` gives a result, the service has gone, or the wait ends.
    fn wait_for<T>(
        &self,
        deadline: Instant,
        mut ready: impl FnMut(&mut Calls) -> Option<Result<T>>,
    ) -> Result<T> {
        let (mut calls, mut woken) = (self.calls.lock(), Ok(()));
        loop {
            if let Some(result) = ready(&mut calls) {
                return result;
            } else if calls.closed {
                return Err(ECONNRESET);
            }
            woken?;
            (calls, woken) = self.changed.wait(calls, deadline);
        }
    }

    /// Waits until `user` may have one more call, which holds `bytes`.
    pub(crate) fn admit(
        &self,
        user: Sid,
        bytes: usize,
        deadline: Instant,
    ) -> Result<Admission<'_>> {
        let id = self.wait_for(deadline, |calls| {
            calls.have_room(user, bytes).then(|| {
                calls.last_id += 1;
                let (id, progress) = (calls.last_id, Progress::Unsent);
                let call = Call {
                    id,
                    user,
                    bytes,
                    progress,
                };
                calls.list.push(call).map(|()| id)
            })
        })?;
        Ok(Admission { endpoint: self, id })
    }

    /// Takes a part of an answer. One for a call that has ended is ignored.
    fn receive(&self, part: Part<'_>, principal: Option<Principal>) {
        let mut calls = self.calls.lock();
        let Some(progress) = calls.progress(part.id) else {
            return;
        };
        let Progress::Awaited(answer) = progress else {
            return;
        };
        answer.len += part.body.len();
        answer.principal = principal;
        let outcome = if answer.len > LCS_CALL_MAX as usize {
            Err(EMSGSIZE)
        } else if principal.is_some() && !self.may_bind {
            Err(EPERM)
        } else if answer.len <= answer.reply.capacity() {
            answer.reply.extend_from_slice(part.body)
        } else {
            Ok(())
        };
        if outcome.is_err() || !part.more {
            *progress = Progress::Ended(outcome.map(|()| core::mem::take(answer)));
            self.changed.notify_all();
        }
    }

    fn close(&self) {
        self.link.close();
        self.calls.lock().closed = true;
        self.changed.notify_all();
    }
}

/// A call's part of its user's share, given back when this is dropped.
pub(crate) struct Admission<'a> {
    endpoint: &'a Endpoint,
    id: u64,
}

impl Admission<'_> {
    /// Sends `message`, and waits for an answer of which `room` bytes are kept.
    pub(crate) fn exchange(
        &self,
        message: &[u8],
        room: usize,
        deadline: Instant,
    ) -> Result<Answer> {
        let Admission { endpoint, id } = *self;
        let mut answer = Answer::default();
        answer.reply.reserve(room)?;
        if let Some(progress) = endpoint.calls.lock().progress(id) {
            *progress = Progress::Awaited(answer);
        }
        let sent = endpoint.link.send(id, message, deadline);
        sent.map_err(|errno| if errno == EIO { ECONNRESET } else { errno })?;
        endpoint.wait_for(deadline, |calls| match calls.progress(id)? {
            Progress::Ended(outcome) => Some(core::mem::replace(outcome, Err(EIO))),
            _ => None,
        })
    }
}

impl Drop for Admission<'_> {
    fn drop(&mut self) {
        let Endpoint { calls, changed, .. } = self.endpoint;
        calls.lock().list.retain(|call| call.id != self.id);
        changed.notify_all();
    }
}

pub(crate) struct Endpoints(Peers<Endpoint>);

impl Endpoints {
    pub(crate) fn new() -> Result<Endpoints> {
        Peers::new().map(Endpoints)
    }

    pub(crate) fn at(&self, number: u32) -> Result<Arc<Endpoint>> {
        self.0
            .find(|endpoint| endpoint.number == number)
            .ok_or(ECONNREFUSED)
    }

    /// Registers a service for `who`, whose privilege has been checked.
    pub(crate) fn serve(&self, who: &Identity, socket: &Socket, bytes: &[u8]) -> Handled {
        let number = attributes::endpoint(bytes)?;
        let endpoint = Endpoint::new(number, socket, principal::is_bootstrap(who));
        let endpoint = endpoint.map_err(Refusal::no_memory)?;
        let added = self.0.add(&endpoint, |others| {
            if others.iter().any(|other| other.is_on(socket)) {
                Err(Refusal(EBUSY, c"this socket serves an endpoint already"))
            } else if others.iter().any(|other| other.number == number) {
                Err(Refusal(EEXIST, c"another service has that endpoint"))
            } else if others.len() >= LCS_MAX_ENDPOINTS as usize {
                Err(Refusal(ENOSPC, c"too many endpoints"))
            } else {
                Ok(())
            }
        });
        let (sid, res) = (who.token().user(), u8::from(added.is_ok()));
        host::audit(format_args!(
            "op=serve sid={sid} endpoint={number} res={res}"
        ));
        added
    }

    pub(crate) fn answer(&self, socket: &Socket, bytes: &[u8]) -> Handled {
        let endpoint = self.0.on(socket);
        let endpoint = endpoint.ok_or(Refusal(EPERM, c"this socket serves no endpoint"))?;
        endpoint.receive(attributes::part(bytes)?, attributes::principal(bytes)?);
        Ok(())
    }

    /// Closes the endpoints whose sockets have been closed.
    pub(crate) fn drop_closed(&self) {
        self.0.drop_closed(Endpoint::close);
    }

    /// Closes every endpoint, and tells its service.
    pub(crate) fn close_all(&self) {
        self.0.close_all(Endpoint::close);
    }
}
