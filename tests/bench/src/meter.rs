// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Counting instructions by the guest's clock, and telling the host when to read its own.

use anyhow::Result;
use rustix::time::{clock_gettime, ClockId};
use std::time::{Duration, Instant};

pub struct Meter {
    pub quick: bool,
}

/// Under `-icount` the clock runs by instructions, at a rate that the guest adjusts as it boots.
fn nanoseconds_per_instruction() -> f64 {
    const ROUNDS: u32 = 2000;
    let sample = |_| {
        let start = Instant::now();
        for _ in 0..ROUNDS {
            // SAFETY: It does nothing.
            unsafe { std::arch::asm!(".rept 1000", "nop", ".endr", options(nomem, nostack)) };
        }
        start.elapsed().as_nanos()
    };
    // The least is the one that nothing interrupted.
    (0..5).map(sample).min().unwrap_or_default() as f64 / f64::from(ROUNDS * 1002)
}

/// Prints a line, and lets it leave the guest before anything else runs.
fn announce(line: std::fmt::Arguments<'_>) {
    println!("{line}");
    std::thread::sleep(Duration::from_millis(2));
}

impl Meter {
    /// A size or a number of rounds: a hundredth of it in a quick run.
    pub fn scaled(&self, count: usize) -> usize {
        if self.quick {
            count.div_ceil(100)
        } else {
            count
        }
    }

    /// Measures `work`, which does `units` of something. All that the guest does meanwhile
    /// counts, the kernel and `regd` included.
    pub fn once<T>(&self, name: &str, units: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let rate = nanoseconds_per_instruction();
        announce(format_args!("start"));
        let start = Instant::now();
        let result = work()?;
        let instructions = start.elapsed().as_nanos() as f64 / rate;
        announce(format_args!(
            "cost\t{name}\t{}\t{units}",
            instructions / units as f64
        ));
        Ok(result)
    }

    /// Measures one call of `step`, after one to warm up.
    pub fn each(
        &self,
        name: &str,
        rounds: usize,
        mut step: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let rounds = self.scaled(rounds);
        step()?;
        self.once(name, rounds, || (0..rounds).try_for_each(|_| step()))
    }

    /// As [`each`](Self::each), for a step that leaves no work for later. The cheapest fifth of the
    /// rounds counts, which is one without the kernel's housekeeping.
    pub fn undisturbed(
        &self,
        name: &str,
        rounds: usize,
        mut step: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let (rounds, mut least) = (self.scaled(rounds) / 5, Duration::MAX);
        step()?;
        let rate = nanoseconds_per_instruction();
        announce(format_args!("start"));
        for _ in 0..5 {
            let start = Instant::now();
            (0..rounds).try_for_each(|_| step())?;
            least = least.min(start.elapsed());
        }
        let each = least.as_nanos() as f64 / rate / rounds as f64;
        announce(format_args!("cost\t{name}\t{each}\t{}", 5 * rounds));
        Ok(())
    }

    /// As [`each`](Self::each), with a call of `prepare` before each step. That has a count of its own.
    pub fn each_after(
        &self,
        name: &str,
        rounds: usize,
        mut prepare: impl FnMut() -> Result<()>,
        mut step: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let (rounds, mut spent) = (self.scaled(rounds), [Duration::ZERO; 2]);
        prepare().and_then(|()| step())?;
        for _ in 0..rounds {
            let start = Instant::now();
            prepare()?;
            let middle = Instant::now();
            step()?;
            spent = [spent[0] + (middle - start), spent[1] + middle.elapsed()];
        }
        let [preparing, stepping] = spent.map(|it| self.instructions(it) / rounds as u64);
        self.count(name, stepping);
        self.count(&format!("{name}, prepared"), preparing + stepping);
        Ok(())
    }

    /// As [`each`](Self::each), but only what this thread runs counts, in the kernel too.
    pub fn own(
        &self,
        name: &str,
        rounds: usize,
        mut step: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let spent = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime));
        let rounds = self.scaled(rounds);
        step()?;
        let start = spent()?;
        (0..rounds).try_for_each(|_| step())?;
        self.count(name, self.instructions(spent()? - start) / rounds as u64);
        Ok(())
    }

    /// How many instructions the guest runs in this time.
    pub fn instructions(&self, time: Duration) -> u64 {
        (time.as_nanos() as f64 / nanoseconds_per_instruction()) as u64
    }

    /// Reports a figure that is no cost.
    pub fn count(&self, name: &str, count: u64) {
        announce(format_args!("count\t{name}\t{count}"));
    }
}
