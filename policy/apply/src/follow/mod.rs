// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeps this machine in step with the registry: a round after each change, and sleep in between.

mod files;

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::fs::File;
use std::io;
use std::time::{Duration, Instant};

use lcs_client::Registry;
use lcs_layers::{Error, ErrorKind, Result};
use rustix::event::{poll, PollFd, PollFlags, Timespec};

use self::files::Files;
use crate::appliers::DEFINITIONS;
use crate::machine::{daemon_lock, Machine};
use crate::policy::{Policy, Watches};
use crate::root::Root;
use crate::round::{Outcome, Task};

/// Lets an editor finish its file. It also bounds the cost of a program that fights over one.
const SETTLING: Duration = Duration::from_millis(100);
/// Nothing tells that the module has come, or the hive for the first time.
const NO_ANSWER: Duration = Duration::from_millis(500);
/// Records that cannot be read take a person to mend.
const DAMAGED: Duration = Duration::from_secs(10);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(60);
/// In the place of an applier's name: the definitions themselves have changed.
const ALL: &str = "";

/// What a [`Follower`] tells as it goes.
pub trait Progress {
    /// One applier has had its turn.
    fn applied(&mut self, outcome: &Outcome);
    /// A round has ended, or could not begin. Then no file has changed, and it is tried again.
    fn ended(&mut self, result: Result);
}

/// The work of `regapply`. A machine has one at a time.
pub struct Follower {
    _lock: File,
    machine: Machine,
    files: Files,
    watches: Watches,
    /// What the files were last made from.
    policy: Policy,
    /// The appliers that are to run, whether or not their keys have changed.
    due: BTreeSet<String>,
    /// Those that have failed: when to try again, and how long that wait is.
    retries: BTreeMap<String, (Instant, Duration)>,
}

impl Follower {
    /// Changes nothing yet.
    pub fn new() -> Result<Self> {
        let running = || Error::new(ErrorKind::Conflict, "regapply is running already");
        Ok(Self {
            _lock: daemon_lock()?.ok_or_else(running)?,
            machine: Machine::open(Root::live()),
            files: Files::new().map_err(|error| Error::file("inotify", error))?,
            watches: Watches::new(),
            policy: Policy::default(),
            due: [ALL.to_owned()].into(),
            retries: BTreeMap::new(),
        })
    }

    /// Returns only if it cannot wait for events.
    pub fn run(mut self, progress: &mut dyn Progress) -> Result<Infallible> {
        loop {
            let result = self.round(progress);
            let patience = match &result {
                Ok(()) if !self.due.is_empty() => Some(Duration::ZERO),
                Ok(()) => {
                    let next = self.retries.values().map(|(when, _)| *when).min();
                    next.map(|when| when.saturating_duration_since(Instant::now()))
                }
                Err(error) => {
                    // An open key would keep the module from being unloaded.
                    self.watches.clear();
                    Some(if error.kind == ErrorKind::Invalid {
                        DAMAGED
                    } else {
                        NO_ANSWER
                    })
                }
            };
            progress.ended(result);
            (self.wait(patience)).map_err(|error| Error::file("waiting for events", error))?;
        }
    }

    fn round(&mut self, progress: &mut dyn Progress) -> Result {
        let registry = Registry::connect()?;
        let everything = self.due.contains(ALL);
        if everything {
            self.watch(ALL, DEFINITIONS.map(str::to_owned).into())?;
            self.machine = Machine::open(Root::live());
        }
        let _turn = self.machine.lock(true)?;
        self.watches.clear();
        self.machine.chosen = None;
        let policy = self.machine.read(&registry, Some(&mut self.watches))?;

        let mut due = self.due.clone();
        let now = Instant::now();
        let retries = self.retries.iter().filter(|(_, (when, _))| *when <= now);
        due.extend(retries.map(|(name, _)| name.clone()));
        for applier in self.machine.appliers.all() {
            let mut inputs = applier.reads().into_iter();
            if inputs.any(|input| policy.part(&input) != self.policy.part(&input)) {
                due.insert(applier.name().to_owned());
            }
        }
        self.machine.chosen = (!everything).then(|| due.clone());
        let outcomes = self.machine.round(&policy, Task::Apply)?;
        self.policy = policy;
        self.due.clear();

        let mut earlier = std::mem::take(&mut self.retries);
        for mut outcome in outcomes {
            let name = outcome.applier.clone();
            // What happened to a file before it was watched has gone unheard.
            match self.watch(&name, std::mem::take(&mut outcome.watched)) {
                Ok(true) => drop(self.due.insert(name.clone())),
                Ok(false) => {}
                Err(error) => outcome.warnings.push(error.message),
            }
            let waited = earlier.remove(&name).map(|(_, waited)| waited);
            if outcome.failure.is_some() && self.machine.appliers.fault(&name).is_none() {
                let wait = waited.map_or(FIRST_RETRY, |it| LAST_RETRY.min(it * 2));
                self.retries.insert(name, (Instant::now() + wait, wait));
            }
            progress.applied(&outcome);
        }
        earlier.retain(|name, _| !everything && !due.contains(name));
        self.retries.extend(earlier);
        Ok(())
    }

    fn watch(&mut self, applier: &str, patterns: BTreeSet<String>) -> Result<bool> {
        let watched = self.files.watch(applier, patterns);
        watched.map_err(|error| Error::file("edits cannot be watched for", error))
    }

    fn wait(&mut self, patience: Option<Duration>) -> io::Result<()> {
        let deadline = patience.map(|it| Instant::now() + it);
        loop {
            let keys = self.watches.values().filter_map(|watch| watch.as_fd());
            let fds = [self.files.as_fd()].into_iter().chain(keys);
            let mut fds: Vec<_> = fds
                .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN))
                .collect();
            let left = deadline.map(|it| it.saturating_duration_since(Instant::now()));
            let left = left.and_then(|it| Timespec::try_from(it).ok());
            let ready = match poll(&mut fds, left.as_ref()) {
                Err(rustix::io::Errno::INTR) => continue,
                other => other?,
            };
            let committed = fds[1..].iter().any(|fd| !fd.revents().is_empty());
            let mut edited = self.files.changed()?;
            if !edited.is_empty() {
                std::thread::sleep(SETTLING);
                edited.extend(self.files.changed()?);
            }
            if ready == 0 || committed || !edited.is_empty() {
                self.due.extend(edited);
                return Ok(());
            }
        }
    }
}
