// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How one setting stands on the machine.

use std::fmt;

use serde_json::Value as Json;

use crate::policy::Source;

/// Whether a setting has its effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// The file holds it, and the program agrees where it can be asked.
    InForce,
    /// The file, or the running system, differs from what would be applied.
    Drifted,
    /// Another file wins.
    Overridden,
    /// The value is wrong.
    Rejected,
    /// The program is not installed, or has no such setting on Linux.
    Ignored,
}

impl State {
    /// Whether an administrator has something to do about it.
    pub fn is_fault(self) -> bool {
        !matches!(self, Self::InForce | Self::Ignored)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::InForce => "in-force",
            Self::Drifted => "drifted",
            Self::Overridden => "overridden",
            Self::Rejected => "rejected",
            Self::Ignored => "ignored",
        })
    }
}

/// The part of a file that carries a setting.
#[derive(Clone, Debug)]
pub(crate) enum Trace {
    Whole,
    Lines(String),
    Member(Vec<String>),
}

/// One setting of one program.
#[derive(Clone, Debug)]
pub struct Finding {
    /// In the program's own words. It is `*` for a file that no setting stands behind.
    pub setting: String,
    /// The values that it is made of.
    pub sources: Vec<Source>,
    /// Values that set the same thing in another layout, from a lower layer.
    pub outranked: Vec<Source>,
    /// The file that carries it, or would.
    pub file: Option<String>,
    /// How it stands.
    pub state: State,
    /// Why. It may quote stored text, so escape it for a terminal.
    pub reason: Option<String>,
    pub(crate) trace: Trace,
    /// Other files without which it has no effect.
    pub(crate) needs: Vec<String>,
}

impl Finding {
    /// It is in force until something says otherwise.
    pub(crate) fn new(setting: impl ToString, source: Option<&Source>, file: Option<&str>) -> Self {
        Self {
            setting: setting.to_string(),
            sources: source.into_iter().cloned().collect(),
            outranked: Vec::new(),
            file: file.map(str::to_owned),
            state: State::InForce,
            reason: None,
            trace: Trace::Whole,
            needs: Vec::new(),
        }
    }

    /// The highest layer among its sources.
    pub fn layer(&self) -> Option<&str> {
        let best = self.sources.iter().max_by_key(|source| source.rank);
        best.map(|source| &source.layer[..])
    }

    pub(crate) fn mark(&mut self, state: State, reason: impl ToString) {
        (self.state, self.reason) = (state, Some(reason.to_string()));
    }

    pub(crate) fn marked(mut self, state: State, reason: impl ToString) -> Self {
        self.mark(state, reason);
        self
    }

    /// Whether its applier writes it.
    pub(crate) fn is_written(&self) -> bool {
        matches!(self.state, State::InForce | State::Overridden)
    }
}

/// `MaxAuthTries is rejected: ...`
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} is {}", self.setting, self.state)?;
        self.reason.iter().try_for_each(|it| write!(f, ": {it}"))
    }
}

impl Trace {
    /// Whether the file `found` has this part as `wanted` has it.
    pub(crate) fn is_intact(&self, found: &str, json: &[Option<Json>; 2]) -> bool {
        match (self, json) {
            (Self::Lines(lines), _) => {
                found.starts_with(lines) || found.contains(&format!("\n{lines}"))
            }
            (Self::Member(path), [Some(found), Some(wanted)]) => {
                let member = |top| path.iter().try_fold(top, |it: &Json, name| it.get(name));
                member(found) == member(wanted)
            }
            _ => false,
        }
    }
}
