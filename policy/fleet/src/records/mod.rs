// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a fleet keeps in etcd, and under which keys.
//!
//! Whatever a machine reads is below [`HEADS`], since its role may allow nothing else. Only the heads
//! that every `regsync` understands have a `/` after their group.

mod condition;
mod head;
mod name;
mod report;

use lcs_objects::layer::folded;
use lcs_objects::Principal;

pub use self::condition::{Condition, Facts};
pub use self::head::{Head, Stage, Terms};
pub use self::name::Name;
pub use self::report::{Problem, Refusal, Report, Running, Signed, Trouble};

pub const HEADS: &str = "/lcs/heads/";
pub const KEY_LOGS: &str = "/lcs/heads/@keys.";
pub const REPORTS: &str = "/lcs/status/";

/// A group has up to one head of each kind for a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// With no [`Terms`].
    Plain,
    /// For the whole group, with terms.
    Terms,
    /// For a part of it.
    Stage,
}

impl Slot {
    pub const ALL: [Self; 3] = [Self::Plain, Self::Terms, Self::Stage];

    fn separator(self) -> &'static str {
        match self {
            Self::Plain => "/",
            Self::Terms => "@terms.",
            Self::Stage => "@stage.",
        }
    }

    pub fn key(self, group: &Name, layer: &str) -> String {
        format!("{HEADS}{group}{}{}", self.separator(), folded(layer))
    }

    /// Where all the heads of `group` are.
    pub fn prefixes(group: &Name) -> [String; 2] {
        ["/", "@"].map(|it| format!("{HEADS}{group}{it}"))
    }

    /// The group and the layer of a head's key.
    pub fn split(key: &str) -> Option<(Name, &str)> {
        let rest = key.strip_prefix(HEADS)?;
        let (group, rest) = rest.split_at(rest.find(['/', '@'])?);
        let mut layers = Self::ALL.iter().map(|it| rest.strip_prefix(it.separator()));
        Some((group.parse().ok()?, layers.find_map(|it| it)?))
    }
}

pub fn key_of_log(principal: Principal) -> String {
    format!("{KEY_LOGS}{principal}")
}

pub fn key_of_report(group: impl std::fmt::Display, machine: impl std::fmt::Display) -> String {
    format!("{REPORTS}{group}/{machine}")
}
