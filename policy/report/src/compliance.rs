// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How each setting stands on the machine.

use lcs_apply::{Machine, Outcome, Root};
use serde::Serialize;

use crate::Report;

#[derive(Default, Serialize)]
pub struct Compliance {
    /// Why nothing was checked.
    unchecked: Option<String>,
    appliers: Vec<Applier>,
    /// The settings that are at fault, and the appliers that could not finish.
    faults: usize,
}

#[derive(Serialize)]
struct Applier {
    name: String,
    failure: Option<String>,
    settings: Vec<Setting>,
    /// The lines of the diffs of its files.
    diff: Vec<String>,
}

#[derive(Serialize)]
struct Setting {
    name: String,
    layer: Option<String>,
    state: String,
    is_fault: bool,
    detail: Option<String>,
}

impl Compliance {
    pub fn check(report: &Report) -> Self {
        let root = Root::for_registry(report.offline.is_some(), report.into);
        let outcomes = match root.and_then(|it| Machine::open(it).check(report.registry)) {
            Ok(outcomes) => outcomes.into_iter().filter(Outcome::has_news),
            Err(error) => {
                return Self {
                    unchecked: Some(error.message),
                    ..Self::default()
                }
            }
        };
        let appliers: Vec<_> = outcomes.map(Applier::of).collect();
        let faults = |it: &Applier| {
            let faults = it.settings.iter().filter(|it| it.is_fault).count();
            faults.max(it.failure.is_some().into())
        };
        Self {
            unchecked: None,
            faults: appliers.iter().map(faults).sum(),
            appliers,
        }
    }
}

impl Applier {
    fn of(outcome: Outcome) -> Self {
        let diff: String = outcome.changes.iter().map(|it| it.diff()).collect();
        let settings = outcome.findings.into_iter().map(|finding| Setting {
            layer: finding.layer().map(str::to_owned),
            state: finding.state.to_string(),
            is_fault: finding.state.is_fault(),
            name: finding.setting,
            detail: finding.reason.or(finding.file),
        });
        Self {
            name: outcome.applier,
            failure: outcome.failure.map(|it| it.message),
            settings: settings.collect(),
            diff: diff.lines().map(str::to_owned).collect(),
        }
    }
}
