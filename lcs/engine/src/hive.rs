// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive: its source, when each key last changed, and which keys are open.
//!
//! `state` guards the source, the commit in flight and the queue of writers. The atomics that
//! readers validate against change only under the registry's state lock.

use crate::commit::changes::Changes;
use crate::commit::{Commit, Writers};
use crate::map::Probe;
use crate::prelude::*;
use crate::quota::{Lanes, Usage};
use crate::source::Source;
use crate::watch::Watches;
use core::sync::atomic::{AtomicBool, AtomicU64};

/// Keys share this many stamps. A clash only makes a reader start again.
const STAMPS: usize = 512;
/// The value of `reset` while a source is being brought up: no reader's start is that late.
pub(crate) const STARTING: u64 = u64::MAX;

/// Where a hive's requests go.
#[derive(Clone)]
pub(crate) struct Attachment {
    pub source: Arc<Source>,
    /// The hive's position in the source's registration.
    pub index: u32,
}

#[derive(Default)]
pub(crate) struct HiveState {
    /// Set only by the holder of the gate, who therefore never talks to two sources.
    pub attachment: Option<Attachment>,
    /// The source is brought up and serves everyone.
    pub ready: bool,
    pub unloaded: bool,
    pub in_flight: Option<Box<Commit>>,
    pub writers: Writers,
}

#[derive(Default)]
struct Hold {
    handles: usize,
    orphan: bool,
}

pub(crate) struct Hive {
    pub id: u64,
    pub name: Name,
    pub scope: Option<Guid>,
    pub root: Guid,
    /// It is the global `Machine`, which holds the layers and the settings.
    pub is_machine: bool,
    pub read_only: AtomicBool,
    pub generation: AtomicU64,
    /// The last layer deletion that is purged from it.
    pub mark: AtomicU64,
    pub has_orphans: AtomicBool,
    /// The clock at the last change of each key, and at the last change of all.
    stamps: Vec<AtomicU64>,
    pub reset: AtomicU64,
    pub watches: Mutex<Watches>,
    pub state: Mutex<HiveState>,
    pub changed: CondVar,
    pub lanes: Mutex<Lanes>,
    /// By the key that heads each allotment.
    pub usage: Mutex<Map<Guid, Usage>>,
    holds: Mutex<Map<Guid, Hold>>,
}

/// A key, among those of all hives.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct KeyId(pub u64, pub Guid);

impl Probe<KeyId> for KeyId {
    #[inline]
    fn hash(&self) -> u32 {
        self.1.hash() ^ self.0 as u32
    }

    #[inline]
    fn matches(&self, key: &KeyId) -> bool {
        self.0 == key.0 && self.1.matches(&key.1)
    }
}

impl Hive {
    pub(crate) fn new(id: u64, name: Name, scope: Option<Guid>, root: Guid) -> Result<Hive> {
        Ok(Hive {
            id,
            is_machine: scope.is_none() && name.is("Machine"),
            name,
            scope,
            root,
            read_only: false.into(),
            generation: 0.into(),
            mark: 0.into(),
            has_orphans: false.into(),
            stamps: Vec::collect((0..STAMPS).map(|_| 0.into()))?,
            reset: 0.into(),
            watches: Mutex::new(Rank::Watches, Watches::default())?,
            state: Mutex::new(Rank::Hive, HiveState::default())?,
            changed: CondVar::new()?,
            lanes: Mutex::new(Rank::Leaf, Lanes::default())?,
            usage: Mutex::new(Rank::Leaf, Map::default())?,
            holds: Mutex::new(Rank::Leaf, Map::default())?,
        })
    }

    /// Whether the subkeys of its root are profiles.
    pub(crate) fn is_users(&self) -> bool {
        self.name.is("Users")
    }

    #[inline]
    pub(crate) fn key_id(&self, key: Guid) -> KeyId {
        KeyId(self.id, key)
    }

    #[inline]
    pub(crate) fn stamp(&self, key: Guid) -> &AtomicU64 {
        &self.stamps[usize::from(u16::from_ne_bytes([key.0[0], key.0[15]])) % STAMPS]
    }

    /// Whether `key` may have changed after the clock read `since`.
    #[inline]
    pub(crate) fn changed_since(&self, key: Guid, since: u64) -> bool {
        self.stamp(key).load(SeqCst).max(self.reset.load(SeqCst)) > since
    }

    /// The source, once it serves. It gets `SourceGraceMs` to return.
    pub(crate) fn wait_for_source(&self, registry: &Registry) -> Result<Attachment> {
        let mut deadline = None;
        let mut state = self.state.lock();
        loop {
            match &state.attachment {
                _ if state.unloaded => return Err(ENOENT),
                Some(attachment) if state.ready => return Ok(attachment.clone()),
                _ => {}
            }
            let deadline =
                *deadline.get_or_insert_with(|| registry.settings.deadline(Setting::SourceGraceMs));
            let (guard, woken) = self.changed.wait(state, deadline);
            woken.map_err(|errno| if errno == ETIMEDOUT { EIO } else { errno })?;
            state = guard;
        }
    }

    /// The source as it is now, for the holder of the gate.
    pub(crate) fn attachment(&self) -> Result<Attachment> {
        self.state.lock().attachment.clone().ok_or(EIO)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.state.lock().ready
    }

    /// What the source may have applied already, though no reader may see it yet.
    pub(crate) fn unpublished(&self) -> Option<Arc<Changes>> {
        self.state
            .lock()
            .in_flight
            .as_ref()
            .map(|commit| commit.changes.clone())
    }

    /// Counts a handle, which keeps `key` from being dropped.
    pub(crate) fn hold(&self, key: Guid) -> Result {
        self.holds.lock().ensure(&key, Hold::default)?.handles += 1;
        Ok(())
    }

    /// Undoes [`Hive::hold`], and says whether an orphan is now free to be dropped.
    pub(crate) fn release(&self, key: Guid) -> bool {
        let mut holds = self.holds.lock();
        match holds.get_mut(&key) {
            Some(hold) if hold.handles > 1 => {
                hold.handles -= 1;
                false
            }
            _ => holds.remove(&key).is_some_and(|hold| hold.orphan),
        }
    }

    /// Says whether a handle holds the orphan `key`, and if so has its last release report it.
    pub(crate) fn spare(&self, key: Guid) -> bool {
        self.holds
            .lock()
            .get_mut(&key)
            .map(|hold| hold.orphan = true)
            .is_some()
    }
}
