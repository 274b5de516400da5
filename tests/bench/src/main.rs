// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The benchmarks of `docs/performance.md`. `tests/bench/run` starts both halves: `measure` runs
//! in the guest and prints raw figures, and `report` turns them into the table on the host.

mod apply;
mod bulk;
mod cache;
mod dconf;
mod growth;
mod history;
mod large;
mod layers;
mod meter;
mod neighbours;
mod reads;
mod report;
mod scaling;
mod sqlite;
mod templates;
mod writes;

use anyhow::{bail, Result};
use lcs_client::Registry;
use meter::Meter;

/// How many values a key has, wherever there are many.
const PER_KEY: usize = 100;

type Group = fn(&Meter, &Registry) -> Result<()>;

const GROUPS: [(&str, Group); 10] = [
    ("reads", reads::run),
    ("writes", writes::run),
    ("apply", apply::run),
    ("bulk", bulk::run),
    ("growth", growth::run),
    ("neighbours", neighbours::run),
    ("templates", templates::run),
    ("history", history::run),
    ("large", large::run),
    ("layers", layers::run),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let (quick, groups) = match arguments.as_slice() {
        ["report"] => return report::print(std::io::stdin().lock()),
        ["fill", folder] => return history::fill(folder.as_ref()),
        ["scaling", "module"] => return scaling::of_the_module(),
        ["scaling", "hosted"] => return scaling::of_the_hosted_engine(),
        ["measure", "--quick", groups @ ..] => (true, groups),
        ["measure", groups @ ..] => (false, groups),
        _ => bail!(
            "usage: lcs-bench measure [--quick] [GROUP]... | fill DIR | report | scaling module|hosted"
        ),
    };
    if let Some(unknown) = groups
        .iter()
        .find(|name| GROUPS.iter().all(|(known, _)| known != *name))
    {
        bail!(
            "there is no group {unknown}; there are {:?}",
            GROUPS.map(|(name, _)| name)
        );
    }
    history::stop_the_recorder()?;
    let (meter, registry) = (Meter { quick }, Registry::connect()?);
    let mut chosen = GROUPS
        .iter()
        .filter(|(name, _)| groups.is_empty() || groups.contains(name));
    chosen.try_for_each(|(_, run)| run(&meter, &registry))
}
