// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading one of a hundred values, which three layers hold, from a key five deep.

use crate::dconf::Dconf;
use crate::meter::Meter;
use crate::{cache, sqlite};
use anyhow::{ensure, Context, Result};
use lcs_client::token::Token;
use lcs_client::{Access, Registry};
use lcs_uapi::*;
use std::ffi::CStr;
use std::hint::black_box;
use std::os::fd::{AsRawFd, RawFd};

const KEY: &str = r"Machine\Software\Example\Product\Settings\Network";
const C_KEY: &CStr = cr"Machine\Software\Example\Product\Settings\Network";
const FILE: &CStr = c"/run/example/product/settings/network";
const NAME: &str = "Setting42";
const WINNER: u32 = 3;

fn query(key: RawFd) -> Result<()> {
    let mut data = 0u32;
    let mut args = reg_query_value_args {
        name_len: NAME.len() as u32,
        name_ptr: NAME.as_ptr() as u64,
        data_len: 4,
        data_ptr: &raw mut data as u64,
        txn_fd: -1,
        ..Default::default()
    };
    // SAFETY: The pointers and lengths are those of `NAME` and `data`.
    let status = unsafe { libc::ioctl(key, REG_IOC_QUERY_VALUE as _, &raw mut args) };
    ensure!(
        status == 0 && data == WINNER,
        "the read gave {status}, {data}"
    );
    Ok(())
}

fn pread(file: RawFd) -> Result<()> {
    let mut data = 0u32;
    // SAFETY: The pointer and the length are those of `data`.
    let len = unsafe { libc::pread(file, (&raw mut data).cast(), 4, 0) };
    ensure!(len == 4 && data == WINNER, "the file gave {len}, {data}");
    Ok(())
}

/// Reads from a new fd, and closes it.
fn briefly(fd: RawFd, read: impl Fn(RawFd) -> Result<()>) -> Result<()> {
    let result = read(fd);
    // SAFETY: Nothing else knows the fd.
    unsafe { libc::close(fd) };
    result
}

fn open_key(device: RawFd) -> RawFd {
    let args = reg_open_key_args {
        parent_fd: -1,
        path_ptr: C_KEY.as_ptr() as u64,
        desired_access: KEY_READ,
        txn_fd: -1,
        ..Default::default()
    };
    // SAFETY: The path is a C string, and the call only reads.
    unsafe { libc::ioctl(device, REG_IOC_OPEN_KEY as _, &raw const args) }
}

fn open_file() -> RawFd {
    // SAFETY: The path is a C string.
    unsafe { libc::open(FILE.as_ptr(), libc::O_RDONLY) }
}

fn populate(registry: &Registry) -> Result<()> {
    let key = registry.create_all(KEY, Access::WRITE)?;
    (0..100).try_for_each(|n| key.set(&format!("Setting{n}"), 1u32))?;
    for (layer, precedence) in [("site", 2), ("team", WINNER)] {
        registry.create_layer(layer, precedence, true)?;
        key.in_layer(layer).set(NAME, precedence)?;
    }
    let file = std::path::Path::new(FILE.to_str()?);
    std::fs::create_dir_all(file.parent().context("no folder")?)?;
    Ok(std::fs::write(file, WINNER.to_ne_bytes())?)
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    populate(registry)?;
    let device = registry.as_fd().context("no device")?.as_raw_fd();
    let (key, file) = (open_key(device), open_file());
    meter.undisturbed("pread", 500_000, || pread(file))?;
    meter.undisturbed("read", 500_000, || query(key))?;
    meter.each("file open", 100_000, || briefly(open_file(), pread))?;
    meter.each("open", 100_000, || briefly(open_key(device), query))?;

    let dconf = Dconf::open()?;
    meter.undisturbed("dconf", 300_000, || {
        ensure!(dconf.get(c"/software/example/product/settings/network/Setting42") == Some(WINNER));
        Ok(())
    })?;
    let cached = registry.open(KEY, Access::READ)?.cached()?;
    cached.get::<u32>(NAME)?;
    let before = registry.counters()?;
    meter.undisturbed("cached", 3_000_000, || {
        ensure!(cached.get::<u32>(black_box(NAME))? == WINNER);
        Ok(())
    })?;
    meter.count(
        "cached calls",
        registry.counters()?.cache_hits - before.cache_hits,
    );
    sqlite::select(meter)?;

    cache::empty(registry)?;
    let before = registry.counters()?;
    briefly(open_key(device), query)?;
    meter.count(
        "cold trips",
        registry.counters()?.round_trips - before.round_trips,
    );

    let _impersonation = Token::current(registry)?.impersonate()?;
    let key = open_key(device);
    meter.undisturbed("token read", 500_000, || query(key))?;
    meter.each("token open", 100_000, || briefly(open_key(device), query))
}
