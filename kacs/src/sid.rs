// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Security identifiers (MS-DTYP 2.4.2).

use core::fmt;
use core::str::FromStr;

use crate::bytes::{joined, require, Malformed};
use crate::Integrity;

/// The fields of the header, which the sub-authorities follow.
mod field {
    pub const COUNT: usize = 1;
    /// Big-endian, unlike all else.
    pub const AUTHORITY: core::ops::Range<usize> = 2..8;
}

const REVISION: u8 = 1;
const HEADER_LEN: usize = field::AUTHORITY.end;
const MAX_SUB_AUTHORITIES: u8 = 15;
const MAX_LEN: usize = HEADER_LEN + 4 * MAX_SUB_AUTHORITIES as usize;

// All but the last sub-authority of `S-1-16-<level>`, `S-1-22-1-<uid>` and `S-1-22-2-<gid>`.
const LABEL: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 16];
pub(crate) const UNIX_USER: &[u8] = &[1, 2, 0, 0, 0, 0, 0, 22, 1, 0, 0, 0];
pub(crate) const UNIX_GROUP: &[u8] = &[1, 2, 0, 0, 0, 0, 0, 22, 2, 0, 0, 0];

/// A well-formed SID inside a descriptor or a token.
#[derive(Clone, Copy, Eq)]
pub struct SidRef<'a>(&'a [u8]);

impl SidRef<'static> {
    /// `S-1-1-0`.
    pub const EVERYONE: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]);
    /// `S-1-3-0`, which becomes the owner of a key that inherits the ACE.
    pub const CREATOR_OWNER: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0]);
    /// `S-1-3-1`, which becomes that key's group.
    pub const CREATOR_GROUP: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 1, 0, 0, 0]);
    /// `S-1-3-4`: the owner. An ACE for it replaces the owner's implicit rights.
    pub const OWNER_RIGHTS: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 4, 0, 0, 0]);
    /// `S-1-5-11`.
    pub const AUTHENTICATED_USERS: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 5, 11, 0, 0, 0]);
    /// `S-1-5-18`, which root's token has.
    pub const SYSTEM: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 5, 18, 0, 0, 0]);
    /// `S-1-5-32-544`.
    pub const ADMINISTRATORS: Self = Self(&[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 32, 2, 0, 0]);
    /// `S-1-5-32-545`, which every authenticated user is in.
    pub const USERS: Self = Self(&[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 33, 2, 0, 0]);
    /// Uid 0.
    pub const ROOT: Self = Self(&[1, 2, 0, 0, 0, 0, 0, 22, 1, 0, 0, 0, 0, 0, 0, 0]);
    /// Nobody: `S-1-0-0`.
    pub const NULL: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
}

impl<'a> SidRef<'a> {
    /// The SID that `bytes` start with, and what follows it.
    #[inline]
    pub fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let &[REVISION, count @ 0..=MAX_SUB_AUTHORITIES, ..] = bytes else {
            return None;
        };
        let (sid, rest) = bytes.split_at_checked(HEADER_LEN + 4 * usize::from(count))?;
        Some((Self(sid), rest))
    }

    /// Its binary form.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    /// The 48-bit number after `S-1-`.
    pub fn authority(self) -> u64 {
        let bytes = self.0.get(field::AUTHORITY).unwrap_or_default().iter();
        bytes.fold(0, |high, &low| high << 8 | u64::from(low))
    }

    /// The numbers after the authority, of which there are at most 15.
    pub fn sub_authorities(self) -> impl Iterator<Item = u32> + 'a {
        let words = self.0.chunks_exact(4).skip(HEADER_LEN / 4);
        words.filter_map(|word| word.try_into().ok().map(u32::from_le_bytes))
    }

    /// The uid in `S-1-22-1-<uid>`.
    pub fn uid(self) -> Option<u32> {
        self.last_after(UNIX_USER)
    }

    /// The gid in `S-1-22-2-<gid>`.
    pub fn gid(self) -> Option<u32> {
        self.last_after(UNIX_GROUP)
    }

    /// The level in `S-1-16-<level>`.
    pub fn integrity(self) -> Option<Integrity> {
        self.last_after(LABEL).map(Integrity)
    }

    /// One bit of 64, chosen by the SID's last word.
    #[inline]
    pub(crate) fn summary(self) -> u64 {
        let last = self.0.last_chunk().copied().map_or(0, u32::from_le_bytes);
        1 << (last.wrapping_mul(0x9E37_79B9) >> 26)
    }

    fn last_after(self, prefix: &[u8]) -> Option<u32> {
        let last = self.0.strip_prefix(prefix)?;
        last.try_into().ok().map(u32::from_le_bytes)
    }
}

impl PartialEq for SidRef<'_> {
    /// SIDs mostly differ at the end, so looking there first saves the call to `memcmp`.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0.last_chunk::<8>() == other.0.last_chunk::<8>() && self.0 == other.0
    }
}

impl fmt::Display for SidRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.authority() {
            small @ ..=0xFFFF_FFFF => write!(f, "S-1-{small}")?,
            large => write!(f, "S-1-0x{large:012X}")?,
        }
        self.sub_authorities()
            .try_for_each(|part| write!(f, "-{part}"))
    }
}

impl fmt::Debug for SidRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A SID that borrows nothing. The bytes past its end are zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sid(pub(crate) [u8; MAX_LEN]);

impl Sid {
    /// `S-1-22-1-<uid>`.
    pub fn unix_user(uid: u32) -> Self {
        Self(joined(UNIX_USER, &uid.to_le_bytes()))
    }

    /// `S-1-22-2-<gid>`.
    pub fn unix_group(gid: u32) -> Self {
        Self(joined(UNIX_GROUP, &gid.to_le_bytes()))
    }

    /// `S-1-16-<level>`.
    pub fn label(level: Integrity) -> Self {
        Self(joined(LABEL, &level.0.to_le_bytes()))
    }

    /// This SID with one more sub-authority, if there is room.
    pub fn child(mut self, rid: u32) -> Option<Self> {
        let end = self.as_bytes().len();
        *self.0.get_mut(end..)?.first_chunk_mut()? = rid.to_le_bytes();
        self.0[field::COUNT] += 1;
        Some(self)
    }

    /// The same SID, borrowed.
    #[inline]
    pub fn view(&self) -> SidRef<'_> {
        SidRef::split(&self.0).map_or(SidRef::NULL, |(sid, _)| sid)
    }

    /// Its binary form, without the padding.
    pub fn as_bytes(&self) -> &[u8] {
        self.view().0
    }
}

impl From<SidRef<'_>> for Sid {
    fn from(sid: SidRef<'_>) -> Self {
        Self(joined(sid.0, &[]))
    }
}

impl fmt::Display for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.view(), f)
    }
}

impl fmt::Debug for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Sid {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let Some(("S-1-" | "s-1-", rest)) = text.split_at_checked(4) else {
            return Err(Malformed("a SID starts with S-1-"));
        };
        let mut parts = rest.split('-');
        let authority = parts.next().unwrap_or_default();
        let authority = match authority.split_at_checked(2) {
            Some(("0x" | "0X", digits)) => number(digits, 16)?,
            _ => number(authority, 10)?,
        };
        let [0, 0, authority @ ..] = authority.to_be_bytes() else {
            return Err(Malformed("a SID's authority is above 48 bits"));
        };
        parts.try_fold(Self(joined(&[REVISION, 0], &authority)), |sid, part| {
            let rid = u32::try_from(number(part, 10)?);
            let rid = rid.map_err(|_| Malformed("a SID's sub-authority is above 32 bits"))?;
            sid.child(rid)
                .ok_or(Malformed("a SID has more than 15 sub-authorities"))
        })
    }
}

fn number(digits: &str, radix: u32) -> Result<u64, Malformed> {
    const REASON: &str = "a part of a SID is not a number";
    require(!digits.starts_with('+'), REASON)?;
    u64::from_str_radix(digits, radix).map_err(|_| Malformed(REASON))
}
