// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Times reads of one dword, through the cache and straight from the kernel.
//!
//! usage: cached-read KEY NAME
//!
//! Under `tools/vm/run --count-instructions`, a nanosecond is an instruction.

use std::hint::black_box;
use std::time::{Duration, Instant};

use lcs_client::{Access, Registry, Result};

/// The best round, since the clock also counts whatever else runs on the CPU.
fn time(what: &str, reads: u32, read: impl Fn() -> Result<u32>) -> Result<()> {
    let mut best = Duration::MAX;
    for _ in 0..20 {
        let start = Instant::now();
        for _ in 0..reads {
            black_box(read()?);
        }
        best = best.min(start.elapsed());
    }
    println!("{what} {} ns", (best / reads).as_nanos());
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: cached-read KEY NAME".into());
    };
    let key = Registry::connect()?.open(path, Access::QUERY_VALUE)?;
    let cached = key.cached()?;
    time("cached", 10_000, || cached.get(black_box(name)))?;
    time("uncached", 250, || key.get(black_box(name)))?;
    Ok(())
}
