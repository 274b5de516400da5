// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the module is to the kernel, for one process: the engine behind the ioctls of `lcs.h`.
//!
//! `regctl --offline`, the model and the fuzzers run on this. Its fds are numbers of its own, and
//! it has no threads: background jobs that are due run at the end of a call. What the module
//! would write to the kernel's log goes to the crate `log`, as warnings.
#![deny(missing_docs, clippy::wildcard_imports)]

mod caller;
mod host;
mod loopback;

pub use caller::Page;
pub use lcs_engine::{Identity, Link, Part, Registry, Sent, Source};
pub use lcs_platform::{Bytes, Errno, Instant, Result};
pub use loopback::Loopback;

use caller::Call;
use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use host::Jobs;
use kacs::{Credentials, Emit};
use lcs_engine::{emitted, ioctl, Change, Feed, Key, Transaction};
use lcs_platform::{EBADF, EINVAL, ENOTTY};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Its fds start far above the process's own, which backup and restore take.
const FIRST_FD: i32 = 1 << 24;

#[derive(Clone)]
enum Object {
    Device(Arc<Page>),
    Key(Arc<Key>),
    Transaction(Arc<Transaction>),
    Feed(Arc<Feed>),
    Change { _change: Arc<Change> },
}

struct Fds {
    open: HashMap<i32, Object>,
    next: i32,
}

/// A registry, and one process's fds and token.
pub struct Hosted {
    registry: Arc<Registry>,
    jobs: Arc<Jobs>,
    fds: ShardedLock<Fds>,
    identity: Mutex<Arc<Identity>>,
}

fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For what every call looks at. Threads that only do so share no cache line.
fn read<T>(lock: &ShardedLock<T>) -> ShardedLockReadGuard<'_, T> {
    lock.read().unwrap_or_else(PoisonError::into_inner)
}

fn write<T>(lock: &ShardedLock<T>) -> ShardedLockWriteGuard<'_, T> {
    lock.write().unwrap_or_else(PoisonError::into_inner)
}

/// The engine's form of an error of a source or a system call.
fn errno(errno: rsi_sdk::Errno) -> Errno {
    Errno(errno.raw_os_error())
}

impl Hosted {
    /// A registry without sources, used as SYSTEM.
    pub fn new() -> Result<Hosted> {
        let jobs = Arc::new(Jobs::default());
        let registry = Registry::new(jobs.clone())?;
        let identity = Mutex::new(registry.identify(emitted(&Credentials::system())?, 0, None)?);
        Ok(Hosted {
            registry,
            jobs,
            fds: ShardedLock::new(Fds {
                open: HashMap::new(),
                next: FIRST_FD,
            }),
            identity,
        })
    }

    /// The same, with `hives` that are kept in memory.
    pub fn in_memory(hives: &[&str]) -> Result<Arc<Hosted>> {
        let hosted = Hosted::new()?;
        hosted.attach(&Arc::new(Mutex::new(rsi_sdk::Memory::new(hives))))?;
        Ok(Arc::new(hosted))
    }

    /// The engine, for taking sources down, late replies, counters and the shrinker.
    pub fn registry(&self) -> &Arc<Registry> {
        &self.registry
    }

    /// Registers `source` and brings it up. The caller may keep the source, to look into it or to
    /// attach it again after [`Registry::source_down`].
    pub fn attach<S: rsi_sdk::Source + Send + 'static>(
        &self,
        source: &Arc<Mutex<S>>,
    ) -> Result<Arc<Source>> {
        self.attach_through(source, Arc::new(Loopback(source.clone())))
    }

    /// The same, with requests going through `link`, which may wrap a [`Loopback`].
    pub fn attach_through(
        &self,
        source: &Mutex<impl rsi_sdk::Source>,
        link: Arc<dyn Link>,
    ) -> Result<Arc<Source>> {
        let hives = lock(source).hives().map_err(errno)?;
        let sequence = lock(source).sequence().map_err(errno)?;
        let hives: Vec<_> = hives.iter().map(rsi_sdk::Hive::as_wire).collect();
        let registered =
            self.registry
                .register(lcs_uapi::LCS_RSI_VERSION, sequence, &hives, link)?;
        self.registry.bring_up(&registered)?;
        Ok(registered)
    }

    /// Makes an identity of any token, with nobody's permission. `uid` pays for its memory.
    pub fn identify(&self, token: &impl Emit, uid: u32) -> Result<Arc<Identity>> {
        self.registry.identify(emitted(token)?, uid, None)
    }

    /// Has later calls made as `identity`, and gives back the one before.
    pub fn set_identity(&self, identity: Arc<Identity>) -> Arc<Identity> {
        std::mem::replace(&mut lock(&self.identity), identity)
    }

    /// The audit records since the last call of this, or the newest thousand of them.
    pub fn take_audit(&self) -> Vec<String> {
        self.jobs.take_audit()
    }

    /// What opening and mapping `/dev/lcs` would give.
    pub fn open_device(&self) -> (i32, Arc<Page>) {
        let page = Arc::new(Page::default());
        (self.install(Object::Device(page.clone())), page)
    }

    fn install(&self, object: Object) -> i32 {
        let mut fds = write(&self.fds);
        let mut fd = fds.next;
        while fds.open.contains_key(&fd) {
            fd = fd.checked_add(1).unwrap_or(FIRST_FD);
        }
        fds.next = fd.checked_add(1).unwrap_or(FIRST_FD);
        fds.open.insert(fd, object);
        fd
    }

    fn object(&self, fd: i32) -> Result<Object> {
        read(&self.fds).open.get(&fd).cloned().ok_or(EBADF)
    }

    /// `ioctl(2)`.
    ///
    /// # Safety
    ///
    /// `arg` and every pointer in what it points at are null or as valid as `lcs.h` demands.
    pub unsafe fn ioctl(&self, fd: i32, command: u32, arg: u64) -> Result<i32> {
        // SAFETY: The caller vouches for the pointers.
        let call = unsafe { Call::new(self) };
        let result = match self.object(fd)? {
            Object::Device(_) => ioctl::device(&self.registry, &call, command, arg),
            Object::Key(key) => ioctl::key(&key, &call, command, arg),
            Object::Transaction(transaction) => {
                ioctl::transaction(&transaction, &call, command, arg)
            }
            Object::Feed(feed) => ioctl::feed(&feed, &call, command, arg),
            Object::Change { .. } => Err(ENOTTY),
        };
        self.run_chores();
        result
    }

    /// `read(2)` on a key fd that has `O_NONBLOCK`.
    pub fn read(&self, fd: i32, buffer: &mut [u8]) -> Result<usize> {
        let Object::Key(key) = self.object(fd)? else {
            return Err(EINVAL);
        };
        key.read_events(buffer.len(), |events| {
            buffer[..events.len()].copy_from_slice(events);
            Ok(())
        })
    }

    /// `poll(2)` on one fd: whether a key or a feed has events, or a transaction has ended, within `timeout`.
    pub fn poll(&self, fd: i32, timeout: Duration) -> Result<bool> {
        self.run_chores();
        match self.object(fd)? {
            Object::Device(_) | Object::Change { .. } => Err(EINVAL),
            Object::Feed(feed) => Ok(feed.wait_queue().wait_until(timeout, || feed.is_readable())),
            Object::Key(key) => Ok(key
                .wait_queue()?
                .wait_until(timeout, || key.has_events() == Some(true))),
            Object::Transaction(transaction) => Ok(transaction
                .wait_queue()
                .wait_until(timeout, || transaction.has_ended())),
        }
    }

    /// `close(2)`.
    pub fn close(&self, fd: i32) -> Result {
        let object = write(&self.fds).open.remove(&fd).ok_or(EBADF)?;
        drop(object);
        self.run_chores();
        Ok(())
    }

    /// Runs the background jobs that are due.
    pub fn run_chores(&self) {
        while let Some(job) = self.jobs.take_due() {
            self.registry.run(job);
        }
    }
}

impl Drop for Hosted {
    fn drop(&mut self) {
        write(&self.fds).open.clear();
        self.run_chores();
        self.registry.shut_down();
    }
}
