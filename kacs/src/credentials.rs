// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The token that a thread has when it carries no explicit one.

use crate::bytes::{joined, Encode, Writer};
use crate::sid::{UNIX_GROUP, UNIX_USER};
use crate::token::{put_header, put_member, Section};
use crate::{Integrity, MemberFlags, Privileges, SidRef, TokenFlags};

/// A thread's credentials, as the initial user namespace sees them. Emits a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Credentials<'a> {
    /// Becomes the token's user.
    pub uid: u32,
    /// Becomes its primary group.
    pub gid: u32,
    /// The supplementary groups.
    pub groups: &'a [u32],
    /// The group whose members are Administrators.
    pub admin_gid: Option<u32>,
    /// What the thread's capabilities amount to.
    pub privileges: Privileges,
}

impl Credentials<'_> {
    /// Root, with every privilege.
    pub const fn system() -> Self {
        Self {
            uid: 0,
            gid: 0,
            groups: &[],
            admin_gid: None,
            privileges: Privileges::all(),
        }
    }

    fn integrity(&self) -> Integrity {
        let is_member = |gid| gid == self.gid || self.groups.contains(&gid);
        if self.uid == 0 {
            Integrity::SYSTEM
        } else if self.admin_gid.is_some_and(is_member) {
            Integrity::HIGH
        } else {
            Integrity::MEDIUM
        }
    }
}

impl Encode for Credentials<'_> {
    fn encode(&self, out: &mut Writer<'_>) {
        let (plain, owner) = (MemberFlags::empty(), MemberFlags::OWNER);
        let integrity = self.integrity();
        put_header(out, TokenFlags::empty(), self.privileges, integrity);
        Section::Members.write(out, |out| {
            put_member(out, &unix(UNIX_USER, self.uid), owner);
            put_member(out, &unix(UNIX_GROUP, self.gid), plain);
            if integrity >= Integrity::SYSTEM {
                put_member(out, SidRef::SYSTEM.as_bytes(), owner);
            }
            if integrity >= Integrity::HIGH {
                put_member(out, SidRef::ADMINISTRATORS.as_bytes(), owner);
            }
            put_member(out, SidRef::AUTHENTICATED_USERS.as_bytes(), plain);
            put_member(out, SidRef::EVERYONE.as_bytes(), plain);
            for &gid in self.groups.iter().filter(|&&gid| gid != self.gid) {
                put_member(out, &unix(UNIX_GROUP, gid), plain);
            }
        });
    }
}

/// The bytes of a user's or a group's SID. A [`Sid`](crate::Sid) would cost four times the copying.
#[inline]
fn unix(prefix: &[u8], id: u32) -> [u8; 16] {
    joined(prefix, &id.to_le_bytes())
}
