// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Access control entries and lists (MS-DTYP 2.4.4 and 2.4.5).

use bitflags::bitflags;

use crate::bytes::{require, u16_at, Malformed, Writer};
use crate::{AccessMask, Integrity, SidRef};

/// Where each field of a header starts.
mod field {
    /// Of the whole ACL or ACE, in either header.
    pub const SIZE: usize = 2;
    pub const ACE_COUNT: usize = 4;
}

const ACL_HEADER_LEN: usize = 8;
const ACE_HEADER_LEN: usize = 4;
/// The bits of an object ACE's flags that each say that a GUID follows them.
const GUIDS_PRESENT: u32 = 0b11;
const GUID_LEN: usize = 16;

/// An ACE's type. Any number is kept, whether or not it has a name here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AceType(pub u8);

impl AceType {
    /// Grants its rights.
    pub const ALLOW: Self = Self(0);
    /// Withholds its rights.
    pub const DENY: Self = Self(1);
    /// Asks for a record when its rights are granted or refused.
    pub const AUDIT: Self = Self(2);
    /// Gives the key an integrity level.
    pub const LABEL: Self = Self(0x11);

    /// Plain, object, callback or both.
    #[inline]
    pub fn denies(self) -> bool {
        matches!(self.0, 0x01 | 0x06 | 0x0A | 0x0C)
    }

    /// Plain, object, callback or both.
    pub fn audits(self) -> bool {
        matches!(self.0, 0x02 | 0x07 | 0x0D | 0x0F)
    }

    /// Whether flags and up to two GUIDs lie between the mask and the SID.
    #[inline]
    pub fn is_object(self) -> bool {
        matches!(self.0, 0x05..=0x08 | 0x0B | 0x0C | 0x0F | 0x10)
    }

    /// Whether the layout is known, and so has a mask and a SID.
    #[inline]
    pub fn has_trustee(self) -> bool {
        matches!(self.0, 0x00..=0x03 | 0x05..=0x15)
    }
}

bitflags! {
    /// How an ACE is inherited, and which outcomes it audits.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct AceFlags: u8 {
        /// For files: subkeys hand it on, and it applies to none of them.
        const OBJECT_INHERIT = 0x01;
        /// Subkeys inherit it.
        const CONTAINER_INHERIT = 0x02;
        /// A subkey that inherits it does not hand it on.
        const NO_PROPAGATE = 0x04;
        /// It does not apply to the key that holds it.
        const INHERIT_ONLY = 0x08;
        /// It came from the parent.
        const INHERITED = 0x10;
        /// Windows' mark on an ACE that must stay. It has no effect here.
        const CRITICAL = 0x20;
        /// Audits access that is granted.
        const AUDIT_SUCCESS = 0x40;
        /// Audits access that is refused.
        const AUDIT_FAILURE = 0x80;
    }
}

/// One entry of an ACL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ace<'a> {
    /// What it does, which decides its layout.
    pub kind: AceType,
    /// How it is inherited, and which outcomes it audits.
    pub flags: AceFlags,
    /// As it is stored: generic and unknown bits included.
    pub mask: AccessMask,
    /// An object ACE's flags and GUIDs.
    pub object: &'a [u8],
    /// `None` if the type's layout is unknown. Then all that follows the header is in `data`.
    pub sid: Option<SidRef<'a>>,
    /// What follows the SID: a condition, an attribute or padding.
    pub data: &'a [u8],
}

impl<'a> Ace<'a> {
    /// An ACE with no GUIDs and nothing after its SID.
    pub fn new(kind: AceType, flags: AceFlags, mask: AccessMask, sid: SidRef<'a>) -> Self {
        Self {
            kind,
            flags,
            mask,
            object: &[],
            sid: Some(sid),
            data: &[],
        }
    }

    /// Whether it applies to the key that holds it.
    #[inline]
    pub fn is_effective(&self) -> bool {
        !self.flags.contains(AceFlags::INHERIT_ONLY)
    }

    #[inline]
    fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let &[kind, flags, low, high] = bytes.first_chunk()?;
        let (whole, rest) = bytes.split_at_checked(u16::from_le_bytes([low, high]).into())?;
        let mut ace = Self {
            kind: AceType(kind),
            flags: AceFlags::from_bits_retain(flags),
            mask: AccessMask::empty(),
            object: &[],
            sid: None,
            data: whole.get(ACE_HEADER_LEN..)?,
        };
        if ace.kind.has_trustee() {
            let (mask, mut body) = ace.data.split_first_chunk()?;
            ace.mask = AccessMask::from_bits_retain(u32::from_le_bytes(*mask));
            if ace.kind.is_object() {
                let flags = u32::from_le_bytes(*body.first_chunk()?);
                let guids = (flags & GUIDS_PRESENT).count_ones() as usize;
                (ace.object, body) = body.split_at_checked(size_of::<u32>() + GUID_LEN * guids)?;
            }
            let (sid, data) = SidRef::split(body)?;
            (ace.sid, ace.data) = (Some(sid), data);
        }
        Some((ace, rest))
    }
}

/// A key's integrity level, and what it withholds from tokens below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    /// Tokens at or above this are not limited.
    pub level: Integrity,
    /// [`Label::NO_WRITE_UP`] and [`Label::NO_READ_UP`].
    pub policy: u32,
}

impl Label {
    /// Lower tokens may not write.
    pub const NO_WRITE_UP: u32 = 1;
    /// Lower tokens may not read.
    pub const NO_READ_UP: u32 = 2;

    /// What a key without a label counts as.
    pub const DEFAULT: Self = Self {
        level: Integrity::MEDIUM,
        policy: Self::NO_WRITE_UP,
    };

    pub(crate) fn of(ace: &Ace<'_>) -> Option<Self> {
        let sid = ace.sid.filter(|_| ace.kind == AceType::LABEL)?;
        let (level, policy) = (sid.integrity()?, ace.mask.bits());
        Some(Self { level, policy })
    }
}

/// An ACL inside a checked descriptor, and an iterator over its entries.
#[derive(Clone, Debug)]
pub struct Acl<'a> {
    revision: u8,
    count: u16,
    entries: &'a [u8],
}

impl<'a> Acl<'a> {
    /// The revision of an ACL without object ACEs.
    pub const REVISION: u8 = 2;
    /// The revision that allows object ACEs.
    pub const REVISION_DS: u8 = 4;

    /// From [`Acl::REVISION`] to [`Acl::REVISION_DS`].
    pub fn revision(&self) -> u8 {
        self.revision
    }

    /// The ACL that `bytes` start with. Only its header is looked at.
    #[inline]
    pub(crate) fn at(bytes: &'a [u8]) -> Option<Self> {
        Some(Self {
            revision: *bytes.first()?,
            count: u16_at(bytes, field::ACE_COUNT)?,
            entries: bytes.get(ACL_HEADER_LEN..u16_at(bytes, field::SIZE)?.into())?,
        })
    }

    pub(crate) fn check(bytes: &'a [u8]) -> Result<(), Malformed> {
        let mut acl = Self::at(bytes).ok_or(Malformed("an ACL does not fit its descriptor"))?;
        let known = (Self::REVISION..=Self::REVISION_DS).contains(&acl.revision);
        require(known, "an ACL has an unknown revision")?;
        while acl.count > 0 {
            let Some(ace) = acl.next() else {
                return Err(Malformed("an ACE is cut short or has a bad SID"));
            };
            let aligned = ace.data.len() % 4 == 0;
            require(aligned, "an ACE's size is not a multiple of 4")?;
            let labelled = ace.kind != AceType::LABEL || Label::of(&ace).is_some();
            require(labelled, "a label's SID is not an integrity level")?;
        }
        Ok(())
    }
}

/// The revision of a list that is made from `acl`, if there is one.
pub(crate) fn revision(acl: Option<Acl<'_>>) -> u8 {
    acl.map_or(Acl::REVISION, |acl| acl.revision())
}

/// The entries of `acl`, if there is one.
pub(crate) fn entries(acl: Option<Acl<'_>>) -> impl Iterator<Item = Ace<'_>> {
    acl.into_iter().flatten()
}

impl<'a> Iterator for Acl<'a> {
    type Item = Ace<'a>;

    #[inline]
    fn next(&mut self) -> Option<Ace<'a>> {
        self.count = self.count.checked_sub(1)?;
        let (ace, rest) = Ace::split(self.entries)?;
        self.entries = rest;
        Some(ace)
    }
}

/// Appends entries to an ACL.
///
/// A length that overflows its 16 bits is cut. The descriptor is then longer than
/// [`MAX_DESCRIPTOR_LEN`](crate::MAX_DESCRIPTOR_LEN), and no view accepts it.
pub struct AclWriter<'w, 'b> {
    out: &'w mut Writer<'b>,
    count: usize,
}

impl<'w, 'b> AclWriter<'w, 'b> {
    pub(crate) fn write(out: &'w mut Writer<'b>, revision: u8, fill: impl FnOnce(&mut Self)) {
        let start = out.position();
        out.put(&[revision, 0, 0, 0, 0, 0, 0, 0]);
        let mut acl = Self { out, count: 0 };
        fill(&mut acl);
        let Self { out, count } = acl;
        out.patch_u16(start + field::SIZE, out.position() - start);
        out.patch_u16(start + field::ACE_COUNT, count);
    }

    /// Appends one entry, and counts it in the ACL's header.
    pub fn push(&mut self, ace: Ace<'_>) {
        let start = self.out.position();
        self.out.put(&[ace.kind.0, ace.flags.bits(), 0, 0]);
        if let Some(sid) = ace.sid {
            self.out.put(&ace.mask.bits().to_le_bytes());
            self.out.put(ace.object);
            self.out.put(sid.as_bytes());
        }
        self.out.put(ace.data);
        let size = self.out.position() - start;
        self.out.patch_u16(start + field::SIZE, size);
        self.count += 1;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }
}

impl<'a> Extend<Ace<'a>> for AclWriter<'_, '_> {
    fn extend<I: IntoIterator<Item = Ace<'a>>>(&mut self, aces: I) {
        aces.into_iter().for_each(|ace| self.push(ace));
    }
}
