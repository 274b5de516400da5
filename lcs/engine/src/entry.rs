// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Entries: what one layer says about one value or one subkey's name.

use crate::name::Name;
use lcs_platform::{sort, Bytes, Result, Vec};
use lcs_uapi::REG_TOMBSTONE;
use rsi_wire::{Guid, KEY_LINK, KEY_VOLATILE};

/// When an entry was written, by the one counter of all hives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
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

/// What one layer says about one name in one key. With no body it is a blanket tombstone.
#[derive(Clone)]
pub(crate) struct Entry<B = ()> {
    pub name: Name,
    pub layer: Name,
    pub sequence: Sequence,
    pub body: B,
}

impl<B> Entry<B> {
    #[inline]
    pub(crate) fn new(name: &Name, layer: &Name, sequence: Sequence, body: B) -> Self {
        Entry {
            name: name.clone(),
            layer: layer.clone(),
            sequence,
            body,
        }
    }

    /// The same entry with another body.
    pub(crate) fn with<C>(&self, body: C) -> Entry<C> {
        Entry::new(&self.name, &self.layer, self.sequence, body)
    }
}

/// The body of a value entry.
#[derive(Clone)]
pub(crate) struct Value {
    pub kind: u32,
    pub data: Bytes,
    /// It gives the value its data only if what ranks below leaves it without any.
    pub soft: bool,
}

impl Value {
    #[inline]
    pub(crate) fn copy(kind: u32, data: &[u8]) -> Result<Value> {
        let soft = false;
        Bytes::copy(data).map(|data| Value { kind, data, soft })
    }

    /// Reads the form that sources and backups hold. There a soft value is a tombstone with data: its
    /// own type, and then its own data.
    pub(crate) fn from_stored(kind: u32, data: &[u8]) -> Result<Value> {
        match data
            .split_first_chunk()
            .map(|it| (u32::from_le_bytes(*it.0), it.1))
        {
            Some((own, data)) if kind == REG_TOMBSTONE && own != REG_TOMBSTONE => {
                Value::copy(own, data).map(|it| Value { soft: true, ..it })
            }
            _ => Value::copy(kind, data),
        }
    }

    /// Shows `look` that form.
    #[inline]
    pub(crate) fn stored(&self, look: impl FnOnce(u32, &[u8]) -> Result) -> Result {
        let mut wrapped = Vec::new();
        if self.soft {
            wrapped.extend_from_bytes(&self.kind.to_le_bytes())?;
            wrapped.extend_from_bytes(&self.data)?;
        }
        let (kind, data) = match self.soft {
            true => (REG_TOMBSTONE, &wrapped[..]),
            false => (self.kind, &self.data[..]),
        };
        look(kind, data)
    }

    pub(crate) fn is_tombstone(&self) -> bool {
        self.kind == REG_TOMBSTONE
    }

    pub(crate) fn dword(&self) -> Option<u32> {
        let bytes = (*self.data).try_into().ok()?;
        (self.kind == lcs_uapi::REG_DWORD).then(|| u32::from_le_bytes(bytes))
    }
}

/// What a reader can tell apart.
impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.kind == other.kind && *self.data == *other.data
    }
}

/// The body of a path entry.
#[derive(Clone, Copy, Default)]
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
    /// Names the key `child`, which has these flags.
    pub(crate) fn of(child: Guid, flags: u32) -> Naming {
        Naming {
            child: Some(child),
            volatile: flags & KEY_VOLATILE != 0,
            link: flags & KEY_LINK != 0,
            beneath: None,
        }
    }

    /// The flags of the key that it names.
    pub(crate) fn flags(&self) -> u32 {
        (if self.volatile { KEY_VOLATILE } else { 0 }) | if self.link { KEY_LINK } else { 0 }
    }

    pub(crate) fn hidden(volatile: bool) -> Naming {
        Naming {
            volatile,
            ..Naming::default()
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
    let is_first = |at: usize, child: &Guid| !names(&entries[..at], *child);
    let all = entries.iter().map(|entry| entry.body.child).enumerate();
    all.filter_map(move |(at, child)| child.filter(|child| is_first(at, child)))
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
pub(crate) fn merge_volatile(kept: &mut Entry<Naming>, other: &mut Entry<Naming>) -> bool {
    if other.body.volatile {
        core::mem::swap(kept, other);
    }
    let fits = kept.body.volatile && !other.body.volatile && other.body.child.is_none();
    fits && kept.body.beneath.replace(other.sequence).is_none()
}
