// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads the records of a backup stream. `docs/backup.md` has the format.

use std::io::Read;

use rsi_wire::record::{Fields, HEADER_LEN};
use rsi_wire::{Guid, Malformed};
use sha2::{Digest, Sha256};

use crate::Error;

const HEADER: u16 = 0x01;
const KEY: u16 = 0x03;
const PATH: u16 = 0x04;
const VALUE: u16 = 0x05;
const BLANKET: u16 = 0x06;
const TRAILER: u16 = 0xff;
/// The kernel takes none longer.
const LONGEST_RECORD: usize = 65 << 20;

/// A record that says something of the keys.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)] // The fields are those of the format.
pub enum Record<'a> {
    /// Comes first, and says which key was saved.
    Header { top: Guid },
    /// Comes after its parent's, and before the path entries that name it.
    Key {
        guid: Guid,
        flags: u32,
        descriptor: &'a [u8],
    },
    /// What one layer holds in a key.
    Entry {
        key: Guid,
        layer: &'a str,
        sequence: u64,
        item: Item<'a>,
    },
}

/// What an entry says.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Item<'a> {
    /// A path entry, which is HIDDEN if the child is null. If its name starts with `\`, it is the
    /// deletion of that path.
    Path { name: &'a str, child: Guid },
    /// A value or a tombstone, in the [stored form](lcs_data::Entry::from_stored).
    Value {
        name: &'a str,
        kind: u32,
        data: &'a [u8],
    },
    /// A blanket tombstone.
    Blanket,
}

/// Reads up to the trailer and no further. `visit` gets the bytes of every record, and what they say.
/// Only the end shows whether the stream is intact.
pub fn read<E: From<Error>>(
    mut stream: impl Read,
    mut visit: impl FnMut(&[u8], Option<Record<'_>>) -> Result<(), E>,
) -> Result<(), E> {
    let damaged = || Error::invalid("not a whole and intact backup");
    let mut read = |buffer: &mut [u8]| {
        stream
            .read_exact(buffer)
            .map_err(|error| match error.kind() {
                std::io::ErrorKind::UnexpectedEof => damaged(),
                _ => Error::invalid(error),
            })
    };
    let (mut hash, mut record) = (Sha256::new(), Vec::new());
    loop {
        let is_first = record.is_empty();
        record.resize(HEADER_LEN, 0);
        read(&mut record)?;
        let (kind, length): (u16, u32) = Fields(&record).take().map_err(|_| damaged())?;
        let length = length as usize;
        if is_first != (kind == HEADER) || !(HEADER_LEN..=LONGEST_RECORD).contains(&length) {
            return Err(damaged().into());
        }
        record.resize(length, 0);
        read(&mut record[HEADER_LEN..])?;
        let parsed = parse(kind, Fields(&record[HEADER_LEN..]));
        visit(&record, parsed.map_err(|_| damaged())?)?;
        if kind == TRAILER {
            let (hashed, digest) = record.split_last_chunk::<32>().ok_or_else(damaged)?;
            let is_sound = hash.chain_update(hashed).finalize()[..] == *digest;
            return Ok(is_sound.then_some(()).ok_or_else(damaged)?);
        }
        hash.update(&record);
    }
}

fn parse(kind: u16, mut fields: Fields<'_>) -> Result<Option<Record<'_>>, Malformed> {
    let (key, item) = match kind {
        HEADER => {
            let (.., top) = fields.take::<([u8; 8], u32, u32, i64, Guid)>()?;
            return Ok(Some(Record::Header { top }));
        }
        KEY => {
            let (guid, flags, descriptor) = fields.take()?;
            return Ok(Some(Record::Key {
                guid,
                flags,
                descriptor,
            }));
        }
        PATH => {
            let (key, name, child) = fields.take()?;
            (key, Item::Path { name, child })
        }
        VALUE => {
            let (key, name, kind, data) = fields.take()?;
            (key, Item::Value { name, kind, data })
        }
        BLANKET => (fields.take()?, Item::Blanket),
        _ => return Ok(None),
    };
    let (layer, sequence) = fields.take()?;
    Ok(Some(Record::Entry {
        key,
        layer,
        sequence,
        item,
    }))
}
