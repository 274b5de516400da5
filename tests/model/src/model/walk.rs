// SPDX-License-Identifier: GPL-2.0 OR MIT
//! From a path to a key, or to the place where a create has to write.

use super::state::*;
use super::{require, Result};
use crate::names::*;
use crate::op::Open;
use lcs_uapi::*;
use rustix::io::Errno;

const LINK_DEPTH: u32 = 16;

pub enum Found {
    Key(Id),
    /// The layer has no such name under this parent yet.
    Unnamed(Id, Name),
}

struct Walk<'a> {
    state: &'a State,
    view: View,
    layer: Option<&'static str>,
    links: u32,
    /// It has passed a key that would stay out of sight if `base` named it.
    masked: bool,
}

impl State {
    /// The key that `layer` names at `place`, or else the one that it would share.
    pub fn key_for(&self, view: &View, place: Place, lasting: bool) -> Option<Id> {
        match self.content(place) {
            Some(Content::Key(child)) => return Some(child),
            Some(_) => return None,
            None => {}
        }
        let own = view[place.layer].precedence;
        let namesakes = self
            .held(place.key)
            .filter(|(other, _)| other.slot == place.slot);
        let candidates = namesakes.filter_map(|(place, entry)| {
            let (Content::Key(child), other) = (entry.content, view.get(place.layer)?) else {
                return None;
            };
            let open_to_users = other.key.is_some_and(|key| {
                self.keys[&key].descriptor.rights(true) & (KEY_SET_VALUE | WRITE_DAC) != 0
            });
            let shared =
                (other.enabled || !open_to_users) && !(lasting && self.keys[&child].volatile);
            let rank = (i128::from(other.precedence) << 64) + i128::from(entry.sequence);
            let nearness = if other.precedence <= own { rank } else { -rank };
            shared.then_some((other.enabled, nearness, child))
        });
        candidates.max().map(|(.., child)| child)
    }

    /// Whether `name` leads to `child` once `base` names it.
    pub fn will_show(&self, view: &View, key: Id, name: Name, child: Id) -> bool {
        let (place, mut after) = (Place::subkey(key, name, BASE.folded), self.clone());
        if self.content(place) != Some(Content::Key(child)) {
            after.put(place, name, Content::Key(child));
        }
        after.subkey(view, key, name) == Some(child)
    }

    /// Whether a layer other than `layer` names `key`.
    pub fn is_shared(&self, key: Id, layer: &str) -> bool {
        let mut entries = self.entries.iter();
        entries.any(|(place, entry)| entry.content == Content::Key(key) && place.layer != layer)
    }

    pub fn is_named_by(&self, key: Id, layer: &'static str) -> bool {
        self.name_of(key, layer)
            .and_then(|place| self.content(place))
            == Some(Content::Key(key))
    }

    pub fn find(&self, token: &Token, from: Option<Id>, how: &Open) -> Result<Found> {
        let mut walk = Walk {
            state: self,
            view: self.view(token),
            layer: None,
            links: 0,
            masked: false,
        };
        let existing = |key: Id| {
            let link = self.keys.get(&key).ok_or(Errno::NOENT)?.link;
            require(link || !(how.create && how.link), Errno::EXIST).map(|()| Found::Key(key))
        };
        let layer = match how.layer {
            Some(name) => self.writable(&walk.view, token, name)?,
            None => match walk.descend(from, &how.path, !how.link) {
                Err(Errno::NOENT) if how.create => BASE.folded,
                visible => return existing(visible?),
            },
        };
        (walk.layer, walk.links) = (Some(layer), 0);
        walk.view.entry(layer).and_modify(|own| own.active = true);
        let (name, above) = match how.path.split_last() {
            Some((name, above)) if how.create && (from.is_some() || !above.is_empty()) => {
                (*name, above)
            }
            _ => return existing(walk.descend(from, &how.path, !how.link)?),
        };

        let parent = walk.descend(from, above, true)?;
        let (key, parent, name) = match walk.child(parent, name, !how.volatile) {
            Some(link) if self.keys[&link].link && !how.link => {
                let key = walk.follow(link)?;
                (Some(key), self.keys[&key].parent, self.keys[&key].name)
            }
            key => (key, Some(parent), name),
        };
        if walk.masked && how.layer.is_none() {
            return Err(Errno::ROFS);
        }
        match (key, parent) {
            (Some(key), None) => existing(key),
            (Some(key), Some(parent))
                if self.content(Place::subkey(parent, name, layer)).is_some() =>
            {
                existing(key)
            }
            (_, parent) => Ok(Found::Unnamed(parent.ok_or(Errno::NOENT)?, name)),
        }
    }
}

impl Walk<'_> {
    fn child(&mut self, key: Id, name: Name, lasting: bool) -> Option<Id> {
        let Some(layer) = self.layer else {
            return self.state.subkey(&self.view, key, name);
        };
        let child = self
            .state
            .key_for(&self.view, Place::subkey(key, name, layer), lasting)?;
        self.masked |= layer == BASE.folded && !self.state.will_show(&self.view, key, name, child);
        Some(child)
    }

    fn descend(&mut self, from: Option<Id>, path: &[Name], follow_last: bool) -> Result<Id> {
        let (mut key, path) = match (from, path) {
            (Some(key), _) => (key, path),
            (None, [hive, rest @ ..]) if hive.folded == MACHINE.folded => (MACHINE_KEY, rest),
            (None, [hive, rest @ ..]) if hive.folded == USERS.folded => (USERS_KEY, rest),
            _ => return Err(Errno::NOENT),
        };
        for (at, name) in path.iter().enumerate() {
            key = self.child(key, *name, false).ok_or(Errno::NOENT)?;
            if self.state.keys[&key].link && (follow_last || at + 1 < path.len()) {
                key = self.follow(key)?;
            }
        }
        Ok(key)
    }

    fn follow(&mut self, link: Id) -> Result<Id> {
        self.links += 1;
        if self.links > LINK_DEPTH {
            return Err(Errno::LOOP);
        }
        let winner = self.state.winner(&self.view, link, Slot::Value(""));
        let Some(Content::Value(Data::Link(target))) = winner.map(|(_, entry)| entry.content)
        else {
            return Err(Errno::INVAL);
        };
        let path: Vec<_> = target.split(['\\', '/']).map(Name::in_target).collect();
        if path.contains(&DEFAULT) {
            return Err(Errno::INVAL);
        }
        self.descend(None, &path, true)
    }
}
