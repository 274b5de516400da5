// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive of a million values: toggling a small layer in it, and the memory that reading it takes.

use crate::meter::Meter;
use crate::{cache, PER_KEY};
use anyhow::{ensure, Context, Result};
use lcs_client::{Access, Filter, Registry, ValueType};
use std::fs;
use std::ops::Range;
use std::process::Command;

const ROOT: &str = r"Machine\Software\Large";

fn path(key: usize) -> String {
    format!(r"{ROOT}\Group{}\Key{key}", key / 100)
}

fn fill(registry: &Registry, keys: Range<usize>) -> Result<()> {
    let names: Vec<_> = (0..PER_KEY).map(|n| format!("Setting{n}")).collect();
    for batch in keys.collect::<Vec<_>>().chunks(200) {
        registry.transact(|registry| {
            batch.iter().try_for_each(|key| {
                let key = registry.create_all(&path(*key), Access::WRITE)?;
                key.set_all(
                    names
                        .iter()
                        .map(|name| (&name[..], ValueType::DWORD, &[0; 4][..])),
                )
            })
        })?;
    }
    Ok(())
}

/// Off and on again, from a cold cache, while a watch on the whole tree hears of each value. `then`
/// ends each round.
pub fn toggle(
    meter: &Meter,
    registry: &Registry,
    (root, layer): (&str, &str),
    name: &str,
    then: &dyn Fn() -> Result<()>,
) -> Result<()> {
    let mut watch = registry
        .open(root, Access::READ)?
        .watch_subtree(Filter::VALUES)?;
    let empty = || cache::empty(registry).and_then(|()| then());
    meter.each_after(name, 100, empty, || {
        for enabled in [false, true] {
            registry.set_layer_enabled(layer, enabled)?;
            let events = std::iter::from_fn(|| watch.try_next().ok().flatten()).count();
            ensure!(events == PER_KEY, "{events} events");
        }
        then()
    })
}

/// A figure of `/proc/meminfo`, in bytes.
fn meminfo(name: &str) -> Result<u64> {
    let figures = fs::read_to_string("/proc/meminfo")?;
    let line = figures.lines().find_map(|line| line.strip_prefix(name));
    let kibibytes = line.context("no such figure")?.trim_end_matches("kB");
    Ok(kibibytes.trim().parse::<u64>()? << 10)
}

/// All the kernel's heap that only its owner can free, the allocators' overhead included.
fn kernel_memory() -> Result<u64> {
    Ok(meminfo("SUnreclaim:")? + meminfo("VmallocUsed:")?)
}

fn memory(meter: &Meter, registry: &Registry, keys: usize) -> Result<()> {
    cache::empty(registry)?;
    let budget = meter.scaled(64 << 20);
    cache::limit(registry, budget as u32)?;
    let (idle, mut peak) = (kernel_memory()?, 0);
    for key in 0..keys {
        ensure!(registry.open(&path(key), Access::READ)?.values()?.len() == PER_KEY);
        if (key + 1) % keys.div_ceil(1000) == 0 {
            peak = peak.max(kernel_memory()?.saturating_sub(idle));
        }
    }
    meter.count("budget", budget as u64);
    meter.count("peak", peak);

    // It touches more memory than there is. What is left is what reclaim could not take from us.
    // The hog volunteers to be killed, in case this process is the larger one.
    let hog = format!(
        "echo 1000 >/proc/self/oom_score_adj && exec dd if=/dev/zero of=/dev/null count=1 bs={}",
        meminfo("MemTotal:")? - (16 << 20)
    );
    let ended = Command::new("sh").args(["-c", &hog]).status()?;
    ensure!(ended.code().is_none(), "memory never ran out");
    meter.count("pressed", kernel_memory()?.saturating_sub(idle));
    Ok(())
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let (small, large) = (
        meter.scaled(10_000 / PER_KEY),
        meter.scaled(1_000_000 / PER_KEY),
    );
    fill(registry, 0..small)?;
    registry.create_layer("toggled", 1, true)?;
    for n in 0..PER_KEY {
        registry
            .in_layer("toggled")
            .open(&path(n % 10 % small), Access::WRITE)?
            .set(&format!("Setting{n}"), 1u32)?;
    }
    toggle(meter, registry, (ROOT, "toggled"), "toggle small", &|| {
        Ok(())
    })?;
    fill(registry, small..large)?;
    toggle(meter, registry, (ROOT, "toggled"), "toggle large", &|| {
        Ok(())
    })?;
    memory(meter, registry, large)
}
