// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source, and the requests in flight to it. `calls` guards them.

use super::Hive;
use crate::buffer::Buffer;
use crate::host::{Job, Link, Sent};
use crate::map::Map;
use crate::registry::Registry;
use crate::settings::{Setting, SLOT_CEILING};
use core::time::Duration;
use lcs_platform::{log, require, share, Arc, CondVar, Errno, Instant, Mutex, Result, Vec};
use lcs_platform::{EDQUOT, EINTR, EIO, ENOMEM, ENOSPC, EPROTO, EROFS, ETIMEDOUT};
use rsi_wire::Request;

/// The source died before it answered. `ESHUTDOWN`, which never reaches a caller.
pub(crate) const DOWN: Errno = Errno(108);

/// No honest reply is longer: a page, and one name that overshoots it.
const REPLY_CEILING: usize = SLOT_CEILING + (96 << 20);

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
pub(super) struct Calls {
    by_id: Map<u64, Call>,
    last_id: u64,
    down: bool,
}

/// A hive that a source registered.
pub(crate) struct Claim {
    pub hive: Arc<Hive>,
    pub needs_root: bool,
    pub read_only: bool,
}

/// A registered source. It is never revived: one that returns is a new `Source`.
pub struct Source {
    pub(crate) number: u32,
    pub(super) link: Arc<dyn Link>,
    pub(crate) claims: Vec<Claim>,
    pub(super) calls: Mutex<Calls>,
    pub(super) room: CondVar,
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
        self.exchange(registry, &Buffer::of(request, None)?)
    }

    /// The same, for one that is encoded already.
    pub(crate) fn exchange(&self, registry: &Registry, request: &Buffer) -> Result<Vec<u8>> {
        match self.call(registry, &request.0, None) {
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
        let is_open = |call: &Call| call.outcome.is_none();
        while early.is_none() && waited.is_ok() && calls.by_id.get(&id).is_some_and(is_open) {
            (calls, waited) = done.wait(calls, deadline);
        }
        if let (Err(errno), Some(call)) = (waited, calls.by_id.get_mut(&id)) {
            if call.commit.is_some() && call.outcome.is_none() {
                call.abandoned = true;
                return Answer::InDoubt(errno);
            }
            call.outcome.get_or_insert(waited);
        }
        let call = self.remove_call(&mut calls, id);
        let late = || call.and_then(|call| Some(call.outcome?.map(|()| call.reply)));
        Answer::Reply(early.or_else(late).unwrap_or(Err(DOWN)))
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
        let limit = || registry.settings.get(Setting::MaxConcurrentRSIRequests);
        while !calls.down && calls.by_id.len() >= limit() {
            let (guard, woken) = self.room.wait(calls, deadline);
            calls = guard;
            woken?;
        }
        require(!calls.down, DOWN)?;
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

    fn remove_call(&self, calls: &mut Calls, id: u64) -> Option<Call> {
        self.room.notify_all();
        calls.by_id.remove(&id)
    }

    /// Fails every request, and says whether the source was alive until now.
    pub(super) fn fail_calls(&self, registry: &Registry) -> bool {
        let mut calls = self.calls.lock();
        if core::mem::replace(&mut calls.down, true) {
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
            let hive = self
                .remove_call(&mut calls, id)
                .and_then(|call| call.commit);
            drop(calls);
            hive.inspect(|hive| registry.withdraw(hive));
            calls = self.calls.lock();
        }
    }

    pub(crate) fn is_down(&self) -> bool {
        self.calls.lock().down
    }

    /// Audits bad data, and gives the error of the call that it fails.
    pub(crate) fn report_fault(&self, registry: &Registry, fault: &str) -> Errno {
        let (number, host) = (self.number, &registry.host);
        host.audit(format_args!(
            "op=source-fault source={number} fault={fault} res=0"
        ));
        log(format_args!("source {number} sent bad data: {fault}"));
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
            source.report_fault(self, "reply-to-nothing");
            self.source_down(source);
            return Err(EPROTO);
        }
        let call = calls.by_id.get_mut(&part.id);
        let Some(call) = call.filter(|call| call.outcome.is_none()) else {
            return Ok(());
        };
        // The reply to an apply has no body, so nothing can fail between it and the publication.
        let body = call.commit.as_ref().map_or(part.body, |_| &[]);
        let outcome = match part.status {
            0 if call.reply.len() + body.len() > REPLY_CEILING => {
                Err(source.report_fault(self, "reply-without-end"))
            }
            0 => call.reply.extend_from_bytes(body),
            status => Err(refusal(status)),
        };
        if outcome.is_ok() && part.more {
            return Ok(());
        }
        call.outcome = Some(outcome);
        if call.abandoned {
            let call = source.remove_call(&mut calls, part.id);
            drop(calls);
            match call.and_then(|call| call.commit) {
                Some(hive) if outcome.is_ok() => {
                    self.publish(&hive);
                    self.host.schedule(Job::CleanUp, Duration::ZERO);
                }
                Some(hive) => self.withdraw(&hive),
                None => {}
            }
        } else {
            // Waking the caller with the lock free spares it a second sleep.
            let done = call.done.clone();
            drop(calls);
            done.notify_all();
        }
        Ok(())
    }
}
