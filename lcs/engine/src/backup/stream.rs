// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The backup stream's records, written and read in one pass. `docs/backup.md` has the format.

use crate::host::Stream;
use crate::settings::VALUE_CEILING;
use lcs_platform::{require, yield_killable, Errno, Result, Vec, EINVAL, EIO};
use rsi_wire::record::{self, Field, Fields, HEADER_LEN};
use rsi_wire::{Guid, Sink};
use sha2::{Digest, Sha256};

pub(super) const MAGIC: [u8; 8] = *b"PEIOSREG";
pub(super) const VERSION: u32 = 21;
/// That of a stream with deletions or soft values. It is far from those that Peios will use next.
pub(super) const EXTENDED_VERSION: u32 = 1021;
/// The path of a deletion at or above the stream's root.
pub(super) const OUTSIDE: &[u8] = b"\\";

const HEADER: u16 = 0x01;
const TRAILER: u16 = 0xff;

macro_rules! records {
    ($($kind:tt $name:ident { $($field:ident: $type:ty),* })*) => {
        $(pub(super) struct $name<'a> { $(pub $field: $type,)* })*

        /// Any record but the trailer.
        pub(super) enum Item<'a> { $($name($name<'a>),)* }

        impl Writer<'_> {
            pub(super) fn record(&mut self, item: Item<'_>) -> Result {
                self.count += 1;
                match item {
                    $(Item::$name(own) => record::emit(self, $kind, &($(own.$field),*)),)*
                }
            }
        }

        /// `None` if the kind is unknown.
        fn parse(kind: u16, mut fields: Fields<'_>) -> Result<Option<Item<'_>>> {
            Ok(match kind {
                $($kind => Some(Item::$name($name {
                    $($field: fields.take().map_err(|_| EINVAL)?,)*
                })),)*
                _ => None,
            })
        }
    };
}

records! {
    HEADER Header {
        magic: [u8; 8], version: u32, oldest_reader: u32, time: i64, root: Guid, hive: &'a str
    }
    0x02 Layer { name: &'a [u8], precedence: u32, enabled: bool, owner: &'a [u8] }
    0x03 Key { guid: Guid, flags: u32, descriptor: &'a [u8], last_write: i64 }
    0x04 Path { parent: Guid, name: &'a [u8], child: Guid, layer: &'a [u8], sequence: u64 }
    0x05 Value {
        key: Guid, name: &'a [u8], kind: u32, data: &'a [u8], layer: &'a [u8], sequence: u64
    }
    0x06 Blanket { key: Guid, layer: &'a [u8], sequence: u64 }
}

/// The number of records, this one included, and the SHA-256 of all that comes before that hash.
type Trailer = (u64, [u8; 32]);
const TRAILER_LEN: usize = HEADER_LEN + size_of::<Trailer>();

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
                yield_killable()?;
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

    pub(super) fn finish(mut self) -> Result {
        (TRAILER, TRAILER_LEN as u32, self.count + 1).emit(&mut self)?;
        self.buffer.extend_from_slice(&self.hash.finalize())?;
        self.stream.write(&self.buffer)
    }
}

fn read_exactly(stream: &mut dyn Stream, mut buffer: &mut [u8]) -> Result {
    while !buffer.is_empty() {
        yield_killable()?;
        match stream.read(buffer)? {
            0 => return Err(EINVAL),
            len => buffer = buffer.get_mut(len..).ok_or(EIO)?,
        }
    }
    Ok(())
}

/// Gives `take` every record before the trailer, and checks the trailer. Reads nothing past it.
pub(super) fn read(stream: &mut dyn Stream, mut take: impl FnMut(Item<'_>) -> Result) -> Result {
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
            let (total, digest): Trailer = Fields(&trailer).take().map_err(|_| EINVAL)?;
            hash.update(total.to_le_bytes());
            let sound = len == TRAILER_LEN && total == count && digest == *hash.finalize();
            return require(sound, EINVAL);
        }
        // The next record's header comes along with this one's fields.
        buffer.resize(len, 0)?;
        read_exactly(stream, &mut buffer)?;
        let (fields, next) = buffer.split_at(len - HEADER_LEN);
        header.copy_from_slice(next);
        hash.update(fields);
        parse(kind, Fields(fields))?.map_or(Ok(()), &mut take)?;
    }
}
