// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a write costs in round trips, and what other keys' watches add to it.

use crate::meter::Meter;
use anyhow::Result;
use lcs_client::{Access, Filter, Registry};

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let key = registry.create_all(r"Machine\Software\Example\Written", Access::ALL)?;
    let trips = |name, work: &dyn Fn() -> lcs_client::Result<()>| -> Result<()> {
        let before = registry.counters()?.round_trips;
        work()?;
        meter.count(name, registry.counters()?.round_trips - before);
        Ok(())
    };
    trips("write trips", &|| key.set("Value", 0u32))?;
    let transaction = registry.begin()?;
    let many = key
        .in_transaction(&transaction)
        .create("Many", Access::WRITE)?;
    (0..meter.scaled(10_000)).try_for_each(|n| many.set(&n.to_string(), 0u32))?;
    trips("commit trips", &|| transaction.commit())?;

    // The keys are there for both runs, so that the database is the same size.
    let others = (0..1000).map(|n| {
        registry.create_all(
            &format!(r"Machine\Software\Example\Watched\{n}"),
            Access::READ,
        )
    });
    let others = others.collect::<Result<Vec<_>, _>>()?;
    let mut next = 0u32;
    let mut write = || {
        next += 1;
        Ok(key.set("Value", next)?)
    };
    meter.each("write", 3000, &mut write)?;
    let watches = others.iter().map(|key| key.watch_subtree(Filter::ALL));
    let _watches = watches.collect::<Result<Vec<_>, _>>()?;
    meter.each("watched write", 3000, &mut write)
}
