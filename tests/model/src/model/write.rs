// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The calls that change something. Each works on a copy of the state, which a refusal throws away.

use super::state::*;
use super::{require, Result};
use crate::names::*;
use crate::op::Write;
use lcs_uapi::*;
use rustix::io::Errno;

#[derive(Clone)]
pub struct Call {
    pub token: Token,
    /// For a create, the parent.
    pub key: Id,
    pub layer: Option<Name>,
    pub action: Action,
    /// It is refused for an orphan.
    pub needs_name: bool,
}

#[derive(Clone, Copy)]
pub enum Action {
    /// With the sequence that a conditional write expects.
    Write(Write, Option<u64>),
    /// The layer names the key.
    Name,
    /// A new key gets the GUID `fresh`.
    Create {
        name: Name,
        volatile: bool,
        link: bool,
        fresh: Id,
    },
}

/// The key of the layer that a call wrote into, and the key that it ended at.
pub type Reached = (Option<Id>, Id);

impl Write {
    /// The right that the handle needs.
    pub fn right(self) -> u32 {
        match self {
            Write::Delete | Write::Hide => DELETE,
            Write::Unhide(_) => KEY_CREATE_SUB_KEY,
            Write::Grant(_) => WRITE_DAC,
            _ => KEY_SET_VALUE,
        }
    }
}

impl State {
    /// The folded name of a layer that exists and that `token` may write into.
    pub fn writable(&self, view: &View, token: &Token, name: Name) -> Result<&'static str> {
        match view.get(name.folded).ok_or(Errno::NOENT)?.key {
            Some(key) if self.rights(key, token) & KEY_SET_VALUE == 0 => Err(Errno::ACCESS),
            _ => Ok(name.folded),
        }
    }

    pub fn perform(&mut self, call: &Call) -> Result<Reached> {
        require(self.keys.contains_key(&call.key), Errno::NOENT)?;
        let (view, before) = (self.view(&call.token), self.clone());
        let layer = self.writable(&view, &call.token, call.layer.unwrap_or(BASE))?;
        require(!(call.needs_name && self.is_orphan(call.key)), Errno::NOENT)?;
        let key = match call.action {
            Action::Name => self.name(call.key, layer).map(|()| call.key)?,
            Action::Write(write, expected) => self
                .write(call.key, write, layer, expected)
                .map(|()| call.key)?,
            Action::Create {
                name,
                volatile,
                link,
                fresh,
            } => {
                let new = Key {
                    parent: Some(call.key),
                    name,
                    volatile,
                    link,
                    ..self.keys[&call.key]
                };
                self.create(
                    &view,
                    call,
                    Place::subkey(call.key, name, layer),
                    new,
                    fresh,
                )?
            }
        };
        require(
            !call.token.user || !self.needs_privilege(&before, key),
            Errno::PERM,
        )?;
        Ok((view[layer].key, key))
    }

    /// Whether `key` has become a link, has been given another target, or has raised a layer.
    fn needs_privilege(&self, before: &State, key: Id) -> bool {
        let changed = |slot| {
            let of = |state: &State| {
                state
                    .held(key)
                    .filter(|(place, _)| place.slot == slot)
                    .collect::<Vec<_>>()
            };
            of(before) != of(self)
        };
        let (new, record) = (!before.keys.contains_key(&key), self.keys[&key]);
        let raised =
            changed(Slot::Value(PRECEDENCE.folded)) && self.dword(key, PRECEDENCE) > Some(0);
        record.link && (new || changed(Slot::Blanket) || changed(Slot::Value("")))
            || record.parent == Some(LAYERS_KEY) && raised
    }

    fn refuse_in_layer_table(&self, key: Id, layer: &str) -> Result {
        require(
            layer == BASE.folded || self.lineage(key).all(|key| key != LAYERS_KEY),
            Errno::INVAL,
        )
    }

    /// Makes `layer` name `key` and its ancestors.
    pub fn name(&mut self, key: Id, layer: &'static str) -> Result {
        let Some(place) = self.name_of(key, layer).filter(|_| !self.is_orphan(key)) else {
            return Ok(());
        };
        self.refuse_in_layer_table(key, layer)?;
        if let Some(own) = self.content(place) {
            return require(own == Content::Key(key), Errno::STALE);
        }
        let view = self.view(&Token::default());
        let own = view.get(layer).map(|layer| layer.precedence);
        let peer = |other: &Layer| other.enabled && Some(other.precedence) == own;
        let rival = self.best(&view, place.key, place.slot, peer);
        self.put(place, self.spelling(&view, key), Content::Key(key));
        self.name(place.key, layer)?;
        require(
            rival.is_none_or(|(_, entry)| entry.content == Content::Key(key)),
            Errno::ROFS,
        )
    }

    fn create(
        &mut self,
        view: &View,
        call: &Call,
        place: Place,
        mut new: Key,
        fresh: Id,
    ) -> Result<Id> {
        let (own, shared) = (
            self.entries.get(&place).copied(),
            self.key_for(view, place, !new.volatile),
        );
        let key = shared.unwrap_or(fresh);
        require(
            !new.link || shared.is_none_or(|key| self.keys[&key].link),
            Errno::EXIST,
        )?;
        let shows = call.layer.is_some() || self.will_show(view, place.key, new.name, key);
        if own.is_some() && shared.is_some() {
            return require(shows, Errno::ROFS).map(|()| key);
        }
        require(!self.is_orphan(place.key), Errno::NOENT)?;
        let needed =
            KEY_CREATE_SUB_KEY | (u32::from(new.link && shared.is_none()) * KEY_CREATE_LINK);
        require(
            self.rights(place.key, &call.token) & needed == needed,
            Errno::ACCESS,
        )?;
        require(shows, Errno::ROFS)?;
        if shared.is_none() {
            let is_layer = place.key == LAYERS_KEY;
            require(
                new.volatile || !self.keys[&place.key].volatile,
                Errno::INVAL,
            )?;
            require(
                !is_layer || !(new.volatile || new.link || new.name.folded == BASE.folded),
                Errno::INVAL,
            )?;
            require(
                !is_layer || !self.unpurged.contains(&new.name.folded),
                Errno::BUSY,
            )?;
            new.descriptor.owner = match (call.token.user, is_layer) {
                (true, _) => Owner::User,
                (false, true) => Owner::Administrators,
                (false, false) => Owner::Root,
            };
            (new.descriptor.inherited, new.written) = (true, self.tick());
            self.keys.insert(key, new);
        }
        self.refuse_in_layer_table(key, place.layer)?;
        self.name(place.key, place.layer)?;
        let outlives = self.keys[&key].volatile && !self.keys[&place.key].volatile;
        self.put(place, new.name, Content::Key(key)).beneath =
            own.filter(|_| outlives).map(|hidden| hidden.sequence);
        Ok(key)
    }

    fn write(
        &mut self,
        key: Id,
        write: Write,
        layer: &'static str,
        expected: Option<u64>,
    ) -> Result {
        let (slot, name, content) = match write {
            Write::Set(name, data) | Write::SetIfUnchanged(name, data) => {
                (Slot::Value(name.folded), name, Some(Content::Value(data)))
            }
            Write::SetBatch(values) => {
                let mut writes = values
                    .into_iter()
                    .map(|(name, data)| Write::Set(name, data));
                return writes.try_for_each(|write| self.write(key, write, layer, None));
            }
            Write::Unset(name) => (Slot::Value(name.folded), name, None),
            Write::Blanket(set) => (Slot::Blanket, DEFAULT, set.then_some(Content::Blanket)),
            Write::Delete => return self.delete(key, layer),
            Write::Hide => return self.hide(key, layer),
            Write::Unhide(name) => {
                self.refuse_in_layer_table(key, layer)?;
                let removed = self.entries.remove(&Place::subkey(key, name, layer));
                return require(
                    removed.is_some_and(|entry| entry.content == Content::Hidden),
                    Errno::NOENT,
                );
            }
            Write::Grant(grant) => {
                let (written, key) = (self.tick(), self.key_mut(key));
                (key.descriptor.grant, key.descriptor.inherited, key.written) =
                    (grant, false, written);
                return Ok(());
            }
        };
        let place = Place { key, slot, layer };
        let present = self.entries.get(&place).map(|entry| entry.sequence);
        require(expected.is_none() || expected == present, Errno::AGAIN)?;
        if let Some(content) = content {
            self.name(key, layer)?;
            self.put(place, name, content);
        } else if self.entries.remove(&place).is_none() {
            return self.refuse_in_layer_table(key, layer);
        }
        self.key_mut(key).written = self.tick();
        Ok(())
    }

    /// Takes away the name at `place`, and what its layer holds in `key` if the key lives on.
    fn unname(&mut self, key: Id, place: Place) -> Result {
        let own: Vec<_> = self
            .held(key)
            .filter(|(held, _)| held.layer == place.layer)
            .collect();
        require(
            !own.iter()
                .any(|(_, entry)| matches!(entry.content, Content::Key(_))),
            Errno::NOTEMPTY,
        )?;
        self.entries.remove(&place);
        for (held, entry) in if self.is_orphan(key) { Vec::new() } else { own } {
            self.entries.remove(&held);
            if entry.content != Content::Hidden {
                self.key_mut(key).written = self.tick();
            }
        }
        Ok(())
    }

    fn delete(&mut self, key: Id, layer: &'static str) -> Result {
        let place = self.name_of(key, layer).ok_or(Errno::INVAL)?;
        let named = self.content(place) == Some(Content::Key(key));
        require(
            key > LAYERS_KEY || named && layer != BASE.folded,
            Errno::INVAL,
        )?;
        self.refuse_in_layer_table(key, layer)?;
        require(named, Errno::NOENT)?;
        self.unname(key, place)?;
        if place.key == LAYERS_KEY {
            self.unpurged.push(self.keys[&key].name.folded);
        }
        Ok(())
    }

    fn hide(&mut self, key: Id, layer: &'static str) -> Result {
        let place = self.name_of(key, layer).ok_or(Errno::INVAL)?;
        require(key > LAYERS_KEY && place.key != LAYERS_KEY, Errno::INVAL)?;
        self.refuse_in_layer_table(key, layer)?;
        require(!self.is_orphan(key), Errno::NOENT)?;
        match self.content(place) {
            Some(Content::Hidden) => return Ok(()),
            Some(own) if own != Content::Key(key) => return Err(Errno::STALE),
            Some(_) => self.unname(key, place)?,
            None => self.name(place.key, layer)?,
        }
        self.put(place, self.keys[&key].name, Content::Hidden);
        Ok(())
    }
}
