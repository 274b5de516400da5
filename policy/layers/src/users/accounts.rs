// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The machine's users and groups, and which audiences each user is in.

use std::collections::BTreeMap;
use std::ffi::CString;

use kacs::Sid;
use lcs_client::token::Token;
use lcs_client::Registry;
use lcs_data::{name, KeyPath};
use nix::unistd::{getgrouplist, Gid, Group, Uid, User};

use super::{Audience, Who, USERS};
use crate::{Error, ErrorKind, Result, ANY};

/// A user's ids, as a login would give them.
#[derive(Clone, Debug)]
pub struct Account {
    /// The primary group.
    pub gid: u32,
    /// All of the user's groups.
    pub groups: Vec<u32>,
}

impl Account {
    pub(crate) const NOBODY: u32 = 65534;

    /// What a login would give `uid`, but for privileges. With no account it is in no group.
    pub(crate) fn token(uid: u32, account: Option<&Self>) -> Result<Token> {
        let (gid, groups) = account.map_or((Self::NOBODY, &[][..]), |it| (it.gid, &it.groups));
        Ok(Token::for_ids(uid, gid, groups)?)
    }
}

/// Who there is. `None` is an answer, and an error is the lack of one.
pub trait Accounts {
    /// The uids of the accounts that are the machine's own.
    fn local(&self) -> Result<Vec<u32>>;
    /// One user, who may be a directory's.
    fn account(&self, uid: u32) -> Result<Option<Account>>;
    /// The uid or the gid that has this very name.
    fn id(&self, who: &Who) -> Result<Option<u32>>;
}

/// What `getent` shows.
pub struct NameService;

fn no_answer(error: impl std::fmt::Display) -> Error {
    let cause = format!("users and groups cannot be looked up: {error}");
    Error::new(ErrorKind::Unavailable, cause)
}

/// Some of the C library's sources have an error for "there is none".
fn answer<T>(result: nix::Result<Option<T>>) -> Result<Option<T>> {
    match result {
        Err(nix::Error::ENOENT | nix::Error::ESRCH) => Ok(None),
        other => other.map_err(no_answer),
    }
}

impl Accounts for NameService {
    fn local(&self) -> Result<Vec<u32>> {
        let file = std::fs::read("/etc/passwd").map_err(no_answer)?;
        let uid = |line: &str| line.split(':').nth(2)?.parse().ok();
        let text = String::from_utf8_lossy(&file);
        Ok(text.lines().filter_map(uid).collect())
    }

    fn account(&self, uid: u32) -> Result<Option<Account>> {
        let Some(user) = answer(User::from_uid(Uid::from_raw(uid)))? else {
            return Ok(None);
        };
        let name = CString::new(user.name).map_err(no_answer)?;
        let groups = getgrouplist(&name, user.gid).map_err(no_answer)?;
        Ok(Some(Account {
            gid: user.gid.as_raw(),
            groups: groups.into_iter().map(Gid::as_raw).collect(),
        }))
    }

    fn id(&self, who: &Who) -> Result<Option<u32>> {
        Ok(match who {
            Who::User(name) => answer(User::from_name(name))?.map(|it| it.uid.as_raw()),
            Who::Group(name) => answer(Group::from_name(name))?.map(|it| it.gid.as_raw()),
        })
    }
}

/// Looks each name up once.
pub(super) struct Membership<'a> {
    accounts: &'a dyn Accounts,
    sids: BTreeMap<Who, Option<Sid>>,
}

/// A user, as far as the machine knows them.
pub(super) struct Member {
    pub token: kacs::Token<Vec<u8>>,
    /// Otherwise the account is gone, or its directory is away.
    pub is_known: bool,
}

impl<'a> Membership<'a> {
    pub fn new(accounts: &'a dyn Accounts) -> Self {
        let sids = BTreeMap::new();
        Self { accounts, sids }
    }

    pub fn member(&self, uid: u32) -> Result<Member> {
        let account = self.accounts.account(uid)?;
        let token = Account::token(uid, account.as_ref())?;
        Ok(Member {
            token: kacs::Token::new_checked(token.to_bytes()).map_err(Error::invalid)?,
            is_known: account.is_some(),
        })
    }

    pub fn is_in(&mut self, member: &Member, audience: &Audience) -> Result<bool> {
        for condition in &audience.conditions {
            let sid = self.sid(&condition.who)?;
            if sid.is_some_and(|it| member.token.members().enables(it.view())) == condition.negated
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The registry keeps one spelling of a key's name, and Windows ignores case in these.
    fn sid(&mut self, who: &Who) -> Result<Option<Sid>> {
        if let Some(known) = self.sids.get(who) {
            return Ok(*known);
        }
        let (lower, of_id): (_, fn(u32) -> Sid) = match who {
            Who::User(name) => match name.parse() {
                Ok(sid) => return Ok(Some(sid)),
                Err(_) => (Who::User(name.to_lowercase()), Sid::unix_user),
            },
            Who::Group(name) => (Who::Group(name.to_lowercase()), Sid::unix_group),
        };
        let id = match self.accounts.id(who)? {
            None if lower != *who => self.accounts.id(&lower)?,
            found => found,
        };
        self.sids.insert(who.clone(), id.map(of_id));
        Ok(id.map(of_id))
    }
}

/// The profile of the user whose name follows `Users` in `path`, unless a key has that very name.
pub fn profile_by_name(registry: &Registry, path: &KeyPath) -> Option<String> {
    let below = name::below(path, USERS)?;
    let user = name::components(&below).next();
    let user = user.filter(|it| it.parse::<Sid>().is_err())?;
    let sid = Sid::unix_user(NameService.id(&Who::User(user.into())).ok()??);
    let entries = (registry.open(USERS, ANY).ok()?).entries(lcs_client::EntriesOf::Subkey(user));
    let is_taken = entries.ok()?.entries.iter().any(crate::entries::is_key);
    (!is_taken).then(|| format!("{USERS}\\{sid}"))
}
