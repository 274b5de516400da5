// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Everything that is stored, as two flat maps, and resolution by looking at every entry.

use crate::names::*;
use lcs_uapi::*;
use std::collections::BTreeMap;

/// Stands for a GUID.
pub type Id = u64;

pub const MACHINE_KEY: Id = 1;
pub const USERS_KEY: Id = 2;
pub const SYSTEM_KEY: Id = 3;
pub const REGISTRY_KEY: Id = 4;
pub const LAYERS_KEY: Id = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner {
    System,
    Administrators,
    Root,
    User,
}

/// Every descriptor here gives administrators all rights, and `grant` to everyone else.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Descriptor {
    pub owner: Owner,
    pub grant: u32,
    pub inherited: bool,
}

/// Root or one plain user, with the keys of the token's private layers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Token {
    pub user: bool,
    pub private: Vec<Id>,
}

impl Descriptor {
    pub fn rights(self, user: bool) -> u32 {
        match (user, self.owner) {
            (false, _) => KEY_ALL_ACCESS,
            (true, Owner::User) => self.grant | READ_CONTROL | WRITE_DAC,
            (true, _) => self.grant,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key {
    pub parent: Option<Id>,
    pub name: Name,
    pub volatile: bool,
    pub link: bool,
    pub descriptor: Descriptor,
    pub written: u64,
}

/// What entries compete for. Names are folded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Blanket,
    Value(&'static str),
    Subkey(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub key: Id,
    pub slot: Slot,
    pub layer: &'static str,
}

impl Place {
    pub fn subkey(key: Id, name: Name, layer: &'static str) -> Place {
        let slot = Slot::Subkey(name.folded);
        Place { key, slot, layer }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Blanket,
    Value(Data),
    Key(Id),
    Hidden,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub name: Name,
    pub content: Content,
    pub sequence: u64,
    /// The sequence of the HIDDEN entry that a reboot brings back in its place.
    pub beneath: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Layer {
    pub name: Name,
    /// `base` has none.
    pub key: Option<Id>,
    pub precedence: u32,
    pub enabled: bool,
    pub active: bool,
}

/// The layers that exist, by folded name, as one token sees them.
pub type View = BTreeMap<&'static str, Layer>;

#[derive(Clone, Default)]
pub struct State {
    pub keys: BTreeMap<Id, Key>,
    pub entries: BTreeMap<Place, Entry>,
    /// Sequence numbers, write times and GUIDs are all drawn from this.
    pub clock: u64,
    /// The layers that this commit has deleted.
    pub unpurged: Vec<&'static str>,
}

impl State {
    /// A new installation.
    pub fn new() -> State {
        let mut state = State {
            clock: LAYERS_KEY,
            ..State::default()
        };
        for (id, parent, name) in [
            (MACHINE_KEY, None, MACHINE),
            (USERS_KEY, None, USERS),
            (SYSTEM_KEY, Some(MACHINE_KEY), SYSTEM),
            (REGISTRY_KEY, Some(SYSTEM_KEY), REGISTRY),
            (LAYERS_KEY, Some(REGISTRY_KEY), LAYERS),
        ] {
            let key = Key {
                parent,
                name,
                volatile: false,
                link: false,
                descriptor: Descriptor {
                    owner: parent.map_or(Owner::System, |_| Owner::Root),
                    grant: KEY_READ,
                    inherited: parent.is_some(),
                },
                written: 0,
            };
            state.keys.insert(id, key);
            if let Some(place) = state.name_of(id, BASE.folded) {
                state.put(place, name, Content::Key(id));
            }
        }
        state
    }

    pub fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    pub fn put(&mut self, place: Place, name: Name, content: Content) -> &mut Entry {
        let entry = Entry {
            name,
            content,
            sequence: self.tick(),
            beneath: None,
        };
        self.entries.insert(place, entry);
        self.entries.entry(place).or_insert(entry)
    }

    pub fn key_mut(&mut self, key: Id) -> &mut Key {
        self.keys.get_mut(&key).expect("the key exists")
    }

    pub fn content(&self, place: Place) -> Option<Content> {
        self.entries.get(&place).map(|entry| entry.content)
    }

    /// Where `layer` would name `key`. A root has no such place.
    pub fn name_of(&self, key: Id, layer: &'static str) -> Option<Place> {
        let Key { parent, name, .. } = self.keys[&key];
        parent.map(|parent| Place::subkey(parent, name, layer))
    }

    /// The entries of all layers in `key`.
    pub fn held(&self, key: Id) -> impl Iterator<Item = (Place, Entry)> + '_ {
        let first = |key| Place {
            key,
            slot: Slot::Blanket,
            layer: "",
        };
        let range = self.entries.range(first(key)..first(key + 1));
        range.map(|(place, entry)| (*place, *entry))
    }

    /// `key`, its parent, and so on up to the root.
    pub fn lineage(&self, key: Id) -> impl Iterator<Item = Id> + '_ {
        std::iter::successors(Some(key), |key| self.keys[key].parent)
    }

    /// Whether `key` exists, at or below `Machine\System`.
    pub fn is_in_system(&self, key: Id) -> bool {
        self.keys.contains_key(&key) && self.lineage(key).any(|key| key == SYSTEM_KEY)
    }

    pub fn hive(&self, key: Id) -> Id {
        self.lineage(key).last().unwrap_or(key)
    }

    pub fn path(&self, key: Id) -> Vec<Name> {
        let mut path: Vec<_> = self.lineage(key).map(|key| self.keys[&key].name).collect();
        path.reverse();
        path
    }

    pub fn is_orphan(&self, key: Id) -> bool {
        self.keys[&key].parent.is_some_and(|parent| {
            self.held(parent)
                .all(|(_, entry)| entry.content != Content::Key(key))
        })
    }

    pub fn flags(&self, key: Id) -> u32 {
        let Key { volatile, link, .. } = self.keys[&key];
        (u32::from(volatile) * REG_KEY_VOLATILE) | (u32::from(link) * REG_KEY_LINK)
    }

    pub fn rights(&self, key: Id, token: &Token) -> u32 {
        self.keys[&key].descriptor.rights(token.user)
    }

    /// A setting or a layer's property, which only `base` can hold.
    pub fn dword(&self, key: Id, name: Name) -> Option<u32> {
        let (slot, layer) = (Slot::Value(name.folded), BASE.folded);
        match self.content(Place { key, slot, layer }) {
            Some(Content::Value(Data::Dword(number))) => Some(number),
            _ => None,
        }
    }

    pub fn view(&self, token: &Token) -> View {
        let layer = |name, key: Option<Id>| {
            let dword = |property| key.and_then(|key| self.dword(key, property));
            let enabled = dword(ENABLED) != Some(0);
            Layer {
                name,
                key,
                precedence: dword(PRECEDENCE).unwrap_or(0),
                enabled,
                active: enabled || key.is_some_and(|key| token.private.contains(&key)),
            }
        };
        let mut view = View::from([(BASE.folded, layer(BASE, None))]);
        for (_, entry) in self.held(LAYERS_KEY) {
            if let Content::Key(key) = entry.content {
                view.insert(entry.name.folded, layer(entry.name, Some(key)));
            }
        }
        view
    }

    /// The best entry for `slot` among the layers that `counts`.
    pub fn best(
        &self,
        view: &View,
        key: Id,
        slot: Slot,
        counts: impl Fn(&Layer) -> bool,
    ) -> Option<(Place, Entry)> {
        let covers = |place: &Place| {
            place.slot == Slot::Blanket
                && matches!(slot, Slot::Value(_))
                && self.content(Place { slot, ..*place }).is_none()
        };
        self.held(key)
            .filter(|(place, _)| place.slot == slot || covers(place))
            .filter(|(place, _)| view.get(place.layer).is_some_and(&counts))
            .max_by_key(|(place, entry)| (view[place.layer].precedence, entry.sequence))
    }

    pub fn winner(&self, view: &View, key: Id, slot: Slot) -> Option<(Place, Entry)> {
        self.best(view, key, slot, |layer| layer.active)
    }

    fn winners<'a>(&'a self, view: &'a View, key: Id) -> impl Iterator<Item = Entry> + 'a {
        self.held(key)
            .filter(move |own| self.winner(view, key, own.0.slot) == Some(*own))
            .map(|(_, entry)| entry)
    }

    /// The visible values, in the order of their folded names.
    pub fn values(&self, view: &View, key: Id) -> Vec<(Name, Data)> {
        let value = |entry: Entry| match entry.content {
            Content::Value(data) if data != Data::Tombstone => Some((entry.name, data)),
            _ => None,
        };
        self.winners(view, key).filter_map(value).collect()
    }

    /// The visible subkeys, in the order of their folded names.
    pub fn subkeys(&self, view: &View, key: Id) -> Vec<(Name, Id)> {
        let subkey = |entry: Entry| match entry.content {
            Content::Key(child) => Some((entry.name, child)),
            _ => None,
        };
        self.winners(view, key).filter_map(subkey).collect()
    }

    pub fn subkey(&self, view: &View, key: Id, name: Name) -> Option<Id> {
        match self.winner(view, key, Slot::Subkey(name.folded))?.1.content {
            Content::Key(child) => Some(child),
            _ => None,
        }
    }

    /// The name of `key` as a listing has it, or else as it was created.
    pub fn spelling(&self, view: &View, key: Id) -> Name {
        let shown = self
            .name_of(key, "")
            .and_then(|place| self.winner(view, place.key, place.slot));
        let shown = shown.filter(|(_, entry)| entry.content == Content::Key(key));
        shown.map_or(self.keys[&key].name, |(_, entry)| entry.name)
    }

    /// Whether winning names lead from the root to `key`.
    pub fn is_visible(&self, view: &View, key: Id) -> bool {
        self.lineage(key).all(|key| {
            let Key { parent, name, .. } = self.keys[&key];
            parent.is_none_or(|parent| self.subkey(view, parent, name) == Some(key))
        })
    }

    /// Removes the entries of the layers that were deleted.
    pub fn purge(&mut self) {
        self.entries
            .retain(|place, _| !self.unpurged.contains(&place.layer));
    }

    /// Drops the orphans, but for those at or above a key that is `held`.
    pub fn drop_orphans(&mut self, held: impl Iterator<Item = Id>) {
        let held: Vec<_> = held
            .filter(|key| self.keys.contains_key(key))
            .flat_map(|key| self.lineage(key))
            .collect();
        let keys = self.keys.keys().copied();
        for key in keys
            .filter(|key| !held.contains(key) && self.is_orphan(*key))
            .collect::<Vec<_>>()
        {
            self.keys.remove(&key);
            self.entries.retain(|place, _| place.key != key);
        }
    }

    /// Drops the volatile keys, and brings back the HIDDEN entries that they replaced.
    pub fn reboot(&mut self) {
        let keys = &self.keys;
        self.entries.retain(|place, entry| {
            if let Some(sequence) = entry.beneath.take() {
                (entry.sequence, entry.content) = (sequence, Content::Hidden);
            }
            let names_volatile = matches!(entry.content, Content::Key(key) if keys[&key].volatile);
            !keys[&place.key].volatile && !names_volatile
        });
    }
}
