// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The machine's users and groups, as SIDs and tokens, and the names of a token's parts.

use kacs::{Integrity, Privileges, Sid, SidRef};
use lcs_client::token::Token;
use nix::unistd::{Gid, Group, Uid, User};
use sddl::{Accounts, Dialect};

use crate::users::{self, Account, Who};
use crate::{Error, Result};

/// SDDL with Unix names.
pub const NAMED: Dialect<'static> = Dialect {
    domain: None,
    accounts: Some(&UnixNames),
};

struct UnixNames;

impl Accounts for UnixNames {
    fn uid(&self, user: &str) -> Option<u32> {
        Some(User::from_name(user).ok()??.uid.as_raw())
    }

    fn gid(&self, group: &str) -> Option<u32> {
        Some(Group::from_name(group).ok()??.gid.as_raw())
    }

    fn user(&self, uid: u32) -> Option<String> {
        Some(User::from_uid(Uid::from_raw(uid)).ok()??.name)
    }

    fn group(&self, gid: u32) -> Option<String> {
        Some(Group::from_gid(Gid::from_raw(gid)).ok()??.name)
    }
}

/// The token that a login would give `user`, a name, uid or SID, but without privileges.
pub fn token_of(user: &str) -> Result<Token> {
    let sid = user.parse::<Sid>().ok();
    let uid = UnixNames
        .uid(user)
        .or_else(|| user.parse().ok())
        .or_else(|| sid?.view().uid());
    let Some(uid) = uid else {
        let unknown = || Error::not_found(format!("no user is named \"{user}\""));
        let mut token = Account::token(Account::NOBODY, None)?;
        token.user.sid = sid.ok_or_else(unknown)?;
        return Ok(token);
    };
    Account::token(
        uid,
        users::Accounts::account(&users::NameService, uid)?.as_ref(),
    )
}

/// Whether this machine has such an account, as written or in lower case. Anybody may have a SID.
pub fn is_known(who: &Who) -> bool {
    let (name, id): (_, fn(&UnixNames, &str) -> Option<u32>) = match who {
        Who::User(name) if name.parse::<Sid>().is_ok() => return true,
        Who::User(name) => (name, UnixNames::uid),
        Who::Group(name) => (name, UnixNames::gid),
    };
    id(&UnixNames, name)
        .or_else(|| id(&UnixNames, &name.to_lowercase()))
        .is_some()
}

/// The user's name, or else the number.
pub fn user_name(uid: u32) -> String {
    UnixNames.user(uid).unwrap_or_else(|| uid.to_string())
}

/// `user` is a name or a number.
pub fn uid_of(user: &str) -> Result<u32> {
    let uid = UnixNames.uid(user).or_else(|| user.parse().ok());
    uid.ok_or_else(|| Error::not_found(format!("no user is named \"{user}\"")))
}

const WELL_KNOWN: [(SidRef<'static>, &str); 5] = [
    (SidRef::SYSTEM, "SYSTEM"),
    (SidRef::ADMINISTRATORS, "Administrators"),
    (SidRef::AUTHENTICATED_USERS, "Authenticated Users"),
    (SidRef::USERS, "Users"),
    (SidRef::EVERYONE, "Everyone"),
];

/// The name of a user or a group, or one that every machine knows.
pub fn sid_name(sid: &Sid) -> Option<String> {
    let sid = sid.view();
    let known = WELL_KNOWN.iter().find(|it| it.0 == sid);
    known
        .map(|it| it.1.to_owned())
        .or_else(|| UnixNames.user(sid.uid()?))
        .or_else(|| UnixNames.group(sid.gid()?))
}

/// What [`trustee`] reads back: `alice`, `%staff`, `Administrators`, or else the SID.
pub fn trustee_name(sid: SidRef<'_>) -> String {
    match (sid_name(&sid.into()), sid.gid()) {
        (Some(name), Some(_)) => format!("%{name}"),
        (Some(name), None) => name,
        (None, _) => sid.to_string(),
    }
}

/// A user, a `%group`, a name that every machine knows, an alias of SDDL, or a SID.
pub fn trustee(name: &str) -> Result<Sid> {
    let name = name.trim();
    let unknown = |_| {
        Error::not_found(format!("no user or group is named \"{name}\""))
            .hint("give a user, a %group, Everyone, Administrators or a SID")
    };
    match WELL_KNOWN.iter().find(|it| it.1 == name) {
        Some(known) => Ok(known.0.into()),
        None => NAMED.parse_sid(name).map_err(unknown),
    }
}

/// As `regctl run --integrity` takes it.
pub fn integrity_name(level: Integrity) -> String {
    match level {
        Integrity::UNTRUSTED => "untrusted".into(),
        Integrity::LOW => "low".into(),
        Integrity::MEDIUM => "medium".into(),
        Integrity::HIGH => "high".into(),
        Integrity::SYSTEM => "system".into(),
        other => Sid::label(other).to_string(),
    }
}

/// Windows' name for one privilege.
pub fn privilege_name(privilege: Privileges) -> &'static str {
    match privilege {
        Privileges::TCB => "SeTcbPrivilege",
        Privileges::BACKUP => "SeBackupPrivilege",
        Privileges::RESTORE => "SeRestorePrivilege",
        Privileges::TAKE_OWNERSHIP => "SeTakeOwnershipPrivilege",
        Privileges::SECURITY => "SeSecurityPrivilege",
        Privileges::IMPERSONATE => "SeImpersonatePrivilege",
        Privileges::RELABEL => "SeRelabelPrivilege",
        _ => "an unknown privilege",
    }
}
