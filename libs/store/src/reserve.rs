// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Disk space that is set aside, so that on a full disk things can still be taken away.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rustix::fs::{fallocate, fstatvfs, FallocateFlags};
use rustix::io::Errno;

/// More than a log holds between checkpoints. A small file system gives a quarter of itself.
const SIZE: u64 = 8 << 20;
const SMALLEST_STEP: u64 = 64 << 10;

/// A file that holds nothing. Where there is none, it is always whole.
pub(crate) struct Reserve {
    file: Option<File>,
    size: u64,
    held: u64,
    /// How many hives are using the space.
    borrowers: usize,
}

impl Reserve {
    /// Only with `create` is a missing file made.
    pub(crate) fn open(dir: &Path, create: bool) -> Reserve {
        let mut options = File::options();
        let file = options
            .write(true)
            .create(create)
            .mode(0o600)
            .open(dir.join("reserve"))
            .ok();
        let disk = file.as_ref().and_then(|file| fstatvfs(file).ok());
        let size = disk.map_or(0, |disk| SIZE.min(disk.f_blocks * disk.f_frsize / 4));
        let mut reserve = Reserve {
            file,
            size,
            held: 0,
            borrowers: 0,
        };
        reserve.refill();
        reserve
    }

    /// Takes as much as it can get, and says whether it is whole.
    pub(crate) fn refill(&mut self) -> bool {
        if self.borrowers > 0 {
            return self.size == 0;
        }
        let mut step = self.size - self.held;
        while let Some(file) = self.file.as_ref().filter(|_| self.held < self.size) {
            step = step.min(self.size - self.held);
            match fallocate(file, FallocateFlags::empty(), self.held, step) {
                Ok(()) => self.held += step,
                Err(Errno::NOSPC | Errno::DQUOT) if step > SMALLEST_STEP => step /= 2,
                Err(Errno::NOSPC | Errno::DQUOT) => return false,
                Err(Errno::INTR) => {}
                // The file system cannot set space aside.
                Err(_) => self.size = self.held,
            }
        }
        true
    }

    /// Ends what [`Reserve::lend`] began.
    pub(crate) fn take_back(&mut self) {
        self.borrowers -= 1;
        self.refill();
    }

    pub(crate) fn lend(&mut self) {
        self.borrowers += 1;
        if self
            .file
            .as_ref()
            .is_some_and(|file| file.set_len(0).is_ok())
        {
            self.held = 0;
        }
    }
}
