// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How much of a lone reader's rate each of two keeps, on two CPUs. This needs real time, so it
//! prints its own rows.

use anyhow::{ensure, Context, Result};
use lcs_client::{Access, Registry};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Instant;
use std::{io, mem, thread};

const KEYS: [&str; 2] = [r"Machine\Software\First", r"Machine\Software\Second"];
const NAME: &str = "Setting";
const WINNER: u32 = 3;
const ROUNDS: usize = 300;
/// Of what the readers of two files keep.
const AT_LEAST: f64 = 0.9;
/// If those keep less than this, the two CPUs were not free, and a ratio would mean nothing.
const UNDISTURBED: f64 = 0.85;

type Reader = Box<dyn Fn() -> Result<u32>>;
/// Opens the first or the second key or file.
type Open<'a> = &'a (dyn Fn(usize) -> Result<Reader> + Sync);

pub fn of_the_module() -> Result<()> {
    run("The module", &Registry::connect()?, "/run".as_ref(), 300)
}

pub fn of_the_hosted_engine() -> Result<()> {
    let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]);
    let engine = engine.map_err(|it| io::Error::from_raw_os_error(it.0))?;
    let registry = Registry::hosted(engine);
    run("The hosted engine", &registry, "/dev/shm".as_ref(), 3000)
}

/// Keeps this thread on the `nth` of the CPUs that it may use.
fn pin(nth: usize) -> Result<()> {
    let size = size_of::<libc::cpu_set_t>();
    // SAFETY: All zeroes are an empty set, `size` is that of a set, and each CPU is within one.
    unsafe {
        let (mut allowed, mut one) = (mem::zeroed(), mem::zeroed());
        ensure!(libc::sched_getaffinity(0, size, &mut allowed) == 0);
        let mut cpus = (0..8 * size).filter(|cpu| libc::CPU_ISSET(*cpu, &allowed));
        libc::CPU_SET(cpus.nth(nth).context("this needs two CPUs")?, &mut one);
        ensure!(libc::sched_setaffinity(0, size, &one) == 0);
    }
    Ok(())
}

/// Has a thread for each of `targets` read it, and gives the seconds from the first start to the
/// last end. Two threads that did not run at once therefore never look quick.
fn round(open: Open<'_>, targets: &[usize], reads: usize) -> Result<f64> {
    let awaited = AtomicUsize::new(targets.len());
    let work = |cpu, target| {
        let read = pin(cpu).and_then(|()| open(target));
        awaited.fetch_sub(1, SeqCst);
        let read = read?;
        while awaited.load(SeqCst) > 0 {
            std::hint::spin_loop();
        }
        let start = Instant::now();
        for _ in 0..reads {
            ensure!(read()? == WINNER);
        }
        Ok([start, Instant::now()])
    };
    let spans = thread::scope(|scope| {
        let spawn = |(cpu, &target)| scope.spawn(move || work(cpu, target));
        let threads: Vec<_> = targets.iter().enumerate().map(spawn).collect();
        let spans = threads.into_iter().map(|thread| thread.join().ok());
        spans
            .map(|span| span.context("a reader panicked")?)
            .collect::<Result<Vec<_>>>()
    })?;
    let mut moments = spans.concat();
    moments.sort();
    Ok((moments[moments.len() - 1] - moments[0]).as_secs_f64())
}

fn populate(registry: &Registry) -> Result<()> {
    registry.create_layer("site", 2, true)?;
    registry.create_layer("team", WINNER, true)?;
    for path in KEYS {
        let key = registry.create_all(path, Access::WRITE)?;
        for (layer, data) in [("base", 1), ("site", 2), ("team", WINNER)] {
            key.in_layer(layer).set(NAME, data)?;
        }
    }
    Ok(())
}

fn run(title: &str, registry: &Registry, tmpfs: &Path, reads: usize) -> Result<()> {
    populate(registry)?;
    let files = [0, 1].map(|n| tmpfs.join(format!("lcs-bench-{}-{n}", std::process::id())));
    for path in &files {
        fs::write(path, WINNER.to_ne_bytes())?;
    }
    let key: Open<'_> = &|n| {
        let key = registry.open(KEYS[n], Access::READ)?;
        Ok(Box::new(move || Ok(key.get(NAME)?)))
    };
    let file: Open<'_> = &|n| {
        let file = File::open(&files[n])?;
        Ok(Box::new(move || {
            let mut data = [0; 4];
            file.read_exact_at(&mut data, 0)?;
            Ok(u32::from_ne_bytes(data))
        }))
    };
    let kept = shares_kept([key, file], reads);
    files.iter().try_for_each(fs::remove_file)?;
    let [[one_key, two_keys], [one_file, two_files]] = kept?;
    for (what, ours, theirs) in [
        ("one key", one_key, one_file),
        ("two keys", two_keys, two_files),
    ] {
        let ratio = ours / two_files;
        let verdict = match ratio {
            _ if two_files < UNDISTURBED => " **too busy to tell**",
            ..AT_LEAST => " **missed**",
            _ => "",
        };
        println!(
            "| {title}, {what} | {ours:.2} | {theirs:.2} | {ratio:.2} | {AT_LEAST}{verdict} |"
        );
    }
    Ok(())
}

/// What two readers keep, on one target and on two. The cases take turns, so that all meet the same
/// machine. Other work slows many rounds, and luck speeds up a few, so each case counts by the round
/// that only a tenth of its rounds beat.
fn shares_kept(kinds: [Open<'_>; 2], reads: usize) -> Result<[[f64; 2]; 2]> {
    const CASES: [&[usize]; 3] = [&[0], &[0, 0], &[0, 1]];
    let mut times: [[Vec<f64>; CASES.len()]; 2] = Default::default();
    for _ in 0..ROUNDS {
        for (open, times) in kinds.into_iter().zip(&mut times) {
            for (targets, times) in CASES.into_iter().zip(times) {
                times.push(round(open, targets, reads)?);
            }
        }
    }
    let quick = |mut times: Vec<f64>| *times.select_nth_unstable_by(ROUNDS / 10, f64::total_cmp).1;
    let times = times.map(|cases| cases.map(quick));
    Ok(times.map(|[alone, same, apart]| [alone / same, alone / apart]))
}
