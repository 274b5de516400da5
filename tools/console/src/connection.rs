// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The registry: the kernel's, or one in a folder.
//!
//! One process at a time can have a folder. So the console keeps it only while requests come, and
//! `regctl --offline` can work beside it.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use lcs_client::Registry;
use lcs_history::{History, Stamp};
use lcs_layers::{Error, Result};

/// The requests of one view follow each other more closely than this.
const IDLE: Duration = Duration::from_millis(150);
/// Another process waits three seconds for the folder, and tries every 20 ms.
const LONGEST_HOLD: Duration = Duration::from_millis(1500);
const GAP: Duration = Duration::from_millis(50);

/// A registry in a folder.
pub struct Folder {
    /// As it was given with `--offline`.
    pub path: PathBuf,
    /// Opens it. It stays locked until the result is dropped.
    pub open: fn(&Path) -> Result<Registry>,
}

/// A registry with its history. The fields are dropped in this order.
pub struct Opened {
    history: OnceLock<History>,
    pub registry: Registry,
    stamp: OnceLock<Stamp>,
    folder: Option<PathBuf>,
}

impl Opened {
    fn new(registry: Registry, folder: Option<PathBuf>) -> Arc<Self> {
        Arc::new(Self {
            history: OnceLock::new(),
            registry,
            stamp: OnceLock::new(),
            folder,
        })
    }

    /// That of a folder is opened only for a request that needs it.
    pub fn history(&self) -> Result<&History> {
        if let Some(history) = self.history.get() {
            return Ok(history);
        }
        let history = match &self.folder {
            Some(folder) => {
                let (history, stamp) = History::offline(&self.registry, folder)?;
                self.stamp.get_or_init(|| stamp);
                history
            }
            None => History::of_machine(&self.registry),
        };
        Ok(self.history.get_or_init(|| history))
    }
}

pub struct Held {
    opened: Arc<Opened>,
    since: Instant,
    used: Instant,
}

pub enum Connection {
    Kernel(Arc<Opened>),
    Folder(Folder, Arc<Mutex<Option<Held>>>),
}

/// The registry, for one request. Those on a folder take turns.
pub struct Lease<'a> {
    pub opened: Arc<Opened>,
    held: Option<MutexGuard<'a, Option<Held>>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Connection {
    pub fn open(offline: Option<Folder>) -> Result<Self> {
        let Some(folder) = offline else {
            return Ok(Self::Kernel(Opened::new(Registry::connect()?, None)));
        };
        (folder.open)(&folder.path)?;
        let held = Arc::default();
        let watched = Arc::downgrade(&held);
        thread::spawn(move || release_when_idle(&watched));
        Ok(Self::Folder(folder, held))
    }

    pub fn folder(&self) -> Option<&Path> {
        match self {
            Self::Kernel(_) => None,
            Self::Folder(folder, _) => Some(&folder.path),
        }
    }

    pub fn lease(&self) -> Result<Lease<'_>> {
        let (folder, mut held) = match self {
            Self::Folder(folder, held) => (folder, lock(held)),
            Self::Kernel(opened) => {
                let (opened, held) = (opened.clone(), None);
                return Ok(Lease { opened, held });
            }
        };
        if (held.take_if(|it| it.since.elapsed() > LONGEST_HOLD)).is_some() {
            thread::sleep(GAP);
        }
        let opened = match &*held {
            Some(held) => held.opened.clone(),
            None => {
                let registry = (folder.open)(&folder.path)?;
                let fresh = Held {
                    opened: Opened::new(registry, Some(folder.path.clone())),
                    since: Instant::now(),
                    used: Instant::now(),
                };
                held.insert(fresh).opened.clone()
            }
        };
        let held = Some(held);
        Ok(Lease { opened, held })
    }

    /// A text that differs after each commit, whoever made it. This does not take the folder.
    pub fn version(&self) -> Result<String> {
        let folder = match self {
            Self::Kernel(opened) => return Ok(opened.registry.counters()?.commits.to_string()),
            Self::Folder(folder, _) => &folder.path,
        };
        // A commit reaches a database's own file when that is closed, at the latest.
        let entries = fs::read_dir(folder).map_err(|error| Error::file(folder, error))?;
        let mut stamps: Vec<_> = (entries.flatten())
            .filter(|it| it.path().extension().is_some_and(|it| it == "db"))
            .filter_map(|it| Some((it.file_name(), it.metadata().ok()?.modified().ok()?)))
            .collect();
        stamps.sort();
        let mut hasher = DefaultHasher::new();
        stamps.hash(&mut hasher);
        Ok(hasher.finish().to_string())
    }
}

/// Closes the folder before the process ends, which the thread that watches it may not get to do.
impl Drop for Connection {
    fn drop(&mut self) {
        if let Self::Folder(_, held) = self {
            lock(held).take();
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if let Some(held) = self.held.as_mut().and_then(|it| it.as_mut()) {
            held.used = Instant::now();
        }
    }
}

fn release_when_idle(held: &Weak<Mutex<Option<Held>>>) {
    while let Some(held) = held.upgrade() {
        lock(&held).take_if(|it| it.used.elapsed() > IDLE);
        thread::sleep(IDLE / 2);
    }
}
