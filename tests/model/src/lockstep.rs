// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives each operation to the model and to a registry, and compares results and events.

use crate::answer::{Disagreement, Event, Numbering, Outcome};
use crate::machine::Machine;
use crate::model::state::{Id, Token, MACHINE_KEY, REGISTRY_KEY, USERS_KEY};
use crate::model::Model;
use crate::names::*;
use crate::op::{Op, Open, Read, HANDLES, SPARE, TRANSACTIONS};
use crate::settings::{Settings, DEFAULT_QUEUE};
use crate::subject::Subject;
use lcs_uapi::*;

pub struct Lockstep<'a, M: ?Sized> {
    pub model: Model,
    pub subject: Subject<'a, M>,
    numberings: [Numbering; 2],
}

impl<'a, M: Machine + ?Sized> Lockstep<'a, M> {
    /// Starts both from a new installation.
    pub fn start(machine: &'a mut M, settings: Settings) -> Result<Self, Disagreement> {
        machine.reset();
        let mut model = Model::new();
        model.drops_lag = !machine.has_outages();
        let subject = Subject::new(machine);
        let mut lockstep = Lockstep {
            model,
            subject,
            numberings: Default::default(),
        };
        lockstep.steps(settings.prologue())?;
        Ok(lockstep)
    }

    /// The outcome that both agree on; `None` if the operation was skipped.
    pub fn step(&mut self, op: &Op) -> Result<Option<Outcome>, Disagreement> {
        let Some(expected) = self.model.apply(op) else {
            return Ok(None);
        };
        let actual = self.subject.apply(op);
        self.compare(op, expected.clone(), actual)?;
        self.compare_events(op, false)?;
        Ok(Some(expected))
    }

    pub fn steps(&mut self, ops: impl IntoIterator<Item = Op>) -> Result<(), Disagreement> {
        ops.into_iter().try_for_each(|op| self.step(&op).map(drop))
    }

    pub fn compare(
        &mut self,
        op: &Op,
        mut expected: Outcome,
        mut actual: Outcome,
    ) -> Result<(), Disagreement> {
        self.numberings[0].apply(&mut expected);
        self.numberings[1].apply(&mut actual);
        match expected == actual {
            true => Ok(()),
            false => Err(format!(
                "{op}\n   model: {expected:?}\nregistry: {actual:?}"
            )),
        }
    }

    /// `may_overflow` lets any watch give up early, as it may when memory is short.
    pub fn compare_events(&mut self, op: &Op, may_overflow: bool) -> Result<(), Disagreement> {
        let room = self
            .model
            .state
            .dword(REGISTRY_KEY, QUEUE_SIZE)
            .unwrap_or(DEFAULT_QUEUE);
        for (slot, handle) in self.model.handles.iter().enumerate() {
            let Some(handle) = handle else { continue };
            let actual = self.subject.events(slot);
            if !events_agree(&handle.heard, &actual, room as usize, may_overflow) {
                return Err(format!(
                    "events on k{slot} after {op}\n   model: {:?}\nregistry: {actual:?}",
                    handle.heard
                ));
            }
        }
        Ok(())
    }

    /// Audits the cache, and then, where it can, what the sources hold and what outlives a reboot.
    pub fn finish(mut self) -> Result<(), Disagreement> {
        self.audit()?;
        self.steps(
            (0..HANDLES)
                .map(Op::Close)
                .chain((0..TRANSACTIONS).map(Op::Abort)),
        )?;
        let counters = self
            .subject
            .machine
            .registry()
            .counters()
            .map_err(|error| error.to_string())?;
        if counters.live_keys + counters.live_watches + counters.live_transactions != 0 {
            return Err(format!("every fd is closed, but not so by {counters:?}"));
        }
        self.subject.machine.check_idle()?;
        if self.subject.machine.has_outages() {
            self.steps([false, true].map(|users| Op::Restart { users }))?;
            self.audit()?;
            self.step(&Op::Reboot)?;
            self.audit()?;
        }
        Ok(())
    }

    /// Compares all that is stored, and all that can be seen by path or through an open handle.
    pub fn audit(&mut self) -> Result<(), Disagreement> {
        self.step(&Op::Become {
            user: false,
            private: Vec::new(),
        })?;
        for key in 0..SPARE {
            self.steps(
                [Read::Path, Read::EntriesOfValues, Read::Subkeys].map(|what| Op::read(key, what)),
            )?;
        }
        let state = self.model.state.clone();
        let view = state.view(&Token::default());
        let mut pending: Vec<Id> = vec![MACHINE_KEY, USERS_KEY];
        while let Some(key) = pending.pop() {
            let how = Open {
                link: true,
                ..Open::of(&state.path(key))
            };
            self.step(&Op::open(SPARE, how))?;
            self.steps(
                [Read::Values, Read::Subkeys, Read::Info, Read::Security]
                    .map(|what| Op::read(SPARE, what)),
            )?;
            if state.keys[&key].parent.is_none() {
                let layers = LAYER_NAMES.into_iter().skip(1).chain([BASE]);
                self.steps(layers.map(|layer| Op::read(SPARE, Read::EntriesOfLayer(layer))))?;
            }
            if !state.keys[&key].link {
                pending.extend(
                    state
                        .subkeys(&view, key)
                        .into_iter()
                        .map(|(_, child)| child),
                );
            }
        }
        self.step(&Op::Close(SPARE)).map(drop)
    }
}

/// The order within a commit is free, but for parents first and deletion before creation.
fn events_agree(expected: &[Event], actual: &[Event], room: usize, may_overflow: bool) -> bool {
    let announces =
        |event: &Event| [REG_EVENT_SUBKEY_CREATED, REG_EVENT_VALUE_SET].contains(&event.kind);
    let in_order = actual.iter().enumerate().all(|(at, event)| {
        let inside = format!("{}{}\\", event.path, event.name);
        let deletes_it = |other: &Event| {
            other.kind == REG_EVENT_SUBKEY_DELETED
                && other.path == event.path
                && other.name.to_lowercase() == event.name.to_lowercase()
        };
        event.kind != REG_EVENT_SUBKEY_CREATED
            || !actual[..at]
                .iter()
                .any(|other| announces(other) && other.path.starts_with(&inside))
                && !actual[at..].iter().any(deletes_it)
    });
    let (delivered, due) = match actual.split_last() {
        Some((last, rest)) if last.kind == REG_EVENT_OVERFLOW && may_overflow => (rest, rest.len()),
        Some((last, rest)) if last.kind == REG_EVENT_OVERFLOW && expected.len() > room => {
            (rest, room)
        }
        _ => (actual, expected.len()),
    };
    let mut left: Vec<_> = expected.iter().collect();
    let mut take = |event| {
        left.iter()
            .position(|other| *other == event)
            .map(|at| left.swap_remove(at))
    };
    in_order
        && delivered.len() == due
        && due <= room
        && delivered.iter().all(|event| take(event).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(path: &str, kind: u32, name: &str) -> Event {
        Event {
            path: path.into(),
            kind,
            name: name.into(),
        }
    }

    #[test]
    fn events_may_come_in_any_order_that_keeps_parents_and_deletions_first() {
        let deleted = event("", REG_EVENT_SUBKEY_DELETED, "A");
        let created = event("", REG_EVENT_SUBKEY_CREATED, "a");
        let inside = event("a\\", REG_EVENT_VALUE_SET, "v");
        let beside = event("", REG_EVENT_VALUE_SET, "v");
        let all = [deleted, created, inside, beside];
        let agree = |order: &[usize]| {
            let actual: Vec<_> = order.iter().map(|at| all[*at].clone()).collect();
            events_agree(&all, &actual, 16, false)
        };
        assert!(agree(&[3, 0, 1, 2]));
        assert!(!agree(&[1, 0, 2, 3]) && !agree(&[0, 2, 1, 3]));
        assert!(!agree(&[0, 1, 2]) && !agree(&[0, 1, 2, 2]));
    }

    #[test]
    fn only_a_full_queue_may_end_in_overflow() {
        let [one, two] = ["v", "w"].map(|name| event("", REG_EVENT_VALUE_SET, name));
        let (expected, cut) = ([one.clone(), two], [one, event("", REG_EVENT_OVERFLOW, "")]);
        assert!(events_agree(&expected, &cut, 1, false));
        assert!(!events_agree(&expected, &cut, 2, false));
        assert!(!events_agree(&expected, &expected, 1, false));
    }
}
