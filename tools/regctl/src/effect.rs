// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The part of `explain` that says what became of a value: its applier, its file and its state.

use anstyle::Style;
use lcs_apply::Finding;
use serde_json::Value as Json;

use crate::failure::Result;
use crate::machine::{finding_json, Place};
use crate::output::{escape, Output, DIM, RED};
use crate::session::Session;

/// What an applier makes of one value.
pub struct Effect(lcs_apply::Effect);

impl Effect {
    pub fn all(
        session: &Session,
        place: &Place,
        key: &str,
        name: Option<&str>,
    ) -> Result<Vec<Effect>> {
        let has_files = place.require_image_if_offline(session).is_ok();
        let effects = (place.machine()?).effects(session.registry()?, key, name, has_files)?;
        Ok(effects.into_iter().map(Effect).collect())
    }

    pub fn json(&self) -> Json {
        let mut json = finding_json(&self.0.applier, &self.0.finding);
        if !self.0.is_known() {
            (json["state"], json["reason"]) = (Json::Null, Json::Null);
        }
        json["outranked"] = self.0.outranked.into();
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
        } = &self.0.finding;
        let (style, outcome) = match (sources.first(), reason) {
            (Some(winner), _) if self.0.outranked => (
                DIM,
                format!(
                    "loses to {}, from the layer \"{}\"",
                    winner.key, winner.layer
                ),
            ),
            _ if !self.0.is_known() => (DIM, "not checked".to_owned()),
            (_, Some(reason)) if state.is_fault() => (RED, format!("{state}: {reason}")),
            (_, Some(reason)) => (Style::new(), format!("{state}: {reason}")),
            (_, None) => (Style::new(), state.to_string()),
        };
        let cells = [
            &format!("  {}", self.0.applier),
            setting,
            file.as_deref().unwrap_or("-"),
            &outcome,
        ];
        (style, cells.map(|it| escape(it).into_owned()))
    }
}
