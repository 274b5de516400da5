// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Loops that programs write, at one size and at ten times that.

use crate::meter::Meter;
use anyhow::{Context, Result};
use lcs_client::{Access, Key, Registry};

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    for (size, count) in [("small", 150), ("large", 1500)] {
        let count = meter.scaled(count) as u32;
        let key = registry.create_all(&format!(r"Machine\Software\Growth\{size}"), Access::ALL)?;
        let each = |name: &str, step: &mut dyn FnMut(u32) -> Result<()>| {
            meter.once(&format!("{name} {size}"), 1, || {
                (0..count).try_for_each(step)
            })
        };
        let subkeys = || -> Result<Vec<Key>> {
            let subkey = |n: u32| Ok(key.create(&format!("Key{n}"), Access::ALL)?);
            (0..count).map(subkey).collect()
        };
        (0..count).try_for_each(|n| key.set(&format!("Value{n}"), n))?;
        let name_at = |index| Ok::<_, anyhow::Error>(key.value_at(index)?.context("no value")?.0);
        each("rewrite", &mut |index| Ok(key.set(&name_at(index)?, 0u32)?))?;
        each("drain values", &mut |_| Ok(key.unset(&name_at(0)?)?))?;

        subkeys()?;
        each("drain keys", &mut |_| {
            let first = key.subkey_at(0)?.context("no subkey")?;
            Ok(key.open(&first.name, Access::DELETE)?.delete()?)
        })?;
        let mut held = subkeys()?;
        held.iter().try_for_each(Key::delete)?;
        each("close", &mut |n| {
            held.pop();
            Ok(key.set("Value", n)?)
        })?;
    }
    Ok(())
}
