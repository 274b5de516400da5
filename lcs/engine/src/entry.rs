// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What sources store: key records, and each layer's entries.

use crate::prelude::*;
use rsi_wire::{KEY_LINK, KEY_VOLATILE};

pub(crate) type Descriptor = kacs::Descriptor<Bytes>;

/// Gives memory to a descriptor that `kacs` has planned.
pub(crate) fn descriptor(plan: &impl kacs::Emit) -> Result<Descriptor> {
    Descriptor::new_checked(emitted(plan)?).map_err(|_| EINVAL)
}

pub(crate) fn emitted(plan: &impl kacs::Emit) -> Result<Bytes> {
    Bytes::build(plan.size(), |buffer| {
        plan.emit(buffer);
        Ok(())
    })
}

/// A random GUID, version 4 of RFC 9562.
pub(crate) fn fresh_guid() -> Guid {
    let mut bytes = random();
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    Guid(bytes)
}

/// When an entry was written, by the one counter of all hives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sequence(pub u64);

impl Sequence {
    /// Entries that are not committed yet are numbered from here, so that they rank newest.
    pub(crate) const PROVISIONAL: u64 = 1 << 63;
    /// No source may claim more, so the counter never gets near the provisional numbers.
    pub(crate) const MAX_CLAIMED: u64 = 1 << 62;

    pub(crate) fn is_provisional(self) -> bool {
        self.0 >= Self::PROVISIONAL
    }
}

/// One layer's say about one name in one key. With no body it is a blanket tombstone.
#[derive(Clone)]
pub(crate) struct Entry<B = ()> {
    pub name: Name,
    pub layer: Name,
    pub sequence: Sequence,
    pub body: B,
}

/// The body of a value entry.
#[derive(Clone)]
pub(crate) struct Value {
    pub kind: u32,
    pub data: Bytes,
}

impl Value {
    pub(crate) fn is_tombstone(&self) -> bool {
        self.kind == lcs_uapi::REG_TOMBSTONE
    }

    pub(crate) fn dword(&self) -> Option<u32> {
        let bytes = (*self.data).try_into().ok()?;
        (self.kind == lcs_uapi::REG_DWORD).then(|| u32::from_le_bytes(bytes))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.kind == other.kind && *self.data == *other.data
    }
}

/// The body of a path entry.
#[derive(Clone, Copy)]
pub(crate) struct Naming {
    /// `None` is HIDDEN.
    pub child: Option<Guid>,
    pub volatile: bool,
    /// The child's flag, repeated so that a walk need not read each record.
    pub link: bool,
    /// The lasting HIDDEN entry that this volatile one replaces until the next boot.
    pub beneath: Option<Sequence>,
}

impl Naming {
    pub(crate) fn of(key: &Record) -> Naming {
        Naming {
            child: Some(key.guid),
            volatile: key.is_volatile(),
            link: key.is_link(),
            beneath: None,
        }
    }

    /// The flags of the key that it names.
    pub(crate) fn flags(&self) -> u32 {
        (if self.volatile { KEY_VOLATILE } else { 0 }) | if self.link { KEY_LINK } else { 0 }
    }

    pub(crate) fn hidden(volatile: bool) -> Naming {
        Naming {
            child: None,
            volatile,
            link: false,
            beneath: None,
        }
    }
}

/// The entry of `layer`, among those for one name.
pub(crate) fn of_layer<'e, B>(entries: &'e [Entry<B>], layer: &Name) -> Option<&'e Entry<B>> {
    entries.iter().find(|entry| entry.layer == *layer)
}

/// Whether any layer, active or not, names `key` among the entries for its name.
pub(crate) fn names(entries: &[Entry<Naming>], key: Guid) -> bool {
    entries.iter().any(|entry| entry.body.child == Some(key))
}

/// Each key that the entries for one name lead to, once.
pub(crate) fn children(entries: &[Entry<Naming>]) -> impl Iterator<Item = Guid> + '_ {
    let firsts = entries.iter().enumerate();
    firsts.filter_map(|(at, entry)| {
        entry
            .body
            .child
            .filter(|child| !names(&entries[..at], *child))
    })
}

/// Splits entries that are grouped by name.
pub(crate) fn slots<B>(entries: &[Entry<B>]) -> impl Iterator<Item = (&Name, &[Entry<B>])> {
    entries
        .chunk_by(|a, b| a.name == b.name)
        .map(|slot| (&slot[0].name, slot))
}

/// Sorts entries from outside by name and layer, and lets `merge` make one of two that share
/// both. Says whether it always could.
pub(crate) fn group<B>(
    entries: &mut Vec<Entry<B>>,
    merge: fn(&mut Entry<B>, &mut Entry<B>) -> bool,
) -> bool {
    sort(entries, |a, b| {
        (&a.name, &a.layer).cmp(&(&b.name, &b.layer))
    });
    let mut kept = 0;
    for next in 0..entries.len() {
        let (done, rest) = entries.split_at_mut(next);
        match done[..kept].last_mut() {
            Some(last) if last.name == rest[0].name && last.layer == rest[0].layer => {
                if !merge(last, &mut rest[0]) {
                    return false;
                }
            }
            _ => {
                entries.swap(kept, next);
                kept += 1;
            }
        }
    }
    entries.truncate(kept);
    true
}

/// For [`group`]: a volatile name goes over a lasting HIDDEN entry.
pub(crate) fn cover(kept: &mut Entry<Naming>, other: &mut Entry<Naming>) -> bool {
    if other.body.volatile {
        core::mem::swap(kept, other);
    }
    let fits = kept.body.volatile && !other.body.volatile && other.body.child.is_none();
    fits && kept.body.beneath.replace(other.sequence).is_none()
}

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
