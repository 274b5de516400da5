// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The link to a source in this very process.

use crate::{errno, lock};
use lcs_engine::{Link, Sent};
use lcs_platform::{Instant, Result, Vec};
use std::sync::{Arc, Mutex};

/// Has the source answer each request at once, on the caller's thread.
pub struct Loopback<S>(pub Arc<Mutex<S>>);

impl<S: rsi_sdk::Source + Send> Link for Loopback<S> {
    fn send(&self, _: u64, body: &[u8], _: Instant) -> Result<Sent> {
        let answer = rsi_sdk::dispatch(&mut *lock(&self.0), body).map_err(errno);
        // This can fail only for a read, which it is harmless to call undelivered: the reply to
        // an apply is empty.
        let mut reply = Vec::new();
        reply.extend_from_slice(answer.as_deref().unwrap_or_default())?;
        Ok(Sent::Answered(answer.map(|_| reply)))
    }
}
