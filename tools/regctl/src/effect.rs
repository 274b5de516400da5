// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The part of `explain` that says what became of a value: its applier, its file and its state.

use anstyle::Style;
use lcs_apply::{Finding, Source, State};
use lcs_client::Access;
use serde_json::Value as Json;

use crate::failure::{Exit, Result};
use crate::machine::{finding_json, Place};
use crate::output::{escape, Output, DIM, RED};
use crate::session::Session;

/// What an applier makes of one value.
pub struct Effect {
    applier: String,
    finding: Finding,
    /// Whether the machine's files were looked at.
    checked: bool,
    /// Another layout sets the same thing from a higher layer.
    outranked: bool,
}

impl Effect {
    /// Only root can check the machine. Anybody else is told which file it would be.
    pub fn all(
        session: &Session,
        place: &Place,
        key: &str,
        name: Option<&str>,
    ) -> Result<Vec<Effect>> {
        let registry = session.registry()?;
        let Ok(real) = registry
            .open(key, Access::MAXIMUM_ALLOWED)
            .and_then(|it| it.identity())
        else {
            return Ok(Vec::new());
        };
        let Some(machine) = place.machine()?.readers_of(&[key, &real.path]) else {
            return Ok(Vec::new());
        };
        let checked = place
            .require_image_if_offline(session)
            .and_then(|()| machine.check(registry));
        let (outcomes, checked) = match checked {
            Err(failure) if matches!(failure.kind, Exit::Usage | Exit::Denied) => {
                (machine.without_files().check(registry)?, false)
            }
            other => (other?, true),
        };
        let covers = |sources: &[Source]| sources.iter().any(|it| it.covers(&real.path, name));
        let mut effects = Vec::new();
        for outcome in outcomes {
            let concerned = outcome
                .findings
                .into_iter()
                .filter(|it| covers(&it.sources) || covers(&it.outranked));
            effects.extend(concerned.map(|finding| Effect {
                applier: outcome.applier.clone(),
                outranked: !covers(&finding.sources),
                checked,
                finding,
            }));
        }
        Ok(effects)
    }

    /// Without the files, only a fault in the value itself is known.
    fn is_known(&self) -> bool {
        self.checked || matches!(self.finding.state, State::Rejected | State::Ignored)
    }

    pub fn json(&self) -> Json {
        let mut json = finding_json(&self.applier, &self.finding);
        if !self.is_known() {
            (json["state"], json["reason"]) = (Json::Null, Json::Null);
        }
        json["outranked"] = self.outranked.into();
        json
    }

    pub fn print(out: &Output, effects: &[Self]) -> Result {
        if effects.is_empty() {
            return Ok(());
        }
        let header = (
            DIM,
            ["  APPLIER", "SETTING", "FILE", "STATE"].map(str::to_owned),
        );
        out.line("")?;
        out.table(&Vec::from_iter(
            [header].into_iter().chain(effects.iter().map(Self::row)),
        ))
    }

    fn row(&self) -> (Style, [String; 4]) {
        let Finding {
            setting,
            file,
            state,
            reason,
            sources,
            ..
        } = &self.finding;
        let (style, outcome) = match (sources.first(), reason) {
            (Some(winner), _) if self.outranked => (
                DIM,
                format!(
                    "loses to {}, from the layer \"{}\"",
                    winner.key, winner.layer
                ),
            ),
            _ if !self.is_known() => (DIM, "not checked".to_owned()),
            (_, Some(reason)) if state.is_fault() => (RED, format!("{state}: {reason}")),
            (_, Some(reason)) => (Style::new(), format!("{state}: {reason}")),
            (_, None) => (Style::new(), state.to_string()),
        };
        let cells = [
            &format!("  {}", self.applier),
            setting,
            file.as_deref().unwrap_or("-"),
            &outcome,
        ];
        (style, cells.map(|it| escape(it).into_owned()))
    }
}
