// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Giving space back to the disk, and removing much where there is room to log only a little.

use rsi_sdk::wire::{Change, Guid, Place};
use rsi_sdk::Errno;
use rustix::fs::{statvfs, StatVfs};

use super::Database;
use crate::fault::Result;

/// How many pages go back in one commit.
const PAGES_PER_STEP: u32 = 256;
/// A gibibyte, since the copy is made in memory.
const MOST_REWRITTEN: u32 = 1 << 18;
const INCREMENTAL: u32 = 2;

impl Database {
    fn pragma(&self, name: &str) -> Result<u32> {
        Ok(self
            .connection
            .pragma_query_value(None, name, |row| row.get(0))?)
    }

    pub(crate) fn pages_in_use(&self) -> Result<u32> {
        Ok(self.pragma("page_count")? - self.pragma("freelist_count")?)
    }

    /// Makes the file shorter if more than `spare` of its pages are free, and empties the log.
    pub(crate) fn shrink(&self, spare: u32) -> Result {
        let free = self.pragma("freelist_count")?;
        if free <= spare || self.pragma("auto_vacuum")? != INCREMENTAL {
            return Ok(());
        }
        let step = || {
            Ok(self
                .connection
                .pragma(None, "incremental_vacuum", PAGES_PER_STEP, |_| Ok(()))?)
        };
        let shrunk =
            (0..free.div_ceil(PAGES_PER_STEP)).try_for_each(|_| self.or_after_checkpoint(step));
        self.empty_log();
        shrunk
    }

    /// A file of an earlier release can shrink only once it has been written anew. If that fails, the
    /// file serves as it is.
    pub(super) fn make_shrinkable(&self) -> Result {
        if self.pragma("auto_vacuum")? == INCREMENTAL || self.pages_in_use()? > MOST_REWRITTEN {
            return Ok(());
        }
        // The copy goes through the log. One that filled the disk would keep the log from being emptied.
        let size = u64::from(self.pages_in_use()?) * u64::from(self.pragma("page_size")?);
        let is_roomy = |disk: StatVfs| disk.f_bavail * disk.f_frsize > 2 * size;
        if !(self.empty_log() && statvfs(&self.path).is_ok_and(is_roomy)) {
            return Ok(());
        }
        let rewritten = self
            .connection
            .execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM");
        self.empty_log();
        Ok(rewritten?)
    }

    /// Returns whether it could.
    pub(crate) fn empty_log(&self) -> bool {
        let busy = self.one::<bool>("PRAGMA wal_checkpoint(TRUNCATE)", []);
        matches!(busy, Ok(Some(false)))
    }

    fn or_after_checkpoint(&self, commit: impl Fn() -> Result) -> Result {
        match commit() {
            Err(fault) if fault.errno() == Errno::NOSPC => {
                self.empty_log();
                commit()
            }
            committed => committed,
        }
    }

    fn commit_alone(&self, changes: &[Change]) -> Result {
        self.or_after_checkpoint(|| {
            let transaction = self.begin()?;
            self.write(changes.iter().copied())?;
            transaction.commit()
        })
    }

    /// If `change` purges a layer or drops a key, removes the entries in many small commits. Nobody can see
    /// either any more, so it does not matter if this stops halfway.
    pub(crate) fn remove_in_steps(&self, change: Change) -> Result {
        match change {
            Change::PurgeLayer(layer) => {
                let holder = "SELECT key FROM holdings WHERE layer = ?";
                while let Some(key) = self.one(holder, [layer])? {
                    if !self.empty(Guid(key), Some(layer))? {
                        break;
                    }
                }
                Ok(())
            }
            Change::DropKey(key) => self.empty(key, None).map(drop),
            _ => Ok(()),
        }
    }

    /// Removes a key's entries of one layer or of all, and says whether there were any.
    fn empty(&self, key: Guid, layer: Option<&str>) -> Result<bool> {
        type Removal = for<'a> fn(Place<'a>) -> Change<'a>;
        let tables: [(&str, Removal); 3] = [
            ("folded FROM value_entries", |place| {
                Change::RemoveValue(place)
            }),
            ("folded FROM path_entries", |place| {
                Change::RemovePath(place)
            }),
            ("'' FROM blankets", |place| Change::RemoveBlanket(place)),
        ];
        let mut had_any = false;
        for (table, removal) in tables {
            let sql = format!(
                "SELECT layer, {table} WHERE key = ?1 AND layer = coalesce(?2, layer) LIMIT 32"
            );
            loop {
                let mut statement = self.connection.prepare_cached(&sql)?;
                let rows = statement.query_map((key.0, layer), |row| row.try_into())?;
                let rows: Vec<(String, String)> = rows.collect::<Result<_, _>>()?;
                if rows.is_empty() {
                    break;
                }
                let volatile = false;
                let places = rows.iter().map(|(layer, folded)| Place {
                    key,
                    volatile,
                    folded,
                    layer,
                });
                self.commit_alone(&places.map(removal).collect::<Vec<_>>())?;
                had_any = true;
            }
        }
        Ok(had_any)
    }
}
