// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One process at a time has a directory of databases.

use std::fs::{DirBuilder, File};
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

/// Creates `dir` if it is missing, and holds it.
pub(crate) fn create_and_lock(dir: &Path) -> Result<File> {
    let create = || {
        dir.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        DirBuilder::new().recursive(true).mode(0o700).create(dir)
    };
    create().with_context(|| format!("cannot create the directory {}", dir.display()))?;
    lock(dir)
}
