// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Backup streams: taking one, restoring one, and the target that restores any.

use crate::sample::{listing, records, Sample};
use lcs_client::{Access, Key, Result};
use lcs_platform::{EACCES, ENAMETOOLONG};
use rustix::fs::{memfd_create, MemfdFlags};
use sha2::{Digest, Sha256};
use std::fs::File;
use std::io::{Read, Seek, Write};

/// Appends the trailer, which mutation would never get right.
pub fn sealed(records: &[u8]) -> Vec<u8> {
    let count = rsi_sdk::wire::Records(records).count() as u64 + 1;
    let mut stream = [
        records,
        &0xffu16.to_le_bytes(),
        &46u32.to_le_bytes(),
        &count.to_le_bytes(),
    ]
    .concat();
    stream.extend(Sha256::digest(&stream));
    stream
}

fn file() -> File {
    memfd_create("backup", MemfdFlags::CLOEXEC)
        .expect("a file in memory can be made")
        .into()
}

pub fn restore(key: &Key, stream: &[u8]) -> Result<()> {
    let mut file = file();
    file.write_all(stream)
        .and_then(|()| file.rewind())
        .expect("a file in memory can be written");
    key.restore(file)
}

pub fn backup(key: &Key) -> Result<Vec<u8>> {
    let (mut file, mut stream) = (file(), Vec::new());
    key.backup(&file)?;
    file.rewind()
        .and_then(|()| file.read_to_end(&mut stream))
        .expect("a file in memory can be read");
    Ok(stream)
}

pub fn streams() -> Vec<Vec<u8>> {
    vec![records()]
}

/// A refused stream changes nothing. An accepted one leaves a registry that reads the same from the
/// cache as from the source, and whose own backup restores.
pub fn stream(input: &[u8]) -> bool {
    let mut sample = Sample::new();
    let machine = sample.machine.clone();
    let target = match input.len() % 4 {
        0 => machine
            .open("App", Access::ALL)
            .expect("the sample has this key"),
        _ => machine.clone(),
    };
    let before = listing(&machine, 0).expect("the sample can be read");
    let restored = restore(&target, input).or_else(|_| restore(&target, &sealed(input)));
    // The stream's descriptors may shut even root out, and its settings may refuse its own names.
    let list = || listing(&machine, 0).map_err(|error| error.errno());
    let cached = list();
    assert!(
        [None, Some(EACCES.0), Some(ENAMETOOLONG.0)].contains(&cached.clone().err()),
        "{cached:?}"
    );
    assert!(restored.is_ok() || cached == Ok(before));
    sample
        .restart(|link| link)
        .expect("the source comes up again");
    assert_eq!(list(), cached);
    let own = backup(&machine).expect("what was restored can be backed up");
    restore(&machine, &own).expect("the registry's own backup restores");
    restored.is_ok()
}
