// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the two sides of a sync send each other, as JSON. Both come from one build, so this is not a
//! stable format.

use std::collections::BTreeMap;

use lcs_data::{Step, Value, ValueType};
use lcs_layers::{Error, ErrorKind};
use serde::{Deserialize, Serialize};

use crate::status::{Gpo, LeftOut, Origin};

/// Whose policy to fetch, and how.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Request {
    /// The content of the machine's keytab.
    #[serde(with = "hex")]
    pub keytab: Vec<u8>,
    /// Which of its accounts to use, if that is set.
    pub principal: Option<String>,
    /// To be tried in this order. With none, DNS names them.
    pub controllers: Vec<String>,
    /// Where the machine was at the last sync.
    pub site: Option<String>,
    /// How many seconds to wait for each answer.
    pub timeout: u32,
    /// The host name, for filters on the computer.
    pub computer: String,
    /// Whether the machine's own policy is wanted.
    pub machine: bool,
    /// As the machine names them.
    pub users: Vec<String>,
    /// Take nothing from the cache.
    pub refetch: bool,
    /// Put nothing into the cache.
    pub dry_run: bool,
}

/// What one controller said.
#[derive(Serialize, Deserialize)]
pub struct Answer {
    /// Which one.
    pub origin: Origin,
    /// The machine's, if that was asked for.
    pub machine: Option<Result<Found, Fault>>,
    /// One for each user of the request.
    pub users: Vec<Result<Found, Fault>>,
    /// The machine half of each GPO that applies to the machine, by its GUID.
    pub machine_halves: BTreeMap<String, Content>,
    /// The user half of each that applies to any of the users.
    pub user_halves: BTreeMap<String, Content>,
}

/// The GPOs that are linked above one account.
#[derive(Serialize, Deserialize)]
pub struct Found {
    /// The account's distinguished name.
    pub account: String,
    /// The weakest first.
    pub applied: Vec<Gpo>,
    /// The others.
    pub left_out: Vec<LeftOut>,
}

/// What one half of a GPO says.
#[derive(Default, Serialize, Deserialize)]
pub struct Content {
    /// Its files came from the controller, not from the cache.
    pub is_fetched: bool,
    /// Their paths start with a hive.
    pub steps: Vec<Action>,
    /// What is not imported, and other warnings.
    pub notes: Vec<String>,
}

/// A [`Step`] whose path is whole.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "Step explains them")]
pub enum Action {
    Open(String),
    DeleteKey(String),
    Set {
        name: String,
        kind: u32,
        #[serde(with = "hex")]
        data: Vec<u8>,
        if_missing: bool,
    },
    DeleteValue(String),
    DeleteValues,
    Secure,
}

impl From<Step> for Action {
    fn from(step: Step) -> Self {
        let if_missing = matches!(step, Step::SetIfMissing { .. });
        match step {
            Step::Open { path, .. } => Self::Open(path),
            Step::DeleteKey { path } => Self::DeleteKey(path),
            Step::Set { name, value } | Step::SetIfMissing { name, value } => {
                let Value {
                    kind: ValueType(kind),
                    data,
                } = value;
                Self::Set {
                    name,
                    kind,
                    data,
                    if_missing,
                }
            }
            Step::DeleteValue { name } => Self::DeleteValue(name),
            Step::DeleteValues => Self::DeleteValues,
            Step::Secure(_) => Self::Secure,
        }
    }
}

/// An [`Error`] without its advice.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault(ErrorKind, String);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error.kind, error.message)
    }
}

impl From<Fault> for Error {
    fn from(Fault(kind, message): Fault) -> Self {
        Self::new(kind, message)
    }
}
