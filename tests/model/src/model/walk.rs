// SPDX-License-Identifier: GPL-2.0 OR MIT
//! From a path to a key: open and create.

use super::state::*;
use super::Result;
use crate::names::*;
use crate::op::Open;
use lcs_uapi::*;
use rustix::io::Errno;

const LINK_DEPTH: u32 = 16;

struct Walk<'a> {
    state: &'a State,
    view: View,
    layer: Option<&'static str>,
    /// A lasting create shares no volatile key.
    lasting: bool,
    links: u32,
}

impl Walk<'_> {
    fn child(&self, key: Id, name: Name) -> Option<Id> {
        match self.layer {
            None => self.state.subkey(&self.view, key, name),
            Some(layer) => self.child_for(layer, key, name),
        }
    }

    /// The key that `layer` names, or else the one that it would share.
    fn child_for(&self, layer: &'static str, key: Id, name: Name) -> Option<Id> {
        let (state, slot) = (self.state, Slot::Subkey(name.folded));
        match state.content(Place { key, slot, layer }) {
            Some(Content::Key(child)) => return Some(child),
            Some(_) => return None,
            None => {}
        }
        let own = self.view[layer].precedence;
        let candidates = state.held(key).filter_map(|(place, entry)| {
            let (Content::Key(child), other) = (entry.content, self.view.get(place.layer)?) else {
                return None;
            };
            let open_to_users = other.key.is_some_and(|key| {
                state.keys[&key].descriptor.rights(true) & (KEY_SET_VALUE | WRITE_DAC) != 0
            });
            let shared = place.slot == slot
                && (other.enabled || !open_to_users)
                && !(self.lasting && state.keys[&child].volatile);
            let rank = (i128::from(other.precedence) << 64) + i128::from(entry.sequence);
            let nearness = if other.precedence <= own { rank } else { -rank };
            shared.then_some((other.enabled, nearness, child))
        });
        candidates.max().map(|(.., child)| child)
    }

    fn descend(&mut self, from: Option<Id>, path: &[Name]) -> Result<Id> {
        let (mut key, path) = match (from, path) {
            (Some(key), _) => (key, path),
            (None, [hive, rest @ ..]) if hive.folded == MACHINE.folded => (MACHINE_KEY, rest),
            (None, [hive, rest @ ..]) if hive.folded == USERS.folded => (USERS_KEY, rest),
            _ => return Err(Errno::NOENT),
        };
        for name in path {
            let child = self.child(key, *name).ok_or(Errno::NOENT)?;
            key = self.follow(child)?;
        }
        Ok(key)
    }

    fn follow(&mut self, key: Id) -> Result<Id> {
        if !self.state.keys[&key].link {
            return Ok(key);
        }
        self.links += 1;
        if self.links > LINK_DEPTH {
            return Err(Errno::LOOP);
        }
        let winner = self.state.winner(&self.view, key, Slot::Value(""));
        let Some(Content::Value(Data::Link(target))) = winner.map(|(_, entry)| entry.content)
        else {
            return Err(Errno::INVAL);
        };
        let path: Vec<_> = target.split(['\\', '/']).map(Name::in_target).collect();
        if path.contains(&DEFAULT) {
            return Err(Errno::INVAL);
        }
        self.descend(None, &path)
    }
}

pub struct Opened {
    pub key: Id,
    pub granted: u32,
    pub created: bool,
}

impl State {
    /// Opens or creates. A new key gets the GUID `fresh`.
    pub fn open(
        &mut self,
        token: &Token,
        from: Option<Id>,
        how: &Open,
        fresh: Id,
    ) -> Result<Opened> {
        let view = self.view(token);
        let layer = how.layer.map(|name| self.writable(&view, token, name));
        let layer = layer.transpose()?;
        let mut walk = Walk {
            state: self,
            view: view.clone(),
            layer,
            lasting: false,
            links: 0,
        };
        if let Some(own) = layer.and_then(|layer| walk.view.get_mut(layer)) {
            own.active = true;
        }

        let (found, place) = match how.path.split_last() {
            Some((name, above)) if from.is_some() || !above.is_empty() => {
                let parent = walk.descend(from, above)?;
                walk.lasting = how.create && !how.volatile;
                (walk.child(parent, *name), Some((parent, *name)))
            }
            _ => (Some(walk.descend(from, &how.path)?), None),
        };
        let key = match (found, place) {
            (Some(key), _) if how.create && how.link && !self.keys[&key].link => {
                return Err(Errno::EXIST)
            }
            (Some(key), Some(_)) if !how.link => {
                walk.lasting = false;
                walk.follow(key)?
            }
            (Some(key), _) => key,
            (None, Some((parent, name))) if how.create => {
                let layer = layer.unwrap_or(BASE.folded);
                match walk.child_for(layer, parent, name) {
                    Some(key) if how.link && !self.keys[&key].link => return Err(Errno::EXIST),
                    Some(key) => key,
                    None => self.new_key(token, parent, name, how, fresh)?,
                }
            }
            (None, _) => return Err(Errno::NOENT),
        };

        if how.create && (found.is_none() || layer.is_some()) {
            self.add_name(
                &view,
                token,
                key,
                layer.unwrap_or(BASE.folded),
                place,
                key == fresh,
            )?;
        }
        if let (None, None, Some((parent, name))) = (found, layer, place) {
            if self.subkey(&view, parent, name) != Some(key) {
                return Err(Errno::ROFS);
            }
        }
        let rights = self.rights(key, token);
        let granted = if how.access == MAXIMUM_ALLOWED {
            rights
        } else {
            how.access
        };
        if granted == 0 || granted & !rights != 0 {
            return Err(Errno::ACCESS);
        }
        Ok(Opened {
            key,
            granted,
            created: key == fresh,
        })
    }

    fn new_key(&mut self, token: &Token, parent: Id, name: Name, how: &Open, id: Id) -> Result<Id> {
        let above = self.keys[&parent];
        let needed = KEY_CREATE_SUB_KEY | (u32::from(how.link) * KEY_CREATE_LINK);
        let is_layer = parent == LAYERS_KEY;
        if self.is_orphan(parent) {
            return Err(Errno::NOENT);
        } else if self.rights(parent, token) & needed != needed {
            return Err(Errno::ACCESS);
        } else if how.link && token.user {
            return Err(Errno::PERM);
        } else if above.volatile && !how.volatile
            || is_layer && (how.volatile || how.link || name.folded == BASE.folded)
        {
            return Err(Errno::INVAL);
        }
        let owner = match (token.user, is_layer) {
            (true, _) => Owner::User,
            (false, true) => Owner::Administrators,
            (false, false) => Owner::Root,
        };
        let key = Key {
            parent: Some(parent),
            name,
            volatile: how.volatile,
            link: how.link,
            descriptor: Descriptor {
                owner,
                inherited: true,
                ..above.descriptor
            },
            written: self.tick(),
        };
        self.keys.insert(id, key);
        Ok(id)
    }

    /// Leaves `layer` naming `key`, which the caller's path reached at `reached`.
    fn add_name(
        &mut self,
        view: &View,
        token: &Token,
        key: Id,
        layer: &'static str,
        reached: Option<(Id, Name)>,
        new: bool,
    ) -> Result {
        let Some(place) = self.name_of(key, layer) else {
            return Ok(());
        };
        if self.content(place) == Some(Content::Key(key)) {
            return Ok(());
        } else if self.rights(place.key, token) & KEY_CREATE_SUB_KEY == 0 {
            return Err(Errno::ACCESS);
        }
        self.refuse_in_layer_table(key, layer)?;
        let here = |(parent, name): &(Id, Name)| {
            (*parent, Slot::Subkey(name.folded)) == (place.key, place.slot)
        };
        let Some((_, name)) = reached.filter(here) else {
            return self.name(view, key, layer);
        };
        self.name(view, place.key, layer)?;
        let hidden = self.entries.get(&place).copied();
        self.put(place, name, Content::Key(key));
        if let (Some(hidden), true) = (hidden, new && self.keys[&key].volatile) {
            let beneath = Some((hidden.name, hidden.sequence));
            self.entries
                .entry(place)
                .and_modify(|entry| entry.beneath = beneath);
        }
        Ok(())
    }
}
