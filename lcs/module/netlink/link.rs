// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sends requests to one source or service, in parts, as fast as it reads them.

use super::socket::{Message, Socket};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use kernel::sync::aref::ARef;
use lcs_engine::Sent;
use lcs_platform::{yield_killable, CondVar, Instant, Mutex, Rank, Result, EIO, ETIMEDOUT};
use lcs_uapi::{LCS_A_BODY, LCS_A_ID, LCS_A_MORE, LCS_A_STATUS, LCS_CMD_READY, LCS_RSI_PART_MAX};

/// The part that is tried when memory is too fragmented for a whole one. It fits a page.
const SMALL_PART: usize = 3072;

/// Netlink gives no word when a socket has room again, so a sender looks at growing intervals.
const FIRST_SLEEP_US: usize = 50;
const LONGEST_SLEEP_US: usize = 10_000;

pub(super) struct Link {
    pub(super) socket: ARef<Socket>,
    /// `LCS_CMD_REQUEST` or `LCS_CMD_CALL`.
    command: u32,
    /// The request that has been sent in part. No other may come between its parts.
    unfinished: Mutex<Option<u64>>,
    finished: CondVar,
    closed: AtomicBool,
}

impl Link {
    pub(super) fn new(socket: &Socket, command: u32) -> Result<Link> {
        Ok(Link {
            socket: socket.into(),
            command,
            unfinished: Mutex::new(Rank::Leaf, None)?,
            finished: CondVar::new()?,
            closed: AtomicBool::new(false),
        })
    }

    /// Fails every send. Whoever has the turn sees it after one sleep, and wakes the others.
    pub(super) fn close(&self) {
        self.closed.store(true, Relaxed);
    }

    /// Tells the source how bringing up its hives ended.
    pub(super) fn announce(&self, outcome: Result) {
        let status = outcome.err().map(|errno| errno.0.to_ne_bytes());
        let status = status.as_ref().map(|status| (LCS_A_STATUS, &status[..]));
        match Message::new(LCS_CMD_READY, &[status]) {
            Ok(message) => self.socket.deliver(message),
            // Without this it would wait for ever.
            Err(_) => self.socket.reset(),
        }
    }

    fn send_parts(&self, id: u64, mut body: &[u8], deadline: Instant) -> Result {
        let id_bytes = id.to_ne_bytes();
        loop {
            let part = |limit: usize| {
                let (part, rest) = body.split_at(body.len().min(limit));
                let more = (!rest.is_empty()).then_some((LCS_A_MORE, &[][..]));
                let attributes = [
                    Some((LCS_A_ID, &id_bytes[..])),
                    Some((LCS_A_BODY, part)),
                    more,
                ];
                Message::new(self.command, &attributes).map(|message| (message, rest))
            };
            let (message, rest) = part(LCS_RSI_PART_MAX as usize).or_else(|_| part(SMALL_PART))?;
            self.send_part(id, message, !rest.is_empty(), deadline)?;
            if rest.is_empty() {
                return Ok(());
            }
            body = rest;
        }
    }

    fn send_part(&self, id: u64, message: Message, more: bool, deadline: Instant) -> Result {
        let mut sleep_us = FIRST_SLEEP_US;
        let mut unfinished = self.unfinished.lock();
        loop {
            if self.closed.load(Relaxed) {
                return Err(EIO);
            } else if unfinished.is_some_and(|other| other != id) {
                let woken;
                (unfinished, woken) = self.finished.wait(unfinished, deadline);
                woken?;
            } else if self.socket.has_room(&message) {
                break;
            } else {
                // Taking the turn now keeps small requests from starving a large one.
                *unfinished = Some(id);
                drop(unfinished);
                yield_killable()?;
                deadline.remaining().ok_or(ETIMEDOUT)?;
                // SAFETY: No lock is held that forbids sleeping.
                unsafe { sys::lcs_sleep_us(sleep_us) };
                sleep_us = LONGEST_SLEEP_US.min(sleep_us * 2);
                unfinished = self.unfinished.lock();
            }
        }
        self.socket.deliver(message);
        if more {
            *unfinished = Some(id);
        } else if unfinished.take().is_some() {
            self.finished.notify_all();
        }
        Ok(())
    }
}

impl lcs_engine::Link for Link {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> Result<Sent> {
        let sent = self.send_parts(id, body, deadline);
        let is_own = |owner: &mut u64| *owner == id;
        if sent.is_err() && self.unfinished.lock().take_if(is_own).is_some() {
            self.finished.notify_all();
        }
        sent.map(|()| Sent::Pending)
    }
}
