// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The rules of the model, with descriptors and SIDs written in SDDL.

mod access;
mod attach;
mod formats;
mod inheritance;
mod parts;
mod principal;

use kacs::{
    Credentials, Descriptor, Emit, Member, MemberFlags, Privileges, Sid, Token, TokenBuilder,
};
use sddl::{emitted, Accounts, Dialect};

/// alice and bob are 1000 and 1001, and staff is 2000.
struct Names;

impl Accounts for Names {
    fn uid(&self, user: &str) -> Option<u32> {
        [1000, 1001]
            .into_iter()
            .find(|&uid| self.user(uid).unwrap() == user)
    }

    fn gid(&self, group: &str) -> Option<u32> {
        (group == "staff").then_some(2000)
    }

    fn user(&self, uid: u32) -> Option<String> {
        ["alice", "bob"]
            .get(uid.checked_sub(1000)? as usize)
            .map(|name| name.to_string())
    }

    fn group(&self, gid: u32) -> Option<String> {
        (gid == 2000).then(|| "staff".into())
    }
}

const SDDL: Dialect<'_> = Dialect {
    domain: None,
    accounts: Some(&Names),
};

const ALICE: Credentials<'_> = Credentials {
    uid: 1000,
    gid: 2000,
    groups: &[],
    admin_gid: None,
    privileges: Privileges::empty(),
};

fn descriptor(text: &str) -> Descriptor<Vec<u8>> {
    SDDL.parse(text).unwrap().descriptor
}

fn printed(descriptor: &impl Emit) -> String {
    SDDL.print(&Descriptor::new_checked(emitted(descriptor)).unwrap())
}

fn derived(credentials: Credentials<'_>) -> Token<Vec<u8>> {
    Token::new_checked(emitted(&credentials)).unwrap()
}

/// From "members / restricting SIDs", where `-` marks deny-only and `+` an owner group.
fn token_with(text: &str, adjust: impl FnOnce(&mut TokenBuilder<'_>)) -> Token<Vec<u8>> {
    let parse = |word: &str| {
        let flags = match word.chars().next() {
            Some('-') => MemberFlags::DENY_ONLY,
            Some('+') => MemberFlags::OWNER,
            _ => MemberFlags::empty(),
        };
        (
            SDDL.parse_sid(word.trim_start_matches(['-', '+'])).unwrap(),
            flags,
        )
    };
    fn view(list: &[(Sid, MemberFlags)]) -> Vec<Member<'_>> {
        list.iter()
            .map(|(sid, flags)| Member {
                sid: sid.view(),
                flags: *flags,
            })
            .collect()
    }
    let lists = <[&str; 2]>::from(text.split_once('/').unwrap_or((text, "")));
    let lists = lists.map(|list| list.split_whitespace().map(parse).collect::<Vec<_>>());
    let [members, restricting] = lists.each_ref().map(|list| view(list));
    let mut builder = TokenBuilder {
        restricting: &restricting,
        ..TokenBuilder::new(&members)
    };
    adjust(&mut builder);
    Token::new_checked(emitted(&builder)).unwrap()
}

fn token(text: &str) -> Token<Vec<u8>> {
    token_with(text, |_| {})
}

fn alice_with(privileges: Privileges) -> Token<Vec<u8>> {
    derived(Credentials {
        privileges,
        ..ALICE
    })
}

fn alice() -> Token<Vec<u8>> {
    derived(ALICE)
}
