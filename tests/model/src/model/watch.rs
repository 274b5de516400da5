// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Events, found by comparing all that a watch could see before a commit with all it can see after.

use super::state::*;
use super::Handle;
use crate::answer::Event;
use crate::names::Name;
use lcs_uapi::*;

#[derive(Clone, Copy)]
pub struct Watch {
    pub filter: u32,
    pub subtree: bool,
}

pub fn plain(kind: u32) -> Event {
    Event {
        path: String::new(),
        kind,
        name: String::new(),
    }
}

struct Difference<'a> {
    before: (&'a State, View),
    after: (&'a State, View),
    watch: Watch,
    token: &'a Token,
    events: Vec<Event>,
}

impl Watch {
    pub fn events(self, handle: &Handle, before: &State, after: &State) -> Vec<Event> {
        let (key, token) = (handle.key, &handle.token);

        let (old, new) = (before.view(token), after.view(token));
        let (was, is) = (before.is_visible(&old, key), after.is_visible(&new, key));
        if was && !is || !before.is_orphan(key) && after.is_orphan(key) {
            return vec![plain(REG_EVENT_KEY_DELETED)];
        }
        let mut difference = Difference {
            before: (before, old),
            after: (after, new),
            watch: self,
            token,
            events: Vec::new(),
        };
        difference.of(key, true, is && !was, "");
        difference.events
    }
}

impl Difference<'_> {
    /// `known`: the watch could see `key` before. `afresh`: announce even what has not changed.
    fn of(&mut self, key: Id, known: bool, afresh: bool, path: &str) {
        let content =
            |(state, view): &(&State, View)| (state.values(view, key), state.subkeys(view, key));
        let (old_values, old_subkeys) = if known {
            content(&self.before)
        } else {
            Default::default()
        };
        let (values, subkeys) = content(&self.after);
        let descriptor = self.after.0.keys[&key].descriptor;
        let audible = path.is_empty() || descriptor.rights(self.token.user) & KEY_NOTIFY != 0;
        let mut emit = |filter: u32, kind, name: &str| {
            if audible && self.watch.filter & filter != 0 {
                self.events.push(Event {
                    path: path.into(),
                    kind,
                    name: name.into(),
                });
            }
        };
        let same = |one: &Name, other: &Name| one.folded == other.folded;

        if known && self.before.0.keys[&key].descriptor != descriptor {
            emit(REG_NOTIFY_SD, REG_EVENT_SD_CHANGED, "");
        }
        for (name, _) in &old_values {
            if !values.iter().any(|(new, _)| same(name, new)) {
                emit(REG_NOTIFY_VALUE, REG_EVENT_VALUE_DELETED, name.spelled);
            }
        }
        for (name, data) in &values {
            if afresh
                || !old_values
                    .iter()
                    .any(|(old, was)| same(name, old) && was == data)
            {
                emit(REG_NOTIFY_VALUE, REG_EVENT_VALUE_SET, name.spelled);
            }
        }
        for (name, child) in &old_subkeys {
            if !subkeys.iter().any(|(_, new)| new == child) {
                emit(REG_NOTIFY_SUBKEY, REG_EVENT_SUBKEY_DELETED, name.spelled);
            }
        }
        let stays = |child: &Id| old_subkeys.iter().any(|(_, old)| old == child);
        for (name, _) in subkeys.iter().filter(|(_, child)| afresh || !stays(child)) {
            emit(REG_NOTIFY_SUBKEY, REG_EVENT_SUBKEY_CREATED, name.spelled);
        }
        if self.watch.subtree {
            for (name, child) in &subkeys {
                self.of(
                    *child,
                    stays(child),
                    afresh,
                    &format!("{path}{}\\", name.spelled),
                );
            }
        }
    }
}
