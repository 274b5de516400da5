// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches: the differences that commits make to a key, as events.

#[cfg(feature = "stream")]
mod stream;

use std::collections::VecDeque;
use std::os::fd::BorrowedFd;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use lcs_uapi as uapi;

#[cfg(feature = "stream")]
pub use self::stream::EventStream;
use crate::backend::Raw;
use crate::buffer::{text, Records};
use crate::{Access, Error, ErrorKind, Key, Operation, Result};

/// Above any event that the limits on names and paths admit.
const LARGEST_BUFFER: usize = 16 << 20;

bitflags::bitflags! {
    /// The events to report. `KeyDeleted` and `Overflow` pass every filter.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Filter: u32 {
        /// A value was set or deleted.
        const VALUES = uapi::REG_NOTIFY_VALUE;
        /// A subkey was created or deleted.
        const SUBKEYS = uapi::REG_NOTIFY_SUBKEY;
        /// A descriptor changed.
        const SECURITY = uapi::REG_NOTIFY_SD;
        /// All three.
        const ALL = uapi::REG_NOTIFY_ALL;
    }
}

/// What changed, as the watcher sees the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[repr(u32)]
pub enum EventKind {
    /// A value appeared or changed.
    ValueSet = uapi::REG_EVENT_VALUE_SET,
    /// A value is no longer visible.
    ValueDeleted = uapi::REG_EVENT_VALUE_DELETED,
    /// A subkey became visible.
    SubkeyCreated = uapi::REG_EVENT_SUBKEY_CREATED,
    /// A subkey is no longer visible.
    SubkeyDeleted = uapi::REG_EVENT_SUBKEY_DELETED,
    /// The key's descriptor changed.
    SecurityChanged = uapi::REG_EVENT_SD_CHANGED,
    /// The watched key itself is no longer visible.
    KeyDeleted = uapi::REG_EVENT_KEY_DELETED,
    /// Events were lost: read everything again.
    Overflow = uapi::REG_EVENT_OVERFLOW,
    /// Only for [`Key::watch_entries`].
    EntriesChanged = uapi::REG_EVENT_ENTRIES_CHANGED,
}

impl EventKind {
    /// The name in `lcs.h`, without its prefix.
    pub fn name(self) -> &'static str {
        match self {
            Self::ValueSet => "VALUE_SET",
            Self::ValueDeleted => "VALUE_DELETED",
            Self::SubkeyCreated => "SUBKEY_CREATED",
            Self::SubkeyDeleted => "SUBKEY_DELETED",
            Self::SecurityChanged => "SD_CHANGED",
            Self::KeyDeleted => "KEY_DELETED",
            Self::Overflow => "OVERFLOW",
            Self::EntriesChanged => "ENTRIES_CHANGED",
        }
    }
}

/// One difference that a commit made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// What changed.
    pub kind: EventKind,
    /// Where it happened, below the watched key; empty for that key itself.
    pub path: String,
    /// The value or subkey.
    pub name: String,
}

impl Event {
    fn parse(records: &mut Records<'_>, subtree: bool) -> Raw<Self> {
        let mut record = records.sized()?;
        let (_length, kind) = (record.u32()?, record.u16()?);
        let kind = match u32::from(kind) {
            uapi::REG_EVENT_VALUE_SET => EventKind::ValueSet,
            uapi::REG_EVENT_VALUE_DELETED => EventKind::ValueDeleted,
            uapi::REG_EVENT_SUBKEY_CREATED => EventKind::SubkeyCreated,
            uapi::REG_EVENT_SUBKEY_DELETED => EventKind::SubkeyDeleted,
            uapi::REG_EVENT_SD_CHANGED => EventKind::SecurityChanged,
            uapi::REG_EVENT_KEY_DELETED => EventKind::KeyDeleted,
            uapi::REG_EVENT_ENTRIES_CHANGED => EventKind::EntriesChanged,
            // Reading everything again is also the right answer to an event of a later kernel.
            _ => EventKind::Overflow,
        };
        let name = text(record.short_bytes()?)?;
        let depth = if subtree { record.u16()? } else { 0 };
        let mut path = Vec::with_capacity(record.0.len());
        for level in 0..depth {
            path.extend((level > 0).then_some(b'\\'));
            path.extend_from_slice(record.short_bytes()?);
        }
        let path = text(path)?;
        Ok(Self { kind, path, name })
    }
}

/// An armed watch. As an iterator it blocks, and never ends. Dropping it disarms it.
#[derive(Debug)]
pub struct Watch {
    key: Key,
    subtree: bool,
    /// Empty until the first read.
    buffer: Vec<u8>,
    queue: VecDeque<Event>,
}

impl Key {
    /// Watches this key. A handle and its clones serve one watch at a time (`EBUSY`).
    pub fn watch(&self, filter: Filter) -> Result<Watch> {
        Watch::arm(self, filter, false)
    }

    /// Watches this key and all that is visible below it.
    pub fn watch_subtree(&self, filter: Filter) -> Result<Watch> {
        Watch::arm(self, filter, true)
    }

    /// Gives one event for each commit that touches this key or one below it, in any layer, even
    /// if no reader sees a difference.
    pub fn watch_entries(&self) -> Result<Watch> {
        self.watch_subtree(Filter::from_bits_retain(uapi::REG_NOTIFY_ENTRIES))
    }
}

impl Watch {
    fn arm(key: &Key, filter: Filter, subtree: bool) -> Result<Self> {
        let refused = |errno, cause| {
            Err(Error::new(errno, Operation::Watch, key.path()).because(ErrorKind::Invalid, cause))
        };
        if filter.is_empty() {
            return refused(libc::EINVAL, "the filter selects no event");
        }
        if key.handle.armed.swap(true, Ordering::AcqRel) {
            let cause = "this handle already has a watch; open the key again";
            return refused(libc::EBUSY, cause);
        }
        let watch = Self {
            key: key.in_transaction(None),
            subtree,
            buffer: Vec::new(),
            queue: VecDeque::new(),
        };
        let armed = key
            .handle
            .set_nonblocking()
            .and_then(|()| watch.notify(filter));
        armed.map_err(|errno| watch.error(errno))?;
        Ok(watch)
    }

    fn notify(&self, filter: Filter) -> Raw<()> {
        let subtree = self.subtree.into();
        self.key.handle.notify(filter.bits(), subtree).map(drop)
    }

    fn error(&self, errno: i32) -> Error {
        Error::new(errno, Operation::Watch, self.key.path()).needing(Access::NOTIFY)
    }

    /// The watched key, outside any transaction.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// For an event loop: once [`try_next`](Self::try_next) has returned `None`, this polls
    /// readable when there is more. `None` for a registry in this process.
    pub fn as_fd(&self) -> Option<BorrowedFd<'_>> {
        self.key.as_fd()
    }

    /// The next event, if there is one now.
    pub fn try_next(&mut self) -> Result<Option<Event>> {
        self.buffer.resize(self.buffer.len().max(16 << 10), 0);
        while self.queue.is_empty() {
            match self.key.handle.read(&mut self.buffer) {
                Ok(0) | Err(libc::EAGAIN) => break,
                Ok(length) => {
                    let parse = |records: &mut Records<'_>| Event::parse(records, self.subtree);
                    let events = Records::all(&self.buffer[..length], parse);
                    self.queue = events.map_err(|errno| self.error(errno))?.into();
                }
                Err(libc::EINTR) => {}
                Err(libc::EINVAL) if self.buffer.len() < LARGEST_BUFFER => {
                    self.buffer.resize(self.buffer.len() * 4, 0);
                }
                Err(errno) => return Err(self.error(errno)),
            }
        }
        Ok(self.queue.pop_front())
    }

    /// The next event, or `None` once `timeout` has passed.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Option<Event>> {
        self.next_until(Instant::now().checked_add(timeout))
    }

    pub(crate) fn next_until(&mut self, deadline: Option<Instant>) -> Result<Option<Event>> {
        loop {
            if let Some(event) = self.try_next()? {
                return Ok(Some(event));
            }
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return Ok(None);
            }
            let waited = self.key.handle.wait(left);
            waited.map_err(|errno| self.error(errno))?;
        }
    }
}

impl Iterator for Watch {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_until(None).transpose()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        // Disarming fails only where arming did.
        let _ = self.notify(Filter::empty());
        self.key.handle.armed.store(false, Ordering::Release);
    }
}
