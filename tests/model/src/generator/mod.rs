// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Seeded sequences. The generator looks at the model, so that most calls have something to hit,
//! and each sequence leaves out some features, so that the others meet more often.

mod moves;

use crate::model::state::{Content, Id, MACHINE_KEY, SYSTEM_KEY};
use crate::model::{Handle, Model};
use crate::names::*;
use crate::op::{Op, Open, Write, SPARE, TRANSACTIONS};
use fastrand::Rng;
use lcs_uapi::*;
use moves::{Move, MOVES};
use std::collections::VecDeque;

/// The first few handles are seldom replaced, so that their watches last.
const WATCHERS: usize = 4;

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
        let (into, txn) = (self.rng.usize(first..SPARE), self.txn);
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

    /// An open handle; seldom one of the settings or the layer table.
    fn handle<'a>(&mut self, model: &'a Model) -> Option<(usize, &'a Handle)> {
        let any = self.chance(8);
        let open = (0..SPARE).filter_map(|slot| Some((slot, model.handles[slot].as_ref()?)));
        self.pick(open.filter(|(_, handle)| any || !model.state.is_in_system(handle.key)))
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
}
