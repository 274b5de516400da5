// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Kills regd, cuts the power to its disk, or fills that disk, while the registry is being
//! written. Runs in a guest that has `--disk`, on an empty registry.
//!
//! usage: lcs-crash kills|cuts|full ROUNDS [SEED]

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::process::Command;
use std::time::Duration;

use fastrand::Rng;
use lcs_client::{Access, Registry};
use lcs_source_tests::{Loss, Promises, Step};
use rustix::fs::{fallocate, FallocateFlags};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const DISK: &str = "/var/lib/regd";
/// Stops a file system dead: what it has not yet written to the disk, it never will.
const EXT4_IOC_SHUTDOWN: u32 = 0x8004_587d;
const EXT4_GOING_FLAGS_NOLOGFLUSH: u32 = 2;

fn shell(script: &str) -> Result {
    let status = Command::new("sh").args(["-ec", script]).status()?;
    Ok(status
        .success()
        .then_some(())
        .ok_or(format!("`{script}` failed"))?)
}

fn kill_regd() -> Result {
    let pid = fs::read_to_string("/run/regd/regd.pid")?.trim().parse()?;
    // SAFETY: The call takes no pointer.
    assert_eq!(unsafe { libc::kill(pid, libc::SIGKILL) }, 0);
    Ok(())
}

fn cut_power() -> Result {
    let (disk, flags) = (File::open(DISK)?, EXT4_GOING_FLAGS_NOLOGFLUSH);
    // SAFETY: The call reads one u32.
    if unsafe { libc::ioctl(disk.as_raw_fd(), EXT4_IOC_SHUTDOWN as _, &flags) } != 0 {
        return Err(format!("{DISK} is not the ext4 file system of --disk").into());
    }
    drop(disk);
    shell(&format!("lcs-stop; umount {DISK}; rm -r /run/regd; mount -t ext4 -o noinit_itable /dev/vda {DISK}; insmod /lcs.ko"))
}

/// Takes steps until regd dies, and returns the one that it died in.
fn work_until_killed(promises: &mut Promises, rng: &mut Rng) -> Result<Step> {
    let registry = Registry::connect()?;
    // The time is counted from the start of a random step, so that no kind is favoured.
    let (calm, mut killer) = (rng.usize(..6), None);
    for taken in 0.. {
        let step = promises.choose(rng);
        if taken == calm {
            let delay = Duration::from_micros(1 << rng.u32(6..16)).mul_f64(1.0 + rng.f64());
            killer = Some(std::thread::spawn(move || {
                std::thread::sleep(delay);
                kill_regd().unwrap();
            }));
        }
        promises.begin(step);
        if let Err(error) = promises.take(&registry, step) {
            assert_eq!(error.errno(), libc::EIO, "{step:?}: {error}");
            killer.ok_or(error)?.join().unwrap();
            return Ok(step);
        }
    }
    unreachable!("the steps go on until one fails")
}

fn crashes(promises: &mut Promises, rng: &mut Rng, rounds: u32, loss: Loss) -> Result {
    let (mut during, mut lossy) = (BTreeMap::<_, u32>::new(), 0);
    for _ in 0..rounds {
        *during.entry(work_until_killed(promises, rng)?).or_default() += 1;
        if loss == Loss::Power {
            cut_power()?;
        }
        shell("regd --daemon")?;
        let registry = Registry::connect()?;
        lossy += u32::from(promises.verify(&registry, loss)?);
        promises.verify_deletion(&registry)?;
    }
    println!("{rounds} crashes, during {during:?}; {lossy} lost an unflushed single write");
    Ok(())
}

fn full_disks(promises: &mut Promises, rng: &mut Rng, rounds: u32) -> Result {
    let (registry, mut refusals) = (Registry::connect()?, BTreeMap::<_, u32>::new());
    let path = format!("{DISK}/filler");
    for _ in 0..rounds {
        // A clean stop deletes the logs, which would otherwise have room left in them.
        shell("regd stop; regd --daemon")?;
        let (filler, mut len) = (File::create(&path)?, 0);
        for step in (12..32).rev().map(|bits| 1 << bits) {
            while fallocate(&filler, FallocateFlags::empty(), len, step).is_ok() {
                len += step;
            }
        }
        filler.set_len(len - rng.u64(..40) * 4096)?;
        filler.sync_all()?;
        for _ in 0..16 {
            let step = promises.choose(rng);
            promises.begin(step);
            if let Err(error) = promises.take(&registry, step) {
                assert_eq!(error.errno(), libc::ENOSPC, "{step:?}: {error}");
                *refusals.entry(step).or_default() += 1;
                promises.refused();
            }
            promises.verify(&registry, Loss::Source)?;
        }
        kill_regd()?;
        shell("regd --daemon")?;
        promises.verify(&registry, Loss::Source)?;
        drop(filler);
        fs::remove_file(&path)?;
        rustix::fs::sync();
        promises.verify_deletion(&registry)?;
    }
    assert!(!refusals.is_empty(), "the disk was never full");
    println!("{rounds} full disks refused {refusals:?}");
    Ok(())
}

fn main() -> Result {
    let usage = "usage: lcs-crash kills|cuts|full ROUNDS [SEED]";
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let rounds = arguments.get(1).ok_or(usage)?.parse()?;
    let rng = &mut Rng::with_seed(arguments.get(2).map_or(Ok(1), |seed| seed.parse())?);
    let promises = &mut {
        let registry = Registry::connect()?;
        registry
            .open(r"Machine\System\Registry", Access::ALL)?
            .set("SourceGraceMs", 0u32)?;
        Promises::prepare(&registry)?
    };
    match arguments[0].as_str() {
        "kills" => crashes(promises, rng, rounds, Loss::Source)?,
        "cuts" => crashes(promises, rng, rounds, Loss::Power)?,
        "full" => full_disks(promises, rng, rounds)?,
        _ => return Err(usage.into()),
    }
    shell("regd stop; regd check; regd --daemon")
}
