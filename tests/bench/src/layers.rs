// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changing a watched layer of 100 values that lies under a wide key, or in one.

use crate::large::toggle;
use crate::meter::Meter;
use crate::{cache, PER_KEY};
use anyhow::{ensure, Result};
use lcs_client::{Access, Filter, Registry, ValueType};

const ROOT: &str = r"Machine\Software\Layered";
const LAYER: &str = "changed";

pub fn set_values(registry: &Registry, path: &str, count: usize, data: u32) -> Result<()> {
    let names = Vec::from_iter((0..count).map(|n| format!("Setting{n}")));
    let data = data.to_le_bytes();
    let values = names
        .iter()
        .map(|it| (&it[..], ValueType::DWORD, &data[..]));
    Ok(registry.create_all(path, Access::WRITE)?.set_all(values)?)
}

/// The layer overrides the first values of the key at `path`.
fn change(meter: &Meter, registry: &Registry, path: &str, name: &str) -> Result<()> {
    registry.create_layer(LAYER, 1, true)?;
    set_values(&registry.in_layer(LAYER), path, PER_KEY, 1)?;
    let figure = format!("toggle {name}");
    toggle(meter, registry, (ROOT, LAYER), &figure, &|| Ok(()))?;

    let root = registry.open(ROOT, Access::READ)?;
    let mut watch = root.watch_subtree(Filter::VALUES)?;
    cache::empty(registry)?;
    meter.once(&format!("delete {name}"), 1, || {
        registry.delete_layer(LAYER)?;
        let events = std::iter::from_fn(|| watch.try_next().ok().flatten()).count();
        ensure!(events == PER_KEY, "{events} events");
        Ok(())
    })
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let (width, key) = (meter.scaled(100_000), format!(r"{ROOT}\Key0"));
    set_values(registry, &key, PER_KEY, 0)?;
    change(meter, registry, &key, "narrow")?;

    for batch in Vec::from_iter(1..width).chunks(5000) {
        registry.transact(|registry| {
            let root = registry.open(ROOT, Access::ALL)?;
            let create = |n| root.create(&format!("Key{n}"), Access::READ).map(drop);
            batch.iter().try_for_each(create)
        })?;
    }
    change(meter, registry, &key, "subkeys")?;

    set_values(registry, &key, width, 0)?;
    change(meter, registry, &key, "values")
}
