// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Security identifiers (MS-DTYP 2.4.2).

use core::fmt;
use core::str::FromStr;

use crate::bytes::{require, Malformed};
use crate::Integrity;

const HEADER_LEN: usize = 8;
const MAX_SUB_AUTHORITIES: usize = 15;
const MAX_LEN: usize = HEADER_LEN + 4 * MAX_SUB_AUTHORITIES;

const LABEL_AUTHORITY: u8 = 16;
const UNIX_AUTHORITY: u8 = 22;

// The first sub-authority of a Unix SID.
pub(crate) const UNIX_USER: u8 = 1;
pub(crate) const UNIX_GROUP: u8 = 2;

/// A well-formed SID inside a descriptor or a token.
#[derive(Clone, Copy, Eq)]
pub struct SidRef<'a>(&'a [u8]);

impl SidRef<'static> {
    pub const EVERYONE: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]);
    pub const CREATOR_OWNER: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0]);
    pub const CREATOR_GROUP: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 1, 0, 0, 0]);
    pub const OWNER_RIGHTS: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 3, 4, 0, 0, 0]);
    pub const AUTHENTICATED_USERS: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 5, 11, 0, 0, 0]);
    pub const SYSTEM: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 5, 18, 0, 0, 0]);
    pub const ADMINISTRATORS: Self = Self(&[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 32, 2, 0, 0]);
    /// Uid 0.
    pub const ROOT: Self = Self(&[1, 2, 0, 0, 0, 0, 0, 22, 1, 0, 0, 0, 0, 0, 0, 0]);
    /// Nobody: `S-1-0-0`.
    pub const NULL: Self = Self(&[1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
}

impl<'a> SidRef<'a> {
    /// The SID that `bytes` start with, and what follows it.
    #[inline]
    pub fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let &[1, count @ 0..=15, ..] = bytes else {
            return None;
        };
        let (sid, rest) = bytes.split_at_checked(HEADER_LEN + 4 * usize::from(count))?;
        Some((Self(sid), rest))
    }

    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    pub fn authority(self) -> u64 {
        let bytes = self.0.iter().take(HEADER_LEN).skip(2);
        bytes.fold(0, |high, &low| high << 8 | u64::from(low))
    }

    pub fn sub_authorities(self) -> impl Iterator<Item = u32> + 'a {
        let words = self.0.chunks_exact(4).skip(2);
        words.filter_map(|word| word.try_into().ok().map(u32::from_le_bytes))
    }

    /// The uid in `S-1-22-1-<uid>`.
    pub fn uid(self) -> Option<u32> {
        self.last_after(&[1, 2, 0, 0, 0, 0, 0, UNIX_AUTHORITY, UNIX_USER, 0, 0, 0])
    }

    /// The gid in `S-1-22-2-<gid>`.
    pub fn gid(self) -> Option<u32> {
        self.last_after(&[1, 2, 0, 0, 0, 0, 0, UNIX_AUTHORITY, UNIX_GROUP, 0, 0, 0])
    }

    /// The level in `S-1-16-<level>`.
    pub fn integrity(self) -> Option<Integrity> {
        self.last_after(&[1, 1, 0, 0, 0, 0, 0, LABEL_AUTHORITY])
            .map(Integrity)
    }

    /// One bit of 64, chosen by the SID's last word.
    #[inline]
    pub(crate) fn summary(self) -> u64 {
        let last = self.0.last_chunk().copied().map_or(0, u32::from_le_bytes);
        1 << (last.wrapping_mul(0x9E37_79B9) >> 26)
    }

    fn last_after(self, prefix: &[u8]) -> Option<u32> {
        self.0
            .strip_prefix(prefix)?
            .try_into()
            .ok()
            .map(u32::from_le_bytes)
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
pub struct Sid([u8; MAX_LEN]);

impl Sid {
    pub fn unix_user(uid: u32) -> Self {
        Self::padded(&unix(UNIX_USER, uid))
    }

    pub fn unix_group(gid: u32) -> Self {
        Self::padded(&unix(UNIX_GROUP, gid))
    }

    pub fn label(level: Integrity) -> Self {
        let [a, b, c, d] = level.0.to_le_bytes();
        Self::padded(&[1, 1, 0, 0, 0, 0, 0, LABEL_AUTHORITY, a, b, c, d])
    }

    /// This SID with one more sub-authority, if there is room.
    pub fn child(mut self, rid: u32) -> Option<Self> {
        let end = self.as_bytes().len();
        *self.0.get_mut(end..)?.first_chunk_mut()? = rid.to_le_bytes();
        self.0[1] += 1;
        Some(self)
    }

    #[inline]
    pub fn view(&self) -> SidRef<'_> {
        SidRef::split(&self.0).map_or(SidRef::NULL, |(sid, _)| sid)
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.view().0
    }

    pub(crate) fn padded(bytes: &[u8]) -> Self {
        let mut sid = [0; MAX_LEN];
        if let Some(start) = sid.get_mut(..bytes.len()) {
            start.copy_from_slice(bytes);
        }
        Self(sid)
    }
}

/// The bytes of `S-1-22-<kind>-<id>`.
#[inline]
pub(crate) fn unix(kind: u8, id: u32) -> [u8; 16] {
    let [a, b, c, d] = id.to_le_bytes();
    [
        1,
        2,
        0,
        0,
        0,
        0,
        0,
        UNIX_AUTHORITY,
        kind,
        0,
        0,
        0,
        a,
        b,
        c,
        d,
    ]
}

impl From<SidRef<'_>> for Sid {
    fn from(sid: SidRef<'_>) -> Self {
        Self::padded(sid.0)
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
        let rest = text
            .strip_prefix("S-1-")
            .or_else(|| text.strip_prefix("s-1-"));
        let mut parts = rest.ok_or(Malformed("a SID starts with S-1-"))?.split('-');
        let authority = parts.next().unwrap_or_default();
        let hex = authority
            .strip_prefix("0x")
            .or_else(|| authority.strip_prefix("0X"));
        let authority = hex.map_or_else(|| number(authority, 10), |digits| number(digits, 16))?;
        let [0, 0, a, b, c, d, e, f] = authority.to_be_bytes() else {
            return Err(Malformed("a SID's authority is above 48 bits"));
        };
        parts.try_fold(Self::padded(&[1, 0, a, b, c, d, e, f]), |sid, part| {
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
