// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tokens, in the one encoding that `struct lcs_token` in `lcs.h` defines.

use bitflags::bitflags;

use crate::bytes::{array_at, require, u16_at, u32_at, Encode, Malformed, Writer};
use crate::{Integrity, Privileges, Sid, SidRef};

const VERSION: u16 = 1;
const HEADER_LEN: usize = 64;
const SCOPE_LEN: usize = 16;

// Where the header keeps each field.
const FLAGS: usize = 2;
const PRIVILEGES: usize = 4;
const INTEGRITY: usize = 8;
const LENGTHS: usize = 12;
const RESERVED: usize = 28;
pub(crate) const PRINCIPAL: usize = 32;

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
        LENGTHS + 4 * self as usize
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
    pub sid: SidRef<'a>,
    pub flags: MemberFlags,
}

impl Member<'_> {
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
                .any(|member| member.sid == sid && member.is_enabled())
    }

    /// Whether a deny ACE for `sid` applies.
    #[inline]
    pub fn includes(&self, sid: SidRef<'_>) -> bool {
        self.summary & sid.summary() != 0 && self.clone().any(|member| member.sid == sid)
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
    /// Of the SIDs in both lists.
    summary: u64,
}

impl<B: AsRef<[u8]>> Token<B> {
    pub fn new_checked(bytes: B) -> Result<Self, Malformed> {
        let view = Token {
            bytes: bytes.as_ref(),
            summary: 0,
        };
        view.check()?;
        let sids = view.members().chain(view.restricting());
        let summary = sids.fold(0, |all, member| all | member.sid.summary());
        Ok(Self { bytes, summary })
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }

    pub fn into_inner(self) -> B {
        self.bytes
    }

    #[inline]
    pub fn view(&self) -> Token<&[u8]> {
        Token {
            bytes: self.as_bytes(),
            summary: self.summary,
        }
    }

    #[inline]
    pub fn flags(&self) -> TokenFlags {
        TokenFlags::from_bits_retain(u16_at(self.as_bytes(), FLAGS).unwrap_or_default())
    }

    #[inline]
    pub fn privileges(&self) -> Privileges {
        Privileges::from_bits_retain(self.word(PRIVILEGES))
    }

    #[inline]
    pub fn integrity(&self) -> Integrity {
        Integrity(self.word(INTEGRITY))
    }

    pub fn principal(&self) -> Option<[u8; 32]> {
        array_at(self.as_bytes(), PRINCIPAL).filter(|principal| *principal != [0; 32])
    }

    /// The user, then the primary group, then the other groups.
    #[inline]
    pub fn members(&self) -> Members<'_> {
        Members {
            records: self.section(Section::Members),
            summary: self.summary,
        }
    }

    /// If there are any, a right must be granted to these as well as to the members.
    #[inline]
    pub fn restricting(&self) -> Members<'_> {
        Members {
            records: self.section(Section::Restricting),
            summary: self.summary,
        }
    }

    pub fn user(&self) -> Sid {
        self.member(USER).into()
    }

    pub fn primary_group(&self) -> Sid {
        self.member(PRIMARY_GROUP).into()
    }

    /// Whether an allow ACE for `sid` alone would give this token its rights.
    pub fn acts_as(&self, sid: SidRef<'_>) -> bool {
        let restricting = self.restricting();
        self.members().enables(sid) && (restricting.is_empty() || restricting.enables(sid))
    }

    pub fn is_administrator(&self) -> bool {
        self.acts_as(SidRef::ADMINISTRATORS)
    }

    pub fn private_layers(&self) -> impl Iterator<Item = &str> {
        LayerNames(self.section(Section::Layers))
    }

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
        require(
            self.bytes.len() >= HEADER_LEN,
            "a token is shorter than its header",
        )?;
        require(
            u16_at(self.bytes, 0) == Some(VERSION),
            "a token has an unknown version",
        )?;
        require(
            TokenFlags::all().contains(self.flags()),
            "a token has an unknown flag",
        )?;
        require(
            Privileges::all().contains(self.privileges()),
            "a token has an unknown privilege",
        )?;
        require(
            self.word(RESERVED) == 0,
            "a token's reserved field is not zero",
        )?;
        let writes = self.privileges().intersects(!Privileges::BACKUP);
        let read_only = self.flags().contains(TokenFlags::READ_ONLY);
        require(
            !(read_only && writes),
            "a read-only token has a privilege other than backup",
        )?;
        let lengths = Section::ALL.map(|section| u64::from(self.word(section.length_field())));
        let body = (self.bytes.len() - HEADER_LEN) as u64;
        require(
            lengths.iter().sum::<u64>() == body,
            "a token's lengths do not add up",
        )?;

        require(
            self.members().check()? >= 2,
            "a token lacks a user or a primary group",
        )?;
        self.restricting().check()?;
        let whole = self.section(Section::Scopes).len() % SCOPE_LEN == 0;
        require(whole, "a token's scope is not 16 bytes long")?;
        let mut names = LayerNames(self.section(Section::Layers));
        let valid = names.all(|name| !name.is_empty() && !name.contains('\0'));
        require(
            valid && names.0.is_empty(),
            "a token's private layer has no valid name",
        )
    }
}

/// Everything that a token can hold.
#[derive(Clone, Copy, Debug)]
pub struct TokenBuilder<'a> {
    pub flags: TokenFlags,
    pub privileges: Privileges,
    pub integrity: Integrity,
    pub principal: Option<[u8; 32]>,
    /// The user, then the primary group, then the other groups.
    pub members: &'a [Member<'a>],
    pub restricting: &'a [Member<'a>],
    pub scopes: &'a [[u8; 16]],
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
        out.patch(PRINCIPAL, &self.principal.unwrap_or_default());
        for (section, members) in [
            (Section::Members, self.members),
            (Section::Restricting, self.restricting),
        ] {
            section.write(out, |out| {
                for member in members {
                    put_member(out, member.sid.as_bytes(), member.flags);
                }
            });
        }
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
    out.put(&[0; HEADER_LEN - LENGTHS]);
}

#[inline]
pub(crate) fn put_member(out: &mut Writer<'_>, sid: &[u8], flags: MemberFlags) {
    out.put(&flags.bits().to_le_bytes());
    out.put(sid);
}
