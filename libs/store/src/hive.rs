// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A stored hive, and how a batch is atomic across its two databases.
//!
//! SQLite cannot commit two WAL databases together, so a batch that changes both goes:
//!
//! 1. The volatile changes are committed to the volatile database as an *intent*, with a new stamp.
//! 2. Both databases are written, each setting that stamp, and neither is committed.
//! 3. The lasting database commits. This decides the batch.
//! 4. The volatile database commits, which also deletes the intent.
//!
//! After a crash before 3 the stamps are equal, and the intent means nothing. After one before 4
//! the lasting stamp is the intent's, which is then applied. Any other pair of stamps means that
//! the lasting file was replaced, or lost keys or layers offline, and the volatile data is void.
//! A power cut needs no thought, since it ends the volatile data anyway.

use std::cell::Cell;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{ensure, Context};
use rsi_sdk::wire::{Change, Guid, Records, KEY_VOLATILE};
use rsi_sdk::{Body, Changes, Errno};

use crate::database::{beside, Database, Summary, Transaction};
use crate::directory::files;
use crate::fault::Result;
use crate::pair::Pair;
use crate::reserve::Reserve;
use crate::wal::Wal;
use crate::HiveName;

/// The stored sequence runs ahead by up to this much, which saves most commits a page.
const SEQUENCE_STEP: u64 = 1024;
/// So many free pages stay in the file, for the next writes.
const SPARE_PAGES: u32 = 256;
/// On a full disk, a batch of up to so many bytes is tried even if it adds something.
const SMALL_BATCH: usize = 4096;
const VOLATILE_SUFFIX: &str = ".volatile-";

/// Which databases a change is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Lasting,
    Volatile,
    Both,
}

fn target(change: &Change) -> Target {
    let volatile = match change {
        Change::CreateKey(key) => key.flags & KEY_VOLATILE != 0,
        Change::UpdateKey(key) => key.volatile,
        Change::SetPath(entry) => entry.place.volatile,
        Change::SetValue(entry) => entry.place.volatile,
        Change::SetBlanket(entry) => entry.place.volatile,
        Change::RemovePath(place) | Change::RemoveValue(place) | Change::RemoveBlanket(place) => {
            place.volatile
        }
        Change::DropKey(_) | Change::PurgeLayer(_) => return Target::Both,
    };
    if volatile {
        Target::Volatile
    } else {
        Target::Lasting
    }
}

fn removes(change: &Change) -> bool {
    use Change::{DropKey, PurgeLayer, RemoveBlanket, RemovePath, RemoveValue};
    matches!(
        change,
        DropKey(_) | PurgeLayer(_) | RemoveBlanket(_) | RemovePath(_) | RemoveValue(_)
    )
}

/// Whether `change` is part of deleting something, or of disabling a layer.
fn takes_away(change: &Change, may_disable: bool) -> bool {
    match change {
        Change::UpdateKey(key) => key.descriptor.is_empty(),
        Change::SetValue(entry) => {
            let disables = entry.place.folded == "enabled" && entry.data == [0; 4];
            entry.place.layer == "\\deleted" || disables && may_disable
        }
        other => removes(other),
    }
}

pub(crate) struct Hive {
    pub(crate) name: HiveName,
    /// Before `present`, whose connections must close last to fold the logs in.
    snapshots: HashMap<u64, Pair>,
    present: Pair,
    pub(crate) wal: Arc<Wal>,
    runtime_dir: PathBuf,
    /// With this in its name, volatile data ends even in a directory that is not in memory.
    boot: String,
    /// As stored.
    pub(crate) sequence: u64,
    /// Step 4 failed, and nothing may be read or written until the intent is applied.
    intent_due: Cell<bool>,
    /// Something was removed since the file last had the chance to shrink.
    has_removed: bool,
}

impl Hive {
    /// Opens the hive in `path`, or makes it if `name` is given and there is no such file.
    pub(crate) fn open(
        path: &Path,
        name: Option<&HiveName>,
        runtime_dir: &Path,
    ) -> anyhow::Result<Hive> {
        let (shown, wal) = (path.display(), beside(path, "-wal"));
        let lasting = match name {
            Some(name) if path.symlink_metadata().is_err() => {
                ensure!(
                    !wal.exists(),
                    "{shown} is missing, but its log {} is there",
                    wal.display()
                );
                Database::create(path, name, None)
                    .with_context(|| format!("cannot create {shown}"))?
            }
            _ => {
                let file = path.canonicalize().unwrap_or_else(|_| path.to_owned());
                Wal::recover(&beside(&file, "-wal"))
                    .with_context(|| format!("cannot sync {}", wal.display()))?;
                Database::open(path, false)?
            }
        };
        let summary = lasting.summary()?;
        let name = summary.name.parse::<HiveName>();
        let name = name.with_context(|| format!("{shown} is damaged"))?;
        let stem = name.stem();
        ensure!(
            path.file_stem() == Some(stem.as_ref()),
            "{shown} holds the hive {name}, whose file is {stem}.db; rename it or move it away"
        );
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        let mut hive = Hive {
            name,
            snapshots: HashMap::new(),
            wal: Wal::open(&beside(&path.canonicalize()?, "-wal"))
                .with_context(|| format!("cannot open {}", wal.display()))?,
            present: Pair {
                lasting,
                volatile: None,
            },
            runtime_dir: runtime_dir.to_owned(),
            boot: boot.trim().to_owned(),
            sequence: summary.sequence,
            intent_due: Cell::new(false),
            has_removed: false,
        };
        let volatile_path = hive.volatile_path(summary.root);
        if volatile_path.exists() {
            hive.present.volatile = Some(Database::open(&volatile_path, true)?);
            if hive.apply_due_intent()? {
                return Ok(hive);
            }
            log::warn!(
                "hive {}: dropping its volatile keys, as {shown} was changed without them",
                hive.name
            );
        }
        hive.forget_volatile()
            .with_context(|| format!("cannot clear {}", runtime_dir.display()))?;
        Ok(hive)
    }

    /// The root is in the name, so that a start on the wrong directory harms nothing.
    fn volatile_path(&self, root: Option<Guid>) -> PathBuf {
        let (stem, boot, root) = (self.name.stem(), &self.boot, root.unwrap_or_default());
        self.runtime_dir
            .join(format!("{stem}{VOLATILE_SUFFIX}{boot}-{root}"))
    }

    /// Deletes the volatile data, and whatever earlier boots have left under this hive's name.
    pub(crate) fn forget_volatile(&mut self) -> Result {
        self.snapshots.clear();
        self.update_checkpoints()?;
        self.present.volatile = None;
        let (stem, root) = (self.name.stem(), self.present.lasting.summary()?.root);
        let root = root.unwrap_or_default().to_string();
        let obsolete = |name: &str| {
            name.rsplit_once(VOLATILE_SUFFIX).is_some_and(|(of, rest)| {
                of == stem && (rest.contains(&root) || !rest.starts_with(&self.boot))
            })
        };
        let paths = files(&self.runtime_dir, obsolete)?;
        Ok(paths.into_iter().try_for_each(fs::remove_file)?)
    }

    /// The databases of an open snapshot, or with 0 those of the present.
    pub(crate) fn at(&self, snapshot: u64) -> Result<&Pair> {
        if snapshot != 0 {
            return Ok(self.snapshots.get(&snapshot).ok_or(Errno::INVAL)?);
        }
        if self.intent_due.get() {
            self.apply_due_intent()?;
            self.intent_due.set(false);
        }
        Ok(&self.present)
    }

    pub(crate) fn open_snapshot(&mut self, id: u64) -> Result {
        self.snapshots.insert(id, self.at(0)?.snapshot()?);
        self.update_checkpoints()
    }

    pub(crate) fn close_snapshot(&mut self, id: u64) -> Result {
        self.snapshots.remove(&id);
        self.update_checkpoints()
    }

    /// A checkpoint that a snapshot cuts short is not synced, and if its pages then fail to reach
    /// the disk, no later one writes them again. So there is none while a snapshot is open.
    fn update_checkpoints(&self) -> Result {
        let allowed = self.snapshots.is_empty();
        self.present.lasting.allow_checkpoints(allowed)
    }

    /// Applies a batch, and returns whether the lasting database changed.
    pub(crate) fn apply(
        &mut self,
        sequence: u64,
        changes: Changes,
        reserve: &Mutex<Reserve>,
    ) -> Result<bool> {
        self.wal.check_failed()?;
        let is_full =
            |applied: &Result<bool>| matches!(applied, Err(it) if it.errno() == Errno::NOSPC);
        let reserve = || reserve.lock().unwrap_or_else(PoisonError::into_inner);
        let all =
            |test: &dyn Fn(&Change) -> bool| changes.clone().all(|it| it.is_ok_and(|it| test(&it)));
        let has_room = || reserve().refill() || all(&|it| target(it) == Target::Volatile);
        let attempt = |hive: &mut Hive| match has_room() {
            true => hive.try_apply(sequence, changes.clone(), true),
            false => Err(std::io::Error::from(std::io::ErrorKind::StorageFull).into()),
        };
        let mut applied = attempt(self);
        if is_full(&applied) {
            // A log goes only once its pages are in the database, and that may take room too.
            if !self.shrink(0) {
                reserve().lend();
                self.shrink(0);
                reserve().take_back();
            }
            applied = attempt(self);
        }
        let is_small = changes.0 .0.len() <= SMALL_BATCH;
        let may_disable = is_small && self.name.stem() == "machine";
        let frees = is_full(&applied) && all(&|change| takes_away(change, may_disable));
        if frees || is_full(&applied) && is_small {
            reserve().lend();
            self.shrink(0);
            applied = self.try_apply(sequence, changes.clone(), frees);
            if frees && is_full(&applied) && self.snapshots.is_empty() {
                let mut each = changes.clone().flatten();
                let removed = each.try_for_each(|it| self.present.lasting.remove_in_steps(it));
                self.shrink(0);
                applied = removed.and_then(|()| self.try_apply(sequence, changes.clone(), true));
            }
            self.shrink(0);
            reserve().take_back();
        } else if std::mem::take(&mut self.has_removed) {
            self.shrink(SPARE_PAGES);
        }
        applied
    }

    /// Gives back the free pages, if they are more than `spare`. With none to spare, the logs go too.
    /// A failure leaves the files as large as they were. Returns false if a log failed to go.
    fn shrink(&self, spare: u32) -> bool {
        let mut emptied = true;
        for database in self
            .present
            .databases()
            .filter(|_| self.snapshots.is_empty())
        {
            _ = database.shrink(spare);
            if spare == 0 {
                emptied &= database.empty_log();
            }
        }
        emptied
    }

    fn try_apply(&mut self, sequence: u64, changes: Changes, may_grow: bool) -> Result<bool> {
        self.at(0)?;
        let raised = (sequence > self.sequence).then_some(sequence | (SEQUENCE_STEP - 1));
        let (mut lasting, mut volatile, mut both) = (raised.is_some(), false, false);
        let (mut volatile_changes, mut parsed) = (Body::default(), Ok(()));
        // One pass writes the lasting changes and sets the volatile ones aside.
        let database = &self.present.lasting;
        let transaction = database.begin()?;
        let most_pages = (!may_grow).then(|| database.pages_in_use()).transpose()?;
        let changes = changes.map_while(|change| change.map_err(|errno| parsed = Err(errno)).ok());
        database.write(changes.filter(|change| {
            let target = target(change);
            lasting |= target != Target::Volatile;
            volatile |= target == Target::Volatile;
            self.has_removed |= removes(change);
            both |= target == Target::Both;
            if target != Target::Lasting {
                let Ok(()) = change.emit(&mut volatile_changes);
            }
            target != Target::Volatile
        }))?;
        parsed?;
        if most_pages.is_some() && Some(database.pages_in_use()?) > most_pages {
            return Err(Errno::NOSPC.into());
        }
        if volatile && self.present.volatile.is_none() {
            let Summary { root, stamp, .. } = self.present.lasting.summary()?;
            let path = self.volatile_path(root);
            self.present.volatile = Some(Database::create(&path, &self.name, Some(stamp))?);
        }
        let volatile = self.present.volatile.as_ref().filter(|_| volatile || both);
        let volatile_changes = volatile_changes.0;

        if !lasting {
            if let Some(database) = volatile {
                let transaction = database.begin()?;
                database.write(Changes(Records(&volatile_changes)).flatten())?;
                transaction.commit()?;
            }
            return Ok(false);
        }

        if let Some(sequence) = raised {
            database.run("UPDATE hive SET sequence = ?", [sequence as i64])?;
        }
        if both || volatile.is_some() {
            database.run("UPDATE hive SET stamp = random()", [])?;
        }
        if let Some(volatile) = volatile {
            let stamp = database.summary()?.stamp;
            let sql = "REPLACE INTO intent (rowid, stamp, changes) VALUES (1, ?, ?)";
            volatile.run(sql, (stamp, &volatile_changes))?;
            let second = write_intent(volatile, stamp, &volatile_changes)?;
            second.reserve()?;
            transaction.commit()?;
            self.intent_due.set(second.commit().is_err());
        } else {
            transaction.commit()?;
        }
        self.sequence = raised.unwrap_or(self.sequence);
        Ok(true)
    }

    /// Applies an intent that is due. Returns whether the two databases belong together.
    fn apply_due_intent(&self) -> Result<bool> {
        let Some(volatile) = &self.present.volatile else {
            return Ok(true);
        };
        let stamp = self.present.lasting.summary()?.stamp;
        let due = volatile.one::<Vec<u8>>("SELECT changes FROM intent WHERE stamp = ?", [stamp])?;
        if let Some(changes) = due {
            write_intent(volatile, stamp, &changes)?.commit()?;
        }
        Ok(volatile.summary()?.stamp == stamp)
    }
}

/// Writes an intent's changes, and leaves the commit to the caller.
fn write_intent<'a>(volatile: &'a Database, stamp: i64, changes: &[u8]) -> Result<Transaction<'a>> {
    let transaction = volatile.begin()?;
    volatile.write(Changes(Records(changes)).flatten())?;
    volatile.run("UPDATE hive SET stamp = ?", [stamp])?;
    volatile.run("DELETE FROM intent", [])?;
    Ok(transaction)
}
