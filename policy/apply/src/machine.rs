// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A machine or an image, with its appliers. Rounds on it take turns.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use lcs_client::Registry;
use lcs_data::name;
use lcs_layers::users::APPLIERS_LOCK;
use lcs_layers::{Error, ErrorKind, Result};
use rustix::fs::{flock, FlockOperation};

use crate::applier::Applier;
use crate::appliers::{Appliers, Departed};
use crate::policy::{Policy, Watches};
use crate::records::{Journal, Records};
use crate::root::Root;
use crate::round::{Outcome, Round, Task};
use crate::words::nearest;

/// Only root can open the locks, so that no user can hold a round up.
const ROUND_LOCK: &str = "/run/regapply.lock";

fn open_lock(path: &str) -> Result<File> {
    let mut options = File::options();
    let opened = options.append(true).create(true).mode(0o600).open(path);
    opened.map_err(|error| match Error::file(path, error) {
        error if error.kind == ErrorKind::Denied => {
            Error::denied("only root can apply or check this machine's policy")
                .hint("use sudo, or try the policy on a folder with --into DIR")
        }
        error => error,
    })
}

/// Held by `regapply` for as long as it runs. `None` if it is held already.
pub(crate) fn daemon_lock() -> Result<Option<File>> {
    let file = open_lock(APPLIERS_LOCK)?;
    let free = flock(&file, FlockOperation::NonBlockingLockExclusive).is_ok();
    Ok(free.then_some(file))
}

/// Where a policy is applied.
pub struct Machine {
    root: Root,
    pub(crate) appliers: Appliers,
    /// The appliers that were asked for, unless that is all of them.
    pub(crate) chosen: Option<BTreeSet<String>>,
}

impl Machine {
    /// Reads the definitions in its `/etc/lcs`.
    pub fn open(root: Root) -> Self {
        Self {
            appliers: Appliers::of(&root),
            root,
            chosen: None,
        }
    }

    /// An image with no files, to [`check`](Self::check) a policy on. That needs no privilege, and
    /// shows which file would carry each setting, and which settings are wrong.
    pub fn nowhere(appliers: Appliers) -> Self {
        Self {
            root: Root::nowhere(),
            appliers,
            chosen: None,
        }
    }

    /// The same appliers, [`nowhere`](Self::nowhere).
    pub fn without_files(self) -> Self {
        let root = Root::nowhere();
        Self { root, ..self }
    }

    /// Leaves out all other appliers, if any is named.
    pub fn choose(mut self, names: &[String]) -> Result<Self> {
        let recorded = Records::load(&self.root).unwrap_or_default().appliers;
        let known = self.appliers.names();
        let is_known = |name: &String| known.contains(&&name[..]) || recorded.contains_key(name);
        if let Some(name) = names.iter().find(|name| !is_known(name)) {
            let cause = format!("no applier is named {name:?}{}", nearest(name, &known));
            return Err(Error::not_found(cause).hint(format!("there are: {}", known.join(", "))));
        }
        self.chosen = (!names.is_empty()).then(|| names.iter().cloned().collect());
        Ok(self)
    }

    /// Leaves only the appliers that read any of `keys`, if there are such.
    pub fn readers_of(mut self, keys: &[&str]) -> Option<Self> {
        let reads = |applier: &&dyn Applier| {
            let mut inputs = applier.reads().into_iter();
            inputs.any(|input| {
                keys.iter()
                    .any(|key| name::below(key, &input.key).is_some())
            })
        };
        let readers = self.appliers.all().filter(reads);
        let names: BTreeSet<_> = readers.map(|it| it.name().to_owned()).collect();
        self.chosen = Some(Some(names).filter(|it| !it.is_empty())?);
        Some(self)
    }

    /// Makes the files and the running system what the policy says.
    pub fn apply(&self, registry: &Registry) -> Result<Vec<Outcome>> {
        let _turn = self.lock(true)?;
        self.round(&self.read(registry, None)?, Task::Apply)
    }

    /// Finds how each setting stands, and what [`apply`](Self::apply) would change.
    pub fn check(&self, registry: &Registry) -> Result<Vec<Outcome>> {
        let _turn = self.lock(false)?;
        self.round(&self.read(registry, None)?, Task::Check)
    }

    /// Takes everything back, or with `dry_run` finds what that would change. It needs no registry.
    pub fn revert(&self, dry_run: bool) -> Result<Vec<Outcome>> {
        let _turn = self.lock(!dry_run)?;
        if self.root.is_live() && !dry_run && daemon_lock()?.is_none() {
            let cause = "regapply is running, and would apply the policy again at once";
            return Err(Error::new(ErrorKind::Conflict, cause)
                .hint("stop it first: `systemctl stop regapply`"));
        }
        let records = Records::load(&self.root)?;
        let all = self
            .appliers
            .all()
            .filter(|it| self.appliers.fault(it.name()).is_none());
        self.run(
            records,
            all.collect(),
            &Policy::default(),
            if dry_run { Task::Check } else { Task::Revert },
        )
    }

    fn is_chosen(&self, name: &str) -> bool {
        self.chosen.as_ref().is_none_or(|it| it.contains(name))
    }

    pub(crate) fn read(
        &self,
        registry: &Registry,
        watches: Option<&mut Watches>,
    ) -> Result<Policy> {
        let appliers = self.appliers.all().filter(|it| self.is_chosen(it.name()));
        let inputs = appliers.flat_map(|it| it.reads()).collect();
        Policy::read(registry, &inputs, watches)
    }

    /// Waits for any other round to end. An image's folder is made if it is to be written.
    pub(crate) fn lock(&self, writing: bool) -> Result<Option<File>> {
        let top = self.root.top();
        let failed = |error| Error::file(top, error);
        let file = if self.root.is_live() || top.canonicalize().is_ok_and(|it| it == Path::new("/"))
        {
            open_lock(ROUND_LOCK)?
        } else if writing || top.exists() {
            fs::create_dir_all(top).map_err(failed)?;
            File::open(top).map_err(failed)?
        } else {
            return Ok(None);
        };
        flock(&file, FlockOperation::LockExclusive).map_err(|it| failed(io::Error::from(it)))?;
        Ok(Some(file))
    }

    pub(crate) fn round(&self, policy: &Policy, task: Task) -> Result<Vec<Outcome>> {
        let records = Records::load(&self.root)?;
        self.run(records, self.appliers.all().collect(), policy, task)
    }

    fn run(
        &self,
        mut records: Records,
        appliers: Vec<&dyn Applier>,
        policy: &Policy,
        task: Task,
    ) -> Result<Vec<Outcome>> {
        // These go first, since a definition that was renamed wants the same file again.
        let is_gone = |name: &String| appliers.iter().all(|it| it.name() != name);
        let gone = records.appliers.iter().filter(|(name, _)| is_gone(name));
        let gone: Vec<_> = gone.map(|(name, it)| Departed::new(name, it)).collect();
        let all = gone.iter().map(|it| it as &dyn Applier).chain(appliers);
        let run = |applier: &dyn Applier| {
            let journal = Journal::new(&self.root, &mut records, applier.name());
            Round::run(applier, journal, policy, task)
        };
        Ok(all
            .filter(|it| self.is_chosen(it.name()))
            .map(run)
            .collect())
    }
}
