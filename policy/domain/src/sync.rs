// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One sync, on root's side. The machine's policy is one commit and its users' another, and an
//! account whose policy cannot be had whole keeps what it has.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use lcs_client::Registry;
use lcs_layers::clock::now;
use lcs_layers::preview::{self, Preview};
use lcs_layers::{Error, ErrorKind, Result};
use nix::fcntl::{Flock, FlockArg};

use crate::confine::confine;
use crate::layers::{self, is_guid, Change, Layers, Verb, Wanted};
use crate::message::{Answer, Content, Found, Request};
use crate::settings::Settings;
use crate::status::{Applied, Origin, Policy, Record, Status, User};

/// Where a sync works, and how.
pub struct DomainSync<'a> {
    /// It is not in a transaction.
    pub registry: &'a Registry,
    /// See [`Status::folder`].
    pub folder: &'a Path,
    /// Fetch even the versions that are in the cache.
    pub refetch: bool,
    /// Change nothing, and give previews.
    pub dry_run: bool,
}

/// What a sync did, or would do.
#[derive(Default)]
pub struct Outcome {
    /// The new record of each account that was synced.
    pub status: Status,
    /// What became of layers.
    pub changes: Vec<Change>,
    /// How many halves of GPOs were read from the controller.
    pub fetched: usize,
    /// The users who have no account in the domain, and so no policy from it.
    pub strangers: Vec<User>,
    /// Why the first account that failed did.
    pub failure: Option<ErrorKind>,
    /// Of a dry run, what readers would see change.
    pub previews: Vec<Preview>,
    /// History takes all that is written while this lives for one change.
    change: Option<lcs_client::feed::Change>,
}

impl DomainSync<'_> {
    /// Syncs the `machine` if that is true, and `users`. `ask` gets the answer from the domain; it is
    /// given the folder of the cache. An account that fails is an error in its record.
    pub fn run(
        &self,
        machine: bool,
        users: &[User],
        ask: impl FnOnce(Request, &Path) -> Result<Answer>,
    ) -> Result<Outcome> {
        let _turn = self.wait_for_turn()?;
        // A record that is damaged is made anew.
        let mut status = Status::read(self.folder).unwrap_or_default();
        let policies = status.records().filter_map(|it| it.policy.as_ref());
        let latest = policies.max_by_key(|it| it.synced);
        let asked = Settings::read(self.registry).and_then(|settings| {
            let request = Request {
                principal: settings.principal.clone(),
                controllers: settings.controllers.clone(),
                site: latest.and_then(|it| it.origin.site.clone()),
                timeout: settings.timeout,
                machine,
                users: users.iter().map(|it| it.name.clone()).collect(),
                refetch: self.refetch,
                dry_run: self.dry_run,
                ..Request::default()
            };
            let answer = ask(request, &self.folder.join("cache"))?;
            match answer.machine.is_some() == machine && answer.users.len() == users.len() {
                true => Ok((settings, answer)),
                false => Err(Error::invalid("regdomain answered for other accounts")),
            }
        });
        let mut outcome = Outcome::default();
        let results = match asked {
            Ok((settings, answer)) => self.apply(&settings, answer, users, &mut outcome),
            Err(error) => {
                let accounts = machine.then_some(None).into_iter();
                let accounts = accounts.chain(users.iter().map(Some));
                accounts.map(|it| (it, Err(error.clone()))).collect()
            }
        };
        for (user, result) in results {
            let record = status.record(user);
            (record.tried, record.error) = (now(), None);
            match result {
                Ok(policy) => record.policy = Some(policy),
                Err(error) => {
                    outcome.failure.get_or_insert(error.kind);
                    record.error = Some(error.message);
                }
            }
            *outcome.status.record(user) = record.clone();
        }
        let is_stranger = |it: &Record| {
            outcome
                .strangers
                .iter()
                .any(|user| it.uid() == Some(user.uid))
        };
        status.users.retain(|it| !is_stranger(it));
        if !self.dry_run {
            status.write(self.folder)?;
        }
        Ok(outcome)
    }

    /// Takes away what the domain has given one user or, with `None`, the machine and all its users.
    pub fn forget(&self, uid: Option<u32>) -> Result<Outcome> {
        let _turn = self.wait_for_turn()?;
        let mut outcome = Outcome::default();
        self.commit(&mut outcome, |registry| {
            let uids = uid.map_or_else(|| layers::uids(registry), |it| Ok([it].into()))?;
            let settings = Settings::read(registry)?;
            let mut changes = layers::write_users(registry, &settings, "", &uids, Layers::new())?;
            if uid.is_none() {
                changes.extend(layers::write_machine(registry, "", Layers::new())?);
            }
            Ok(changes)
        })?;
        if !self.dry_run {
            let status = uid.and_then(|_| Status::read(self.folder).ok());
            let mut status = status.unwrap_or_default();
            status.users.retain(|it| it.uid() != uid);
            status.write(self.folder)?;
        }
        Ok(outcome)
    }

    /// Otherwise an older answer could be committed after a newer one.
    fn wait_for_turn(&self) -> Result<Flock<File>> {
        let lock = || {
            let mut folder = DirBuilder::new();
            folder.recursive(true).mode(0o755).create(self.folder)?;
            // Whoever can open it can hold it.
            let mut options = File::options();
            let file = options.append(true).create(true).mode(0o600);
            let file = file.open(self.folder.join("lock"))?;
            Flock::lock(file, FlockArg::LockExclusive).map_err(|it| it.1.into())
        };
        lock().map_err(|error| match Error::file(self.folder, error) {
            error if error.kind == ErrorKind::Denied => error.hint("run it as root"),
            error => error,
        })
    }

    /// Gives the result for each account that is not a stranger.
    fn apply<'u>(
        &self,
        settings: &Settings,
        answer: Answer,
        users: &'u [User],
        outcome: &mut Outcome,
    ) -> Vec<(Option<&'u User>, Result<Policy>)> {
        let (origin, mut results) = (&answer.origin, Vec::new());
        let halves = [&answer.machine_halves, &answer.user_halves];
        let contents = halves.iter().flat_map(|it| it.values());
        outcome.fetched = contents.filter(|it| it.is_fetched).count();
        if let Some(found) = answer.machine {
            let result = found.map_err(Error::from).and_then(|found| {
                let (policy, wanted) = rank(settings, origin, found, halves[0], None)?;
                self.commit(outcome, |registry| {
                    layers::write_machine(registry, &origin.domain, wanted.clone())
                })?;
                Ok(policy)
            });
            results.push((None, result));
        }

        let (mut uids, mut wanted) = (BTreeSet::new(), Layers::new());
        let (mut ranked, mut strangers) = (Vec::new(), Vec::new());
        for (user, found) in users.iter().zip(answer.users) {
            let found = found.map_err(Error::from);
            match found.and_then(|it| rank(settings, origin, it, halves[1], Some(user.uid))) {
                Ok((policy, layers)) => {
                    for (layer, mut own) in layers {
                        let steps = std::mem::take(&mut own.steps);
                        wanted.entry(layer).or_insert(own).steps.extend(steps);
                    }
                    ranked.push((Some(user), Ok(policy)));
                }
                Err(error) if error.kind == ErrorKind::NotFound => strangers.push(user),
                Err(error) => {
                    results.push((Some(user), Err(error)));
                    continue;
                }
            }
            uids.insert(user.uid);
        }
        let write = |registry: &Registry| {
            layers::write_users(registry, settings, &origin.domain, &uids, wanted.clone())
        };
        let written = match uids.is_empty() {
            true => Ok(()),
            false => self.commit(outcome, write),
        };
        match written {
            Ok(()) => {
                outcome.strangers.extend(strangers.into_iter().cloned());
                results.extend(ranked);
            }
            Err(error) => {
                let failed = users.iter().filter(|it| uids.contains(&it.uid));
                results.extend(failed.map(|it| (Some(it), Err(error.clone()))));
            }
        }
        results
    }

    /// Commits what `write` does, unless that is nothing.
    fn commit(
        &self,
        outcome: &mut Outcome,
        write: impl Fn(&Registry) -> Result<Vec<Change>>,
    ) -> Result {
        let mut changes = Vec::new();
        if self.dry_run {
            outcome
                .previews
                .push(preview::of_layers(self.registry, |registry| {
                    changes = write(registry)?;
                    Ok(changes.iter().map(|it| it.layer.clone()).collect())
                })?);
        } else {
            self.registry.transact(|registry| -> Result {
                changes = write(registry)?;
                if !changes.is_empty() {
                    // Changes do not nest. A write does not depend on history.
                    outcome.change = None;
                    outcome.change = self.registry.begin_change(&message(&changes)).ok();
                }
                Ok(())
            })?;
        }
        outcome.changes.extend(changes);
        Ok(())
    }
}

/// The record and the layers of the machine, or else of one `user`.
fn rank(
    settings: &Settings,
    origin: &Origin,
    found: Found,
    halves: &BTreeMap<String, Content>,
    user: Option<u32>,
) -> Result<(Policy, Layers)> {
    let (mut applied, mut layers) = (Vec::new(), Layers::new());
    for mut gpo in found.applied {
        let content = halves.get(&gpo.guid).filter(|_| is_guid(&gpo.guid));
        let content =
            content.ok_or_else(|| Error::invalid("regdomain named a GPO and gave none"))?;
        let (steps, left_out) = confine(&content.steps, user);
        // Text in the registry ends at a NUL.
        gpo.title = gpo.title.replace('\0', " ");
        let place = layers.len() as u32 + 1;
        let layer = match user {
            None => Some(gpo.guid.clone()),
            Some(_) => (!steps.is_empty()).then(|| layers::user_layer(&gpo.guid, place)),
        };
        let precedence = layer.as_ref().map(|_| settings.precedence(place));
        let precedence = precedence.transpose()?;
        if let Some((layer, precedence)) = layer.clone().zip(precedence) {
            let title = gpo.title.clone();
            let wanted = Wanted {
                title,
                precedence,
                steps,
            };
            layers.insert(layer, wanted);
        }
        applied.push(Applied {
            gpo,
            layer,
            precedence,
            notes: content.notes.iter().cloned().chain(left_out).collect(),
        });
    }
    applied.reverse();
    let policy = Policy {
        synced: now(),
        origin: origin.clone(),
        account: found.account,
        applied,
        left_out: found.left_out,
    };
    Ok((policy, layers))
}

/// For history: as many changes as fit, and those that only move a layer last.
fn message(changes: &[Change]) -> String {
    const LONGEST: usize = 400;
    let mut changes = Vec::from_iter(changes);
    changes.sort_by_key(|it| it.change == Verb::Moved);
    let mut text = "domain:".to_owned();
    for (done, change) in changes.iter().enumerate() {
        let more = format!("{} {change}", if done == 0 { "" } else { "," });
        if text.len() + more.len() > LONGEST {
            return format!("{text} and {} more", changes.len() - done);
        }
        text += &more;
    }
    text
}
