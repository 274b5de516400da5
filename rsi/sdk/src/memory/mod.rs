// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source that keeps its hives in memory.

mod state;

use std::collections::HashMap;

use rsi_wire::{Batch, Guid, Item, Snapshot, HOLDS_PATHS, HOLDS_VALUES};

use crate::source::{HolderVisitor, KeyVisitor, PathVisitor, ValueVisitor};
use crate::{scan, At, Changes, Errno, HeldNames, Hive, LayerIndex, Names, Result, Source};
use state::{Kind, State};

/// A source that keeps its hives in memory.
///
/// A clone is independent of the original, and costs the same whatever the hives hold.
#[derive(Clone, Default)]
pub struct Memory {
    hives: Vec<(Hive, State)>,
    snapshots: HashMap<(u32, u64), State>,
    sequence: u64,
}

impl Memory {
    /// New, empty, global hives with these names.
    pub fn new(names: &[&str]) -> Memory {
        let mut memory = Memory::default();
        for name in names {
            memory.add_hive(name, None);
        }
        memory
    }

    /// Adds a new hive, which is private if it has a scope.
    pub fn add_hive(&mut self, name: &str, scope: Option<Guid>) {
        let hive = Hive {
            name: name.to_owned(),
            scope,
            ..Hive::default()
        };
        self.hives.push((hive, State::default()));
    }

    /// Makes every hive read-only, or writable again.
    pub fn set_read_only(&mut self, read_only: bool) {
        for (hive, _) in &mut self.hives {
            hive.read_only = read_only;
        }
    }

    /// Forgets what a restart of the source loses: its snapshots.
    pub fn restart(&mut self) {
        self.snapshots.clear();
    }

    /// Forgets what a reboot loses: snapshots, volatile keys and volatile entries.
    pub fn reboot(&mut self) {
        self.restart();
        for (_, state) in &mut self.hives {
            state.forget_volatile();
        }
    }

    fn present(&self, hive: u32) -> Result<&State> {
        Ok(&self.hives.get(hive as usize).ok_or(Errno::INVAL)?.1)
    }

    fn state(&self, at: At) -> Result<&State> {
        match at.snapshot {
            0 => self.present(at.hive),
            id => self.snapshots.get(&(at.hive, id)).ok_or(Errno::INVAL),
        }
    }
}

impl Source for Memory {
    fn hives(&self) -> Result<Vec<Hive>> {
        let hives = self.hives.iter().map(|(hive, state)| Hive {
            root: state.root,
            ..hive.clone()
        });
        Ok(hives.collect())
    }

    fn sequence(&self) -> Result<u64> {
        Ok(self.sequence)
    }

    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> Result<()> {
        let state = self.state(at)?;
        if let Some(record) = state.key(key) {
            emit(Item::Key(record));
            let blankets = state.entries(key, Kind::Blanket, Names::From(""));
            blankets.map(Item::Blanket).for_each(emit);
        }
        Ok(())
    }

    fn paths(&self, at: At, key: Guid, names: Names, visit: PathVisitor) -> Result<()> {
        scan(self.state(at)?.entries(key, Kind::Path, names), visit)
    }

    fn values(&self, at: At, key: Guid, names: Names, visit: ValueVisitor) -> Result<()> {
        scan(self.state(at)?.entries(key, Kind::Value, names), visit)
    }

    fn layer_keys(&self, at: At, layer: &str, from: Guid, visit: KeyVisitor) -> Result<()> {
        scan(self.state(at)?.layer_keys(layer, from), visit)
    }

    fn layer_index(&self) -> Option<&dyn LayerIndex> {
        Some(self)
    }

    fn orphans(&self, at: At, from: Guid, visit: KeyVisitor) -> Result<()> {
        scan(self.state(at)?.orphans(from), visit)
    }

    fn apply(&mut self, batch: Batch, changes: Changes) -> Result<()> {
        let found = self.hives.get_mut(batch.hive as usize);
        let (hive, state) = found.ok_or(Errno::INVAL)?;
        if hive.read_only {
            return Err(Errno::ROFS);
        }
        let mut next = state.clone();
        for change in changes {
            next.change(change?)?;
        }
        *state = next;
        self.sequence = self.sequence.max(batch.sequence);
        Ok(())
    }

    fn open_snapshot(&mut self, Snapshot { hive, id }: Snapshot) -> Result<()> {
        self.snapshots
            .insert((hive, id), self.present(hive)?.clone());
        Ok(())
    }

    fn close_snapshot(&mut self, Snapshot { hive, id }: Snapshot) -> Result<()> {
        self.snapshots.remove(&(hive, id));
        self.present(hive).map(drop)
    }

    fn flush(&mut self, hive: u32) -> Result<()> {
        self.present(hive).map(drop)
    }
}

impl LayerIndex for Memory {
    fn holders(&self, at: At, layer: &str, from: Guid, visit: HolderVisitor) -> Result<()> {
        let state = self.state(at)?;
        scan(state.layer_keys(layer, from), |key| {
            let (all, mut holds) = (
                HeldNames {
                    key,
                    layer,
                    from: "",
                },
                0,
            );
            for (kind, flag) in [(Kind::Path, HOLDS_PATHS), (Kind::Value, HOLDS_VALUES)] {
                holds |= state.names(all, kind).next().map_or(0, |_| flag);
            }
            visit(key, holds)
        })
    }

    fn held_paths(&self, at: At, names: HeldNames, visit: PathVisitor) -> Result<()> {
        scan(self.state(at)?.held(names, Kind::Path), visit)
    }

    fn held_values(&self, at: At, names: HeldNames, visit: ValueVisitor) -> Result<()> {
        scan(self.state(at)?.held(names, Kind::Value), visit)
    }
}
