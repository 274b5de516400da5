// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Publishing a commit that its source has applied. It cannot fail: where it finds no memory, a key
//! leaves the cache or a watch overflows.

use super::gate::Gate;
use super::Hive;
use crate::changes::Changes;
use crate::deletion::Table;
use crate::feed::Prepared;
use crate::host::Job;
use crate::layer::Layers;
use crate::registry::{Registry, StateGuard};
use crate::settings::Values;
use crate::watch::events::Event;
use crate::watch::Delivery;
use core::mem::take;
use core::sync::atomic::Ordering::SeqCst;
use core::time::Duration;
use lcs_platform::{boxed, share, Arc, Box, Result, Vec};

/// A prepared commit. It waits in its hive while the source applies it, so that it is published
/// even if the answer comes after the caller has given up.
pub(crate) struct Commit {
    pub changes: Arc<Changes>,
    /// Its hive's gate, then those of the other hives whose events it has worked out.
    pub gates: Vec<Arc<Gate>>,
    /// Other hives that had no events, and were not made to wait, with their `disturbances` then.
    pub unconcerned: Vec<(Arc<Hive>, u64)>,
    /// The layer table that its events were worked out under, and the one that it brings.
    pub basis: Option<Arc<Layers>>,
    pub layers: Option<Arc<Layers>>,
    pub settings: Option<Box<Values>>,
    pub deletions: Option<Arc<Table>>,
    pub deliveries: Vec<Delivery>,
    pub for_feeds: Option<Prepared>,
}

impl Commit {
    /// Takes `changes` away from their draft.
    #[inline(never)]
    pub(crate) fn of(gate: &Arc<Gate>, changes: &mut Changes) -> Result<Box<Commit>> {
        boxed(Commit {
            changes: share(take(changes))?,
            gates: Vec::collect([gate.clone()])?,
            unconcerned: Vec::new(),
            basis: None,
            layers: None,
            settings: None,
            deletions: None,
            deliveries: Vec::new(),
            for_feeds: None,
        })
    }
}

impl Registry {
    /// Publishes the commit in flight, and gives back its gates. Cannot fail.
    #[inline(never)]
    pub(crate) fn publish(&self, hive: &Hive) -> Vec<Arc<Gate>> {
        let Some(changes) = hive.unpublished() else {
            return Vec::new();
        };
        let update = self.prepare_cache_update(hive.id, &changes);
        let disturbs = changes.has_other_layer(&self.no_layers.base.name);
        let mut state = self.lock_state();
        let Some(mut commit) = take_in_flight(&mut state, hive) else {
            return Vec::new();
        };
        let gates = take(&mut commit.gates);
        hive.disturbances.fetch_add(disturbs.into(), SeqCst);
        let is_undisturbed = |it: &mut (Arc<Hive>, u64)| it.0.disturbances.load(SeqCst) == it.1;
        commit.unconcerned.retain(is_undisturbed);
        hive.journal.record(state.clock, &changes);
        let overtaken = commit.basis.as_ref().is_some_and(|basis| {
            !Arc::ptr_eq(basis, &state.layers) && !basis.ranks_like(&state.layers)
        });
        state
            .cache
            .publish(hive.id, &changes, update.unwrap_or_default());
        changes
            .touched()
            .for_each(|key| state.subscribers.raise(hive.key_id(key)));
        let table = commit.deletions.take();
        commit.deletions = table.and_then(|table| state.install_deletions(hive, table));
        changes
            .purged_to
            .inspect(|purged_to| hive.purged_to.store(*purged_to, SeqCst));
        hive.generation.fetch_add(1, SeqCst);
        let (settings, layers) = (commit.settings.take(), commit.layers.take());
        settings.inspect(|settings| state.install_settings(settings));
        let reranked = layers.is_some_and(|layers| state.install_layers(layers));
        // Under the lock, so that feeds have the commits of all hives in the order that readers saw.
        let fed = commit.for_feeds.as_ref();
        let must_wake = fed.is_some_and(|fed| self.feeds.publish(fed));
        drop(state);

        if must_wake {
            self.feeds.wake();
        }
        self.counters.commits.add(1);
        if overtaken {
            hive.send_to_all(self, Event::Overflow);
        }
        take(&mut commit.deliveries)
            .into_iter()
            .for_each(|delivery| delivery.deliver(self));
        let is_missed = |other: &Hive| {
            let unconcerned = commit.unconcerned.iter().map(|(hive, _)| hive);
            let mut served = gates.iter().map(|gate| &gate.hive).chain(unconcerned);
            served.all(|hive| hive.id != other.id)
        };
        if reranked {
            let missed = self.hives().filter(|other| is_missed(other));
            missed.for_each(|other| other.send_to_all(self, Event::Overflow));
        }
        for orphan in &changes.orphaned {
            hive.holds.note_orphan(*orphan);
        }
        if !changes.orphaned.is_empty() {
            self.host.schedule(Job::CleanUp, Duration::ZERO);
        }
        gates
    }

    /// Ends the commit in flight without publishing it. Its keys are stamped all the same: a source
    /// that died may have shown a reader the new state first.
    pub(crate) fn withdraw(&self, hive: &Hive) {
        let mut state = self.lock_state();
        let commit = take_in_flight(&mut state, hive);
        // A source that is short of space may have removed some of a deleted layer all the same.
        for key in commit.iter().flat_map(|commit| commit.changes.evicted()) {
            state.cache.remove(hive.key_id(key));
        }
        drop(state);
        drop(commit);
    }
}

/// Stamps the keys of the commit in flight, and only then takes it out of readers' sight.
fn take_in_flight(state: &mut StateGuard<'_>, hive: &Hive) -> Option<Box<Commit>> {
    let now = state.tick();
    for key in hive.unpublished()?.touched() {
        hive.stamp(key).store(now, SeqCst);
    }
    hive.state.lock().in_flight.take()
}
