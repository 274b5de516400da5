// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon's loop. It has a recorder while `Machine` is served, and otherwise holds nothing open,
//! so that the module can be unloaded.

use std::fs::{self, File, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lcs_client::{HiveFlags, Registry};
use rustix::event::{poll, PollFd, PollFlags};
use rustix::fs::{flock, FlockOperation};

use super::{requests, unconfirmed, SOCKET};
use crate::failure::{unavailable, Outcome};
use crate::recorder::{Recorder, HIVES};
use crate::store::Store;

const LOCK: &str = "/run/reghistory.lock";
/// Commits that come within this time share a transaction, and their writers wake nobody.
const GATHERING: Duration = Duration::from_millis(100);
/// The limit of age is applied this often.
const HOUR: Duration = Duration::from_secs(3600);

/// Records history in a folder, undoes the changes that were not confirmed, and answers requests.
pub struct Daemon {
    pub(super) folder: PathBuf,
    recorder: Mutex<Option<Recorder>>,
    /// The armed commands that still have their connections.
    pub(super) running: Mutex<Vec<[u8; 16]>>,
    /// A byte sent to the first ends the loop's sleep.
    alarm: (UnixStream, UnixStream),
    _lock: File,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Daemon {
    /// Starts answering requests. It fails if another daemon runs, or the folder cannot be used.
    pub fn start(folder: &Path) -> lcs_layers::Result<Arc<Self>> {
        let start = || -> Outcome<_> {
            let lock = File::options()
                .append(true)
                .create(true)
                .mode(0o600)
                .open(LOCK);
            let lock = lock.map_err(|error| unavailable(format!("{LOCK}: {error}")))?;
            flock(&lock, FlockOperation::NonBlockingLockExclusive)
                .map_err(|_| unavailable("another recorder is running"))?;
            Store::create(folder)?;
            let _ = fs::remove_file(SOCKET);
            let listener = UnixListener::bind(SOCKET)?;
            fs::set_permissions(SOCKET, Permissions::from_mode(0o666))?;
            let alarm = UnixStream::pair()?;
            alarm
                .0
                .set_nonblocking(true)
                .and(alarm.1.set_nonblocking(true))?;
            let daemon = Arc::new(Self {
                folder: folder.canonicalize()?,
                recorder: Mutex::new(None),
                running: Mutex::default(),
                alarm,
                _lock: lock,
            });
            let serving = daemon.clone();
            std::thread::Builder::new().spawn(move || requests::serve(&serving, &listener))?;
            Ok(daemon)
        };
        Ok(start()?)
    }

    /// Never returns. `started` is called once history is up to date and all that was due has been
    /// undone, or that has failed.
    pub fn run(&self, started: impl FnOnce()) -> ! {
        let (mut started, mut complaint) = (Some(started), None);
        let (mut last_success, mut last_pruned) = (Instant::now(), None::<Instant>);
        loop {
            let must_prune = last_pruned.is_none_or(|it| it.elapsed() >= HOUR);
            let outcome = self.round(must_prune);
            started.take().into_iter().for_each(|started| started());
            let cause = outcome.as_ref().err().map(|it| it.0.message.clone());
            match (&cause, std::mem::replace(&mut complaint, cause.clone())) {
                (Some(cause), known) if known.as_ref() != Some(cause) => {
                    log::warn!("not recording: {cause}")
                }
                (None, Some(_)) => log::info!("recording again"),
                _ => {}
            }
            match outcome {
                Ok(next) => {
                    last_pruned = must_prune.then(Instant::now).or(last_pruned);
                    self.sleep(next.min(HOUR));
                    last_success = Instant::now();
                }
                Err(_) => {
                    // A full disk must not keep somebody locked out.
                    let _ = lock(&self.recorder)
                        .as_ref()
                        .map(unconfirmed::revert_unrecorded);
                    self.wait_to_retry(last_success.elapsed())
                }
            }
        }
    }

    /// Says how long it is until a change is due.
    fn round(&self, must_prune: bool) -> Outcome<Duration> {
        self.with_recorder(|recorder| {
            let running = lock(&self.running).clone();
            unconfirmed::disarm(recorder, &running)?;
            if recorder.is_far_too_large()? {
                unconfirmed::hurry(&recorder.store)?;
            }
            unconfirmed::revert_those_due(recorder)?;
            if must_prune {
                recorder.prune()?;
            }
            let waiting = unconfirmed::waiting(&recorder.store)?;
            Ok(waiting.iter().map(|it| it.1).min().unwrap_or(Duration::MAX))
        })
    }

    /// Runs `work` on a recorder that has caught up.
    pub(super) fn with_recorder<T>(
        &self,
        work: impl FnOnce(&mut Recorder) -> Outcome<T>,
    ) -> Outcome<T> {
        let mut slot = lock(&self.recorder);
        if slot.as_ref().is_some_and(Recorder::is_source_down) {
            *slot = None;
        }
        let recorder = match &mut *slot {
            Some(recorder) => recorder,
            None => slot.insert(self.open_recorder()?),
        };
        let outcome = recorder.catch_up().and_then(|()| work(recorder));
        slot.take_if(|recorder| recorder.is_source_down());
        outcome
    }

    fn open_recorder(&self) -> Outcome<Recorder> {
        let registry = Registry::connect()?;
        let serves =
            |it: &lcs_client::Hive| it.name == HIVES[0] && it.flags.contains(HiveFlags::UP);
        if !registry.hives()?.iter().any(serves) {
            return Err(unavailable("the source of Machine is down"));
        }
        let never_current = || (crate::offline::take_stamp(&self.folder), false).1;
        Recorder::open(&registry, &self.folder, never_current)
    }

    /// Has the loop look again, since a request may have taken events that it was waiting for.
    pub(super) fn wake(&self) {
        // If the socket is full, it has been told.
        let _ = (&self.alarm.0).write(&[0]);
    }

    /// Until there is something to record, or the alarm rings. Says which.
    fn poll(&self, limit: Duration) -> bool {
        let feed = lock(&self.recorder).as_ref().map(|it| it.feed.clone());
        let mut fds = vec![PollFd::new(&self.alarm.1, PollFlags::IN)];
        let fd = feed.as_ref().and_then(|it| it.as_fd());
        fds.extend(fd.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)));
        // An error is a signal, and only ends the sleep early.
        let _ = poll(&mut fds, limit.try_into().ok().as_ref());
        while (&self.alarm.1).read(&mut [0; 64]).is_ok() {}
        fds.get(1).is_some_and(|it| !it.revents().is_empty())
    }

    fn sleep(&self, limit: Duration) {
        if self.poll(limit) && self.is_source_up() {
            std::thread::sleep(GATHERING);
        }
    }

    fn is_source_up(&self) -> bool {
        let hives = lock(&self.recorder)
            .as_ref()
            .and_then(|it| it.registry.hives().ok());
        hives.is_some_and(|all| all.iter().all(|it| it.flags.contains(HiveFlags::UP)))
    }

    /// A source that has just gone may be back at once. A comparison that fails is dear.
    fn wait_to_retry(&self, failing_for: Duration) {
        if lock(&self.recorder).is_none() {
            self.poll((failing_for / 8).clamp(Duration::from_millis(20), Duration::from_secs(1)));
            return;
        }
        let end = Instant::now()
            + (failing_for / 2).clamp(Duration::from_secs(1), Duration::from_secs(60));
        while self.poll(end.saturating_duration_since(Instant::now())) && Instant::now() < end {
            let mut slot = lock(&self.recorder);
            if slot
                .take_if(|it| it.skip().is_err() || it.is_source_down())
                .is_some()
            {
                return;
            }
            drop(slot);
            std::thread::sleep(GATHERING);
        }
    }
}
