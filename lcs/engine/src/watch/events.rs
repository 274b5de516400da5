// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A bounded run of encoded events. Adding to it cannot fail; it overflows instead.

use crate::identity::Identity;
use crate::name::Name;
use crate::quota::Charge;
use crate::registry::Registry;
use crate::settings::Setting;
use lcs_platform::{require, Payer, Result, Vec, EAGAIN, EINVAL};
use lcs_uapi::{self as uapi, Plain};

#[derive(Clone, Copy, PartialEq)]
#[repr(u16)]
pub(crate) enum Event {
    ValueSet = uapi::REG_EVENT_VALUE_SET as u16,
    ValueDeleted = uapi::REG_EVENT_VALUE_DELETED as u16,
    SubkeyCreated = uapi::REG_EVENT_SUBKEY_CREATED as u16,
    SubkeyDeleted = uapi::REG_EVENT_SUBKEY_DELETED as u16,
    SdChanged = uapi::REG_EVENT_SD_CHANGED as u16,
    KeyDeleted = uapi::REG_EVENT_KEY_DELETED as u16,
    Overflow = uapi::REG_EVENT_OVERFLOW as u16,
    EntriesChanged = uapi::REG_EVENT_ENTRIES_CHANGED as u16,
}

impl Event {
    pub(crate) fn passes(self, filter: u32) -> bool {
        match self {
            Event::ValueSet | Event::ValueDeleted => filter & uapi::REG_NOTIFY_VALUE != 0,
            Event::SubkeyCreated | Event::SubkeyDeleted => filter & uapi::REG_NOTIFY_SUBKEY != 0,
            Event::SdChanged => filter & uapi::REG_NOTIFY_SD != 0,
            Event::EntriesChanged => filter & uapi::REG_NOTIFY_ENTRIES != 0,
            Event::KeyDeleted | Event::Overflow => true,
        }
    }
}

/// `path` leads from the watched key to the event's, and is there for a subtree watch only.
fn encoded_len(name: &[u8], path: Option<&[Name]>) -> usize {
    let component = |name: &Name| size_of::<u16>() + name.spelling().len();
    let whole = |path: &[Name]| size_of::<u16>() + path.iter().map(component).sum::<usize>();
    size_of::<uapi::reg_event_header>() + name.len() + path.map_or(0, whole)
}

/// The ceilings on names and depth keep every length within its field.
fn encode(out: &mut Vec<u8>, event: Event, name: &[u8], path: Option<&[Name]>) -> Result {
    let header = uapi::reg_event_header {
        total_len: encoded_len(name, path) as u32,
        type_: event as u16,
        name_len: name.len() as u16,
    };
    out.extend_from_bytes(header.as_bytes())?;
    out.extend_from_bytes(name)?;
    let Some(path) = path else { return Ok(()) };
    out.extend_from_bytes(&(path.len() as u16).to_ne_bytes())?;
    path.iter().map(Name::spelling).try_for_each(|name| {
        out.extend_from_bytes(&(name.len() as u16).to_ne_bytes())?;
        out.extend_from_bytes(name)
    })
}

pub(crate) struct Events {
    bytes: Vec<u8>,
    /// How many of `bytes` were read already.
    head: usize,
    count: usize,
    /// One `OVERFLOW` follows the events, and none is added until that has been read.
    overflowed: bool,
    /// Twice the bytes, which is the most that a doubling buffer takes.
    charge: Charge,
    /// Pays for the buffer, whoever makes it grow.
    pub(super) payer: Payer,
}

impl Events {
    pub(super) fn new(registry: &Registry, who: &Identity, payer: Payer) -> Events {
        Events {
            bytes: Vec::new(),
            head: 0,
            count: 0,
            overflowed: false,
            charge: Charge::new(registry, who),
            payer,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0 && !self.overflowed
    }

    pub(crate) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    pub(crate) fn push(
        &mut self,
        registry: &Registry,
        event: Event,
        name: &[u8],
        path: Option<&[Name]>,
    ) {
        self.overflowed = self.overflowed
            || event == Event::Overflow
            || self.count >= registry.settings.get(Setting::NotificationQueueSize)
            || self.reserve(registry, encoded_len(name, path)).is_err()
            || encode(&mut self.bytes, event, name, path).is_err();
        self.count += usize::from(!self.overflowed);
    }

    fn reserve(&mut self, registry: &Registry, size: usize) -> Result {
        self.charge.add(registry, 2 * size)?;
        if self.bytes.capacity() - self.bytes.len() >= size {
            return Ok(());
        }
        self.payer.pay(|| self.bytes.reserve(size))
    }

    /// For events that are about to be copied and dropped, so that they do not count twice.
    pub(super) fn stop_counting(&mut self) {
        self.charge.lower_to(0);
    }

    /// How many of the first events are within both limits, and their size.
    fn prefix(&self, most: usize, room: usize) -> (usize, usize) {
        let (mut count, mut size) = (0, 0);
        if self.count <= most && self.bytes.len() - self.head <= room {
            return (self.count, self.bytes.len() - self.head);
        }
        while let Some(total_len) = self.bytes[self.head + size..].first_chunk() {
            let end = size + u32::from_ne_bytes(*total_len) as usize;
            if count >= most || end > room {
                break;
            }
            (count, size) = (count + 1, end);
        }
        (count, size)
    }

    /// Adds as many of `more` as fit.
    pub(super) fn append(&mut self, registry: &Registry, more: &Events) {
        if self.overflowed {
            return;
        }
        let limit = registry.settings.get(Setting::NotificationQueueSize);
        let (count, size) = more.prefix(limit.saturating_sub(self.count), usize::MAX);
        let events = &more.bytes[more.head..more.head + size];
        let room = self.reserve(registry, size);
        let added = room
            .and_then(|()| self.bytes.extend_from_bytes(events))
            .is_ok();
        self.overflowed = !added || count < more.count || more.overflowed;
        self.count += if added { count } else { 0 };
        self.charge.lower_to(2 * self.bytes.len());
    }

    /// Takes the whole events that fit in `room`: `EAGAIN` if there are none, `EINVAL` if none fits.
    pub(super) fn take(&mut self, room: usize, subtree: bool) -> Result<Vec<u8>> {
        require(!self.is_empty(), EAGAIN)?;
        let (count, size) = self.prefix(usize::MAX, room);
        let path = subtree.then_some(&[][..]);
        let overflow =
            self.overflowed && count == self.count && size + encoded_len(b"", path) <= room;
        require(count > 0 || overflow, EINVAL)?;
        let mut taken = Vec::new();
        taken.reserve(size + encoded_len(b"", path))?;
        taken.extend_from_slice(&self.bytes[self.head..self.head + size])?;
        if overflow {
            encode(&mut taken, Event::Overflow, b"", path)?;
            self.overflowed = false;
        }
        (self.head, self.count) = (self.head + size, self.count - count);
        if self.head * 2 > self.bytes.len() {
            let mut rest = Vec::new();
            let unread = &self.bytes[self.head..];
            if self.payer.pay(|| rest.extend_from_bytes(unread)).is_ok() {
                (self.bytes, self.head) = (rest, 0);
                self.charge.lower_to(2 * self.bytes.len());
            }
        }
        Ok(taken)
    }
}
