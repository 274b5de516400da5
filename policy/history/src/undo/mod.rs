// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Taking a change back. Whoever can read history makes a [`Plan`]: `entries` finds what the change
//! did and what has become of it, and `plan` turns that into steps. `writes` then makes them with
//! the rights of whoever asked.
//!
//! Keys are meant by their paths, and not by their GUIDs, since an undo makes a deleted key anew.

mod entries;
mod numbers;
mod plan;
mod writes;

use lcs_client::feed::Caller;
use lcs_client::token::{Privileges, Token};
use lcs_layers::Error;
use serde::{Deserialize, Serialize};

pub(crate) use self::plan::{of as plan_of, Mode};
use crate::edit::Edit;
use crate::failure::Outcome;
use crate::log::{Change, Origin};
use crate::store::Store;
use crate::when::no_such_change;

/// The way back from one change.
#[derive(Debug, Serialize, Deserialize)]
pub struct Plan {
    /// What it takes back.
    pub change: Change,
    /// What it will do.
    pub edits: Vec<Edit>,
    /// What it will leave, and why. They may quote stored text.
    pub notes: Vec<String>,
    /// Layers that do not exist, and whose entries from a restore go first.
    discards: Vec<String>,
    steps: Vec<Step>,
}

/// One write, or a few that belong together.
#[derive(Debug, Serialize, Deserialize)]
struct Step {
    /// The real path of the key that it is made on.
    key: String,
    layer: String,
    action: Action,
}

/// Which of a layer's entries in a key.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Which {
    Value(String),
    Blanket,
    Subkey(String),
    /// Of this path, from the root.
    Deletion(String),
}

#[derive(Debug, Serialize, Deserialize)]
enum Action {
    /// Nothing is written unless the entry has this sequence number or, with none, is missing.
    Expect(Which, Option<u64>),
    Remove(Which),
    /// Writes a value, a blanket, a HIDDEN entry or a deletion, with its former sequence number. A value that
    /// has no type and data here keeps those that it has.
    Put(Which, Option<(u32, Vec<u8>)>, u64),
    Name(Box<Naming>),
    Secure(Securing),
}

/// Parts of a descriptor that a key is to have again.
#[derive(Debug, Serialize, Deserialize)]
struct Securing {
    key: [u8; 16],
    parts: u32,
    descriptor: Vec<u8>,
    /// The layers through which it may be reached, if readers do not see it.
    layers: Vec<String>,
}

/// A key that the layer is to have again.
#[derive(Debug, Serialize, Deserialize)]
struct Naming {
    name: String,
    sequence: u64,
    key: [u8; 16],
    is_link: bool,
    /// Empty if it is not known.
    descriptor: Vec<u8>,
    /// The layers that had the same key at this name, and those that had another.
    shared_with: Vec<String>,
    apart_from: Vec<String>,
}

/// Who asks for an undo, or confirms a change.
pub(crate) struct Asker {
    pub token: Token,
    pub uid: u32,
    pub login_uid: Option<u32>,
}

impl Asker {
    pub(crate) fn new((caller, token): (Caller, Token)) -> Self {
        let (uid, login_uid) = (caller.uid, caller.login_uid);
        Self {
            token,
            uid,
            login_uid,
        }
    }

    pub(crate) fn may_read_history(&self) -> bool {
        self.token.privileges.contains(Privileges::BACKUP)
    }

    /// Whether it was made under the same account.
    pub(crate) fn owns(&self, change: &Change) -> bool {
        let sid = self.token.user.sid.to_string();
        change.author.as_ref().is_some_and(|it| it.sid == sid)
    }

    /// The same, and by the same person, of whom several may act as root.
    pub(crate) fn made(&self, change: &Change) -> bool {
        let ids = change.author.as_ref().map(|it| (it.uid, it.login_uid));
        self.owns(change) && ids == Some((self.uid, self.login_uid))
    }
}

/// For the change `number`, or else for the last that `asker` made.
pub(crate) fn plan(store: &Store, asker: &Asker, number: Option<u64>) -> Outcome<Plan> {
    let Some(number) = number else {
        return plan_last(store, asker);
    };
    let change = Change::load(store, number.try_into().unwrap_or(i64::MAX))?;
    if !asker.may_read_history() && !change.as_ref().is_some_and(|it| asker.owns(it)) {
        let cause = format!("change {number} is not yours, and another's takes SeBackupPrivilege");
        return Err(Error::denied(cause).hint("run it as root").into());
    }
    let last = store.state()?.last_change;
    let change = change.ok_or_else(|| no_such_change(number, last))?;
    if change.origin == Origin::Scope {
        return Err(
            Error::invalid(format!("change {number} only records what history covers")).into(),
        );
    }
    let plan = plan::of(store, asker, change, Mode::Whole)?;
    plan.ok_or_else(|| {
        Error::invalid(format!("change {number} wrote nothing that can be undone")).into()
    })
}

/// Passes over changes with nothing to undo, such as a daemon's deliveries of policy for users.
fn plan_last(store: &Store, asker: &Asker) -> Outcome<Plan> {
    let (sid, uid) = (asker.token.user.sid.to_string(), asker.uid);
    let sql = "SELECT after_change, id FROM uncovered WHERE (sid, uid, login_uid) = (?, ?, coalesce(?, -1))";
    let read = |row: &rusqlite::Row| <(i64, Vec<u8>)>::try_from(row);
    let (uncovered, id) = store.one(sql, (&sid, uid, asker.login_uid), read)?.unzip();
    let sql = "SELECT number FROM changes WHERE sid = ?1 AND uid = ?2 AND login_uid IS ?3
               AND number < ?4 AND (number > ?5 OR id = ?6) ORDER BY number DESC LIMIT 1";
    let mut before = i64::MAX;
    loop {
        let values = (
            &sid,
            uid,
            asker.login_uid,
            before,
            uncovered.unwrap_or(0),
            &id,
        );
        let number = store.one(sql, values, |row| row.get(0))?;
        let Some(change) = number
            .map(|it| Change::load(store, it))
            .transpose()?
            .flatten()
        else {
            break;
        };
        before = change.number as i64;
        if let Some(plan) = plan::of(store, asker, change, Mode::Whole)? {
            return Ok(plan);
        }
    }
    let missing = Error::not_found(match uncovered {
        Some(_) => "history does not cover your last change: it was to a user's own values, a volatile key or another hive",
        None => "history has no change of yours",
    });
    Err(match asker.may_read_history() {
        true => missing.hint(
            "`regctl log` lists the changes, and `regctl undo NUMBER` takes any of them back",
        ),
        false => missing,
    }
    .into())
}
