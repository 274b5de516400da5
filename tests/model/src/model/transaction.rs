// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A transaction: what it changed, to lay over the present for reads, and its calls, to make
//! again at commit.

use super::state::*;
use super::write::{Action, Call, Reached};
use super::Result;
use crate::answer::PROVISIONAL;
use crate::names::BASE;
use crate::op::Write;
use lcs_uapi::*;
use rustix::io::Errno;
use std::collections::BTreeMap;

#[derive(Clone, Default)]
pub struct Transaction {
    pub ended: Option<u32>,
    pub hive: Option<Id>,
    /// The sequence last read in it.
    pub sequence: Option<u64>,
    calls: Vec<(Call, Reached)>,
    created: BTreeMap<Id, Key>,
    /// Of each key that it has written to, and of those above.
    parents: BTreeMap<Id, Option<Id>>,
    descriptors: BTreeMap<Id, Descriptor>,
    entries: BTreeMap<Place, Option<Entry>>,
    unpurged: Vec<&'static str>,
    clock: u64,
}

impl Transaction {
    pub fn status(&self) -> u32 {
        let active = self
            .hive
            .map_or(REG_TXN_ACTIVE_UNBOUND, |_| REG_TXN_ACTIVE_BOUND);
        self.ended.unwrap_or(active)
    }

    pub fn check_active(&self) -> Result {
        match self.ended {
            None => Ok(()),
            Some(REG_TXN_TIMED_OUT) => Err(Errno::TIMEDOUT),
            Some(REG_TXN_SOURCE_DOWN) => Err(Errno::IO),
            Some(_) => Err(Errno::INVAL),
        }
    }

    /// Whether it has written to a key that has since been dropped. A restore may have given its
    /// GUID to a key elsewhere.
    pub fn is_stranded(&self, committed: &State) -> bool {
        let stays = |(key, parent): (&Id, &Option<Id>)| {
            self.created.contains_key(key)
                || committed
                    .keys
                    .get(key)
                    .is_some_and(|now| now.parent == *parent)
        };
        self.ended.is_none() && !self.parents.iter().all(stays)
    }

    /// The state that calls in it see.
    pub fn over(&self, committed: &State) -> State {
        let mut state = committed.clone();
        (state.clock, state.unpurged) = (self.clock.max(PROVISIONAL), self.unpurged.clone());
        state.keys.extend(&self.created);
        for (key, descriptor) in &self.descriptors {
            state.key_mut(*key).descriptor = *descriptor;
        }
        for (place, entry) in &self.entries {
            match entry {
                Some(entry) => state.entries.insert(*place, *entry),
                None => state.entries.remove(place),
            };
        }
        state.purge();
        state
    }

    /// Takes a call that turned `before` into `after`.
    pub fn record(&mut self, mut call: Call, reached: Reached, before: &State, after: &State) {
        for place in before.entries.keys().chain(after.entries.keys()) {
            if before.entries.get(place) != after.entries.get(place) {
                self.entries
                    .insert(*place, after.entries.get(place).copied());
            }
        }
        let layer = call.layer.unwrap_or(BASE).folded;
        call.needs_name |=
            !before.is_named_by(call.key, layer) && after.is_named_by(call.key, layer);
        let (key, record) = (reached.1, after.keys[&reached.1]);
        match &mut call.action {
            Action::Create { fresh, .. } if *fresh == key => drop(self.created.insert(key, record)),
            Action::Write(Write::Grant(_), _) => {
                self.descriptors.insert(key, record.descriptor);
            }
            // Nobody can take away an entry that the transaction wrote itself.
            Action::Write(_, expected @ Some(PROVISIONAL..)) => *expected = None,
            _ => {}
        }
        (self.clock, self.hive) = (after.clock, Some(after.hive(key)));
        self.parents
            .extend(after.lineage(key).map(|key| (key, after.keys[&key].parent)));
        self.unpurged.clone_from(&after.unpurged);
        self.calls.push((call, reached));
    }

    /// The state after its commit; `None` if it lost a race.
    pub fn replay(&self, committed: &State) -> Option<State> {
        let mut state = committed.clone();
        let mut again = |(call, reached): &(Call, Reached)| {
            let same =
                state.perform(call) == Ok(*reached) && Some(state.hive(call.key)) == self.hive;
            state.purge();
            same
        };
        self.calls.iter().all(&mut again).then_some(state)
    }
}
