// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The link from the engine in this process to one source, on which a chosen request goes wrong.

use super::storage::Storage;
use lcs_hosted::{Link, Sent, Source};
use lcs_platform::{Errno, Instant, Result, EIO};
use rsi_sdk::wire::{Change, Records, Request};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// What can become of one request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// The source answers with an error.
    Refused,
    /// The source dies before it has the request.
    Lost,
    /// The source carries it out, and dies before it can answer.
    Unanswered,
    /// The source carries out an apply after the caller has given up. Reads are not counted.
    Late,
}

/// A mishap that has happened.
#[derive(Clone)]
pub struct Struck {
    pub users: bool,
    pub(super) id: u64,
    pub(super) body: Vec<u8>,
}

impl Struck {
    /// Whether the request was the call's own apply, rather than a read or the engine's tidying.
    pub fn is_the_commit(&self) -> bool {
        let mut changes = Records(&self.body).skip(1).flatten().map(Change::parse);
        changes.any(|change| match change {
            Ok(Some(Change::PurgeLayer(_) | Change::DropKey(_))) => false,
            Ok(Some(Change::SetValue(entry))) => entry.place.layer != r"\deleted",
            _ => true,
        })
    }
}

/// Shared by the wires of one engine.
#[derive(Default)]
pub struct Plan {
    /// A mishap, and how many requests go well before it.
    pub due: Option<(Mishap, u64)>,
    pub struck: Option<Struck>,
}

pub struct Wire {
    pub users: bool,
    pub storage: Arc<Mutex<Storage>>,
    pub plan: Arc<Mutex<Plan>>,
    pub engine: Weak<lcs_hosted::Registry>,
    pub source: Mutex<Weak<Source>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn dispatch(storage: &Mutex<Storage>, body: &[u8]) -> Result<Vec<u8>> {
    rsi_sdk::dispatch(lock(storage).source(), body).map_err(|errno| Errno(errno.raw_os_error()))
}

impl Wire {
    fn mishap(&self, id: u64, body: &[u8]) -> Option<Mishap> {
        let request = Request::parse(Records(body).next()?.ok()?);
        let apply = matches!(request, Ok(Some(Request::Apply(_))));
        let mut plan = lock(&self.plan);
        let (mishap, left) = plan
            .due
            .filter(|(mishap, _)| apply || *mishap != Mishap::Late)?;
        plan.due = left.checked_sub(1).map(|left| (mishap, left));
        if left == 0 {
            plan.struck = Some(Struck {
                users: self.users,
                id,
                body: body.to_vec(),
            });
        }
        (left == 0).then_some(mishap)
    }
}

impl Link for Wire {
    fn send(&self, id: u64, body: &[u8], _: Instant) -> Result<Sent> {
        match self.mishap(id, body) {
            None => {}
            Some(Mishap::Refused) => return Ok(Sent::Answered(Err(EIO))),
            Some(Mishap::Lost) => return Err(EIO),
            Some(Mishap::Late) => return Ok(Sent::Pending),
            Some(Mishap::Unanswered) => {
                dispatch(&self.storage, body)?;
                let (engine, source) = (self.engine.upgrade(), lock(&self.source).upgrade());
                engine
                    .zip(source)
                    .inspect(|(engine, source)| engine.source_down(source));
                return Ok(Sent::Pending);
            }
        }
        let (answer, mut reply) = (dispatch(&self.storage, body), lcs_platform::Vec::new());
        reply.extend_from_slice(answer.as_deref().unwrap_or_default())?;
        Ok(Sent::Answered(answer.map(|_| reply)))
    }
}
