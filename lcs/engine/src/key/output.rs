// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A list on its way to a caller's buffer, paid for by that caller.

use crate::identity::Identity;
use crate::quota::Charge;
use crate::registry::Registry;
use lcs_platform::{Errno, Result, Vec};
use rsi_wire::record::Field;
use rsi_wire::Sink;

/// Records for a caller's buffer. Past its size they are only measured.
pub(crate) struct Output<'a> {
    registry: &'a Registry,
    room: usize,
    charge: Charge,
    pub bytes: Vec<u8>,
    pub needed: usize,
    pub count: usize,
}

impl<'a> Output<'a> {
    pub(crate) fn new(registry: &'a Registry, who: &Identity, room: u32) -> Self {
        Output {
            registry,
            room: room as usize,
            charge: Charge::new(registry, who),
            bytes: Vec::new(),
            needed: 0,
            count: 0,
        }
    }

    pub(crate) fn record<'f>(&mut self, fields: impl Field<'f>) -> Result {
        self.count += 1;
        fields.emit(self)
    }
}

impl Sink for Output<'_> {
    type Error = Errno;

    fn put(&mut self, bytes: &[u8]) -> Result {
        self.needed = self.needed.saturating_add(bytes.len());
        if self.needed > self.room {
            return Ok(());
        }
        if self.needed > self.bytes.capacity() {
            let capacity = self.needed.max(self.bytes.capacity() * 2).max(256);
            self.charge
                .add(self.registry, capacity - self.bytes.capacity())?;
            self.bytes.reserve(capacity - self.bytes.len())?;
        }
        self.bytes.extend_from_bytes(bytes)
    }
}
