// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The moves that sequences are made of. Each plans a few operations that belong together.

use super::{Generator, WATCHERS};
use crate::model::state::{Content, Slot, LAYERS_KEY, REGISTRY_KEY};
use crate::model::Model;
use crate::names::*;
use crate::op::{Op, Open, Read, Write, BACKUPS, TRANSACTIONS};
use lcs_uapi::*;

const GRANTS: [u32; 5] = [0, KEY_READ, KEY_WRITE, KEY_ALL_ACCESS, KEY_ALL_ACCESS];

/// Gives `None` if the model has nothing for it to work on.
pub type Move = fn(&mut Generator, &Model) -> Option<()>;

/// Each move, its weight, and in how many of ten sequences it is used.
pub const MOVES: [(Move, u32, u32); 16] = [
    (Generator::open, 10, 10),
    (Generator::create, 22, 10),
    (Generator::read, 24, 10),
    (Generator::write_value, 18, 10),
    (Generator::write_if_unchanged, 3, 7),
    (Generator::delete, 6, 9),
    (Generator::hide, 6, 8),
    (Generator::link, 3, 5),
    (Generator::layer, 7, 9),
    (Generator::transaction, 8, 6),
    (Generator::watch, 3, 9),
    (Generator::close, 2, 9),
    (Generator::grant, 3, 6),
    (Generator::change_token, 3, 6),
    (Generator::backup, 3, 5),
    (Generator::outage, 1, 6),
];

impl Generator {
    fn open(&mut self, model: &Model) -> Option<()> {
        let layer = self.some_layer(model).filter(|_| self.chance(40));
        let how = Open {
            layer,
            link: self.chance(20),
            ..self.path(model, 0)?
        };
        self.plan_open(how);
        Some(())
    }

    /// Plans the creation of a key. Returns its slot and its layer.
    fn plan_create(&mut self, model: &Model, link: bool) -> Option<(usize, Option<Name>)> {
        let (layer, volatile) = (self.some_layer(model), self.chance(self.volatile));
        let how = Open {
            layer,
            volatile,
            create: true,
            link,
            ..self.path(model, 1)?
        };
        Some((self.plan_open(how), layer))
    }

    fn create(&mut self, model: &Model) -> Option<()> {
        self.plan_create(model, false).map(drop)
    }

    fn link(&mut self, model: &Model) -> Option<()> {
        let ((key, layer), target) = (self.plan_create(model, true)?, self.pick(LINK_TARGETS)?);
        self.plan_write(key, Write::Set(DEFAULT, Data::Link(target)), layer)
    }

    fn read(&mut self, model: &Model) -> Option<()> {
        let (key, handle) = self.handle(model)?;
        let (name, index) = (self.value_name(model, handle.key)?, self.rng.u32(..4) / 2);
        let read = match self.rng.u32(..18) {
            0..3 => Read::Value(name),
            3..6 => Read::Cached,
            6 => Read::Values,
            7 => Read::ValueAt(index),
            8 => Read::Subkeys,
            9 => Read::SubkeyAt(index),
            10 => Read::Info,
            11 => Read::Path,
            12 => Read::Security,
            13 => Read::EntriesOfValue(name),
            14 => Read::EntriesOfValues,
            15 => Read::EntriesOfSubkey(self.pick(self.names.iter().copied())?),
            16 => Read::EntriesOfSubkeys,
            _ => Read::EntriesOfLayer(self.some_layer(model).unwrap_or(BASE)),
        };
        self.plan(Op::Read {
            key,
            read,
            txn: self.txn.filter(|_| read.takes_transaction()),
        })
    }

    fn write_value(&mut self, model: &Model) -> Option<()> {
        let (key, handle) = self.handle(model)?;
        let (name, layer) = (self.value_name(model, handle.key)?, self.some_layer(model));
        let (write, layer) = match self.rng.u32(..20) {
            0..2 => (Write::Blanket(true), layer),
            2 => (Write::Blanket(false), layer),
            3 => (Write::Unset(name), layer),
            4..8 => {
                let (layer, name) = self.entry(model, handle.key, |content| {
                    matches!(content, Content::Value(_) | Content::Blanket)
                })?;
                let blanket = name == DEFAULT && self.chance(70);
                let setting = handle.key == REGISTRY_KEY;
                (
                    if blanket || setting {
                        Write::Blanket(false)
                    } else {
                        Write::Unset(name)
                    },
                    Some(layer),
                )
            }
            8..10 => {
                let names = [name, self.value_name(model, handle.key)?];
                (
                    Write::SetBatch(names.map(|name| (name, self.data()))),
                    layer,
                )
            }
            _ => (Write::Set(name, self.data()), layer),
        };
        self.plan_write(key, write, layer)
    }

    fn write_if_unchanged(&mut self, model: &Model) -> Option<()> {
        let (key, handle) = self.handle(model)?;
        let (layer, name) = self.entry(model, handle.key, |content| {
            matches!(content, Content::Value(_))
        })?;
        VALUE_NAMES.contains(&name).then_some(())?;
        self.plan(Op::Read {
            key,
            read: Read::Value(name),
            txn: self.txn,
        });
        let write = Write::SetIfUnchanged(name, self.data());
        self.plan_write(key, write, Some(layer))
    }

    fn delete(&mut self, model: &Model) -> Option<()> {
        let (key, handle) = self.handle(model)?;
        let parent = model.seen(self.txn).ok()?.keys.get(&handle.key)?.parent;
        let namer = parent.and_then(|parent| {
            self.entry(model, parent, |content| content == Content::Key(handle.key))
        });
        let layer = match namer {
            Some((layer, _)) if self.chance(85) => Some(layer),
            _ => self.some_layer(model),
        };
        self.plan_write(key, Write::Delete, layer)
    }

    fn hide(&mut self, model: &Model) -> Option<()> {
        let (key, handle) = self.handle(model)?;
        let hidden = self.entry(model, handle.key, |content| content == Content::Hidden);
        let layer = self.some_layer(model);
        match hidden {
            Some((layer, name)) if self.chance(70) => {
                self.plan_write(key, Write::Unhide(name), Some(layer))
            }
            _ if self.chance(4) => self.plan_write(key, Write::Unhide(KEY_NAMES[0]), layer),
            _ => {
                self.plan_write(key, Write::Hide, layer);
                let state = model.seen(self.txn).ok()?;
                (self.chance(40) && state.keys.contains_key(&handle.key)).then_some(())?;
                let (path, volatile) = (state.path(handle.key), self.chance(2 * self.volatile));
                self.plan_open(Open {
                    layer,
                    volatile,
                    create: true,
                    ..Open::of(&path)
                });
                Some(())
            }
        }
    }

    fn layer(&mut self, model: &Model) -> Option<()> {
        let name = if self.chance(2) {
            BASE
        } else {
            self.pick(LAYER_NAMES)?
        };
        let key = self.plan_open(Open {
            create: true,
            ..Open::of(&[MACHINE, SYSTEM, REGISTRY, LAYERS, name])
        });
        let slot = Slot::Subkey(name.folded);
        let new = !model
            .state
            .held(LAYERS_KEY)
            .any(|(place, _)| place.slot == slot);
        let write = match self.rng.u32(..if new { 14 } else { 20 }) {
            0..6 => Write::Set(
                PRECEDENCE,
                Data::Dword(self.pick([0, 1, 1, 2, 2, u32::MAX])?),
            ),
            6..8 => Write::Set(ENABLED, Data::Dword(0)),
            8 => Write::Set(self.pick([PRECEDENCE, ENABLED])?, self.data()),
            9 => Write::Grant(self.pick(GRANTS)?),
            10..13 => Write::Set(ENABLED, Data::Dword(1)),
            13 => Write::Unset(self.pick([PRECEDENCE, ENABLED])?),
            14..16 => Write::Set(ENABLED, Data::Dword(0)),
            16 if self.outages => return self.plan(Op::DeleteDuringOutage(key)),
            _ => Write::Delete,
        };
        self.plan_write(key, write, None)
    }

    fn transaction(&mut self, model: &Model) -> Option<()> {
        let slot = self.rng.usize(..TRANSACTIONS);
        let op = match (&model.transactions[slot], self.rng.u32(..20)) {
            (None, _) => Op::Begin(slot),
            (_, 0..2) => Op::Status(slot),
            (_, 2) => Op::Abort(slot),
            (Some(txn), 3) if txn.ended.is_some() || txn.hive.is_none() => Op::Commit(slot),
            (Some(txn), _) if txn.ended.is_some() => Op::Begin(slot),
            (Some(txn), 3..14) if txn.hive.is_some() => Op::Commit(slot),
            _ => return None,
        };
        self.plan(op)
    }

    fn watch(&mut self, model: &Model) -> Option<()> {
        let (mut key, handle) = self.handle(model)?;
        if handle.watch.is_some() && self.chance(30) {
            return self.plan(Op::Unwatch(key));
        } else if self.chance(70) {
            let mut how = self.path(model, 0)?;
            how.path.truncate(self.rng.usize(1..=3));
            key = self.rng.usize(..WATCHERS);
            self.plan(Op::open(key, how));
        }
        let filter = if self.chance(70) {
            REG_NOTIFY_ALL
        } else {
            self.rng.u32(1..REG_NOTIFY_ALL)
        };
        let subtree = self.chance(70);
        self.plan(Op::Watch {
            key,
            filter,
            subtree,
        })
    }

    fn close(&mut self, model: &Model) -> Option<()> {
        let (key, _) = self.handle(model)?;
        let op = if self.chance(15) {
            Op::Flush(key)
        } else {
            Op::Close(key)
        };
        self.plan(op)
    }

    fn grant(&mut self, model: &Model) -> Option<()> {
        let ((key, _), grant) = (self.handle(model)?, self.pick(GRANTS)?);
        self.plan_write(key, Write::Grant(grant), None)
    }

    fn change_token(&mut self, model: &Model) -> Option<()> {
        let view = model.state.view(&model.token);
        let layers = view.values().filter(|layer| layer.key.is_some());
        let private = layers.filter(|layer| self.chance(if layer.enabled { 20 } else { 70 }));
        let private = private.map(|layer| layer.name).collect();
        let user = !model.token.user && self.chance(45);
        self.plan(Op::Become { user, private })
    }

    fn backup(&mut self, model: &Model) -> Option<()> {
        let (slot, (mut key, _)) = (self.rng.usize(..BACKUPS), self.handle(model)?);
        self.txn = None;
        let Some(backup) = model.backups[slot].as_ref().filter(|_| self.chance(65)) else {
            return self.plan(Op::Backup { key, into: slot });
        };
        if self.chance(60) {
            key = self.plan_open(Open {
                link: true,
                ..Open::of(&backup.state.path(backup.root))
            });
        }
        self.plan(Op::Restore { key, from: slot })
    }

    fn outage(&mut self, _: &Model) -> Option<()> {
        self.outages.then_some(())?;
        let op = if self.chance(30) {
            Op::Reboot
        } else {
            Op::Restart {
                users: self.rng.bool(),
            }
        };
        self.plan(op)
    }
}
