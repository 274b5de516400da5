// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A transaction: what it changed, to lay over the present for reads, and its calls, to make
//! again at commit.

use super::state::*;
use super::Result;
use crate::answer::PROVISIONAL;
use crate::names::Name;
use crate::op::{Open, Write};
use lcs_uapi::*;
use rustix::io::Errno;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone)]
pub enum Call {
    Create {
        from: Option<Id>,
        how: Open,
        key: Id,
        created: bool,
    },
    Write {
        key: Id,
        write: Write,
        layer: Option<Name>,
        expected: u64,
    },
}

#[derive(Clone, Default)]
pub struct Transaction {
    pub ended: Option<u32>,
    pub hive: Option<Id>,
    /// The sequence last read in it.
    pub sequence: Option<u64>,
    pub deleted_layers: BTreeSet<&'static str>,
    calls: Vec<(Token, Call)>,
    created: BTreeMap<Id, Key>,
    descriptors: BTreeMap<Id, Descriptor>,
    entries: BTreeMap<Place, Option<Entry>>,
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
            Some(REG_TXN_SOURCE_DOWN) => Err(Errno::IO),
            Some(_) => Err(Errno::INVAL),
        }
    }

    /// The state that calls in it see.
    pub fn over(&self, committed: &State) -> State {
        let mut state = committed.clone();
        state.clock = self.clock.max(PROVISIONAL);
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
        state
            .entries
            .retain(|place, _| !self.deleted_layers.contains(place.layer));
        state
    }

    /// Takes a call that turned `before` into `after`.
    pub fn record(&mut self, token: &Token, call: Call, before: &State, after: &State) {
        for place in before.entries.keys().chain(after.entries.keys()) {
            if before.entries.get(place) != after.entries.get(place) {
                self.entries
                    .insert(*place, after.entries.get(place).copied());
            }
        }
        let (Call::Create { key, .. } | Call::Write { key, .. }) = call;
        let record = after.keys[&key];
        match call {
            Call::Create { created: true, .. } => drop(self.created.insert(key, record)),
            Call::Write {
                write: Write::Grant(_),
                ..
            } => drop(self.descriptors.insert(key, record.descriptor)),
            Call::Write {
                write: Write::Delete,
                ..
            } if record.parent == Some(LAYERS_KEY) => {
                self.deleted_layers.insert(record.name.folded);
            }
            _ => {}
        }
        (self.clock, self.hive) = (after.clock, Some(after.hive(key)));
        self.calls.push((token.clone(), call));
    }

    /// The keys that its calls keep alive.
    pub fn held(&self) -> impl Iterator<Item = Id> + '_ {
        let calls = self.calls.iter().filter(|_| self.ended.is_none());
        calls.map(|(_, Call::Create { key, .. } | Call::Write { key, .. })| *key)
    }

    /// The state after its commit; `None` if it lost a race.
    pub fn replay(&self, committed: &State) -> Option<State> {
        let mut state = committed.clone();
        for (token, call) in &self.calls {
            match *call {
                Call::Create {
                    from,
                    ref how,
                    key,
                    created,
                } => {
                    let fresh = if created { key } else { state.tick() };
                    let opened = state.open(token, from, how, fresh).ok()?;
                    (opened.key == key).then_some(())?;
                }
                // Nobody can take away an entry that the transaction wrote itself.
                Call::Write {
                    key,
                    write: Write::SetIfUnchanged(name, data),
                    layer,
                    expected: PROVISIONAL..,
                } => {
                    state
                        .write(token, key, Write::Set(name, data), layer, 0)
                        .ok()?;
                }
                Call::Write {
                    key,
                    write,
                    layer,
                    expected,
                } => state.write(token, key, write, layer, expected).ok()?,
            }
        }
        Some(state)
    }
}
