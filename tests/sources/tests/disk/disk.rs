// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A disk that records and fails on cue.
//!
//! This program defines the C library's `pwrite64`, `ftruncate64`, `fsync` and `fdatasync` itself,
//! so SQLite and regd reach the disk through here without knowing.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use fastrand::Rng;

const SECTOR: usize = 512;

#[derive(Clone)]
pub enum Operation {
    Write(usize, Vec<u8>),
    Truncate(usize),
    Sync,
}

#[derive(Default)]
pub struct Disk {
    /// The files as they were at first, by their paths below the disk's directory.
    base: BTreeMap<PathBuf, Vec<u8>>,
    pub log: Vec<(PathBuf, Operation)>,
    /// The writes with these numbers in `writes` get `ENOSPC`.
    pub full_during: std::ops::Range<usize>,
    pub writes: usize,
    pub syncs_fail: bool,
}

static DISKS: Mutex<BTreeMap<PathBuf, Disk>> = Mutex::new(BTreeMap::new());

fn disks() -> MutexGuard<'static, BTreeMap<PathBuf, Disk>> {
    DISKS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts to record the directories in `top`, whose files count as synced.
pub fn record(top: &Path) {
    let mut disk = Disk::default();
    let list = |dir: &Path| {
        fs::read_dir(dir)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    for file in list(top).flat_map(|dir| list(&dir)) {
        disk.base.insert(
            file.strip_prefix(top).unwrap().into(),
            fs::read(&file).unwrap(),
        );
    }
    disks().insert(top.into(), disk);
}

pub fn with<T>(top: &Path, use_it: impl FnOnce(&mut Disk) -> T) -> T {
    use_it(disks().get_mut(top).unwrap())
}

pub fn stop(top: &Path) -> Disk {
    disks().remove(top).unwrap()
}

fn apply(content: &mut Vec<u8>, operation: &Operation) {
    match operation {
        Operation::Write(at, bytes) => {
            content.resize(content.len().max(at + bytes.len()), 0);
            content[*at..at + bytes.len()].copy_from_slice(bytes);
        }
        Operation::Truncate(len) => content.resize(*len, 0),
        Operation::Sync => {}
    }
}

impl Disk {
    /// As on Linux after a failed sync: the writes can still be read, but never reach the disk.
    fn forget_unsynced(&mut self, file: &Path) {
        for at in (0..self.log.len()).rev() {
            match &self.log[at] {
                (path, _) if path != file => {}
                (_, Operation::Sync) => break,
                _ => drop(self.log.remove(at)),
            }
        }
    }

    /// Writes into `top` the files as they were after `count` operations. With `cut`, only a random
    /// choice of the sectors written since a file's last sync has reached it.
    pub fn image(&self, count: usize, mut cut: Option<&mut Rng>, top: &Path) {
        for (file, content) in &self.base {
            let mut content = content.clone();
            let own = self.log[..count].iter().filter(|(path, _)| path == file);
            let own: Vec<_> = own.map(|(_, operation)| operation).collect();
            let last_sync = own
                .iter()
                .rposition(|operation| matches!(operation, Operation::Sync));
            let (safe, unsynced) = own.split_at(if cut.is_some() {
                last_sync.unwrap_or(0)
            } else {
                own.len()
            });
            safe.iter()
                .for_each(|operation| apply(&mut content, operation));
            if let Some(rng) = &mut cut {
                let loss = [0.01, 0.5, 1.0][rng.usize(..3)];
                for operation in unsynced {
                    let Operation::Write(at, bytes) = operation else {
                        (rng.f64() >= loss).then(|| apply(&mut content, operation));
                        continue;
                    };
                    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - at % SECTOR));
                    let mut at = *at;
                    for piece in [first].into_iter().chain(rest.chunks(SECTOR)) {
                        (rng.f64() >= loss)
                            .then(|| apply(&mut content, &Operation::Write(at, piece.to_vec())));
                        at += piece.len();
                    }
                }
            }
            fs::create_dir_all(top.join(file).parent().unwrap()).unwrap();
            fs::write(top.join(file), content).unwrap();
        }
    }
}

/// Does `call`, and logs it if `fd` is on a recorded disk, unless that disk is to fail it.
fn intercept(fd: c_int, operation: impl FnOnce() -> Operation, call: impl FnOnce() -> i64) -> i64 {
    let path = fs::read_link(format!("/proc/self/fd/{fd}")).unwrap_or_default();
    let mut disks = disks();
    let Some((top, disk)) = disks.iter_mut().find(|(top, _)| path.starts_with(top)) else {
        return call();
    };
    let operation = operation();
    let errno = match operation {
        Operation::Write(..) => {
            disk.writes += 1;
            disk.full_during
                .contains(&(disk.writes - 1))
                .then_some(libc::ENOSPC)
        }
        Operation::Sync if disk.syncs_fail => {
            disk.forget_unsynced(path.strip_prefix(top).unwrap());
            Some(libc::EIO)
        }
        Operation::Sync | Operation::Truncate(_) => None,
    };
    if let Some(errno) = errno {
        drop(disks);
        // SAFETY: The pointer is to this thread's errno.
        unsafe { *libc::__errno_location() = errno };
        return -1;
    }
    disk.log
        .push((path.strip_prefix(top).unwrap().into(), operation));
    call()
}

/// # Safety
///
/// `bytes` is readable for `len` bytes.
#[no_mangle]
unsafe extern "C" fn pwrite64(fd: c_int, bytes: *const c_void, len: usize, at: i64) -> isize {
    // SAFETY: The caller passes `len` bytes.
    let slice = unsafe { std::slice::from_raw_parts(bytes.cast::<u8>(), len) };
    // SAFETY: These are the caller's own arguments.
    let call = || unsafe { libc::syscall(libc::SYS_pwrite64, fd, bytes, len, at) };
    intercept(fd, || Operation::Write(at as usize, slice.to_vec()), call) as isize
}

#[no_mangle]
extern "C" fn ftruncate64(fd: c_int, len: i64) -> c_int {
    // SAFETY: The call takes no pointer.
    let call = || unsafe { libc::syscall(libc::SYS_ftruncate, fd, len) };
    intercept(fd, || Operation::Truncate(len as usize), call) as c_int
}

/// The real disk is not under test, so it is spared.
#[no_mangle]
extern "C" fn fsync(fd: c_int) -> c_int {
    intercept(fd, || Operation::Sync, || 0) as c_int
}

#[no_mangle]
extern "C" fn fdatasync(fd: c_int) -> c_int {
    fsync(fd)
}
