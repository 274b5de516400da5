// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One applier's part of a round.
//!
//! The order of steps is what makes a kill harmless. A path is recorded before it is changed, and
//! stays recorded until it has been given back; a reload is recorded as owed before the files
//! change, and stays so until it has succeeded. The next round needs no other recovery.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use lcs_layers::{Error, ErrorKind, Result};

use crate::applier::Applier;
use crate::content::{remove, Change, Content};
use crate::finding::{Finding, State};
use crate::plan::{Plan, Wanted};
use crate::policy::Policy;
use crate::records::{Journal, Taken, FOLDER};
use crate::root::{split, Root};
use crate::words::HEADER;

/// What one applier found, and did or would do.
#[derive(Debug, Default)]
pub struct Outcome {
    /// Its name.
    pub applier: String,
    /// Its settings, as they stand after the round.
    pub findings: Vec<Finding>,
    /// The files that were changed, or that would be.
    pub changes: Vec<Change>,
    /// What else an administrator should hear of.
    pub warnings: Vec<String>,
    /// Why it could not finish. Its files are whole, and the next round tries again.
    pub failure: Option<Error>,
    /// Patterns of the files whose change calls for another round.
    pub(crate) watched: BTreeSet<String>,
}

impl Outcome {
    /// Whether the applier has a setting, a file to change, or a failure.
    pub fn has_news(&self) -> bool {
        !self.findings.is_empty() || !self.changes.is_empty() || self.failure.is_some()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Task {
    Check,
    Apply,
    Revert,
}

pub(crate) struct Round<'a> {
    applier: &'a dyn Applier,
    journal: Journal<'a>,
    outcome: Outcome,
    /// No later round will try a reload again.
    is_last: bool,
}

impl<'a> Round<'a> {
    pub(crate) fn run(
        applier: &'a dyn Applier,
        journal: Journal<'a>,
        policy: &Policy,
        task: Task,
    ) -> Outcome {
        let mut round = Self {
            applier,
            journal,
            outcome: Outcome::default(),
            is_last: task == Task::Revert || applier.has_departed(),
        };
        round.outcome.applier = applier.name().to_owned();
        let result = round.steps(policy, task != Task::Check);
        let Self {
            journal,
            mut outcome,
            ..
        } = round;
        outcome.watched.extend(journal.applied.files.into_keys());
        if let Err(error) = result {
            mark_all(&mut outcome.findings, &error.message);
            outcome.failure = Some(error);
        }
        outcome
    }

    fn steps(&mut self, policy: &Policy, writing: bool) -> Result {
        let (applier, root) = (self.applier, self.journal.root);
        let mut refused = Vec::new();
        for part in applier.reads().iter().filter_map(|it| policy.part(it)) {
            if let Some((kind, cause)) = &part.failure {
                return Err(Error::new(*kind, cause));
            }
            refused.extend(part.refused.iter().map(|(source, why)| {
                let name = source.name.as_deref().unwrap_or_default();
                Finding::new(name, Some(source), None).marked(State::Rejected, why)
            }));
        }
        if writing && root.is_live() {
            applier.try_live(policy, &mut self.journal)?;
        }
        let mut found = self.keep_edits(writing)?;

        let mut plan = Plan::new(root, &self.journal.applied);
        let planned = applier.plan(policy, &mut plan);
        self.outcome.watched = plan.watched;
        self.outcome.findings = plan.findings;
        self.outcome.findings.extend(refused);
        planned?;
        let (mut files, live) = (plan.files, plan.live);
        found.extend(plan.seen.into_iter().filter(|it| files.contains_key(&it.0)));

        let changes = self.changes(&mut files, &mut found)?;
        if writing {
            self.record(&files, &found, &changes)?;
            for change in changes {
                self.put(&change)?;
                self.outcome.changes.push(change);
            }
            self.release(files)?;
            if root.is_live() {
                self.reload()?;
                applier.settle(&live, &mut self.journal)?;
            }
            self.journal.save()?;
        } else {
            for change in &changes {
                mark_drift(&mut self.outcome.findings, change);
            }
            self.outcome.changes = changes;
        }
        if !root.is_live() {
            return Ok(());
        }
        match self.journal.applied.unloaded.as_deref() {
            Some("") => mark_all(&mut self.outcome.findings, "the program has yet to reload"),
            Some(failure) => mark_all(&mut self.outcome.findings, failure),
            None => {}
        }
        applier.ask(&live, &self.journal, &mut self.outcome.findings)
    }

    /// Reads the files that are ours already, and takes in the edits that are to stay.
    fn keep_edits(&mut self, writing: bool) -> Result<BTreeMap<String, Content>> {
        let root = self.journal.root;
        let mut found = BTreeMap::new();
        for (path, taken) in &mut self.journal.applied.files {
            let now = content_at(root, path)?;
            if !taken.keep_edits(&now) && writing {
                let copy = format!("{FOLDER}/{}.edited", split(path).1);
                let saved = now.put(&root.place(&copy), &draft(root, &copy));
                saved.map_err(|error| Error::file(root.place(&copy), error))?;
                let warning =
                    format!("{path} was edited and cannot be read; the edit is in {copy}");
                self.outcome.warnings.push(warning);
            }
            found.insert(path.clone(), now);
        }
        Ok(found)
    }

    fn changes(
        &self,
        files: &mut BTreeMap<String, Wanted>,
        found: &mut BTreeMap<String, Content>,
    ) -> Result<Vec<Change>> {
        for (path, wanted) in files.iter_mut() {
            if let Some(other) = self.journal.other_taker(path) {
                let cause = format!("{path} is written by the applier {other}");
                return Err(Error::new(ErrorKind::Conflict, cause));
            }
            if !found.contains_key(path) {
                found.insert(path.clone(), content_at(self.journal.root, path)?);
            }
            if let Some(shared) = &mut wanted.shared {
                shared
                    .known
                    .extend(wanted.content.text().map(str::to_owned));
            }
        }
        let change = |(path, old): (&String, &Content)| {
            let wanted = files.get(path).map(|it| &it.content);
            let new = wanted.unwrap_or_else(|| &self.journal.applied.files[path].before);
            (!old.is_as(new)).then(|| Change {
                file: path.clone(),
                old: old.clone(),
                new: new.clone(),
                reverts: wanted.is_none(),
            })
        };
        // A file that others name, as a profile names a database, has the earlier path. So it is
        // there before them, and goes after them.
        let (mut given_back, mut changes): (Vec<_>, Vec<_>) =
            found.iter().filter_map(change).partition(|it| it.reverts);
        given_back.reverse();
        changes.extend(given_back);
        Ok(changes)
    }

    fn record(
        &mut self,
        files: &BTreeMap<String, Wanted>,
        found: &BTreeMap<String, Content>,
        changes: &[Change],
    ) -> Result {
        let applied = &mut self.journal.applied;
        for (path, wanted) in files {
            let taken = applied.files.entry(path.clone()).or_insert_with(|| {
                // A file of ours whose record was lost must not come back.
                let ours = found[path].text().is_some_and(|it| it.starts_with(HEADER));
                Taken {
                    before: if ours { &Content::Absent } else { &found[path] }.clone(),
                    shared: None,
                }
            });
            let earlier = std::mem::replace(&mut taken.shared, wanted.shared.clone());
            if let (Some(shared), Some(earlier)) = (&mut taken.shared, earlier) {
                shared.cover(&earlier);
            }
        }
        if !files.is_empty() {
            applied.reload = self.applier.reload_command();
        }
        if !changes.is_empty() && self.journal.root.is_live() {
            applied.unloaded.get_or_insert_default();
        }
        for change in changes {
            if change.new != Content::Absent && !change.reverts {
                self.journal.note_folders(&change.file);
            }
        }
        self.journal.save()
    }

    fn put(&self, change: &Change) -> Result {
        let (root, path) = (self.journal.root, &change.file);
        if change.new != Content::Absent {
            self.journal.make_folders(path)?;
        }
        let place = root.place(path);
        let is_shared = self.journal.applied.files[path].shared.is_some();
        if is_shared && content_at(root, path)? != change.old {
            let cause = format!("{path} was edited during the round, and is left for the next");
            return Err(Error::new(ErrorKind::Conflict, cause));
        }
        // Sessions keep a dconf database mapped, and look for another once its header is gone.
        let is_database = path.starts_with("/etc/dconf/db/") && !path.contains(".d/");
        let is_mapped = is_database && root.is_live() && matches!(change.old, Content::File { .. });
        let mapped = is_mapped.then(|| File::open(&place).ok()).flatten();
        let spoil = |old: File| {
            let reopened = File::options()
                .write(true)
                .open(format!("/proc/self/fd/{}", old.as_raw_fd()));
            reopened?.write_all(&[0; 8])
        };
        (change.new.put(&place, &draft(root, path)))
            .and_then(|()| mapped.map_or(Ok(()), spoil))
            .map_err(|error| Error::file(place, error))
    }

    /// Forgets the paths that have been given back, and what the others held before this round.
    fn release(&mut self, mut files: BTreeMap<String, Wanted>) -> Result {
        let root = self.journal.root;
        for path in self.journal.applied.files.keys() {
            let draft = draft(root, path);
            remove(&draft).map_err(|error| Error::file(draft, error))?;
        }
        let taken = &mut self.journal.applied.files;
        taken.retain(|path, taken| {
            let wanted = files.remove(path);
            wanted.map(|wanted| taken.shared = wanted.shared).is_some()
        });
        self.journal.tidy()
    }

    fn reload(&mut self) -> Result {
        if self.journal.applied.unloaded.is_none() {
            return Ok(());
        }
        let reloaded = self.applier.reload().map_err(|mut error| {
            error.message = format!("the reload failed: {error}");
            error
        });
        let reloaded = match reloaded {
            Err(error) if self.is_last => {
                self.outcome.warnings.push(error.message);
                Ok(())
            }
            other => other,
        };
        self.journal.applied.unloaded = reloaded.as_ref().err().map(Error::to_string);
        self.journal.save()?;
        reloaded
    }
}

fn content_at(root: &Root, path: &str) -> Result<Content> {
    let place = root.place(path);
    Content::at(&place).map_err(|error| Error::file(place, error))
}

/// Always the same name, so that a round finds the draft of one that was killed.
fn draft(root: &Root, path: &str) -> PathBuf {
    let (folder, name) = split(path);
    // Chromium and pam_motd read every file in these, whatever its name.
    let folder = match split(folder) {
        (above, "managed" | "recommended" | "motd.d") if same_device(root, above, folder) => above,
        _ => folder,
    };
    root.target(folder).join(format!(".{name}.lcs~"))
}

fn same_device(root: &Root, a: &str, b: &str) -> bool {
    use std::os::unix::fs::MetadataExt;
    let device = |folder| root.target(folder).metadata().map(|it| it.dev()).ok();
    device(b).is_none() || device(a) == device(b)
}

fn mark_all(findings: &mut Vec<Finding>, reason: &str) {
    for finding in findings.iter_mut().filter(|it| it.is_written()) {
        finding.mark(State::Drifted, reason);
    }
    if !findings.iter().any(|it| it.state == State::Drifted) {
        findings.push(Finding::new("*", None, None).marked(State::Drifted, reason));
    }
}

/// Marks the settings that a file has lost. If it differs in some other way, none can be trusted.
fn mark_drift(findings: &mut Vec<Finding>, change: &Change) {
    let file = &change.file;
    let reason = match change.old {
        _ if change.reverts => format!("{file} holds a policy that is no longer in force"),
        Content::Absent => format!("{file} is missing"),
        _ if change.old.text().is_some() && change.old.text() == change.new.text() => {
            format!("{file} has another mode or owner")
        }
        _ => format!("{file} differs from what the policy gives"),
    };
    let found = change.old.text().unwrap_or_default();
    let parse = |it: &Content| serde_json::from_str(it.text()?).ok();
    let json = [parse(&change.old), parse(&change.new)];
    let carries = |it: &Finding| it.file.as_ref() == Some(file);
    let concerned = |it: &&mut Finding| {
        (it.is_written() || it.state == State::Drifted) && (carries(it) || it.needs.contains(file))
    };
    let (intact, lost): (Vec<_>, Vec<_>) = (findings.iter_mut().filter(concerned))
        .partition(|it| carries(it) && it.trace.is_intact(found, &json));
    let drifted = if lost.is_empty() { intact } else { lost };
    if drifted.is_empty() {
        return findings.push(Finding::new("*", None, Some(file)).marked(State::Drifted, reason));
    }
    for finding in drifted.into_iter().filter(|it| it.is_written()) {
        finding.mark(State::Drifted, &reason);
    }
}
