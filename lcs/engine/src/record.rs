// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's record: what is its own, and so belongs to no layer.

use crate::prelude::*;
use rsi_wire::{KEY_LINK, KEY_VOLATILE};

pub(crate) type Descriptor = kacs::Descriptor<Bytes>;

/// A key's own properties, and the blankets that every read of a value needs with them.
pub(crate) struct Record {
    pub guid: Guid,
    pub parent: Option<Guid>,
    pub name: Name,
    pub flags: u32,
    pub last_write: i64,
    pub descriptor: Descriptor,
    pub blankets: Vec<Entry>,
}

impl Record {
    pub(crate) fn is_volatile(&self) -> bool {
        self.flags & KEY_VOLATILE != 0
    }

    pub(crate) fn is_link(&self) -> bool {
        self.flags & KEY_LINK != 0
    }

    pub(crate) fn try_clone(&self) -> Result<Record> {
        Ok(Record {
            name: self.name.clone(),
            descriptor: self.descriptor.clone(),
            blankets: Vec::collect(self.blankets.iter().cloned())?,
            ..*self
        })
    }

    pub(crate) fn footprint(&self) -> usize {
        footprint(size_of::<Record>() + 16)
            + footprint(self.descriptor.as_bytes().len() + 16)
            + self.name.footprint()
            + self.blankets.footprint()
    }
}

/// A random GUID, version 4 of RFC 9562.
pub(crate) fn fresh_guid() -> Guid {
    let mut bytes = random();
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    Guid(bytes)
}

/// [`emitted`], as a descriptor.
pub(crate) fn descriptor(plan: &impl kacs::Emit) -> Result<Descriptor> {
    Descriptor::new_checked(emitted(plan)?).map_err(|_| EINVAL)
}

/// Gives memory to a descriptor or a token that `kacs` has planned.
pub fn emitted(plan: &impl kacs::Emit) -> Result<Bytes> {
    Bytes::build(plan.size(), |buffer| {
        plan.emit(buffer);
        Ok(())
    })
}
