// SPDX-License-Identifier: GPL-2.0 OR MIT
//! RSI's records, in memory that may fail to grow.

use lcs_platform::{Errno, Result, Vec};
use rsi_wire::{Request, Sink};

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
    /// `layer` is that of a listing which is only for the names that it holds.
    pub(crate) fn of<'a>(request: Request<'a>, layer: Option<&'a str>) -> Result<Buffer> {
        let mut body = Buffer::default();
        body.0.reserve(256)?;
        request.emit_with(layer, &mut body)?;
        Ok(body)
    }
}
