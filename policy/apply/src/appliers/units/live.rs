// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Starts and stops units through systemd, and remembers which ran before.

use lcs_layers::Result;

use crate::applier::Live;
use crate::command::{self, Ended};
use crate::records::{boot, Held, Journal};

pub(super) const RUNNING: &str = "active";
pub(super) const STOPPED: &str = "inactive";

/// `None` if systemd does not run this machine.
pub(super) fn systemctl(arguments: &[&str]) -> Result<Option<Ended>> {
    let systemctl = command::systemctl();
    systemctl
        .map(|mut it| command::run(it.args(arguments)))
        .transpose()
}

/// What systemd says of a unit.
pub(super) struct Status(String);

impl Status {
    pub(super) fn of(unit: &str) -> Result<Self> {
        let shown = systemctl(&[
            "show",
            "-p",
            "ActiveState,Job,LoadState,UnitFileState",
            unit,
        ])?;
        Ok(Self(
            shown
                .filter(Ended::ok)
                .map(|it| it.said)
                .unwrap_or_default(),
        ))
    }

    pub(super) fn get(&self, property: &str) -> &str {
        let mut lines = self.0.lines().filter_map(|line| line.split_once('='));
        lines.find(|it| it.0 == property).map_or("", |it| it.1)
    }

    /// Whether it runs, or will once the job that is queued for it is done.
    pub(super) fn heading(&self) -> &'static str {
        match (self.get("ActiveState"), self.get("Job").is_empty()) {
            ("activating" | "reloading" | "refreshing", _) | ("active", true) => RUNNING,
            ("inactive" | "failed", false) => RUNNING,
            _ => STOPPED,
        }
    }
}

/// Records how the units stand, before a mask can end any of them.
pub(super) fn hold(wanted: &Live, journal: &mut Journal) -> Result {
    for (unit, state) in wanted.iter().filter(|_| command::systemctl().is_some()) {
        if !journal.applied.live.contains_key(unit) {
            let held = Held {
                before: Status::of(unit)?.heading().to_owned(),
                boot: boot(),
                ..Held::default()
            };
            journal.applied.live.insert(unit.clone(), held);
        }
        let held = journal.applied.live.get_mut(unit);
        if let Some(held) = held.filter(|it| it.wanted.as_ref() != Some(state)) {
            (held.wanted, held.result) = (Some(state.clone()), None);
        }
    }
    journal.save()
}

fn steer(unit: &str, state: &str) -> Result<std::result::Result<String, String>> {
    let mut arguments = vec![if state == RUNNING { "start" } else { "stop" }, unit];
    // As a service we may be ordered before the unit, which would then wait for us.
    arguments.extend(std::env::var_os("NOTIFY_SOCKET").map(|_| "--no-block"));
    let ended = match Status::of(unit)?.heading() == state {
        true => None,
        false => systemctl(&arguments)?,
    };
    Ok(match ended.filter(|it| !it.ok()) {
        Some(failed) => Err(format!("systemctl {}: {}", arguments[0], failed.summary())),
        None => Ok(state.to_owned()),
    })
}

/// A unit is started or stopped when its setting changes, and not again: one may end by itself, and
/// one that is disabled may be needed by another.
pub(super) fn settle(wanted: &Live, journal: &mut Journal) -> Result {
    for (unit, held) in journal.applied.live.clone() {
        let result = match (wanted.get(&unit), held.result) {
            (Some(_), Some(Ok(_))) => continue,
            (Some(state), _) => steer(&unit, state)?,
            (None, _) => {
                // One that cannot start has nothing more to come from us, and systemd shows why.
                let _ = steer(&unit, &held.before)?;
                journal.applied.live.remove(&unit);
                continue;
            }
        };
        let held = journal.applied.live.entry(unit);
        held.and_modify(|held| held.result = Some(result));
    }
    Ok(())
}
