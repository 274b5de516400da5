// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A principal is 32 bytes that stand for a key. In a token it is also a SID.

use crate::bytes::{joined, Emit, Encoder};
use crate::token::{field, put_header, put_member, Section, PRIMARY_GROUP};
use crate::{MemberFlags, Sid, SidRef, Token};

/// Revision 1, eight sub-authorities, and the authority that spells "LCS".
const PREFIX: [u8; 8] = [1, 8, 0, 0, 0, b'L', b'C', b'S'];

impl Sid {
    /// `S-1-4997971-…`, with the principal's bytes as eight little-endian sub-authorities.
    pub fn principal(principal: &[u8; 32]) -> Self {
        Self(joined(&PREFIX, principal))
    }
}

impl<'a> SidRef<'a> {
    /// The principal, if this is the SID of one.
    pub fn principal(self) -> Option<&'a [u8; 32]> {
        self.as_bytes().strip_prefix(&PREFIX)?.try_into().ok()
    }
}

impl<B: AsRef<[u8]>> Token<B> {
    /// This token with `principal`, and its SID, in place of any that it has.
    pub fn with_principal<'a>(&'a self, principal: &'a [u8; 32]) -> impl Emit + 'a {
        let token = self.view();
        Encoder(move |out| {
            put_header(out, token.flags(), token.privileges(), token.integrity());
            out.patch(field::PRINCIPAL, principal);
            Section::Members.write(out, |out| {
                for (index, member) in token.members().enumerate() {
                    // The user and the primary group stay, whatever they are.
                    if index <= PRIMARY_GROUP || member.sid.principal().is_none() {
                        put_member(out, member.sid.as_bytes(), member.flags);
                    }
                }
                let sid = Sid::principal(principal);
                put_member(out, sid.as_bytes(), MemberFlags::empty());
            });
            for section in [Section::Restricting, Section::Scopes, Section::Layers] {
                section.write(out, |out| out.put(token.section(section)));
            }
        })
    }
}
