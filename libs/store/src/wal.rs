// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The write-ahead log, and the thread that gets its commits onto the disk.
//!
//! SQLite appends a commit to its write-ahead log and does not sync it. That is done here, on a
//! thread of its own, so that reads go on meanwhile and one sync covers every commit before it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rsi_sdk::{Errno, Result};

/// Half of the second that RSI allows, which leaves the other half to the disk.
const DELAY: Duration = Duration::from_millis(500);
/// How many bytes of a log [`Wal::recover`] rewrites at a time.
const RECOVERY_CHUNK: usize = 1 << 16;

/// The write-ahead log of one lasting database.
pub(crate) struct Wal {
    path: PathBuf,
    /// Held during a sync, so that nobody takes one that is under way for done.
    file: Mutex<File>,
    dirty: AtomicBool,
    /// After a failed sync Linux may drop the pages, and a second sync would then succeed.
    failed: AtomicBool,
}

impl Wal {
    /// Puts on disk what an earlier process left in a log, before SQLite reads that. It is written
    /// again first: if that process saw a sync fail, Linux takes the unwritten pages for clean, and
    /// a power cut would end the log at them, with every commit that came later.
    pub(crate) fn recover(path: &Path) -> io::Result<()> {
        let file = match File::options().read(true).write(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            file => file?,
        };
        let (mut buffer, mut at) = (vec![0; RECOVERY_CHUNK], 0);
        while let len @ 1.. = file.read_at(&mut buffer, at)? {
            match file.write_all_at(&buffer[..len], at) {
                // Where overwriting takes space, a full disk must not keep regd from starting.
                Err(error) if error.kind() == io::ErrorKind::StorageFull => break,
                written => written?,
            }
            at += len as u64;
        }
        file.sync_data()
    }

    pub(crate) fn open(path: &Path) -> io::Result<Arc<Wal>> {
        let file = File::open(path)?;
        Ok(Arc::new(Wal {
            path: path.to_owned(),
            file: Mutex::new(file),
            dirty: AtomicBool::new(false),
            failed: AtomicBool::new(false),
        }))
    }

    /// `EIO` once a sync has failed.
    pub(crate) fn check_failed(&self) -> Result<()> {
        if self.failed.load(SeqCst) {
            return Err(Errno::IO);
        }
        Ok(())
    }

    pub(crate) fn sync(&self) -> Result<()> {
        let file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        if self.dirty.swap(false, SeqCst) {
            if let Err(error) = file.sync_data() {
                let path = self.path.display();
                log::error!("cannot sync {path}: {error}; no more writes until a restart");
                self.failed.store(true, SeqCst);
            }
        }
        self.check_failed()
    }
}

type AfterSync = Box<dyn FnOnce(Result<()>) + Send>;

enum Job {
    Soon(Arc<Wal>),
    Now(Arc<Wal>, AfterSync),
}

/// The thread that syncs. It starts at the first write, so after privileges have been dropped,
/// and finishes its work when this is dropped.
#[derive(Default)]
pub(crate) struct Syncer(Option<(Sender<Job>, JoinHandle<()>)>);

impl Syncer {
    /// Notes a commit, which will be on disk within a second.
    pub(crate) fn committed(&mut self, wal: &Arc<Wal>) {
        if !wal.dirty.swap(true, SeqCst) {
            self.submit(Job::Soon(wal.clone()));
        }
    }

    /// Calls `then` when every commit so far is on disk.
    pub(crate) fn after_sync(&mut self, wal: &Arc<Wal>, then: AfterSync) {
        self.submit(Job::Now(wal.clone(), then));
    }

    fn submit(&mut self, job: Job) {
        if self.0.is_none() {
            let (sender, jobs) = mpsc::channel();
            let thread = thread::Builder::new().name("regd-sync".into());
            let thread = thread.spawn(|| work(jobs));
            self.0 = thread.ok().map(|thread| (sender, thread));
        }
        let unsent = match &self.0 {
            Some((sender, _)) => sender.send(job).err().map(|error| error.0),
            None => Some(job),
        };
        // Without a thread it is slower, but as safe.
        match unsent {
            Some(Job::Soon(wal)) => _ = wal.sync(),
            Some(Job::Now(wal, then)) => then(wal.sync()),
            None => {}
        }
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

fn work(jobs: Receiver<Job>) {
    let mut due: Vec<Arc<Wal>> = Vec::new();
    let mut deadline = Instant::now();
    loop {
        let job = if due.is_empty() {
            jobs.recv().map_err(RecvTimeoutError::from)
        } else {
            jobs.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        };
        let last = matches!(job, Err(RecvTimeoutError::Disconnected));
        match job {
            Ok(Job::Now(wal, then)) => then(wal.sync()),
            Ok(Job::Soon(wal)) => {
                if due.is_empty() {
                    deadline = Instant::now() + DELAY;
                }
                due.push(wal);
            }
            Err(_) => {}
        }
        if last || Instant::now() >= deadline {
            // A failure is remembered, and met by the next write or flush.
            for wal in due.drain(..) {
                let _ = wal.sync();
            }
        }
        if last {
            return;
        }
    }
}
