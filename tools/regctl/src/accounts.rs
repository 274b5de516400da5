// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The machine's users and groups, as SIDs and tokens.

use std::ffi::CString;

use lcs_client::token::Token;
use nix::unistd::{getgrouplist, Gid, Group, Uid, User};
use sddl::{Accounts, Dialect};

use crate::failure::{Failure, Result};

/// SDDL with Unix names.
pub const NAMED: Dialect<'static> = Dialect {
    domain: None,
    accounts: Some(&NameService),
};

struct NameService;

impl Accounts for NameService {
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
    const NO_GROUP: u32 = 65534;
    let sid = user.parse::<kacs::Sid>().ok();
    let uid = NameService
        .uid(user)
        .or_else(|| user.parse().ok())
        .or_else(|| sid?.view().uid());
    let Some(uid) = uid else {
        let unknown = || Failure::not_found(format!("no user is named \"{user}\""));
        let mut token = Token::for_ids(NO_GROUP, NO_GROUP, &[])?;
        token.user.sid = sid.ok_or_else(unknown)?;
        return Ok(token);
    };
    let failed = |error| Failure::invalid(format!("cannot look up the groups of {user}: {error}"));
    let Some(account) = User::from_uid(Uid::from_raw(uid)).map_err(failed)? else {
        return Ok(Token::for_ids(uid, NO_GROUP, &[])?);
    };
    let name = CString::new(account.name).map_err(Failure::invalid)?;
    let groups = getgrouplist(&name, account.gid).map_err(failed)?;
    let groups: Vec<u32> = groups.into_iter().map(Gid::as_raw).collect();
    Ok(Token::for_ids(uid, account.gid.as_raw(), &groups)?)
}
