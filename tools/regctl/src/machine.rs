// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What `apply`, `check` and `explain` share: the machine that they look at, and its findings.

use std::path::PathBuf;

use clap::ValueHint;
use lcs_apply::{Finding, Machine, Outcome, Root};
use serde_json::{json, Value as Json};

use crate::failure::Result;
use crate::output::Output;
use crate::session::Session;

/// The option of every command that looks at the files of programs.
#[derive(clap::Args)]
pub struct Place {
    /// A folder that stands in for /, such as an image; only its files count, and nothing is reloaded
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub into: Option<PathBuf>,
}

impl Place {
    pub fn machine(&self) -> Result<Machine> {
        Ok(Machine::open(match &self.into {
            Some(folder) => Root::image(folder)?,
            None => Root::live(),
        }))
    }

    /// A registry in a folder is not this machine's.
    pub fn require_image_if_offline(&self, session: &Session) -> Result {
        Root::for_registry(session.offline().is_some(), self.into.as_deref()).map(drop)
    }
}

/// `2 settings are rejected`.
pub fn count(settings: usize, what: &str) -> String {
    match (settings, what.starts_with("would")) {
        (1, true) => format!("1 setting {what}"),
        (1, false) => format!("1 setting is {what}"),
        (_, true) => format!("{settings} settings {what}"),
        (_, false) => format!("{settings} settings are {what}"),
    }
}

pub fn finding_json(applier: &str, finding: &Finding) -> Json {
    json!({
        "applier": applier,
        "setting": finding.setting,
        "layer": finding.layer(),
        "file": finding.file,
        "state": finding.state.to_string(),
        "reason": finding.reason,
    })
}

pub fn json(outcomes: &[Outcome]) -> Json {
    let mut all = Vec::new();
    for Outcome {
        applier, findings, ..
    } in outcomes
    {
        all.extend(findings.iter().map(|it| finding_json(applier, it)));
    }
    all.into()
}

/// Prints why appliers could not finish, and returns the last of those errors.
pub fn failures(out: &Output, outcomes: Vec<Outcome>) -> Result {
    let mut last = None;
    for outcome in outcomes {
        if let Some(mut failure) = outcome.failure {
            failure.message = format!("{}: {failure}", outcome.applier);
            if let Some(earlier) = last.replace(failure) {
                out.message("regctl", earlier);
            }
        }
    }
    last.map_or(Ok(()), Err)
}
