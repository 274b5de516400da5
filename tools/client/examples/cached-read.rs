// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Times reads of one dword, through the cache and straight from the kernel.
//!
//! usage: cached-read KEY NAME
//!
//! Under `tools/vm/run --count-instructions`, a nanosecond is an instruction.

use std::hint::black_box;
use std::time::Instant;

use lcs_client::{Access, Registry, Result};

fn time(what: &str, reads: u32, read: impl Fn() -> Result<u32>) -> Result<()> {
    read()?;
    let start = Instant::now();
    for _ in 0..reads {
        black_box(read()?);
    }
    println!("{what} {} ns", (start.elapsed() / reads).as_nanos());
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: cached-read KEY NAME".into());
    };
    let key = Registry::connect()?.open(path, Access::QUERY_VALUE)?;
    let cached = key.cached()?;
    time("cached", 200_000, || cached.get(black_box(name)))?;
    time("uncached", 5_000, || key.get(black_box(name)))?;
    Ok(())
}
