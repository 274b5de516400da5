// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The name of a group or a machine.

use std::fmt;
use std::str::FromStr;

use lcs_objects::codec::require;
use lcs_objects::{Error, Result};
use serde::{Deserialize, Serialize};

/// It means the same in etcd, where case counts, as in the registry, where it does not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(String);

impl Name {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        let valid = (1..=253).contains(&text.len()) && text.chars().all(allowed);
        let cause = format!("\"{text}\" is no name for a group or a machine: use a-z 0-9 . _ -");
        require(valid, &cause).map(|()| Self(text.to_ascii_lowercase()))
    }
}

impl TryFrom<String> for Name {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
