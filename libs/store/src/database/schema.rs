// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The schema and its versions.

use std::path::Path;

use anyhow::{ensure, Context, Result};
use rusqlite::{Connection, OpenFlags};

use crate::HiveName;

/// Step `n` turns version `n` into `n + 1`, and a new database takes them all. A step that has
/// been released never changes: add another, and a fixture of the version that it makes.
pub(super) const STEPS: &[&str] = &[include_str!("schema-1.sql"), include_str!("schema-2.sql")];

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"LCSh");

fn pragma(connection: &Connection, name: &str) -> rusqlite::Result<i32> {
    connection.pragma_query_value(None, name, |row| row.get(0))
}

/// Fills an empty file.
pub(super) fn create(path: &Path, name: &HiveName, stamp: Option<i64>) -> rusqlite::Result<()> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.execute_batch(&format!(
        "PRAGMA auto_vacuum = INCREMENTAL;
         PRAGMA journal_mode = OFF;
         PRAGMA synchronous = OFF;
         BEGIN;
         PRAGMA application_id = {APPLICATION_ID};
         PRAGMA user_version = {};
         {}",
        STEPS.len(),
        STEPS.concat(),
    ))?;
    let row = "INSERT INTO hive VALUES (?1, NULL, 0, coalesce(?2, random()))";
    connection.execute(row, (name.to_string(), stamp))?;
    connection.execute_batch("COMMIT; PRAGMA journal_mode = WAL")?;
    connection.close().map_err(|(_, error)| error)
}

/// Refuses a database that is not a hive in a known version.
pub(super) fn verify(connection: &Connection) -> Result<()> {
    let id = pragma(connection, "application_id").map_err(crate::fault::Fault::from)?;
    ensure!(id == APPLICATION_ID, "it is another program's database");
    let (version, known) = (pragma(connection, "user_version")?, STEPS.len());
    ensure!(
        version > 0,
        "it is damaged: its schema version is {version}"
    );
    ensure!(
        version as usize <= known,
        "it has schema version {version}, from a newer regd; this one knows up to {known}"
    );
    let model = Connection::open_in_memory()?;
    model.execute_batch(&STEPS[..version as usize].concat())?;
    let (expected, found) = (objects(&model)?, objects(connection)?);
    let mut all = expected.iter().chain(&found);
    match all.find(|object| expected.contains(object) != found.contains(object)) {
        Some((name, _)) => {
            anyhow::bail!("it is damaged: `{name}` is not as schema version {version} has it")
        }
        None => Ok(()),
    }
}

fn objects(connection: &Connection) -> Result<Vec<(String, String)>, crate::fault::Fault> {
    let sql = "SELECT name, sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite%'";
    let mut statement = connection.prepare(sql)?;
    let rows = statement.query_map([], |row| row.try_into())?;
    Ok(rows.collect::<Result<_, _>>()?)
}

/// Takes the steps that the database has not taken, all or none.
pub(super) fn migrate(connection: &Connection, steps: &[&str]) -> Result<()> {
    let (from, to) = (pragma(connection, "user_version")? as usize, steps.len());
    if from < to {
        let transaction = connection.unchecked_transaction()?;
        let script = format!("{} PRAGMA user_version = {to}", steps[from..].concat());
        transaction
            .execute_batch(&script)
            .and_then(|()| transaction.commit())
            .with_context(|| format!("cannot migrate it from schema version {from} to {to}"))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migration_takes_the_missing_steps_all_or_none() {
        let connection = Connection::open_in_memory().unwrap();
        let (first, second) = ("CREATE TABLE t (a);", "ALTER TABLE t ADD b;");
        migrate(&connection, &[first]).unwrap();

        let error = migrate(&connection, &[first, second, "DROP TABLE absent;"]).unwrap_err();
        assert!(error.to_string().contains("from schema version 1 to 3"));
        assert_eq!(pragma(&connection, "user_version"), Ok(1));
        assert!(connection.prepare("SELECT b FROM t").is_err());

        migrate(&connection, &[first, second]).unwrap();
        assert_eq!(pragma(&connection, "user_version"), Ok(2));
        assert!(connection.prepare("SELECT b FROM t").is_ok());
    }
}
