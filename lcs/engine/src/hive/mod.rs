// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive, with all that points back at it: its `source`, its writers' `gate`, each user's `turn`,
//! and the commit that waits to be published.
//!
//! `state` guards the source, the commit in flight and the queue of writers. The atomics that
//! readers validate against change only under the registry's state lock.

mod deletions;
pub(crate) mod gate;
mod holds;
mod journal;
pub(crate) mod publish;
pub(crate) mod registration;
pub(crate) mod source;
pub(crate) mod turn;
pub(crate) mod usage;

use crate::cache::KeyId;
use crate::changes::Changes;
use crate::layer::{Layers, ReservedKeys};
use crate::name::Name;
use crate::registry::Registry;
use crate::settings::Setting;
use crate::watch::events::Event;
use crate::watch::index::Watches;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicBool, AtomicU64};
use deletions::InForce;
use gate::Writers;
use holds::Holds;
use journal::Journal;
use lcs_platform::{Arc, Box, CondVar, Mutex, Rank, Result, Vec, EIO, ENOENT, ETIMEDOUT};
use publish::Commit;
use rsi_wire::Guid;
use source::Source;
use turn::Turns;
use usage::Usage;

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
    pub purged_to: AtomicU64,
    /// Counts what could make a layer change concern it: fds that are armed, and writes to layers.
    pub disturbances: AtomicU64,
    /// The clock at the last change of each key, and at the last change of all.
    stamps: Vec<AtomicU64>,
    pub reset: AtomicU64,
    pub watches: Mutex<Watches>,
    pub state: Mutex<HiveState>,
    pub changed: CondVar,
    pub turns: Mutex<Turns>,
    pub usage: Mutex<Usage>,
    pub holds: Holds,
    pub journal: Journal,
    pub deletions: InForce,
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
            purged_to: 0.into(),
            disturbances: 0.into(),
            stamps: Vec::collect((0..STAMPS).map(|_| 0.into()))?,
            reset: 0.into(),
            watches: Mutex::new(Rank::Watches, Watches::default())?,
            state: Mutex::new(Rank::Hive, HiveState::default())?,
            changed: CondVar::new()?,
            turns: Mutex::new(Rank::Leaf, Turns::default())?,
            usage: Mutex::new(Rank::Leaf, Usage::default())?,
            holds: Holds::new()?,
            journal: Journal::new()?,
            deletions: InForce::new()?,
        })
    }

    /// Whether the subkeys of its root are profiles.
    pub(crate) fn is_users(&self) -> bool {
        self.name.is("Users")
    }

    /// The reserved keys, if this is the hive that has them.
    pub(crate) fn reserved(&self, layers: &Layers) -> Option<ReservedKeys> {
        layers.reserved.filter(|_| self.is_machine)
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
        Some(self.state.lock().in_flight.as_ref()?.changes.clone())
    }

    /// Sends `event` to every watch.
    pub(crate) fn send_to_all(&self, registry: &Registry, event: Event) {
        let watches = self.watches.lock();
        watches.all().for_each(|watch| watch.send(registry, event));
    }
}
