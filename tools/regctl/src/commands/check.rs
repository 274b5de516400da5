// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `check`.

use std::path::{Path, PathBuf};

use anstyle::Style;
use clap::ValueHint;
use lcs_apply::{Outcome, State};
use lcs_layers::Import;

use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::machine::{self, Place};
use crate::output::{escape, Output, DIM, RED};
use crate::session::Session;

/// Show whether each setting of the policy is in force
///
/// A setting is in-force, drifted (the file or the running system differs), overridden (another
/// file wins), rejected (the value is wrong) or ignored (the program is not installed, or has no
/// such setting). The exit code is 4 if any is drifted, overridden or rejected. Nothing is changed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl check
  regctl check sshd --json
  regctl check --layer baseline
  regctl check --file site.toml  # needs no registry and no root")]
#[command(mut_arg("root", |it| it.requires("file")), mut_arg("etc", |it| it.requires("file")))]
#[command(mut_group("Choosing", |it| it.requires("file")))]
pub struct Check {
    /// Only these appliers, such as sshd or chromium
    #[arg(value_name = "APPLIER")]
    appliers: Vec<String>,
    /// Only this layer's settings, and those of its values that have no effect
    #[arg(long, short, value_name = "LAYER", conflicts_with_all = ["appliers", "file"])]
    layer: Option<String>,
    #[command(flatten)]
    place: Place,
    /// Look for faults in this policy, and not at the machine; - is standard input
    #[arg(long, short, value_hint = ValueHint::FilePath, conflicts_with = "into")]
    file: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Check {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let outcomes = match (&self.file, &self.layer) {
            (Some(file), _) => self.judge(session, file)?,
            (_, Some(layer)) => (self.place.machine()?).check_layer(session.registry()?, layer)?,
            _ => (self.place.machine()?.choose(&self.appliers)?).check(session.registry()?)?,
        };
        let findings = || outcomes.iter().flat_map(|it| &it.findings);
        let faults = findings().filter(|it| it.state.is_fault()).count();
        match (&self.file, findings().count()) {
            _ if out.json => out.json(&machine::json(&outcomes))?,
            (None, 0) => out.note("no policy has a setting for these appliers"),
            (None, _) => table(out, &outcomes)?,
            (Some(file), _) => {
                for Outcome {
                    applier, findings, ..
                } in &outcomes
                {
                    for finding in findings {
                        out.line(escape(&format!("{}: {applier}: {finding}", file.display())))?;
                    }
                }
                if faults == 0 {
                    out.line(escape(&format!("{}: no fault found", file.display())))?;
                }
            }
        }
        machine::failures(out, outcomes)?;
        match faults {
            0 => Ok(()),
            _ => Err(Failure::invalid(machine::count(faults, "not in force"))),
        }
    }

    /// Reads the file, and shows it to the appliers through a registry that lasts for this call.
    /// What remains are the settings that would not apply.
    fn judge(&self, session: &Session, file: &Path) -> Result<Vec<Outcome>> {
        let folder =
            tempfile::tempdir().map_err(|error| Failure::file("a temporary folder", error))?;
        let registry = crate::offline::open(folder.path())?;
        let input = (self.reading).read_all(Some(&registry), &session.out, &[file], false)?;
        let placed = input.content.place(&registry, None)?;
        let import = Import {
            layer: "file",
            precedence: None,
            replace: false,
        };
        import.commit(&registry, placed, &())?;
        let machine = lcs_apply::Machine::nowhere(self.reading.definitions.appliers()?);
        let mut outcomes = machine.choose(&self.appliers)?.check(&registry)?;
        for outcome in &mut outcomes {
            let mut seen = std::collections::HashSet::new();
            outcome.findings.retain(|it| {
                matches!(it.state, State::Rejected | State::Ignored)
                    && seen.insert(it.setting.clone())
            });
        }
        Ok(outcomes)
    }
}

fn table(out: &Output, outcomes: &[Outcome]) -> Result {
    let mut rows = vec![(
        DIM,
        ["APPLIER", "SETTING", "LAYER", "STATE", "DETAIL"].map(str::to_owned),
    )];
    for Outcome {
        applier, findings, ..
    } in outcomes
    {
        for finding in findings {
            let style = match finding.state {
                State::InForce => Style::new(),
                State::Ignored => DIM,
                _ => RED,
            };
            let detail = finding.reason.as_ref().or(finding.file.as_ref());
            let (state, layer) = (finding.state.to_string(), finding.layer().unwrap_or("-"));
            let cells = [
                &applier[..],
                &finding.setting,
                layer,
                &state,
                detail.map_or("", |it| it),
            ];
            rows.push((style, cells.map(|it| escape(it).into_owned())));
        }
    }
    out.table(&rows)
}
