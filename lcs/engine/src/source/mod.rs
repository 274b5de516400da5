// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source, and the requests in flight to it. `calls` guards them.

mod registration;
mod reply;
mod startup;

pub(crate) use registration::Registration;
pub(crate) use reply::{Fetch, Page};

use crate::prelude::*;
use crate::settings::SLOT_CEILING;
use crate::{Link, Sent};
use rsi_wire::{Request, Sink};

/// The source died before it answered. `ESHUTDOWN`, which never reaches a caller.
pub(crate) const DOWN: Errno = Errno(108);

/// No honest reply is longer: a page, and one name that overshoots it.
const REPLY_CEILING: usize = SLOT_CEILING + (96 << 20);

/// A request's body, as it is put together.
#[derive(Default)]
pub(crate) struct Buffer(pub Vec<u8>);

impl Sink for Buffer {
    type Error = Errno;

    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) -> Result {
        self.0.extend_from_bytes(bytes)
    }
}

impl Buffer {
    pub(crate) fn of(request: Request<'_>) -> Result<Buffer> {
        let mut body = Buffer::default();
        body.0.reserve(256)?;
        request.emit(&mut body)?;
        Ok(body)
    }
}

/// One netlink message of a reply.
pub struct Part<'a> {
    /// The request's id.
    pub id: u64,
    /// An errno, or 0. One that is not 0 ends the reply.
    pub status: u32,
    /// The next bytes of the body.
    pub body: &'a [u8],
    /// Another part follows.
    pub more: bool,
}

struct Call {
    reply: Vec<u8>,
    outcome: Option<Result>,
    done: Arc<CondVar>,
    /// For an apply, the hive whose commit it is.
    commit: Option<Arc<Hive>>,
    /// The caller has gone, so whoever learns the outcome concludes the commit.
    abandoned: bool,
}

#[derive(Default)]
struct Calls {
    by_id: Map<u64, Call>,
    last_id: u64,
    dead: bool,
}

/// A hive that a source registered.
struct Claim {
    hive: Arc<Hive>,
    needs_root: bool,
    read_only: bool,
}

/// A registered source. It is never revived: one that returns is a new `Source`.
pub struct Source {
    pub(crate) number: u32,
    link: Arc<dyn Link>,
    claims: Vec<Claim>,
    calls: Mutex<Calls>,
    room: CondVar,
}

/// What a caller learns of a request.
pub(crate) enum Answer {
    Reply(Result<Vec<u8>>),
    /// The wait ended, and the apply may yet happen.
    InDoubt(Errno),
}

impl Source {
    /// Makes a request that changes nothing.
    pub(crate) fn ask(&self, registry: &Registry, request: Request<'_>) -> Result<Vec<u8>> {
        match self.call(registry, &Buffer::of(request)?.0, None) {
            Answer::Reply(reply) => reply,
            Answer::InDoubt(errno) => Err(errno),
        }
    }

    /// Makes one round trip. `commit` is the hive, if the request is its commit in flight.
    pub(crate) fn call(
        &self,
        registry: &Registry,
        body: &[u8],
        commit: Option<&Arc<Hive>>,
    ) -> Answer {
        let deadline = registry.request_deadline();
        let (id, done) = match self.admit(registry, commit, deadline) {
            Ok(admitted) => admitted,
            Err(errno) => return Answer::Reply(Err(errno)),
        };
        registry.counters.round_trips.add(1);
        let early = match self.link.send(id, body, deadline) {
            Ok(Sent::Pending) => None,
            Ok(Sent::Answered(reply)) => Some(reply.map_err(|errno| refusal(errno.0 as u32))),
            Err(errno @ (ETIMEDOUT | EINTR | ENOMEM)) => Some(Err(errno)),
            Err(_) => {
                registry.source_down(self);
                Some(Err(DOWN))
            }
        };
        let mut calls = self.calls.lock();
        let mut waited = Ok(());
        while early.is_none()
            && waited.is_ok()
            && calls
                .by_id
                .get(&id)
                .is_some_and(|call| call.outcome.is_none())
        {
            (calls, waited) = done.wait(calls, deadline);
        }
        if let (Err(errno), Some(call)) = (waited, calls.by_id.get_mut(&id)) {
            if call.commit.is_some() && call.outcome.is_none() {
                call.abandoned = true;
                return Answer::InDoubt(errno);
            }
            call.outcome.get_or_insert(waited);
        }
        let call = self.retire(&mut calls, id);
        let late = || {
            call.map_or(Err(DOWN), |call| {
                call.outcome.unwrap_or(Err(DOWN)).map(|()| call.reply)
            })
        };
        Answer::Reply(early.unwrap_or_else(late))
    }

    /// Waits for room among the requests in flight.
    fn admit(
        &self,
        registry: &Registry,
        commit: Option<&Arc<Hive>>,
        deadline: Instant,
    ) -> Result<(u64, Arc<CondVar>)> {
        let done = share(CondVar::new()?)?;
        let mut calls = self.calls.lock();
        while !calls.dead
            && calls.by_id.len() >= registry.settings.get(Setting::MaxConcurrentRSIRequests)
        {
            let (guard, woken) = self.room.wait(calls, deadline);
            calls = guard;
            woken?;
        }
        if calls.dead {
            return Err(DOWN);
        }
        let id = calls.last_id + 1;
        let call = Call {
            reply: Vec::new(),
            outcome: None,
            done: done.clone(),
            commit: commit.cloned(),
            abandoned: false,
        };
        calls.by_id.insert(id, call)?;
        calls.last_id = id;
        Ok((id, done))
    }

    fn retire(&self, calls: &mut Calls, id: u64) -> Option<Call> {
        self.room.notify_all();
        calls.by_id.remove(&id)
    }

    /// Fails every request, and says whether the source was alive until now.
    fn kill(&self, registry: &Registry) -> bool {
        let mut calls = self.calls.lock();
        if core::mem::replace(&mut calls.dead, true) {
            return false;
        }
        self.room.notify_all();
        for call in calls.by_id.values_mut() {
            call.outcome.get_or_insert(Err(DOWN));
            call.done.notify_all();
        }
        loop {
            let Some((&id, _)) = calls.by_id.iter().find(|(_, call)| call.abandoned) else {
                return true;
            };
            let hive = self.retire(&mut calls, id).and_then(|call| call.commit);
            drop(calls);
            hive.inspect(|hive| registry.withdraw(hive));
            calls = self.calls.lock();
        }
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.calls.lock().dead
    }

    /// Audits bad data, and gives the error of the call that it fails.
    pub(crate) fn blame(&self, registry: &Registry, fault: &str) -> Errno {
        registry.host.audit(format_args!(
            "op=source-fault source={} fault={fault} res=0",
            self.number
        ));
        log(format_args!(
            "source {} sent bad data: {fault}",
            self.number
        ));
        EIO
    }
}

/// What a caller is told of a source's errno. Others would pass for verdicts of the kernel.
fn refusal(status: u32) -> Errno {
    match Errno(status as i32) {
        errno @ (ENOSPC | EDQUOT | EROFS) => errno,
        _ => EIO,
    }
}

impl Registry {
    /// Takes a part of a reply. One for a request that has ended is ignored. `EPROTO` means that
    /// no such request was ever made, and the source is down.
    pub fn receive(&self, source: &Source, part: Part<'_>) -> Result {
        let mut calls = source.calls.lock();
        if part.id == 0 || part.id > calls.last_id {
            drop(calls);
            source.blame(self, "reply-to-nothing");
            self.source_down(source);
            return Err(EPROTO);
        }
        let Some(call) = calls
            .by_id
            .get_mut(&part.id)
            .filter(|call| call.outcome.is_none())
        else {
            return Ok(());
        };
        // The reply to an apply has no body, so nothing can fail between it and the publication.
        let body = if call.commit.is_some() {
            &[]
        } else {
            part.body
        };
        let outcome = match part.status {
            0 if call.reply.len() + body.len() > REPLY_CEILING => {
                Err(source.blame(self, "reply-without-end"))
            }
            0 => call.reply.extend_from_bytes(body),
            status => Err(refusal(status)),
        };
        if outcome.is_ok() && part.more {
            return Ok(());
        }
        call.outcome = Some(outcome);
        if call.abandoned {
            let hive = source
                .retire(&mut calls, part.id)
                .and_then(|call| call.commit);
            drop(calls);
            hive.inspect(|hive| {
                if outcome.is_ok() {
                    self.publish_late(hive)
                } else {
                    self.withdraw(hive)
                }
            });
        } else {
            // Waking the caller with the lock free spares it a second sleep.
            let done = call.done.clone();
            drop(calls);
            done.notify_all();
        }
        Ok(())
    }
}
