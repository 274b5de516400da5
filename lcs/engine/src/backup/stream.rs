// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The backup stream's records, written and read in one pass. `docs/backup.md` has the format.

use crate::prelude::*;
use crate::settings::VALUE_CEILING;
use crate::Stream;
use rsi_wire::record::{self, Field, Fields, HEADER_LEN};
use rsi_wire::Sink;
use sha2::{Digest, Sha256};

pub(super) const MAGIC: [u8; 8] = *b"PEIOSREG";
pub(super) const VERSION: u32 = 21;

/// Magic, version, oldest reader, time, root and hive.
pub(super) const HEADER: u16 = 0x01;
/// Name, precedence, enabled and owner.
pub(super) const LAYER: u16 = 0x02;
/// GUID, flags, descriptor and last write time.
pub(super) const KEY: u16 = 0x03;
/// Parent, name, child, layer and sequence.
pub(super) const PATH: u16 = 0x04;
/// Key, name, type, data, layer and sequence.
pub(super) const VALUE: u16 = 0x05;
/// Key, layer and sequence.
pub(super) const BLANKET: u16 = 0x06;
const TRAILER: u16 = 0xff;
const TRAILER_LEN: usize = HEADER_LEN + 8 + 32;

const CHUNK: usize = 64 << 10;
const RECORD_CEILING: usize = VALUE_CEILING + (1 << 20);

pub(super) struct Writer<'a> {
    stream: &'a mut dyn Stream,
    buffer: Vec<u8>,
    hash: Sha256,
    count: u64,
}

impl Sink for Writer<'_> {
    type Error = Errno;

    fn put(&mut self, bytes: &[u8]) -> Result {
        for chunk in bytes.chunks(CHUNK) {
            self.hash.update(chunk);
            self.buffer.extend_from_bytes(chunk)?;
            if self.buffer.len() >= CHUNK {
                self.stream.write(&self.buffer)?;
                self.buffer.truncate(0);
                breathe()?;
            }
        }
        Ok(())
    }
}

impl<'a> Writer<'a> {
    pub(super) fn new(stream: &'a mut dyn Stream) -> Self {
        Writer {
            stream,
            buffer: Vec::new(),
            hash: Sha256::new(),
            count: 0,
        }
    }

    pub(super) fn record<'f>(&mut self, kind: u16, fields: impl Field<'f>) -> Result {
        self.count += 1;
        record::emit(self, kind, &fields)
    }

    pub(super) fn finish(mut self) -> Result {
        (TRAILER, TRAILER_LEN as u32, self.count + 1).emit(&mut self)?;
        self.buffer.extend_from_slice(&self.hash.finalize())?;
        self.stream.write(&self.buffer)
    }
}

fn read_exactly(stream: &mut dyn Stream, mut buffer: &mut [u8]) -> Result {
    while !buffer.is_empty() {
        breathe()?;
        match stream.read(buffer)? {
            0 => return Err(EINVAL),
            len => buffer = buffer.get_mut(len..).ok_or(EIO)?,
        }
    }
    Ok(())
}

/// Gives `take` every record before the trailer, and checks the trailer. Reads nothing past it.
pub(super) fn read(
    stream: &mut dyn Stream,
    mut take: impl FnMut(u16, Fields<'_>) -> Result,
) -> Result {
    let (mut hash, mut buffer, mut header) = (Sha256::new(), Vec::new(), [0; HEADER_LEN]);
    read_exactly(stream, &mut header)?;
    let mut count = 0u64;
    loop {
        count += 1;
        hash.update(header);
        let (kind, len): (u16, u32) = Fields(&header).take().map_err(|_| EINVAL)?;
        let len = len as usize;
        if !(HEADER_LEN..=RECORD_CEILING).contains(&len) || (count == 1) != (kind == HEADER) {
            return Err(EINVAL);
        }
        if kind == TRAILER {
            let mut trailer = [0; TRAILER_LEN - HEADER_LEN];
            read_exactly(stream, &mut trailer)?;
            let (total, digest) = trailer.split_at(8);
            hash.update(total);
            let sound =
                len == TRAILER_LEN && total == count.to_le_bytes() && *digest == *hash.finalize();
            return sound.then_some(()).ok_or(EINVAL);
        }
        // The next record's header comes along with this one's fields.
        buffer.resize(len, 0)?;
        read_exactly(stream, &mut buffer)?;
        let (fields, next) = buffer.split_at(len - HEADER_LEN);
        header.copy_from_slice(next);
        hash.update(fields);
        take(kind, Fields(fields))?;
    }
}
