// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The record of the last sync for each account. It is a file, so that a sync with nothing new
//! commits nothing, and one that fails can say why.

use std::path::{Path, PathBuf};

use lcs_layers::Result;
use serde::{Deserialize, Serialize};

use crate::file;

/// All the records.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    /// `None` before its first sync.
    pub machine: Option<Record>,
    /// The domain's users who have logged in here.
    pub users: Vec<Record>,
}

/// One account's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// `None` for the machine.
    pub user: Option<User>,
    /// When a sync was last tried, in Unix seconds.
    pub tried: u64,
    /// Why that failed, if it did.
    pub error: Option<String>,
    /// What the last sync that succeeded put in force.
    pub policy: Option<Policy>,
}

/// A user of this machine.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct User {
    /// The policy is for whoever has this uid.
    pub uid: u32,
    /// As `getent passwd` spells it.
    pub name: String,
}

/// The result of a sync.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Policy {
    /// In Unix seconds.
    pub synced: u64,
    /// Who answered.
    #[serde(flatten)]
    pub origin: Origin,
    /// The account's distinguished name.
    pub account: String,
    /// The strongest first.
    pub applied: Vec<Applied>,
    /// The other GPOs that are linked above the account.
    pub left_out: Vec<LeftOut>,
}

/// Where policy came from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Origin {
    /// Its DNS name.
    pub domain: String,
    /// The machine's, if its address is in one.
    pub site: Option<String>,
    /// The controller that answered.
    pub controller: String,
    /// Each that was tried before it, and why that failed.
    pub passed_over: Vec<String>,
}

/// A GPO, and the link that leads to it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gpo {
    /// In upper case, with braces.
    pub guid: String,
    /// Its display name or, if that cannot be read, its GUID.
    pub title: String,
    /// The distinguished name of the site, domain or OU.
    pub linked_to: String,
    /// Whether the link is enforced.
    pub enforced: bool,
}

/// A GPO that applies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Applied {
    /// Which.
    #[serde(flatten)]
    pub gpo: Gpo,
    /// `None` for a user half that sets nothing.
    pub layer: Option<String>,
    /// That layer's.
    pub precedence: Option<u32>,
    /// What of it is not imported, and other warnings.
    pub notes: Vec<String>,
}

/// A GPO that does not apply.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LeftOut {
    /// Which.
    #[serde(flatten)]
    pub gpo: Gpo,
    /// Why.
    pub reason: String,
}

impl Status {
    /// The folder of the status and the cache: the machine's, or that of a registry in `offline`.
    pub fn folder(offline: Option<&Path>) -> PathBuf {
        offline.map_or("/var/lib/lcs-domain".into(), |it| it.join("domain"))
    }

    /// It is empty before the first sync.
    pub fn read(folder: &Path) -> Result<Self> {
        Ok(file::read(&folder.join("status.json"))?.unwrap_or_default())
    }

    pub(crate) fn write(&self, folder: &Path) -> Result {
        file::write(&folder.join("status.json"), self)
    }

    /// The machine's first.
    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.machine.iter().chain(&self.users)
    }

    /// That of a user or, with `None`, the machine's. It is added if it is missing.
    pub(crate) fn record(&mut self, user: Option<&User>) -> &mut Record {
        let Some(user) = user else {
            return self.machine.get_or_insert_default();
        };
        let at = self.users.iter().position(|it| it.uid() == Some(user.uid));
        let at = at.unwrap_or_else(|| {
            self.users.push(Record::default());
            self.users.len() - 1
        });
        self.users[at].user = Some(user.clone());
        &mut self.users[at]
    }
}

impl Record {
    /// `None` for the machine.
    pub fn uid(&self) -> Option<u32> {
        self.user.as_ref().map(|it| it.uid)
    }

    /// "the machine", or the user's name.
    pub fn name(&self) -> &str {
        self.user.as_ref().map_or("the machine", |it| &it.name)
    }
}
