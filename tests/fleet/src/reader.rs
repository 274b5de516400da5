// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads 20 keys, whose every value is the number of the layer's version, until the layer is
//! withdrawn and they are 0 again. Fails if a read does, or if it sees half a version.

use std::time::Duration;

use anyhow::{ensure, Context, Result};
use lcs_client::{Access, Registry};

const KEYS: u32 = 20;
const VALUES: usize = 5;

fn main() -> Result<()> {
    let registry = Registry::connect()?;
    let (mut seen, mut reads) = (vec![0u32], 0u64);
    let withdrawn = |seen: &[u32]| seen.len() > 1 && seen.last() == Some(&0);
    while !withdrawn(&seen) {
        // In whatever order keys were written, one direction meets a new key before an old one.
        for number in (1..=KEYS).chain((1..=KEYS).rev()) {
            let path = format!(r"Machine\Software\Fleet\K{number}");
            let values = registry.open(&path, Access::READ)?.values()?;
            let whole = values.len() == VALUES && values.iter().all(|it| it.1 == values[0].1);
            ensure!(whole, "{path} holds {values:?}");
            let version = values[0].1.to().context("a value is no dword")?;
            if seen.last() != Some(&version) {
                let forward = !withdrawn(&seen) && (version == 0 || Some(&version) > seen.last());
                ensure!(forward, "{path} is at {version}, after {seen:?}");
                seen.push(version);
            }
            reads += 1;
        }
        std::thread::sleep(Duration::from_millis(40));
    }
    println!("{reads} reads saw the versions {seen:?}");
    Ok(())
}
