// SPDX-License-Identifier: GPL-2.0 OR MIT
//! SQLite by itself, for reads and imports to be held against.

use crate::meter::Meter;
use crate::PER_KEY;
use anyhow::{ensure, Result};
use rusqlite::{params, Connection};

/// One transaction of one prepared statement, into `regd`'s own table in `regd`'s journal mode.
pub fn insert(path: &str, count: usize) -> Result<Connection> {
    let mut database = Connection::open(path)?;
    database.execute_batch(
        "PRAGMA journal_mode = WAL;
         CREATE TABLE value_entries (key BLOB, folded TEXT, layer TEXT, sequence INTEGER NOT NULL,
             name TEXT NOT NULL, type INTEGER NOT NULL, data BLOB,
             PRIMARY KEY (key, folded, layer)) WITHOUT ROWID",
    )?;
    let names: Vec<_> = (0..PER_KEY)
        .map(|n| (format!("setting{n}"), format!("Setting{n}")))
        .collect();
    let transaction = database.transaction()?;
    let mut statement =
        transaction.prepare("INSERT INTO value_entries VALUES (?, ?, 'policy', ?, ?, 4, ?)")?;
    for (n, (folded, name)) in names.iter().cycle().take(count).enumerate() {
        statement.execute(params![
            guid(n / PER_KEY),
            folded,
            n,
            name,
            (n as u32).to_le_bytes()
        ])?;
    }
    drop(statement);
    transaction.commit()?;
    Ok(database)
}

/// Scattered, as the kernel's are.
fn guid(key: usize) -> [u8; 16] {
    (key as u128 + 1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)
        .to_be_bytes()
}

/// Reading one value from SQLite, with a prepared statement.
pub fn select(meter: &Meter) -> Result<()> {
    let database = insert("/var/lib/regd-select.db", PER_KEY)?;
    let mut statement =
        database.prepare("SELECT data FROM value_entries WHERE key = ? AND folded = ?")?;
    meter.each("select", 50_000, || {
        let data: [u8; 4] = statement.query_row(params![guid(0), "setting42"], |row| row.get(0))?;
        ensure!(u32::from_le_bytes(data) == 42);
        Ok(())
    })
}
