// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Import, enumeration and export at two sizes, and the same rows straight into SQLite.

use crate::meter::Meter;
use crate::{cache, sqlite, PER_KEY};
use anyhow::{ensure, Result};
use lcs_client::{Access, Registry};
use std::process::{Command, Stdio};

/// A `registry.pol` with `count` dwords, a hundred to a key.
pub fn policy(count: usize) -> Vec<u8> {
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

pub fn regctl(arguments: &[&str]) -> Result<()> {
    let status = Command::new("regctl")
        .args(arguments)
        .stdout(Stdio::null())
        .status()?;
    ensure!(status.success(), "regctl {arguments:?} failed");
    Ok(())
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let sizes = [
        ("small", meter.scaled(10_000)),
        ("large", meter.scaled(100_000)),
    ];
    meter.once("insert", sizes[1].1, || {
        sqlite::insert("/var/lib/regd-insert.db", sizes[1].1).map(drop)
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
        cache::empty(registry)?;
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
        cache::empty(registry)?;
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
