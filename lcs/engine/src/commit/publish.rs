// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Publishing a commit that its source has applied. It cannot fail: where it finds no memory, a key
//! leaves the cache or a watch overflows.

use super::{Commit, Gate};
use crate::prelude::*;
use crate::registry::Exclusive;
use crate::watch::Event;
use crate::Chore;
use core::time::Duration;

impl Registry {
    /// Publishes the commit in flight, and gives back its gates. Cannot fail.
    #[inline(never)]
    pub(super) fn publish(&self, hive: &Hive) -> Vec<Arc<Gate>> {
        let mut state = self.lock_state();
        let Some(mut commit) = land(&mut state, hive) else {
            return Vec::new();
        };
        let (changes, gates) = (commit.changes.clone(), core::mem::take(&mut commit.gates));
        let overtaken = commit.basis.as_ref().is_some_and(|basis| {
            !Arc::ptr_eq(basis, &state.layers) && !basis.ranks_like(&state.layers)
        });
        state.cache.publish(hive, &changes);
        changes
            .touched()
            .for_each(|key| state.subscribers.raise(hive.key_id(key)));
        changes.mark.inspect(|mark| hive.mark.store(*mark, SeqCst));
        hive.generation.fetch_add(1, SeqCst);
        commit
            .settings
            .take()
            .inspect(|settings| state.install_settings(settings));
        let reranked = commit
            .layers
            .take()
            .is_some_and(|layers| state.install_layers(layers));
        drop(state);

        self.counters.commits.add(1);
        if overtaken {
            self.tell_all(hive, Event::Overflow);
        }
        core::mem::take(&mut commit.deliveries)
            .into_iter()
            .for_each(|delivery| delivery.deliver(self));
        if reranked {
            let unheard = self
                .hives()
                .filter(|other| gates.iter().all(|gate| gate.hive.id != other.id));
            unheard.for_each(|other| self.tell_all(&other, Event::Overflow));
        }
        if changes
            .orphaned
            .iter()
            .fold(false, |free, key| free | !hive.spare(*key))
        {
            self.sweep_soon(hive);
        }
        gates
    }

    /// Publishes the commit in flight after its caller has gone.
    pub(crate) fn publish_late(&self, hive: &Hive) {
        self.publish(hive);
        self.host.schedule(Chore::Tidy, Duration::ZERO);
    }

    /// Ends the commit in flight without publishing it. Its keys are stamped all the same: a source
    /// that died may have shown a reader the new state first.
    pub(crate) fn withdraw(&self, hive: &Hive) {
        let commit = land(&mut self.lock_state(), hive);
        drop(commit);
    }
}

/// Stamps the keys of the commit in flight, and only then takes it out of readers' sight.
fn land(state: &mut Exclusive<'_>, hive: &Hive) -> Option<Box<Commit>> {
    let now = state.tick();
    hive.unpublished()?
        .touched()
        .for_each(|key| hive.stamp(key).store(now, SeqCst));
    hive.state.lock().in_flight.take()
}
