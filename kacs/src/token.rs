// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tokens, in the one encoding that `struct lcs_token` in `lcs.h` defines.

use bitflags::bitflags;

use crate::bytes::{array_at, require, u16_at, u32_at, Encode, Malformed, Writer};
use crate::{Integrity, Privileges, Sid, SidRef};

const VERSION: u16 = 1;
const HEADER_LEN: usize = 64;
const SCOPE_LEN: usize = 16;

/// Where each field of the header starts.
pub(crate) mod field {
    pub const VERSION: usize = 0;
    pub const FLAGS: usize = 2;
    pub const PRIVILEGES: usize = 4;
    pub const INTEGRITY: usize = 8;
    /// A word for each [`Section`](super::Section).
    pub const LENGTHS: usize = 12;
    pub const RESERVED: usize = 28;
    pub const PRINCIPAL: usize = 32;
}

// Where these two stand among the members.
pub(crate) const USER: usize = 0;
pub(crate) const PRIMARY_GROUP: usize = 1;

/// The lists after the header, in their order.
#[derive(Clone, Copy)]
pub(crate) enum Section {
    Members,
    Restricting,
    Scopes,
    Layers,
}

impl Section {
    const ALL: [Self; 4] = [Self::Members, Self::Restricting, Self::Scopes, Self::Layers];

    #[inline]
    fn length_field(self) -> usize {
        field::LENGTHS + 4 * self as usize
    }

    #[inline]
    pub(crate) fn write(self, out: &mut Writer<'_>, fill: impl FnOnce(&mut Writer<'_>)) {
        let start = out.position();
        fill(out);
        let len = (out.position() - start) as u32;
        out.patch(self.length_field(), &len.to_le_bytes());
    }
}

bitflags! {
    /// `LCS_TOKEN_*` in `lcs.h`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct TokenFlags: u16 {
        /// Holds whatever the thread's ids become.
        const CONFINING = 0x1;
        /// Is granted nothing beyond `KEY_READ`, whatever the descriptor says.
        const READ_ONLY = 0x2;
        /// Is granted every right that a DACL can withhold. It must have `SeRestorePrivilege`.
        const OVERRIDING = 0x4;
    }

    /// `LCS_SID_*` in `lcs.h`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct MemberFlags: u32 {
        /// Matches deny ACEs and no others.
        const DENY_ONLY = 0x1;
        /// May be made the owner of a key.
        const OWNER = 0x2;
    }
}

/// A SID that a token carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member<'a> {
    /// A user, a group or a principal.
    pub sid: SidRef<'a>,
    /// What it counts for.
    pub flags: MemberFlags,
}

impl Member<'_> {
    /// Whether an ACE for `sid` is about it. No token need list Users: every authenticated user is in it.
    #[inline]
    fn is_in(&self, sid: SidRef<'_>) -> bool {
        self.sid == sid || sid == SidRef::USERS && self.sid == SidRef::AUTHENTICATED_USERS
    }

    /// Whether allow ACEs match it.
    #[inline]
    pub fn is_enabled(&self) -> bool {
        !self.flags.contains(MemberFlags::DENY_ONLY)
    }
}

/// One of a token's two lists of SIDs.
#[derive(Clone, Debug)]
pub struct Members<'a> {
    records: &'a [u8],
    /// Has the [`SidRef::summary`] of each of them, and so rules out most others without a search.
    summary: u64,
}

impl Members<'_> {
    /// Whether no SID is left to iterate over.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// Whether an allow ACE for `sid` applies.
    #[inline]
    pub fn enables(&self, sid: SidRef<'_>) -> bool {
        self.summary & sid.summary() != 0
            && self
                .clone()
                .any(|member| member.is_in(sid) && member.is_enabled())
    }

    /// Whether a deny ACE for `sid` applies.
    #[inline]
    pub fn includes(&self, sid: SidRef<'_>) -> bool {
        self.summary & sid.summary() != 0 && self.clone().any(|member| member.is_in(sid))
    }

    fn check(mut self) -> Result<usize, Malformed> {
        let mut count = 0;
        for member in self.by_ref() {
            let known = MemberFlags::all().contains(member.flags);
            require(known, "a token's SID has an unknown flag")?;
            count += 1;
        }
        require(self.is_empty(), "a token holds something that is not a SID")?;
        Ok(count)
    }
}

impl<'a> Iterator for Members<'a> {
    type Item = Member<'a>;

    #[inline]
    fn next(&mut self) -> Option<Member<'a>> {
        let (flags, rest) = self.records.split_first_chunk()?;
        let (sid, rest) = SidRef::split(rest)?;
        self.records = rest;
        Some(Member {
            sid,
            flags: MemberFlags::from_bits_retain(u32::from_le_bytes(*flags)),
        })
    }
}

struct LayerNames<'a>(&'a [u8]);

impl<'a> Iterator for LayerNames<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let (len, rest) = self.0.split_first_chunk()?;
        let (name, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        let name = core::str::from_utf8(name).ok()?;
        self.0 = rest;
        Some(name)
    }
}

/// A checked view of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token<B> {
    bytes: B,
    /// Of the SIDs in both lists, and of Users.
    summary: u64,
}

impl<B: AsRef<[u8]>> Token<B> {
    /// Checks the header and all four lists.
    pub fn new_checked(bytes: B) -> Result<Self, Malformed> {
        let view = Token {
            bytes: bytes.as_ref(),
            summary: 0,
        };
        view.check()?;
        let sids = view.members().chain(view.restricting());
        let summary = sids.fold(SidRef::USERS.summary(), |all, member| {
            all | member.sid.summary()
        });
        Ok(Self { bytes, summary })
    }

    /// The encoding that the kernel takes and gives.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }

    /// Gives back what [`Token::new_checked`] took.
    pub fn into_inner(self) -> B {
        self.bytes
    }

    /// The same token, borrowed.
    #[inline]
    pub fn view(&self) -> Token<&[u8]> {
        Token {
            bytes: self.as_bytes(),
            summary: self.summary,
        }
    }

    /// Whether it is confining, and whether read-only.
    #[inline]
    pub fn flags(&self) -> TokenFlags {
        TokenFlags::from_bits_retain(u16_at(self.as_bytes(), field::FLAGS).unwrap_or_default())
    }

    /// What it may do whatever a descriptor says.
    #[inline]
    pub fn privileges(&self) -> Privileges {
        Privileges::from_bits_retain(self.word(field::PRIVILEGES))
    }

    /// The level that is held against a key's label.
    #[inline]
    pub fn integrity(&self) -> Integrity {
        Integrity(self.word(field::INTEGRITY))
    }

    /// The principal that it is bound to, if any.
    pub fn principal(&self) -> Option<[u8; 32]> {
        array_at(self.as_bytes(), field::PRINCIPAL).filter(|principal| *principal != [0; 32])
    }

    /// The user, then the primary group, then the other groups.
    #[inline]
    pub fn members(&self) -> Members<'_> {
        self.sids(Section::Members)
    }

    /// If there are any, a right must be granted to these as well as to the members.
    #[inline]
    pub fn restricting(&self) -> Members<'_> {
        self.sids(Section::Restricting)
    }

    /// The first member, which owns the keys that it makes.
    pub fn user(&self) -> Sid {
        self.member(USER).into()
    }

    /// The second member, which is the group of those keys.
    pub fn primary_group(&self) -> Sid {
        self.member(PRIMARY_GROUP).into()
    }

    /// Whether an allow ACE for `sid` alone would give this token its rights.
    pub fn acts_as(&self, sid: SidRef<'_>) -> bool {
        let restricting = self.restricting();
        self.members().enables(sid) && (restricting.is_empty() || restricting.enables(sid))
    }

    /// Whether it [acts as](Self::acts_as) Administrators.
    pub fn is_administrator(&self) -> bool {
        self.acts_as(SidRef::ADMINISTRATORS)
    }

    /// The names of the layers that it adds to its view.
    pub fn private_layers(&self) -> impl Iterator<Item = &str> {
        LayerNames(self.section(Section::Layers))
    }

    /// The GUIDs of the private hives that it sees.
    pub fn scopes(&self) -> impl Iterator<Item = [u8; 16]> + '_ {
        let scopes = self.section(Section::Scopes).chunks_exact(SCOPE_LEN);
        scopes.filter_map(|scope| scope.try_into().ok())
    }

    pub(crate) fn member(&self, index: usize) -> SidRef<'_> {
        self.members()
            .nth(index)
            .map_or(SidRef::NULL, |member| member.sid)
    }

    #[inline]
    fn sids(&self, section: Section) -> Members<'_> {
        let (records, summary) = (self.section(section), self.summary);
        Members { records, summary }
    }

    #[inline]
    fn word(&self, at: usize) -> u32 {
        u32_at(self.as_bytes(), at).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn section(&self, section: Section) -> &[u8] {
        let len = |section: Section| self.word(section.length_field()) as usize;
        let before = Section::ALL.into_iter().take(section as usize);
        let start = before.map(len).fold(HEADER_LEN, usize::wrapping_add);
        self.as_bytes()
            .get(start..start.wrapping_add(len(section)))
            .unwrap_or_default()
    }
}

impl Token<&[u8]> {
    fn check(&self) -> Result<(), Malformed> {
        let Some(body_len) = self.bytes.len().checked_sub(HEADER_LEN) else {
            return Err(Malformed("a token is shorter than its header"));
        };
        let (flags, privileges) = (self.flags(), self.privileges());
        let known = u16_at(self.bytes, field::VERSION) == Some(VERSION);
        require(known, "a token has an unknown version")?;
        let known = TokenFlags::all().contains(flags);
        require(known, "a token has an unknown flag")?;
        let known = Privileges::all().contains(privileges);
        require(known, "a token has an unknown privilege")?;
        let reserved = self.word(field::RESERVED);
        require(reserved == 0, "a token's reserved field is not zero")?;
        if flags.contains(TokenFlags::READ_ONLY) {
            let reads = Privileges::BACKUP.contains(privileges);
            require(reads, "a read-only token has a privilege other than backup")?;
        }
        if flags.contains(TokenFlags::OVERRIDING) {
            let restores = privileges.contains(Privileges::RESTORE);
            require(restores, "an overriding token lacks the restore privilege")?;
        }
        let lengths = Section::ALL.map(|section| u64::from(self.word(section.length_field())));
        let total: u64 = lengths.iter().sum();
        require(total == body_len as u64, "a token's lengths do not add up")?;

        let members = self.members().check()?;
        require(members >= 2, "a token lacks a user or a primary group")?;
        self.restricting().check()?;
        let whole = self.section(Section::Scopes).len() % SCOPE_LEN == 0;
        require(whole, "a token's scope is not 16 bytes long")?;
        let mut names = LayerNames(self.section(Section::Layers));
        let valid =
            names.all(|name| !name.is_empty() && !name.contains('\0')) && names.0.is_empty();
        require(valid, "a token's private layer has no valid name")
    }
}

/// Everything that a token can hold.
#[derive(Clone, Copy, Debug)]
pub struct TokenBuilder<'a> {
    /// See [`Token::flags`].
    pub flags: TokenFlags,
    /// See [`Token::privileges`].
    pub privileges: Privileges,
    /// See [`Token::integrity`].
    pub integrity: Integrity,
    /// See [`Token::principal`].
    pub principal: Option<[u8; 32]>,
    /// The user, then the primary group, then the other groups.
    pub members: &'a [Member<'a>],
    /// See [`Token::restricting`].
    pub restricting: &'a [Member<'a>],
    /// See [`Token::scopes`].
    pub scopes: &'a [[u8; 16]],
    /// See [`Token::private_layers`].
    pub private_layers: &'a [&'a str],
}

impl<'a> TokenBuilder<'a> {
    /// A token of medium integrity with these SIDs and nothing else.
    pub fn new(members: &'a [Member<'a>]) -> Self {
        Self {
            flags: TokenFlags::empty(),
            privileges: Privileges::empty(),
            integrity: Integrity::MEDIUM,
            principal: None,
            members,
            restricting: &[],
            scopes: &[],
            private_layers: &[],
        }
    }
}

impl Encode for TokenBuilder<'_> {
    fn encode(&self, out: &mut Writer<'_>) {
        put_header(out, self.flags, self.privileges, self.integrity);
        out.patch(field::PRINCIPAL, &self.principal.unwrap_or_default());
        let put_all = |out: &mut Writer<'_>, members: &[Member<'_>]| {
            for member in members {
                put_member(out, member.sid.as_bytes(), member.flags);
            }
        };
        Section::Members.write(out, |out| put_all(out, self.members));
        Section::Restricting.write(out, |out| put_all(out, self.restricting));
        Section::Scopes.write(out, |out| out.put(self.scopes.as_flattened()));
        Section::Layers.write(out, |out| {
            for name in self.private_layers {
                out.put(&(name.len() as u32).to_le_bytes());
                out.put(name.as_bytes());
            }
        });
    }
}

#[inline]
pub(crate) fn put_header(
    out: &mut Writer<'_>,
    flags: TokenFlags,
    privileges: Privileges,
    integrity: Integrity,
) {
    out.put(&VERSION.to_le_bytes());
    out.put(&flags.bits().to_le_bytes());
    out.put(&privileges.bits().to_le_bytes());
    out.put(&integrity.0.to_le_bytes());
    out.put(&[0; HEADER_LEN - field::LENGTHS]);
}

#[inline]
pub(crate) fn put_member(out: &mut Writer<'_>, sid: &[u8], flags: MemberFlags) {
    out.put(&flags.bits().to_le_bytes());
    out.put(sid);
}
