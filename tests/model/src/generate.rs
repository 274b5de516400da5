// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Seeded sequences. The generator looks at the model, so that most calls have something to hit,
//! and each sequence leaves out some features, so that the others meet more often.

use crate::model::state::{Content, Id, Slot, LAYERS_KEY, MACHINE_KEY, REGISTRY_KEY, SYSTEM_KEY};
use crate::model::{Handle, Model};
use crate::names::*;
use crate::op::{Op, Open, Read, Write, BACKUPS, HANDLES, TRANSACTIONS};
use fastrand::Rng;
use lcs_uapi::*;
use std::collections::VecDeque;

/// The last slot is left to audits, and the first few keep their watches for long.
const WATCHERS: usize = 4;
const SLOTS: usize = HANDLES - 1;

const GRANTS: [u32; 5] = [0, KEY_READ, KEY_WRITE, KEY_ALL_ACCESS, KEY_ALL_ACCESS];

type Move = fn(&mut Generator, &Model) -> Option<()>;

/// Each move, its weight, and in how many of ten sequences it is used.
const MOVES: [(Move, u32, u32); 16] = [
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

pub struct Generator {
    rng: Rng,
    planned: VecDeque<Op>,
    moves: Vec<Move>,
    names: &'static [Name],
    /// Percentages.
    volatile: u32,
    in_users: u32,
    outages: bool,
    /// The transaction that the calls of this move join.
    txn: Option<usize>,
}

impl Generator {
    /// `outages` allows source restarts and reboots.
    pub fn new(seed: u64, outages: bool) -> Generator {
        let mut rng = Rng::with_seed(seed);
        let used = MOVES
            .into_iter()
            .filter(|(.., share)| rng.u32(..10) < *share);
        let moves = used
            .flat_map(|(step, weight, _)| (0..weight).map(move |_| step))
            .collect();
        Generator {
            planned: VecDeque::new(),
            moves,
            names: &KEY_NAMES[..[3, 4, 6][rng.usize(..3)]],
            volatile: [0, 10, 30][rng.usize(..3)],
            in_users: [0, 25, 50][rng.usize(..3)],
            outages,
            txn: None,
            rng,
        }
    }

    pub fn next(&mut self, model: &Model) -> Op {
        loop {
            // Now and then another move gets in between the steps of one.
            if self.planned.is_empty() || self.chance(5) {
                let rest = std::mem::take(&mut self.planned);
                let txn = self.rng.usize(..TRANSACTIONS);
                let joins = model.transactions[txn]
                    .as_ref()
                    .map_or(0, |txn| txn.ended.map_or(70, |_| 5));
                self.txn = self.chance(joins).then_some(txn);
                let step = self.moves[self.rng.usize(..self.moves.len())];
                step(self, model);
                self.planned.extend(rest);
            }
            if let Some(op) = self.planned.pop_front() {
                return op;
            }
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T>(&mut self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(choices.into_iter().collect::<Vec<_>>())
    }

    fn plan(&mut self, op: Op) -> Option<()> {
        self.planned.push_back(op);
        Some(())
    }

    fn plan_open(&mut self, how: Open) -> usize {
        let first = if self.chance(4) { 0 } else { WATCHERS };
        let (into, txn) = (self.rng.usize(first..SLOTS), self.txn);
        self.plan(Op::Open { into, how, txn });
        into
    }

    fn plan_write(&mut self, key: usize, write: Write, layer: Option<Name>) -> Option<()> {
        self.plan(Op::Write {
            key,
            write,
            layer,
            txn: self.txn,
        })
    }

    /// An open handle; seldom one into the layer table.
    fn handle<'a>(&mut self, model: &'a Model) -> Option<(usize, &'a Handle)> {
        let (any, keys) = (self.chance(8), &model.state.keys);
        let in_table =
            |key| keys.contains_key(&key) && model.state.lineage(key).any(|key| key == SYSTEM_KEY);
        let open = (0..SLOTS).filter_map(|slot| Some((slot, model.handles[slot].as_ref()?)));
        self.pick(open.filter(|(_, handle)| any || !in_table(handle.key)))
    }

    /// Mostly one that exists.
    fn some_layer(&mut self, model: &Model) -> Option<Name> {
        let view = model.seen(self.txn).ok()?.view(&model.token);
        match self.rng.u32(..100) {
            0..25 => None,
            25..30 => self.pick(LAYER_NAMES),
            _ => self.pick(view.values().map(|layer| layer.name)),
        }
    }

    /// The layer and the name of an entry in `key` that is `wanted`.
    fn entry(
        &mut self,
        model: &Model,
        key: Id,
        wanted: impl Fn(Content) -> bool,
    ) -> Option<(Name, Name)> {
        let state = model.seen(self.txn).ok()?;
        let (place, entry) =
            self.pick(state.held(key).filter(|(_, entry)| wanted(entry.content)))?;
        Some((
            Name {
                folded: place.layer,
                spelled: place.layer,
            },
            entry.name,
        ))
    }

    fn value_name(&mut self, model: &Model, key: Id) -> Option<Name> {
        match self.entry(model, key, |content| matches!(content, Content::Value(_))) {
            Some((_, name)) if self.chance(60) && VALUE_NAMES.contains(&name) => Some(name),
            _ => self.pick(VALUE_NAMES),
        }
    }

    fn data(&mut self) -> Data {
        match self.rng.u32(..200) {
            0..120 => Data::Dword(self.rng.u32(..3)),
            120..135 => Data::Binary(self.rng.u32(..2)),
            135..150 => Data::Link(LINK_TARGETS[self.rng.usize(..LINK_TARGETS.len())]),
            150..155 => Data::Long([0, 300, 5000][self.rng.usize(..3)]),
            _ => Data::Tombstone,
        }
    }

    /// A path that mostly follows entries, whether or not they win, and then has `extra` more names.
    fn path(&mut self, model: &Model, extra: usize) -> Option<Open> {
        let users = self.chance(self.in_users);
        let (mut how, mut key) = (
            Open::of(&[if users { USERS } else { MACHINE }]),
            MACHINE_KEY + Id::from(users),
        );
        if let Some((slot, handle)) = self.handle(model).filter(|_| self.chance(25)) {
            (how.parent, how.path, key) = (Some(slot), Vec::new(), handle.key);
        }
        let state = model
            .seen(self.txn)
            .unwrap_or(std::borrow::Cow::Borrowed(&model.state));
        let deep = state.keys.contains_key(&key) && state.lineage(key).count() > 3;
        for _ in 0..self.rng.usize(1 - extra..=3 - extra) {
            let system = self.chance(3);
            let named = state
                .held(key)
                .filter_map(|(_, entry)| match entry.content {
                    Content::Key(child) if system || child != SYSTEM_KEY => {
                        Some((entry.name, child))
                    }
                    _ => None,
                });
            let Some((name, child)) = self.pick(named) else {
                break;
            };
            how.path.push(name);
            key = child;
        }
        if extra > 0 && !deep || self.chance(10) {
            how.path.push(self.pick(self.names.iter().copied())?);
        }
        if self.chance(6) {
            how.access = self.pick([
                KEY_READ,
                KEY_WRITE,
                KEY_ALL_ACCESS,
                KEY_QUERY_VALUE | DELETE,
            ])?;
        }
        Some(how)
    }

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

    fn create(&mut self, model: &Model) -> Option<()> {
        let (layer, volatile) = (self.some_layer(model), self.chance(self.volatile));
        let how = Open {
            layer,
            volatile,
            create: true,
            ..self.path(model, 1)?
        };
        self.plan_open(how);
        Some(())
    }

    fn link(&mut self, model: &Model) -> Option<()> {
        let (layer, volatile) = (self.some_layer(model), self.chance(self.volatile));
        let how = Open {
            layer,
            volatile,
            create: true,
            link: true,
            ..self.path(model, 1)?
        };
        let (key, target) = (self.plan_open(how), self.pick(LINK_TARGETS)?);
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
            self.plan(Op::Open {
                into: key,
                how,
                txn: None,
            });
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
