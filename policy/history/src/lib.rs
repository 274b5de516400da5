// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who changed what, the registry as it was, and the way back.
//!
//! A recorder follows the kernel's feed, and keeps every version of every entry in SQLite. On a
//! machine that is the [`Daemon`]; for a registry in a folder, the program that has it open.
//! `docs/history.md` has the rules.
//!
//! ```no_run
//! use lcs_history::{Filter, History};
//!
//! let history = History::of_machine(&lcs_client::Registry::connect()?);
//! history.read(&())?.log(&Filter::default(), |change, edits| {
//!     println!("{}: {}", change.number, lcs_history::subject(&edits));
//!     Ok(true)
//! })?;
//! history.undo(&history.plan_undo(None)?, None, None, &())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod edit;
mod failure;
mod log;
mod offline;
mod past;
mod reader;
mod recorder;
mod recording;
mod service;
mod settings;
mod store;
mod undo;
mod upkeep;
mod when;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use lcs_client::token::{Privileges, Token};
use lcs_client::Registry;
use lcs_layers::{Error, Result, Sink};

pub use self::edit::{size, subject, Content, Edit};
use self::failure::Outcome;
pub use self::log::{Author, Change, Filter, Origin};
pub use self::offline::Stamp;
pub use self::past::Past;
pub use self::reader::{Difference, Reader};
use self::recorder::Recorder;
pub use self::recording::Recording;
use self::service::{client, Request};
pub use self::service::{Daemon, Recorded, FOLDER};
pub use self::store::Pruned;
use self::undo::Asker;
pub use self::undo::Plan;
pub use self::when::When;

/// The history of one registry. Any thread may use it.
pub struct History {
    registry: Registry,
    folder: PathBuf,
    /// `None` if the daemon records.
    local: Option<Local>,
}

struct Local {
    recorder: Mutex<Recorder>,
    is_all_recorded: Arc<AtomicBool>,
}

impl History {
    /// That of the module's registry. This opens nothing yet.
    pub fn of_machine(registry: &Registry) -> Self {
        Self {
            registry: registry.clone(),
            folder: FOLDER.into(),
            local: None,
        }
    }

    /// Records the changes to `registry`, which is in this process and has regd's databases in the
    /// folder `databases`. If it has no history yet, that begins now.
    pub fn offline(registry: &Registry, databases: &Path) -> Result<(Self, Stamp)> {
        let folder = offline::folder_of(databases);
        let is_current = || offline::take_stamp(&folder) == Some(offline::describe(databases));
        let mut recorder = Recorder::open(registry, &folder, is_current)?;
        recorder.catch_up()?;
        recorder.prune()?;
        let stamp = Stamp {
            databases: databases.to_owned(),
            is_earned: Arc::default(),
        };
        let local = Some(Local {
            recorder: Mutex::new(recorder),
            is_all_recorded: stamp.is_earned.clone(),
        });
        let registry = registry.clone();
        Ok((
            Self {
                registry,
                folder,
                local,
            },
            stamp,
        ))
    }

    /// Whether any has been recorded for the databases in a folder or, with none, for this machine.
    pub fn exists(databases: Option<&Path>) -> bool {
        databases
            .map_or(FOLDER.into(), offline::folder_of)
            .join(store::FILE)
            .exists()
    }

    /// Whether the calling thread has `SeBackupPrivilege`.
    pub fn may_read(&self) -> bool {
        Token::current(&self.registry).is_ok_and(|it| it.privileges.contains(Privileges::BACKUP))
    }

    /// Runs `work` on this process's recorder, once that has caught up, if there is one.
    fn with_local<T>(&self, work: impl FnOnce(&Recorder) -> Outcome<T>) -> Option<Outcome<T>> {
        let mut recorder = self
            .local
            .as_ref()?
            .recorder
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        Some(recorder.catch_up().and_then(|()| work(&recorder)))
    }

    /// Waits until all that has been committed is recorded.
    pub fn catch_up(&self) -> Result {
        match self.with_local(|_| Ok(())) {
            Some(done) => Ok(done?),
            None => client::ask(&Request::CatchUp).map(|((), _)| ()),
        }
    }

    fn require_privilege(&self) -> Result {
        let cause = "reading history takes SeBackupPrivilege (CAP_DAC_READ_SEARCH)";
        self.may_read()
            .then_some(())
            .ok_or_else(|| Error::denied(cause).hint("run it as root"))
    }

    /// The way back from the change `number`, or else from the last that the caller made. If an entry
    /// has changed since, this is a conflict that names the later change. The calling thread must not
    /// have begun a change.
    pub fn plan_undo(&self, number: Option<u64>) -> Result<Plan> {
        let credential = self.registry.begin_change("")?;
        let plan =
            |asker: &Asker| undo::plan(&store::Store::open(&self.folder)?.frozen()?, asker, number);
        if let Some(asker) = self.with_local(|it| Ok(Asker::new(it.feed.author(credential.id)?))) {
            return Ok(plan(&asker?)?);
        }
        if number.is_none() || !self.may_read() {
            return client::ask(&Request::Plan(credential.id.0, number)).map(|it| it.0);
        }
        // This must work when little else does. Each entry is checked again as it is written.
        let _ = self.catch_up();
        let token = Token::current(&self.registry)?;
        Ok(plan(&Asker {
            token,
            uid: 0,
            login_uid: None,
        })?)
    }

    /// Carries out a plan with the caller's rights, as a new change. The other arguments are those of
    /// [`begin`](Self::begin), and the result is that change, still open.
    pub fn undo(
        &self,
        plan: &Plan,
        message: Option<&str>,
        confirm_within: Option<Duration>,
        sink: &dyn Sink,
    ) -> Result<Recording> {
        let usual = format!("undo of change {}", plan.change.number);
        let recording = self.begin(message.unwrap_or(&usual), confirm_within)?;
        let more = plan.carry_out(&self.registry)?;
        plan.notes
            .iter()
            .chain(&more)
            .for_each(|note| sink.warn(note));
        Ok(recording)
    }

    /// Keeps the change `number`, or else those of the caller's that wait. Gives their numbers. The
    /// calling thread must not have begun a change.
    pub fn confirm(&self, number: Option<u64>) -> Result<Vec<u64>> {
        if self.local.is_some() {
            return Err(Error::usage(
                "changes are confirmed on the running machine, and not offline",
            ));
        }
        let credential = self.registry.begin_change("")?;
        client::ask(&Request::Confirm(credential.id.0, number)).map(|it| it.0)
    }
}

impl Drop for History {
    fn drop(&mut self) {
        if let (Some(local), Some(Ok(()))) = (&self.local, self.with_local(|_| Ok(()))) {
            local.is_all_recorded.store(true, Ordering::SeqCst);
        }
    }
}
