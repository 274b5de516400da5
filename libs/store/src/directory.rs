// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A directory of databases, which one process at a time has.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::fs::{flock, FlockOperation};
use rustix::io::Errno;

/// A holder that is on its way out gets three seconds to finish.
const ATTEMPTS: u32 = 150;
const PAUSE: Duration = Duration::from_millis(20);

/// Another process has the directory.
#[derive(Debug, thiserror::Error)]
#[error("{} is in use by a running regd or regctl --offline", .0.display())]
pub struct Locked(pub PathBuf);

/// Holds `dir` until the file is closed.
pub(crate) fn lock(dir: &Path) -> Result<File> {
    let file = File::open(dir).with_context(|| format!("cannot open {}", dir.display()))?;
    for _ in 0..ATTEMPTS {
        match flock(&file, FlockOperation::NonBlockingLockExclusive) {
            Ok(()) => return Ok(file),
            Err(Errno::WOULDBLOCK) => std::thread::sleep(PAUSE),
            Err(error) => return Err(error).context(format!("cannot lock {}", dir.display())),
        }
    }
    Err(Locked(dir.to_owned()).into())
}

/// Makes `dir`, unless it is there. It is private, since whoever can open it can lock it.
pub fn create_dir(dir: &Path) -> Result<()> {
    let create = || {
        dir.parent().map_or(Ok(()), fs::create_dir_all)?;
        DirBuilder::new().recursive(true).mode(0o700).create(dir)
    };
    create().with_context(|| format!("cannot create the directory {}", dir.display()))
}

pub(crate) fn create_and_lock(dir: &Path) -> Result<File> {
    create_dir(dir)?;
    lock(dir)
}

/// The files in `dir` whose names `wanted` accepts, sorted.
pub(crate) fn files(dir: &Path, wanted: impl Fn(&str) -> bool) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(&wanted) {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}
