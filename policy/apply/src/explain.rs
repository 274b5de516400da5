// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What became of one value: its applier, its file and its state.

use lcs_client::{Access, Registry};
use lcs_layers::{ErrorKind, Result};

use crate::finding::{Finding, State};
use crate::machine::Machine;
use crate::policy::Source;

/// What an applier makes of one value.
#[derive(Debug)]
pub struct Effect {
    /// Its name.
    pub applier: String,
    /// The setting that the value is part of.
    pub finding: Finding,
    /// Another layout sets the same thing from a higher layer.
    pub outranked: bool,
    /// Whether the machine's files were looked at.
    checked: bool,
}

impl Effect {
    /// Whether the finding's state holds. Without the files, only a fault in the value is known.
    pub fn is_known(&self) -> bool {
        self.checked || matches!(self.finding.state, State::Rejected | State::Ignored)
    }
}

impl Machine {
    /// The effects of the value `name`, or of all the key's values. Without `has_files`, or the
    /// right to check them, they only say which file it would be.
    pub fn effects(
        self,
        registry: &Registry,
        key: &str,
        name: Option<&str>,
        has_files: bool,
    ) -> Result<Vec<Effect>> {
        let opened = registry.open(key, Access::MAXIMUM_ALLOWED);
        let Ok(real) = opened.and_then(|it| it.identity()) else {
            return Ok(Vec::new());
        };
        let Some(machine) = self.readers_of(&[key, &real.path]) else {
            return Ok(Vec::new());
        };
        let (outcomes, checked) = match has_files.then(|| machine.check(registry)) {
            Some(Ok(outcomes)) => (outcomes, true),
            Some(Err(error)) if error.kind != ErrorKind::Denied => return Err(error),
            _ => (machine.without_files().check(registry)?, false),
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
}
