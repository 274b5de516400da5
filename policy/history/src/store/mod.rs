// SPDX-License-Identifier: GPL-2.0 OR MIT
//! History's database: every version of every entry, and the changes that made them.

mod paths;
mod removal;
mod slots;

use std::fs::{DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;
use std::time::Duration;

use lcs_layers::Error;
use rusqlite::{params, Connection, OpenFlags, OptionalExtension, Params, Row};

pub(crate) use self::paths::{PathId, Paths, LAYER_PARENT, ROOT_PARENT};
pub use self::removal::Pruned;
pub(crate) use self::slots::{Kind, Moment, Slot, Version, NOW};
use crate::failure::{unavailable, Outcome};

pub(crate) const FILE: &str = "history.db";
/// "LCSH".
const APPLICATION_ID: i32 = 0x4c43_5348;
const FORMAT: i32 = 1;
/// How long one writer waits for another, such as the recorder for `history forget`.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Store(Connection);

/// The one row of the table `state`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct State {
    pub last_change: i64,
    pub last_version: Moment,
    pub oldest_change: i64,
    pub oldest_version: Moment,
    pub oldest_time: i64,
    pub has_user_values: bool,
}

impl Store {
    /// Opens the database in `folder`, and makes both if they are missing.
    pub(crate) fn create(folder: &Path) -> Outcome<Self> {
        let file = folder.join(FILE);
        let make = || {
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(folder)?;
            // Closing a file that SQLite has open in this process would drop its locks.
            if !file.exists() {
                File::options()
                    .append(true)
                    .create(true)
                    .mode(0o600)
                    .open(&file)?;
            }
            std::io::Result::Ok(())
        };
        make().map_err(|error| unavailable(format!("{}: {error}", file.display())))?;
        let store = Self::connect(&file)?;
        if store.pragma("page_count")? <= 1 {
            (store.0)
                .execute_batch("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL")?;
            store.write(|| {
                store.0.execute_batch(include_str!("schema-1.sql"))?;
                let first = "INSERT INTO state VALUES (0, 0, 0, 0, ?1, 0)";
                store.execute(first, [crate::when::now()])?;
                (store.0).pragma_update(None, "application_id", APPLICATION_ID)?;
                Ok(store.0.pragma_update(None, "user_version", FORMAT)?)
            })?;
        }
        store.check_format(&file)
    }

    /// Opens one that is there. A caller who may only read it can.
    pub(crate) fn open(folder: &Path) -> Outcome<Self> {
        let file = folder.join(FILE);
        if !file.exists() {
            let cause = format!("there is no history in {}", folder.display());
            return Err(unavailable(cause).0.hint(crate::service::START).into());
        }
        Self::connect(&file)?.check_format(&file)
    }

    fn connect(file: &Path) -> Outcome<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(file, flags)?;
        connection.busy_timeout(PATIENCE)?;
        connection.set_prepared_statement_cache_capacity(64);
        // What a power cut takes is found again as a gap.
        connection.execute_batch(
            "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;
             PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 1048576",
        )?;
        Ok(Self(connection))
    }

    fn check_format(self, file: &Path) -> Outcome<Self> {
        let file = file.display();
        let found = [self.pragma("application_id")?, self.pragma("user_version")?];
        match found.map(|number| number as i32) {
            [APPLICATION_ID, FORMAT] => Ok(self),
            [APPLICATION_ID, later] => Err(unavailable(format!(
                "{file} has format {later}, and this version of LCS knows only {FORMAT}"
            ))),
            _ => Err(Error::invalid(format!("{file} is not a history of LCS")).into()),
        }
    }

    fn pragma(&self, name: &str) -> Outcome<i64> {
        let value = self.one(&format!("PRAGMA {name}"), [], |row| row.get(0))?;
        Ok(value.unwrap_or_default())
    }

    /// From now on it reads one state, whatever is written meanwhile.
    pub(crate) fn frozen(self) -> Outcome<Self> {
        self.0.execute_batch("BEGIN")?;
        self.state().map(|_| self)
    }

    /// Runs `work` in a transaction.
    pub(crate) fn write<T>(&self, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        self.execute("BEGIN IMMEDIATE", [])?;
        let done = work().and_then(|result| self.execute("COMMIT", []).map(|_| result));
        if !self.0.is_autocommit() {
            self.execute("ROLLBACK", [])?;
        }
        done
    }

    /// The same, and it is on disk when this returns.
    pub(crate) fn write_durably<T>(&self, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        self.0.pragma_update(None, "synchronous", "FULL")?;
        let done = self.write(work);
        self.0.pragma_update(None, "synchronous", "NORMAL")?;
        done
    }

    pub(crate) fn execute(&self, sql: &str, values: impl Params) -> Outcome<usize> {
        Ok(self.0.prepare_cached(sql)?.execute(values)?)
    }

    /// The id of the new row.
    fn insert(&self, sql: &str, values: impl Params) -> Outcome<i64> {
        Ok(self.0.prepare_cached(sql)?.insert(values)?)
    }

    /// The first row, if there is one.
    pub(crate) fn one<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Outcome<Option<T>> {
        let mut statement = self.0.prepare_cached(sql)?;
        Ok(statement.query_row(values, read).optional()?)
    }

    /// Shows `visit` the rows, for as long as it wants more.
    pub(crate) fn each(
        &self,
        sql: &str,
        values: impl Params,
        mut visit: impl FnMut(&Row) -> Outcome<bool>,
    ) -> Outcome {
        let mut statement = self.0.prepare_cached(sql)?;
        let mut rows = statement.query(values)?;
        while rows.next()?.map_or(Ok(false), &mut visit)? {}
        Ok(())
    }

    pub(crate) fn all<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Outcome<Vec<T>> {
        let mut statement = self.0.prepare_cached(sql)?;
        let rows = statement.query_map(values, read)?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    pub(crate) fn state(&self) -> Outcome<State> {
        let state = self.one("SELECT * FROM state", [], |row| {
            Ok(State {
                last_change: row.get(0)?,
                last_version: row.get(1)?,
                oldest_change: row.get(2)?,
                oldest_version: row.get(3)?,
                oldest_time: row.get(4)?,
                has_user_values: row.get(5)?,
            })
        })?;
        Ok(state.ok_or(rusqlite::Error::QueryReturnedNoRows)?)
    }

    pub(crate) fn set_state(&self, state: &State) -> Outcome {
        let values = params![
            state.last_change,
            state.last_version,
            state.oldest_change,
            state.oldest_version,
            state.oldest_time,
            state.has_user_values
        ];
        let sql = "UPDATE state SET (last_change, last_version, oldest_change, oldest_version,
                   oldest_time, has_user_values) = (?, ?, ?, ?, ?, ?)";
        self.execute(sql, values).map(drop)
    }
}
