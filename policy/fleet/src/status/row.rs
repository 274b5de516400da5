// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One layer on one machine.

use std::fmt;
use std::str::FromStr;

use lcs_objects::{Error, Result};
use serde::{Serialize, Serializer};

use crate::{Problem, Refusal};

macro_rules! states {
    ($($variant:ident $word:literal),*) => {
        /// The worst first. `docs/fleet.md` says what each means.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
        pub enum State { $($variant,)* #[default] Idle }

        impl State {
            pub const ALL: &[Self] = &[$(Self::$variant,)* Self::Idle];

            pub fn word(self) -> &'static str {
                match self { $(Self::$variant => $word,)* Self::Idle => "idle" }
            }
        }
    };
}

states!(
    Forged "forged", Replayed "replayed", Unsigned "unsigned", Silent "silent", Refused "refused",
    Behind "behind", Paused "paused", Drifted "drifted", Overridden "overridden", Ahead "ahead",
    Waiting "waiting", Current "current", LeftOut "left-out", Withdrawn "withdrawn"
);

impl State {
    /// Whether the machine is known to be as it should.
    pub fn is_fine(self) -> bool {
        self >= Self::Waiting
    }
}

impl FromStr for State {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .find(|it| it.word().eq_ignore_ascii_case(text));
        let all = || Vec::from_iter(Self::ALL.iter().map(|it| it.word())).join(", ");
        found
            .copied()
            .ok_or_else(|| Error::invalid(format!("\"{text}\" is no state: there are {}", all())))
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.word())
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.word())
    }
}

/// How far a report is to be believed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Signature {
    /// The enrolled machine has signed it, for this place and moment.
    #[serde(rename = "signed")]
    Good,
    /// It has one, from a machine whose key is not known here.
    Unchecked,
    #[default]
    Unsigned,
    /// It is forged or replayed.
    Bad,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Row {
    pub group: String,
    pub machine: String,
    pub layer: Option<String>,
    pub version: Option<u64>,
    pub hash: Option<String>,
    pub state: State,
    pub reason: Option<String>,
    pub signature: Signature,
    pub problems: Vec<Problem>,
    /// Unix seconds, by the machine's clock.
    #[serde(skip)]
    pub reported: Option<u64>,
    /// Of the head that the machine has accepted.
    #[serde(skip)]
    pub counter: Option<u64>,
    #[serde(skip)]
    pub(crate) refusal: Option<Refusal>,
    #[serde(skip)]
    pub(crate) is_left_out: bool,
    #[serde(skip)]
    pub(crate) has_soaked: bool,
}

impl Row {
    /// For a machine of whose layers nothing is known.
    pub(super) fn of_machine((group, machine): (&str, &str), state: State, reason: &str) -> Self {
        Self {
            group: group.to_owned(),
            machine: machine.to_owned(),
            state,
            reason: Some(reason.to_owned()).filter(|it| !it.is_empty()),
            ..Self::default()
        }
    }
}
