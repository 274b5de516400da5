// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Resource attributes (MS-DTYP 2.4.10.1): `("name",type,flags,value,...)`.

use kacs::SidRef;

use crate::cursor::{word_for, Cursor, Result};
use crate::{literal, Dialect};

/// Where each field of the header starts. Offsets count from the start of the header.
mod field {
    pub const NAME_OFFSET: usize = 0;
    pub const KIND: usize = 4;
    pub const FLAGS: usize = 8;
    pub const COUNT: usize = 12;
    pub const VALUE_OFFSETS: usize = 16;
}

const SIGNED: u32 = 0x01;
const UNSIGNED: u32 = 0x02;
const STRING: u32 = 0x03;
const SID: u32 = 0x05;
const BOOLEAN: u32 = 0x06;
const OCTETS: u32 = 0x10;

const TYPES: &[(&str, u32)] = &[
    ("TI", SIGNED),
    ("TU", UNSIGNED),
    ("TS", STRING),
    ("TD", SID),
    ("TB", BOOLEAN),
    ("TX", OCTETS),
];

pub(crate) fn parse(dialect: &Dialect<'_>, cursor: &mut Cursor<'_>) -> Result<Vec<u8>> {
    cursor.expect("(")?;
    let name = terminated(cursor)?;
    cursor.expect(",")?;
    let kind = cursor
        .eat_any(TYPES)
        .ok_or_else(|| cursor.error("unknown attribute type"))?;
    cursor.expect(",")?;
    let flags: u32 = literal::bounded(cursor)?;
    let mut values = Vec::new();
    while cursor.eat(",") {
        values.push(value(dialect, cursor, kind)?);
    }
    cursor.expect(")")?;

    let name_at = field::VALUE_OFFSETS + 4 * values.len();
    let mut words = vec![name_at as u32, kind, flags, values.len() as u32];
    let mut at = name_at + name.len();
    for value in &values {
        words.push(at as u32);
        at += value.len();
    }
    let header = words.into_iter().flat_map(u32::to_le_bytes);
    Ok(header.chain(name).chain(values.concat()).collect())
}

fn terminated(cursor: &mut Cursor<'_>) -> Result<Vec<u8>> {
    Ok([literal::string(cursor)?, vec![0, 0]].concat())
}

fn value(dialect: &Dialect<'_>, cursor: &mut Cursor<'_>, kind: u32) -> Result<Vec<u8>> {
    Ok(match kind {
        SIGNED => literal::bounded::<i64>(cursor)?.to_le_bytes().into(),
        STRING => terminated(cursor)?,
        OCTETS => literal::counted(&literal::octets(cursor)),
        SID => {
            let wrapped = cursor.eat("SID(");
            let sid = dialect.trustee(cursor)?;
            if wrapped {
                cursor.expect(")")?;
            }
            literal::counted(sid.as_bytes())
        }
        _ => literal::bounded::<u64>(cursor)?.to_le_bytes().into(),
    })
}

pub(crate) fn print(dialect: &Dialect<'_>, data: &[u8]) -> Option<String> {
    let word = |at: usize| Some(u32::from_le_bytes(*data.get(at..)?.first_chunk()?));
    let name = print_terminated(data.get(word(field::NAME_OFFSET)? as usize..)?)?;
    let (kind, flags) = (word(field::KIND)?, word(field::FLAGS)?);
    let mut text = format!("({name},{},{flags:#x}", word_for(TYPES, kind)?);
    for index in 0..word(field::COUNT)? as usize {
        let value = data.get(word(field::VALUE_OFFSETS + 4 * index)? as usize..)?;
        text.extend([",", &print_value(dialect, value, kind)?]);
        // Offsets that all name one long value would otherwise make gigabytes of text.
        if text.len() > 16 * data.len() {
            return None;
        }
    }
    Some(text + ")")
}

fn print_terminated(bytes: &[u8]) -> Option<String> {
    let len = literal::units(bytes).position(|unit| unit == 0)?;
    literal::print_string(&bytes[..2 * len])
}

fn print_value(dialect: &Dialect<'_>, bytes: &[u8], kind: u32) -> Option<String> {
    Some(match kind {
        SIGNED => i64::from_le_bytes(*bytes.first_chunk()?).to_string(),
        STRING => print_terminated(bytes)?,
        OCTETS => hex::encode(literal::split_counted(bytes)?.0),
        SID => dialect.print_sid(SidRef::split(literal::split_counted(bytes)?.0)?.0),
        _ => u64::from_le_bytes(*bytes.first_chunk()?).to_string(),
    })
}
