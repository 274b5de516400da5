// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The writes on an open key. Each works on a copy of the state, which a refusal throws away.

use super::state::*;
use super::Result;
use crate::names::*;
use crate::op::Write;
use lcs_uapi::*;
use rustix::io::Errno;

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

    pub fn refuse_in_layer_table(&self, key: Id, layer: &str) -> Result {
        match layer != BASE.folded && self.lineage(key).any(|key| key == LAYERS_KEY) {
            true => Err(Errno::INVAL),
            false => Ok(()),
        }
    }

    /// Makes `layer` name `key` and its ancestors.
    pub fn name(&mut self, view: &View, key: Id, layer: &'static str) -> Result {
        let Some(place) = self.name_of(key, layer).filter(|_| !self.is_orphan(key)) else {
            return Ok(());
        };
        match self.content(place) {
            Some(Content::Key(named)) if named == key => return Ok(()),
            Some(_) => return Err(Errno::STALE),
            None => {}
        }
        let own = view.get(layer).map(|layer| layer.precedence);
        let peer = |other: &Layer| other.enabled && Some(other.precedence) == own;
        let rival = self.best(view, place.key, place.slot, peer);
        if rival.is_some_and(|(_, entry)| entry.content != Content::Key(key)) {
            return Err(Errno::ROFS);
        }
        self.put(place, self.keys[&key].name, Content::Key(key));
        self.name(view, place.key, layer)
    }

    /// `expected` is the sequence for a conditional write.
    pub fn write(
        &mut self,
        token: &Token,
        key: Id,
        write: Write,
        layer: Option<Name>,
        expected: u64,
    ) -> Result {
        let view = self.view(token);
        let layer = self.writable(&view, token, layer.unwrap_or(BASE))?;
        self.refuse_in_layer_table(key, layer)?;
        let (slot, name, content) = match write {
            Write::Set(name, data) | Write::SetIfUnchanged(name, data) => {
                (Slot::Value(name.folded), name, Some(Content::Value(data)))
            }
            Write::Unset(name) => (Slot::Value(name.folded), name, None),
            Write::Blanket(set) => (Slot::Blanket, DEFAULT, set.then_some(Content::Blanket)),
            Write::Delete => return self.delete(key, layer),
            Write::Hide => return self.hide(&view, key, layer),
            Write::Unhide(name) => {
                let slot = Slot::Subkey(name.folded);
                let removed = self.entries.remove(&Place { key, slot, layer });
                let hidden = removed.filter(|entry| entry.content == Content::Hidden);
                return hidden.map(drop).ok_or(Errno::NOENT);
            }
            Write::Grant(grant) => {
                let written = self.tick();
                let key = self.key_mut(key);
                (key.descriptor.grant, key.descriptor.inherited, key.written) =
                    (grant, false, written);
                return Ok(());
            }
        };

        let place = Place { key, slot, layer };
        let retargets = self.keys[&key].link && name == DEFAULT;
        let raises = self.keys[&key].parent == Some(LAYERS_KEY)
            && name.folded == PRECEDENCE.folded
            && matches!(content, Some(Content::Value(Data::Dword(1..))));
        if token.user && (retargets || raises) {
            return Err(Errno::PERM);
        }
        let present = self.entries.get(&place).map(|entry| entry.sequence);
        if matches!(write, Write::SetIfUnchanged(..)) && present != Some(expected) {
            return Err(Errno::AGAIN);
        }
        match content {
            Some(content) => {
                self.name(&view, key, layer)?;
                self.put(place, name, content);
            }
            None if self.entries.remove(&place).is_none() => return Ok(()),
            None => {}
        }
        self.key_mut(key).written = self.tick();
        Ok(())
    }

    /// Takes away the name at `place`, and what its layer holds in `key` if the key lives on.
    fn unname(&mut self, key: Id, place: Place) -> Result {
        let names_subkey = |(held, entry): (Place, Entry)| {
            held.layer == place.layer && matches!(entry.content, Content::Key(_))
        };
        if self.held(key).any(names_subkey) {
            return Err(Errno::NOTEMPTY);
        }
        self.entries.remove(&place);
        if !self.is_orphan(key) {
            self.entries
                .retain(|held, _| (held.key, held.layer) != (key, place.layer));
        }
        Ok(())
    }

    fn delete(&mut self, key: Id, layer: &'static str) -> Result {
        let fixed = key <= LAYERS_KEY && layer == BASE.folded;
        let place = self
            .name_of(key, layer)
            .filter(|_| !fixed)
            .ok_or(Errno::INVAL)?;
        if self.content(place) != Some(Content::Key(key)) {
            return Err(Errno::NOENT);
        }
        self.unname(key, place)?;
        if place.key == LAYERS_KEY {
            let deleted = self.keys[&key].name.folded;
            self.entries.retain(|held, _| held.layer != deleted);
        }
        Ok(())
    }

    fn hide(&mut self, view: &View, key: Id, layer: &'static str) -> Result {
        let place = self.name_of(key, layer);
        let place = place.filter(|place| key > LAYERS_KEY && place.key != LAYERS_KEY);
        let place = place.ok_or(Errno::INVAL)?;
        if self.is_orphan(key) {
            return Err(Errno::NOENT);
        }
        match self.content(place) {
            Some(Content::Hidden) => return Ok(()),
            Some(Content::Key(other)) if other != key => return Err(Errno::STALE),
            _ => {}
        }
        self.unname(key, place)?;
        self.name(view, place.key, layer)?;
        self.put(place, self.keys[&key].name, Content::Hidden);
        Ok(())
    }
}
