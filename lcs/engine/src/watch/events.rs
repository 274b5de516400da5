// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A bounded run of encoded events. Adding to it cannot fail; it overflows instead.

use crate::prelude::*;
use crate::quota::Charge;
use lcs_uapi::*;

#[derive(Clone, Copy, PartialEq)]
#[repr(u16)]
pub(crate) enum Event {
    ValueSet = REG_EVENT_VALUE_SET as u16,
    ValueDeleted = REG_EVENT_VALUE_DELETED as u16,
    SubkeyCreated = REG_EVENT_SUBKEY_CREATED as u16,
    SubkeyDeleted = REG_EVENT_SUBKEY_DELETED as u16,
    SdChanged = REG_EVENT_SD_CHANGED as u16,
    KeyDeleted = REG_EVENT_KEY_DELETED as u16,
    Overflow = REG_EVENT_OVERFLOW as u16,
}

impl Event {
    pub(super) fn passes(self, filter: u32) -> bool {
        match self {
            Event::ValueSet | Event::ValueDeleted => filter & REG_NOTIFY_VALUE != 0,
            Event::SubkeyCreated | Event::SubkeyDeleted => filter & REG_NOTIFY_SUBKEY != 0,
            Event::SdChanged => filter & REG_NOTIFY_SD != 0,
            Event::KeyDeleted | Event::Overflow => true,
        }
    }
}

/// `path` leads from the watched key to the event's, and is there for a subtree watch only.
fn encoded_len(name: &[u8], path: Option<&[Name]>) -> usize {
    let component = |name: &Name| 2 + name.spelling().len();
    8 + name.len() + path.map_or(0, |path| 2 + path.iter().map(component).sum::<usize>())
}

/// The ceilings on names and depth keep every length within its field.
fn encode(out: &mut Vec<u8>, event: Event, name: &[u8], path: Option<&[Name]>) -> Result {
    let len = encoded_len(name, path);
    out.reserve(len)?;
    out.extend_from_slice(&(len as u32).to_ne_bytes())?;
    let mut put = |number: usize, text: &[u8]| {
        out.extend_from_slice(&(number as u16).to_ne_bytes())?;
        out.extend_from_slice(text)
    };
    put(event as usize, b"")?;
    put(name.len(), name)?;
    if let Some(path) = path {
        put(path.len(), b"")?;
        path.iter()
            .try_for_each(|name| put(name.spelling().len(), name.spelling()))?;
    }
    Ok(())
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
}

impl Events {
    pub(super) fn new(registry: &Registry, who: &Identity) -> Events {
        Events {
            bytes: Vec::new(),
            head: 0,
            count: 0,
            overflowed: false,
            charge: Charge::new(registry, who),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0 && !self.overflowed
    }

    pub(super) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    pub(super) fn push(
        &mut self,
        registry: &Registry,
        event: Event,
        name: &[u8],
        path: Option<&[Name]>,
    ) {
        self.overflowed = self.overflowed
            || event == Event::Overflow
            || self.count >= registry.settings.get(Setting::NotificationQueueSize)
            || self
                .charge
                .add(registry, 2 * encoded_len(name, path))
                .is_err()
            || encode(&mut self.bytes, event, name, path).is_err();
        self.count += usize::from(!self.overflowed);
    }

    /// How many of the first events are within both limits, and their size.
    fn prefix(&self, most: usize, room: usize) -> (usize, usize) {
        let (mut count, mut size) = (0, 0);
        while let Some(len) = self.bytes[self.head + size..]
            .first_chunk()
            .filter(|_| count < most)
        {
            let len = u32::from_ne_bytes(*len) as usize;
            if size + len > room {
                break;
            }
            (count, size) = (count + 1, size + len);
        }
        (count, size)
    }

    /// Adds as many of `more` as fit.
    pub(super) fn append(&mut self, registry: &Registry, more: Events) {
        if self.overflowed {
            return;
        }
        let room = registry
            .settings
            .get(Setting::NotificationQueueSize)
            .saturating_sub(self.count);
        let (count, size) = more.prefix(room, usize::MAX);
        let added = self.bytes.extend_from_slice(&more.bytes[..size]).is_ok();
        self.overflowed = !added || count < more.count || more.overflowed;
        self.count += if added { count } else { 0 };
        self.charge.absorb(more.charge);
        self.charge.lower_to(2 * self.bytes.len());
    }

    /// Takes the whole events that fit in `room`: `EAGAIN` if there are none, `EINVAL` if none fits.
    pub(super) fn take(&mut self, room: usize, subtree: bool) -> Result<Vec<u8>> {
        if self.is_empty() {
            return Err(EAGAIN);
        }
        let (count, size) = self.prefix(usize::MAX, room);
        let path = subtree.then_some(&[][..]);
        let overflow =
            self.overflowed && count == self.count && size + encoded_len(b"", path) <= room;
        if count == 0 && !overflow {
            return Err(EINVAL);
        }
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
            if rest.extend_from_slice(&self.bytes[self.head..]).is_ok() {
                (self.bytes, self.head) = (rest, 0);
                self.charge.lower_to(2 * self.bytes.len());
            }
        }
        Ok(taken)
    }
}
