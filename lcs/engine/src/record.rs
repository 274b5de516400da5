// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's record: what is its own, and so belongs to no layer.

use crate::entry::{Entry, Naming};
use crate::name::Name;
use core::sync::atomic::AtomicU64;
use lcs_platform::{footprint, random, require, Bytes, Result, Vec, EINVAL};
use rsi_wire::{Guid, KEY_LINK, KEY_VOLATILE};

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
    /// The last request that `descriptor` granted, or 0. A copy starts without one.
    pub admitted: AtomicU64,
}

impl Record {
    pub(crate) fn naming(&self) -> Naming {
        Naming::of(self.guid, self.flags)
    }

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
            admitted: 0.into(),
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
    const VERSION_BYTE: usize = 6;
    const VARIANT_BYTE: usize = 8;
    let mut bytes = random();
    bytes[VERSION_BYTE] = bytes[VERSION_BYTE] & 0x0f | 0x40;
    bytes[VARIANT_BYTE] = bytes[VARIANT_BYTE] & 0x3f | 0x80;
    Guid(bytes)
}

/// Checks a descriptor from outside. Siblings mostly have the same one, so `previous` is shared if
/// it is equal.
pub(crate) fn checked_descriptor(
    bytes: &[u8],
    previous: Option<&Descriptor>,
) -> Result<Descriptor> {
    require(bytes.len() <= kacs::MAX_DESCRIPTOR_LEN, EINVAL)?;
    match previous.filter(|previous| previous.as_bytes() == bytes) {
        Some(previous) => Ok(previous.clone()),
        None => Descriptor::new_checked(Bytes::copy(bytes)?).map_err(|_| EINVAL),
    }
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
