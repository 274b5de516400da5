// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes one layer what its accepted heads ask for.

use std::collections::BTreeMap;

use lcs_client::Registry;
use lcs_layers::words::{count, value_name};
use lcs_objects::layer::{self, folded, Drift, Guard, Order, Record, Trust};
use lcs_objects::{ErrorKind, Hash, Objd, Result};

use crate::agent::machine::{Machine, Version};
use crate::agent::Board;
use crate::{Head, Problem, Trouble};

pub struct Repairs<'a> {
    machine: &'a Machine,
    board: &'a Board,
    /// What was left of each layer's drift after a repair. To try again would only fill history.
    stubborn: BTreeMap<String, Drift>,
}

fn problems(state: Trouble, drift: &Drift) -> Vec<Problem> {
    let properties = drift
        .properties
        .iter()
        .map(|it| Problem::new(state, None, it));
    let entries = drift.entries.iter().map(|it| {
        let setting = match &it.name {
            Some(name) => format!("{}: {}", it.key, value_name(name)),
            None => it.key.clone(),
        };
        let cause = format!("the {} was {} on the machine", it.kind, it.change.word());
        Problem::new(state, Some(&setting), &cause)
    });
    properties.chain(entries).collect()
}

fn failure(cause: &str) -> Vec<Problem> {
    vec![Problem::new(
        Trouble::Drifted,
        None,
        &format!("it cannot be repaired: {cause}"),
    )]
}

impl<'a> Repairs<'a> {
    pub fn new(machine: &'a Machine, board: &'a Board) -> Self {
        Self {
            machine,
            board,
            stubborn: BTreeMap::new(),
        }
    }

    /// `heads` are those of one layer. Gives the version that it is to be, and what is wrong with it.
    pub fn keep(
        &mut self,
        heads: &[Head],
        is_paused: bool,
    ) -> Result<(Option<Version>, Vec<Problem>)> {
        let (machine, name) = (self.machine, &heads[0].layer);
        let mut wanted = Vec::new();
        for head in heads {
            let Some(hash) = machine.wanted(head)? else {
                continue;
            };
            let Some(version) = machine.version(hash) else {
                if self.board.lacking.borrow_mut().insert(hash) {
                    self.board.found.notify_one();
                }
                return Ok((None, failure("neither objd nor etcd has given its version")));
            };
            wanted.push((head, hash, version));
        }
        let Some((head, hash, version)) = wanted.into_iter().max_by_key(|it| it.2 .0.version)
        else {
            return self.remove(heads).map(|()| (None, Vec::new()));
        };
        let record = Record::read(&machine.registry, name)?;
        let guard = Guard::read(&machine.registry, name)?;
        let newer = record.filter(|it| it.version > version.0.version && !guard.is_brought);
        let draft = match newer.map(|it| self.draft(it, &version)).transpose() {
            Ok(draft) => draft.flatten(),
            Err(error) => return Ok((Some(version), failure(&error.message))),
        };
        let published = Record {
            hash,
            version: version.0.version,
            enabled: true,
        };
        let (target, version) = draft.unwrap_or((published, version));
        let mut drift = layer::drift(&machine.registry, &target, &version.0)?;
        if record.is_none_or(|it| it.hash != target.hash) {
            drift
                .properties
                .push("it was not the published version".to_owned());
        }
        let refusal = machine.check(head, &version).err();
        if !guard.is_brought && record.is_some_and(|it| it.hash == hash) {
            Guard::note_brought(&machine.registry, name)?;
        }
        if guard.is_on != refusal.is_none() {
            Guard::set(&machine.registry, name, refusal.is_none())?;
        }
        let mut found = match refusal {
            _ if drift.is_empty() => Vec::new(),
            _ if is_paused => problems(Trouble::Edited, &drift),
            Some(refusal) => failure(&refusal.message),
            None => (self.repair(record, (target, &version), drift))
                .unwrap_or_else(|it| failure(&it.message)),
        };
        if target.hash != hash {
            let cause = format!(
                "it has sealed version {}, which is not published",
                target.version
            );
            found.push(Problem::new(Trouble::Ahead, None, &cause));
        }
        Ok((Some(version), found))
    }

    /// The version of `record`, if it is one that a publisher has sealed here. Without objd nobody can tell.
    fn draft(&self, record: Record, published: &Version) -> Result<Option<(Record, Version)>> {
        let (machine, hash) = (self.machine, record.hash);
        let Some(version) = machine.version(hash) else {
            // A registry without the module has no objd.
            let failure = machine
                .registry
                .as_fd()
                .and_then(|_| Objd(&machine.registry).deed(hash).err());
            return failure
                .filter(|it| it.kind == ErrorKind::Unavailable)
                .map_or(Ok(None), Err);
        };
        let trust = Trust::read(&self.machine.registry, &published.0.name)?;
        let is_genuine = version.0.version == record.version
            && lcs_fold::same(&version.0.name, &published.0.name)
            && trust
                .require_principal(version.1, version.0.precedence)
                .is_ok();
        Ok(is_genuine.then_some((record, version)))
    }

    /// Gives what remains wrong.
    fn repair(
        &mut self,
        found: Option<Record>,
        (target, version): (Record, &Version),
        drift: Drift,
    ) -> Result<Vec<Problem>> {
        let (registry, sealed) = (&self.machine.registry, &version.0);
        let name = folded(&sealed.name);
        if self.stubborn.get(&name) == Some(&drift) {
            return Ok(problems(Trouble::Drifted, &drift));
        }
        let edits = (!drift.entries.is_empty())
            .then(|| format!("it was edited in {}", count(drift.entries.len(), "place")));
        let why = Vec::from_iter(drift.properties.iter().cloned().chain(edits)).join(", ");
        let deed = format!(
            "the fleet's layer \"{}\": {why}",
            sealed.name.escape_debug()
        );
        let _change = registry.begin_change(&format!("repair of {deed}"));
        let is_brought = found.is_none_or(|it| it.hash != target.hash)
            || Guard::read(registry, &name)?.is_brought;
        let order = found.map_or(Order::Forward, |it| Order::Over(it.hash));
        layer::install_in(
            order,
            registry,
            sealed,
            target.hash,
            |registry: &Registry| {
                Guard::set(registry, &name, true)?;
                if is_brought {
                    Guard::note_brought(registry, &name)?;
                }
                Guard::note_repair(registry, &name)
            },
        )?;
        log::info!("repaired {deed}");
        let left = layer::drift(
            registry,
            &Record {
                enabled: true,
                ..target
            },
            sealed,
        )?;
        let found = problems(Trouble::Drifted, &left);
        self.stubborn.insert(name, left);
        Ok(found)
    }

    /// For a layer that no head asks for: the machine may have stopped meeting a head's conditions.
    fn remove(&self, heads: &[Head]) -> Result {
        let (registry, name) = (&self.machine.registry, &heads[0].layer);
        let is_the_fleets = |hash: Hash| heads.iter().any(|it| it.hash == Some(hash));
        let guard = Guard::read(registry, name)?;
        if !guard.is_on {
            return Ok(());
        }
        let deletes = self
            .machine
            .running(name)?
            .is_some_and(|it| guard.is_brought || is_the_fleets(it.hash));
        let deed = format!(
            "\"{}\", whose conditions this machine no longer meets",
            name.escape_debug()
        );
        let _change = registry.begin_change(&format!("removal of {deed}"));
        registry.transact(|registry| {
            if deletes {
                registry.delete_layer(name)?;
            }
            Guard::set(registry, name, false)
        })?;
        if deletes {
            log::info!("removed {deed}");
        }
        Ok(())
    }
}
