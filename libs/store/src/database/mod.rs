// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One SQLite database: creating it, opening it without harming it, and its transactions.

pub(crate) mod check;
mod read;
mod schema;
mod space;
mod write;

use std::fs::{self, File, OpenOptions};
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{ensure, Context};
use rsi_sdk::wire::Guid;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params};

use crate::fault::Result;
use crate::HiveName;
pub(crate) use read::{Cursor, Table};

/// SQLite's locks and WAL index stay inside this process, which saves a read all of its system
/// calls, and keeps every other process out.
const VFS: &str = "unix-excl";
/// What every SQLite database starts with.
const MAGIC: &[u8] = b"SQLite format 3\0";

pub(crate) struct Database {
    connection: Connection,
    path: PathBuf,
    pub(crate) volatile: bool,
}

/// The row of the table `hive`.
pub(crate) struct Summary {
    pub(crate) name: String,
    pub(crate) root: Option<Guid>,
    pub(crate) sequence: u64,
    pub(crate) stamp: i64,
}

/// `path` with `suffix` appended, as SQLite names its side files.
pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl Database {
    /// Makes a lasting database or, given the stamp of one, its volatile companion. The file
    /// appears complete or not at all, so that an empty one can only be damage.
    pub(crate) fn create(path: &Path, name: &HiveName, stamp: Option<i64>) -> Result<Database> {
        let draft = beside(path, "-new");
        let mut options = OpenOptions::new();
        let options = options.write(true).create(true).truncate(true).mode(0o600);
        let file = options.open(&draft)?;
        let write = || -> Result {
            schema::create(&draft, name, stamp)?;
            if stamp.is_none() {
                file.sync_all()?;
            }
            Ok(fs::rename(&draft, path)?)
        };
        let written = write();
        drop(file);
        written.inspect_err(|_| _ = fs::remove_file(&draft))?;
        let database = Database::connect(path, stamp.is_some())?;
        database.start_writing()?;
        Ok(database)
    }

    /// Opens a database to read it. Neither this nor dropping it changes the file.
    fn inspect(path: &Path, volatile: bool) -> anyhow::Result<Database> {
        // SQLite would take an empty file for a new database, and delete its log.
        let mut magic = Vec::new();
        let mut start = File::open(path)?.take(MAGIC.len() as u64);
        start.read_to_end(&mut magic)?;
        ensure!(!magic.is_empty(), "the file is empty");
        ensure!(magic == MAGIC, "it is not an SQLite database");
        let database = Database::connect(path, volatile)?;
        schema::verify(&database.connection)?;
        Ok(database)
    }

    /// Opens a database if it is sound, and brings its schema up to date.
    pub(crate) fn open(path: &Path, volatile: bool) -> anyhow::Result<Database> {
        let open = || {
            let database = Database::inspect(path, volatile)?;
            let verdict = database.one::<String>("PRAGMA quick_check(1)", [])?;
            let verdict = verdict.unwrap_or_default();
            let last = verdict.lines().last().unwrap_or_default();
            ensure!(verdict == "ok", "it is damaged: {last}");
            database
                .summary()
                .context("it is damaged: the table `hive` cannot be read")?;
            database.start_writing()?;
            schema::migrate(&database.connection, schema::STEPS)?;
            _ = database.make_shrinkable();
            Ok(database)
        };
        open().with_context(|| format!("refusing {}, which is left as it is", path.display()))
    }

    fn connect(path: &Path, volatile: bool) -> Result<Database> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags_and_vfs(path, flags, VFS)?;
        connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.busy_timeout(std::time::Duration::ZERO)?;
        connection.set_prepared_statement_cache_capacity(64);
        Ok(Database {
            connection,
            path: path.to_owned(),
            volatile,
        })
    }

    fn start_writing(&self) -> Result {
        // NORMAL syncs around checkpoints, which keeps the file sound. `Wal` syncs the commits.
        let synchronous = if self.volatile { "OFF" } else { "NORMAL" };
        self.connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL;
             PRAGMA synchronous = {synchronous};
             PRAGMA journal_size_limit = 8388608;
             PRAGMA cache_size = -32768;
             PRAGMA temp_store = MEMORY;
             PRAGMA secure_delete = OFF;
             PRAGMA foreign_keys = OFF;
             SELECT count(*) FROM hive;"
        ))?;
        self.connection
            .set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        Ok(())
    }

    /// A second connection, which keeps seeing the present state and holds up no writer.
    pub(crate) fn snapshot(&self) -> Result<Database> {
        let snapshot = Database::connect(&self.path, self.volatile)?;
        let pin = "PRAGMA query_only = ON; BEGIN; SELECT count(*) FROM hive";
        snapshot.connection.execute_batch(pin)?;
        Ok(snapshot)
    }

    pub(crate) fn summary(&self) -> Result<Summary> {
        let sql = "SELECT name, root, sequence, stamp FROM hive";
        Ok(self.connection.query_row(sql, [], |row| {
            Ok(Summary {
                name: row.get(0)?,
                root: row.get::<_, Option<_>>(1)?.map(Guid),
                sequence: row.get::<_, i64>(2)? as u64,
                stamp: row.get(3)?,
            })
        })?)
    }

    /// Runs a statement, and returns how many rows it changed.
    pub(crate) fn run(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.connection.prepare_cached(sql)?.execute(params)?)
    }

    /// The first column of the first row, if there is one.
    pub(crate) fn one<T: rusqlite::types::FromSql>(
        &self,
        sql: &str,
        params: impl Params,
    ) -> Result<Option<T>> {
        let mut statement = self.connection.prepare_cached(sql)?;
        Ok(statement.query_row(params, |row| row.get(0)).optional()?)
    }

    pub(crate) fn begin(&self) -> Result<Transaction<'_>> {
        self.run("BEGIN IMMEDIATE", [])?;
        Ok(Transaction(self))
    }

    /// Whether a commit that leaves 1,000 pages in the log moves them into the database.
    pub(crate) fn allow_checkpoints(&self, allowed: bool) -> Result {
        let pages = if allowed { 1000 } else { 0 };
        Ok(self
            .connection
            .pragma_update(None, "wal_autocheckpoint", pages)?)
    }
}

/// Rolls back unless it is committed. Unlike rusqlite's, it parses no SQL each time.
pub(crate) struct Transaction<'a>(&'a Database);

impl Transaction<'_> {
    /// Writes to the log all that can be written before the commit, to meet a full disk now.
    pub(crate) fn reserve(&self) -> Result {
        Ok(self.0.connection.cache_flush()?)
    }

    pub(crate) fn commit(self) -> Result {
        self.0.run("COMMIT", []).map(drop)
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // Some errors have made SQLite roll back already.
        if !self.0.connection.is_autocommit() {
            let _ = self.0.run("ROLLBACK", []);
        }
    }
}
