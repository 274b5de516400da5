// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Import, enumeration and export at two sizes, and the same rows straight into SQLite.

use crate::meter::Meter;
use crate::reads::chill;
use anyhow::{ensure, Result};
use lcs_client::{Access, Registry};
use rusqlite::{params, Connection};
use std::process::{Command, Stdio};

pub const PER_KEY: usize = 100;

/// A `registry.pol` with `count` dwords, a hundred to a key.
fn policy(count: usize) -> Vec<u8> {
    let mut file = b"PReg\x01\0\0\0".to_vec();
    let wide = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    for n in 0..count {
        file.extend(wide(&format!(
            "[Key{}\0;Setting{}\0;",
            n / PER_KEY,
            n % PER_KEY
        )));
        for (field, end) in [(4, ";"), (4, ";"), (n as u32, "]")] {
            file.extend(field.to_le_bytes().into_iter().chain(wide(end)));
        }
    }
    file
}

fn regctl(arguments: &[&str]) -> Result<()> {
    let status = Command::new("regctl")
        .args(arguments)
        .stdout(Stdio::null())
        .status()?;
    ensure!(status.success(), "regctl {arguments:?} failed");
    Ok(())
}

/// One transaction of one prepared statement, into `regd`'s own table in `regd`'s journal mode.
fn insert(path: &str, count: usize) -> Result<Connection> {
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

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let sizes = [
        ("small", meter.scaled(10_000)),
        ("large", meter.scaled(100_000)),
    ];
    meter.once("insert", sizes[1].1, || {
        insert("/var/lib/regd-insert.db", sizes[1].1).map(drop)
    })?;
    for (size, count) in sizes {
        let root = format!(r"Machine\Software\Bulk\{size}");
        std::fs::write("/run/bulk.pol", policy(count))?;
        let import = [
            "import",
            "/run/bulk.pol",
            "--root",
            &root,
            "--layer",
            "policy",
        ];
        meter.once(&format!("import {size}"), count, || regctl(&import))?;
        chill(registry)?;
        meter.once(&format!("export {size}"), count, || {
            regctl(&["export", &root, "--format", "json"])
        })?;
        registry.delete_layer("policy")?;
    }
    // Enumeration is by index, over one key that holds them all.
    for (size, count) in sizes {
        let key = registry.create_all(&format!(r"Machine\Software\Wide\{size}"), Access::ALL)?;
        let transaction = registry.begin()?;
        let inside = key.in_transaction(&transaction);
        (0..count).try_for_each(|n| inside.set(&format!("Setting{n}"), n as u32))?;
        transaction.commit()?;
        chill(registry)?;
        meter.once(&format!("enumerate {size}"), count, || {
            let found = (0..)
                .map_while(|index| key.value_at(index).transpose())
                .try_fold(0, |found, value| value.map(|_| found + 1))?;
            ensure!(found == count);
            Ok(())
        })?;
    }
    Ok(())
}
