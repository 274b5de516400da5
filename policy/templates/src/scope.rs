// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whose settings a key holds.

use lcs_data::name;
use lcs_layers::users::{Audience, POLICY};

use crate::policy::Class;

/// The key below which a policy's keys are.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// `Machine`.
    Machine,
    /// The key in `Machine` that stands for the profiles of these users.
    Users(Audience),
    /// The profile of this name, which is a SID.
    Profile(String),
}

impl Scope {
    /// The scope of a real path, and the rest of that path.
    pub fn of(path: &str) -> Option<(Self, String)> {
        let split = |below: String| {
            let (first, rest) = below.split_once('\\').unwrap_or((&below, ""));
            (!first.is_empty()).then(|| (first.to_owned(), rest.to_owned()))
        };
        if let Some(below) = name::below(path, POLICY) {
            let (audience, rest) = split(below)?;
            return Some((Self::Users(Audience::of_key(&audience)?), rest));
        }
        match name::below(path, "Users") {
            Some(below) => split(below).map(|(profile, rest)| (Self::Profile(profile), rest)),
            None => Some((Self::Machine, name::below(path, "Machine")?)),
        }
    }

    /// Its real path.
    pub fn key(&self) -> String {
        match self {
            Self::Machine => "Machine".to_owned(),
            Self::Users(audience) => audience.key(),
            Self::Profile(profile) => name::join("Users", profile),
        }
    }

    /// Whom it is for, unless that is the machine.
    pub fn users(&self) -> Option<String> {
        match self {
            Self::Machine => None,
            Self::Users(audience) => Some(audience.to_string()),
            Self::Profile(profile) => Some(profile.clone()),
        }
    }

    pub(crate) fn takes(&self, class: Class) -> bool {
        class == Class::Both || (class == Class::Machine) == (*self == Self::Machine)
    }
}
