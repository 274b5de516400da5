// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The reads on an open key.

use super::state::*;
use super::{Handle, Result};
use crate::answer::{Answer, Info, Outcome, RawEntry, Value};
use crate::names::*;
use crate::op::Read;
use lcs_uapi::*;
use rustix::io::Errno;
use std::cmp::Reverse;

impl Read {
    /// The rights that the handle needs.
    pub fn right(self) -> u32 {
        match self {
            Read::Path => 0,
            Read::Info | Read::Security => READ_CONTROL,
            Read::Subkeys | Read::SubkeyAt(_) => KEY_ENUMERATE_SUB_KEYS,
            Read::EntriesOfSubkey(_) | Read::EntriesOfSubkeys => KEY_ENUMERATE_SUB_KEYS,
            Read::EntriesOfLayer(_) => KEY_QUERY_VALUE | KEY_ENUMERATE_SUB_KEYS,
            _ => KEY_QUERY_VALUE,
        }
    }
}

fn value((name, data): (Name, Data)) -> Value {
    Value {
        name: name.spelled.into(),
        kind: data.kind(),
        data: data.bytes(),
    }
}

fn longest(lengths: impl Iterator<Item = usize>) -> u32 {
    lengths.max().unwrap_or(0) as u32
}

/// One read: the view is the handle's, and further checks are made with the caller's token.
pub struct Reader<'a> {
    state: &'a State,
    handle: &'a Handle,
    view: View,
    caller: &'a Token,
    entries: Vec<RawEntry>,
    withheld: bool,
}

impl<'a> Reader<'a> {
    pub fn new(state: &'a State, handle: &'a Handle, caller: &'a Token) -> Self {
        let view = state.view(&handle.token);
        Reader {
            state,
            handle,
            view,
            caller,
            entries: Vec::new(),
            withheld: false,
        }
    }

    pub fn read(mut self, read: Read) -> Outcome {
        let (state, view, key) = (self.state, &self.view, self.handle.key);
        let (values, subkeys) = (state.values(view, key), state.subkeys(view, key));
        Ok(match read {
            Read::Cached => {
                let find = |name: Name| {
                    Some(value((
                        name,
                        values.iter().find(|(own, _)| own.folded == name.folded)?.1,
                    )))
                };
                Answer::Values(VALUE_NAMES.into_iter().filter_map(find).collect())
            }
            Read::Value(name) => {
                let visible = values.iter().find(|(own, _)| own.folded == name.folded);
                let (_, data) = visible.ok_or(Errno::NOENT)?;
                let winner = state.winner(view, key, Slot::Value(name.folded));
                let (place, entry) = winner.ok_or(Errno::NOENT)?;
                let layer = view[place.layer].name.spelled.into();
                Answer::Value {
                    value: value((name, *data)),
                    layer,
                    sequence: entry.sequence,
                }
            }
            Read::Values => Answer::Values(values.into_iter().map(value).collect()),
            Read::ValueAt(index) => Answer::Values(vec![value(
                *values.get(index as usize).ok_or(Errno::NOENT)?,
            )]),
            Read::Subkeys => {
                let subkey =
                    |(name, child): &(Name, Id)| (name.spelled.into(), state.flags(*child));
                Answer::Subkeys(subkeys.iter().map(subkey).collect())
            }
            Read::SubkeyAt(index) => {
                let (name, child) = *subkeys.get(index as usize).ok_or(Errno::NOENT)?;
                let shown = u32::from(state.rights(child, self.caller) & READ_CONTROL != 0);
                Answer::Subkey {
                    name: name.spelled.into(),
                    subkeys: shown * state.subkeys(view, child).len() as u32,
                    values: shown * state.values(view, child).len() as u32,
                }
            }
            Read::Info => Answer::Info(Info {
                guid: key.into(),
                name: state.spelling(view, key).spelled.into(),
                written: state.keys[&key].written,
                subkeys: subkeys.len() as u32,
                values: values.len() as u32,
                max_subkey_name: longest(subkeys.iter().map(|(name, _)| name.spelled.len())),
                max_value_name: longest(values.iter().map(|(name, _)| name.spelled.len())),
                max_data: longest(values.iter().map(|(_, data)| data.bytes().len())),
                flags: state.flags(key),
            }),
            Read::Path => Answer::Path {
                path: state
                    .lineage(key)
                    .map(|key| state.spelling(view, key).spelled.to_owned())
                    .reduce(|below, name| format!("{name}\\{below}"))
                    .unwrap_or_default(),
                guid: key.into(),
                granted: self.handle.granted,
                flags: state.flags(key) | (u32::from(state.is_orphan(key)) * REG_KEY_ORPHAN),
            },
            Read::Security => Answer::Grant(state.keys[&key].descriptor.grant),
            _ => {
                self.list(read)?;
                Answer::Entries {
                    entries: self.entries,
                    withheld: self.withheld,
                }
            }
        })
    }

    fn may_read(&self, layer: &str) -> bool {
        match self.view.get(layer) {
            None => !self.caller.user,
            Some(Layer { key: None, .. }) => true,
            Some(Layer { key: Some(key), .. }) => {
                self.state.rights(*key, self.caller) & KEY_QUERY_VALUE != 0
            }
        }
    }

    fn list(&mut self, read: Read) -> Result {
        let key = self.handle.key;
        let (wanted, contest): (&dyn Fn(Slot) -> bool, _) = match read {
            Read::EntriesOfLayer(layer) if !self.may_read(layer.folded) => {
                return Err(self
                    .view
                    .get(layer.folded)
                    .map_or(Errno::NOENT, |_| Errno::ACCESS))
            }
            Read::EntriesOfLayer(layer) => {
                self.list_layer(key, layer.folded, 0);
                return Ok(());
            }
            Read::EntriesOfValue(name) => (
                &move |slot| slot == Slot::Blanket || slot == Slot::Value(name.folded),
                Some(Slot::Value(name.folded)),
            ),
            Read::EntriesOfSubkey(name) => (&move |slot| slot == Slot::Subkey(name.folded), None),
            Read::EntriesOfValues => (&|slot| !matches!(slot, Slot::Subkey(_)), None),
            _ => (&|slot| matches!(slot, Slot::Subkey(_)), None),
        };
        let mut held: Vec<_> = self
            .state
            .held(key)
            .filter(|(place, _)| wanted(place.slot))
            .collect();
        held.sort_by_key(|(place, entry)| {
            let precedence = self.view.get(place.layer).map(|layer| layer.precedence);
            (
                contest.unwrap_or(place.slot),
                Reverse((precedence, entry.sequence)),
            )
        });
        for (place, entry) in held {
            match self.may_read(place.layer) {
                true => self.push(place, entry, contest.unwrap_or(place.slot), 0),
                false => self.withheld = true,
            }
        }
        Ok(())
    }

    fn list_layer(&mut self, key: Id, layer: &str, depth: u32) {
        let needed = KEY_QUERY_VALUE | KEY_ENUMERATE_SUB_KEYS;
        for (place, entry) in self
            .state
            .held(key)
            .filter(|(place, _)| place.layer == layer)
        {
            self.push(place, entry, place.slot, depth);
            if let Content::Key(child) = entry.content {
                match self.state.rights(child, self.caller) & needed == needed {
                    true => self.list_layer(child, layer, depth + 1),
                    false => self.withheld = true,
                }
            }
        }
    }

    /// Lists an entry, as winning if it wins `contest`.
    fn push(&mut self, place: Place, entry: Entry, contest: Slot, depth: u32) {
        let layer = self.view.get(place.layer);
        let winner = self.state.winner(&self.view, place.key, contest);
        let wins = contest != Slot::Blanket && winner == Some((place, entry));
        let bare = |kind| Value {
            name: entry.name.spelled.into(),
            kind,
            data: Vec::new(),
        };
        let (kind, value, guid) = match entry.content {
            Content::Blanket => (REG_ENTRY_BLANKET, bare(0), 0),
            Content::Value(Data::Tombstone) => (REG_ENTRY_TOMBSTONE, bare(0), 0),
            Content::Value(data) => (REG_ENTRY_VALUE, value((entry.name, data)), 0),
            Content::Key(child) => (REG_ENTRY_KEY, bare(self.state.flags(child)), child),
            Content::Hidden => (REG_ENTRY_HIDDEN, bare(0), 0),
        };
        self.entries.push(RawEntry {
            depth,
            kind,
            value,
            layer: layer.map_or(place.layer, |layer| layer.name.spelled).into(),
            precedence: layer.map_or(0, |layer| layer.precedence),
            flags: (u32::from(wins) * REG_ENTRY_WINS)
                | layer.map_or(REG_ENTRY_NO_LAYER, |layer| {
                    u32::from(layer.active) * REG_ENTRY_ACTIVE
                }),
            sequence: entry.sequence,
            guid: guid.into(),
        });
    }
}
