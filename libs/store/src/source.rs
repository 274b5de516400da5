// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The stored hives of one directory, as a source.

use std::fs::File;
use std::sync::{Arc, Mutex};

use anyhow::{ensure, Context};
use rsi_sdk::wire::{Batch, Guid, Item, Records, Request, Snapshot};
use rsi_sdk::{dispatch, At, Changes, Errno, HeldNames, LayerIndex, Names, Result, Source};
use rsi_sdk::{HolderVisitor, KeyVisitor, PathVisitor, ValueVisitor};
use tempfile::TempDir;

use crate::database::Table;
use crate::directory::{create_and_lock, files};
use crate::hive::Hive;
use crate::pair::Pair;
use crate::reserve::Reserve;
use crate::wal::Syncer;
use crate::{fault, Config, HiveName};

/// The stored hives of one directory, which it keeps locked. Dropping it syncs them.
pub struct Regd {
    // Dropped in this order: finish syncing, close the databases, and only then let go of them.
    syncer: Syncer,
    hives: Vec<Hive>,
    /// The number that requests have for the first of them.
    first: u32,
    directory: Arc<Directory>,
}

struct Directory {
    reserve: Mutex<Reserve>,
    _scratch: Option<TempDir>,
    _locks: Vec<File>,
}

impl Regd {
    /// Opens the hives, and makes those that are missing. The error is [`Locked`](crate::Locked)
    /// if another process has them.
    pub fn open(config: &Config) -> anyhow::Result<Regd> {
        let dir = &config.dir;
        let mut locks = vec![create_and_lock(dir)?];
        let mut scratch = None;
        let runtime_dir = match &config.runtime_dir {
            Some(runtime_dir) => {
                ensure!(
                    runtime_dir != dir,
                    "volatile data needs a directory of its own"
                );
                locks.push(create_and_lock(runtime_dir)?);
                runtime_dir
            }
            None => {
                let made = private_scratch().context("cannot make a temporary directory")?;
                scratch.insert(made).path()
            }
        };

        let defaults = ["Machine".parse()?, "Users".parse()?];
        let names: &[HiveName] = if config.hives.is_empty() {
            &defaults
        } else {
            &config.hives
        };
        let mut paths = Vec::new();
        for name in names {
            let path = dir.join(name.stem() + ".db");
            ensure!(!paths.contains(&path), "the hive {name} is named twice");
            paths.push(path);
        }
        if config.hives.is_empty() {
            let mut found = files(dir, |name| name.ends_with(".db"))?;
            found.retain(|path| !paths.contains(path));
            paths.append(&mut found);
        }
        let hives = paths.iter().enumerate();
        let hives = hives.map(|(i, path)| {
            let open = || Hive::open(path, names.get(i), runtime_dir);
            open().or_else(|error| {
                // A migration writes, and a full disk must not keep regd from starting.
                let cause = error
                    .downcast_ref()
                    .and_then(rusqlite::Error::sqlite_error_code);
                if cause != Some(rusqlite::ErrorCode::DiskFull) {
                    return Err(error);
                }
                Reserve::open(dir, false).lend();
                open()
            })
        });
        let hives = hives.collect::<anyhow::Result<_>>()?;
        // The names of new databases and logs must last as long as what is synced into them.
        locks[0]
            .sync_all()
            .with_context(|| format!("cannot sync {}", dir.display()))?;
        let directory = Arc::new(Directory {
            reserve: Mutex::new(Reserve::open(dir, config.runtime_dir.is_some())),
            _scratch: scratch,
            _locks: locks,
        });
        Ok(Regd {
            syncer: Syncer::default(),
            hives,
            first: 0,
            directory,
        })
    }

    /// One for each hive, in order, so that none need wait for another. Each answers the requests that
    /// have its hive's number.
    pub fn split(self) -> Vec<Regd> {
        let part = |(hive, first)| Regd {
            syncer: Syncer::default(),
            hives: vec![hive],
            first,
            directory: self.directory.clone(),
        };
        drop(self.syncer);
        self.hives.into_iter().zip(self.first..).map(part).collect()
    }

    fn position(&self, hive: u32) -> Result<usize> {
        let position = hive.checked_sub(self.first).map(|it| it as usize);
        position
            .filter(|it| *it < self.hives.len())
            .ok_or(Errno::INVAL)
    }

    /// Answers as [`dispatch`] does, but never waits for the disk: the reply to a durable batch or
    /// a flush is left to the function that `later` makes, and `None` is returned. An error given
    /// to that function means that the batch is visible, and perhaps not on disk.
    pub fn answer<F>(
        &mut self,
        request: &[u8],
        later: impl FnOnce() -> F,
    ) -> Option<Result<Vec<u8>>>
    where
        F: FnOnce(Result<()>) + Send + 'static,
    {
        let mut records = Records(request);
        let hive = match records.next().map(|first| first.and_then(Request::parse)) {
            Some(Ok(Some(Request::Apply(batch)))) if batch.durable => {
                self.commit(batch, Changes(records)).map(|()| batch.hive)
            }
            Some(Ok(Some(Request::Flush(hive)))) => Ok(hive),
            _ => return Some(dispatch(self, request)),
        };
        match hive.and_then(|hive| self.position(hive)) {
            Ok(at) => self
                .syncer
                .after_sync(&self.hives[at].wal, Box::new(later())),
            Err(errno) => return Some(Err(errno)),
        }
        None
    }

    /// Deletes all volatile data, as unloading the hives requires.
    pub fn forget_volatile(&mut self) -> anyhow::Result<()> {
        Ok(self.hives.iter_mut().try_for_each(Hive::forget_volatile)?)
    }

    fn commit(&mut self, batch: Batch, changes: Changes) -> Result<()> {
        let at = self.position(batch.hive)?;
        let hive = &mut self.hives[at];
        let applied = hive.apply(batch.sequence, changes, &self.directory.reserve);
        if applied.map_err(|fault| fault.report(&hive.name))? {
            self.syncer.committed(&hive.wal);
        }
        Ok(())
    }

    fn read<T>(&self, at: At, read: impl FnOnce(&Pair) -> fault::Result<T>) -> Result<T> {
        let hive = &self.hives[self.position(at.hive)?];
        let result = hive.at(at.snapshot).and_then(read);
        result.map_err(|fault| fault.report(&hive.name))
    }

    fn write<T>(
        &mut self,
        hive: u32,
        write: impl FnOnce(&mut Hive) -> fault::Result<T>,
    ) -> Result<T> {
        let at = self.position(hive)?;
        let hive = &mut self.hives[at];
        write(hive).map_err(|fault| fault.report(&hive.name))
    }
}

fn private_scratch() -> std::io::Result<TempDir> {
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    tempfile::Builder::new()
        .prefix("regd-")
        .permissions(private)
        .tempdir()
}

impl Source for Regd {
    fn hives(&self) -> Result<Vec<rsi_sdk::Hive>> {
        let hives = self
            .hives
            .iter()
            .zip(self.first..)
            .map(|(Hive { name, .. }, hive)| {
                let summary = self.read(At { hive, snapshot: 0 }, |pair| pair.lasting.summary())?;
                Ok(name.offer(summary.root, false))
            });
        hives.collect()
    }

    fn sequence(&self) -> Result<u64> {
        let sequences = self.hives.iter().map(|hive| hive.sequence);
        Ok(sequences.max().unwrap_or(0))
    }

    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> Result<()> {
        self.read(at, |pair| pair.key(key, emit))
    }

    fn paths(&self, at: At, key: Guid, names: Names, visit: PathVisitor) -> Result<()> {
        self.read(at, |pair| {
            pair.scan(Table::Paths(key, names), |row| Ok(visit(row.path(key)?)?))
        })
    }

    fn values(&self, at: At, key: Guid, names: Names, visit: ValueVisitor) -> Result<()> {
        self.read(at, |pair| {
            pair.scan(Table::Values(key, names), |row| {
                Ok(row.value(key, &mut *visit)??)
            })
        })
    }

    fn layer_keys(&self, at: At, layer: &str, from: Guid, visit: KeyVisitor) -> Result<()> {
        self.holders(at, layer, from, &mut |key, _| visit(key))
    }

    fn layer_index(&self) -> Option<&dyn LayerIndex> {
        Some(self)
    }

    fn orphans(&self, at: At, from: Guid, visit: KeyVisitor) -> Result<()> {
        self.read(at, |pair| pair.orphans(from, visit))
    }

    fn apply(&mut self, batch: Batch, changes: Changes) -> Result<()> {
        self.commit(batch, changes)?;
        if batch.durable {
            self.flush(batch.hive)?;
        }
        Ok(())
    }

    fn open_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.write(snapshot.hive, |hive| hive.open_snapshot(snapshot.id))
    }

    fn close_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.write(snapshot.hive, |hive| hive.close_snapshot(snapshot.id))
    }

    fn flush(&mut self, hive: u32) -> Result<()> {
        self.write(hive, |hive| Ok(hive.wal.sync()?))
    }
}

impl LayerIndex for Regd {
    fn holders(&self, at: At, layer: &str, from: Guid, visit: HolderVisitor) -> Result<()> {
        self.read(at, |pair| pair.holders(layer, from, visit))
    }

    fn held_paths(&self, at: At, names: HeldNames, visit: PathVisitor) -> Result<()> {
        self.read(at, |pair| {
            pair.scan_held(Table::HeldPaths(names), |row| {
                Ok(visit(row.path(names.key)?)?)
            })
        })
    }

    fn held_values(&self, at: At, names: HeldNames, visit: ValueVisitor) -> Result<()> {
        self.read(at, |pair| {
            pair.scan_held(Table::HeldValues(names), |row| {
                Ok(row.value(names.key, &mut *visit)??)
            })
        })
    }
}
