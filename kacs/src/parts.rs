// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Getting and setting the parts of a descriptor.

use bitflags::bitflags;

use crate::acl::{entries, revision};
use crate::bytes::{Emit, Encode, Writer};
use crate::descriptor::fitting;
use crate::token::USER;
use crate::{
    AccessMask, Ace, AceType, Control, Descriptor, DescriptorWriter, Label, MemberFlags,
    Privileges, SidRef, Token,
};

bitflags! {
    /// `*_SECURITY_INFORMATION` in `lcs.h`. Labels are stored in the SACL, but are a part apart.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Parts: u32 {
        /// The owner's SID.
        const OWNER = 0x01;
        /// The group's SID.
        const GROUP = 0x02;
        /// The ACEs that allow and deny.
        const DACL = 0x04;
        /// The SACL but for its labels.
        const SACL = 0x08;
        /// The labels in the SACL.
        const LABEL = 0x10;
    }
}

impl Parts {
    /// What a caller may ask for: something, and nothing unknown.
    pub fn requested(bits: u32) -> Option<Self> {
        Self::from_bits(bits).filter(|parts| !parts.is_empty())
    }

    /// What a key must be open for, to [`select`] these parts.
    pub fn rights_to_read(self) -> AccessMask {
        self.needs(Self::SACL, AccessMask::ACCESS_SYSTEM_SECURITY)
            | self.needs(!Self::SACL, AccessMask::READ_CONTROL)
    }

    /// What it must be open for, to [`merge`] them.
    pub fn rights_to_write(self) -> AccessMask {
        let owners = Self::OWNER | Self::GROUP | Self::LABEL;
        self.needs(Self::SACL, AccessMask::ACCESS_SYSTEM_SECURITY)
            | self.needs(Self::DACL, AccessMask::WRITE_DAC)
            | self.needs(owners, AccessMask::WRITE_OWNER)
    }

    fn needs(self, parts: Self, right: AccessMask) -> AccessMask {
        match self.intersects(parts) {
            true => right,
            false => AccessMask::empty(),
        }
    }

    /// The part that an entry of the SACL belongs to.
    fn holding(ace: &Ace<'_>) -> Self {
        match ace.kind {
            AceType::LABEL => Self::LABEL,
            _ => Self::SACL,
        }
    }
}

/// Why a descriptor was not set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// An owner, group or DACL that was to be set is missing, or the result is too long.
    Invalid,
    /// The owner needs `SeRestorePrivilege`, or the label `SeRelabelPrivilege`.
    Privilege,
}

/// A descriptor with only these parts of `descriptor`.
pub fn select(descriptor: &Descriptor<impl AsRef<[u8]>>, parts: Parts) -> impl Emit + '_ {
    Merged {
        parts,
        chosen: descriptor.view(),
        rest: None,
    }
}

/// `current` with these parts taken from `given`. The caller has checked
/// [`Parts::rights_to_write`].
pub fn merge<'a>(
    current: &'a Descriptor<impl AsRef<[u8]>>,
    given: &'a Descriptor<impl AsRef<[u8]>>,
    parts: Parts,
    token: &Token<impl AsRef<[u8]>>,
) -> Result<impl Emit + 'a, Refused> {
    let mut missing = Parts::empty();
    missing.set(Parts::OWNER, given.owner().is_none());
    missing.set(Parts::GROUP, given.group().is_none());
    // A null DACL opens the key to all, so it has to be asked for.
    let has_dacl = given.control().contains(Control::DACL_PRESENT);
    missing.set(Parts::DACL, !has_dacl);
    if parts.intersects(missing) {
        return Err(Refused::Invalid);
    }
    let new_owner = given.owner().filter(|_| parts.contains(Parts::OWNER));
    if new_owner.is_some_and(|owner| !may_assign(token.view(), owner))
        || parts.contains(Parts::LABEL) && !may_label(token.view(), given.view())
    {
        return Err(Refused::Privilege);
    }
    let merged = Merged {
        parts,
        chosen: given.view(),
        rest: Some(current.view()),
    };
    fitting(merged).map_err(|_| Refused::Invalid)
}

fn may_assign(token: Token<&[u8]>, owner: SidRef<'_>) -> bool {
    let mut owner_groups = token
        .members()
        .filter(|it| it.flags.contains(MemberFlags::OWNER));
    let eligible = owner == token.member(USER) || owner_groups.any(|group| group.sid == owner);
    token.privileges().contains(Privileges::RESTORE) || eligible && token.acts_as(owner)
}

/// Labels that are only handed on count too, and so does the default when none is left.
fn may_label(token: Token<&[u8]>, given: Descriptor<&[u8]>) -> bool {
    let labels = entries(given.sacl()).filter_map(|ace| Label::of(&ace));
    let within = |label: Label| label.level <= token.integrity();
    token.privileges().contains(Privileges::RELABEL) || labels.chain([given.label()]).all(within)
}

/// `parts` of one descriptor, and the other parts of another.
struct Merged<'a> {
    parts: Parts,
    chosen: Descriptor<&'a [u8]>,
    rest: Option<Descriptor<&'a [u8]>>,
}

impl<'a> Merged<'a> {
    fn source(&self, part: Parts) -> Option<&Descriptor<&'a [u8]>> {
        match self.parts.contains(part) {
            true => Some(&self.chosen),
            false => self.rest.as_ref(),
        }
    }

    fn control(&self) -> Control {
        let bits = |part, mask| {
            self.source(part)
                .map_or(Control::empty(), |it| it.control() & mask)
        };
        bits(Parts::OWNER, Control::OWNER_DEFAULTED)
            | bits(Parts::GROUP, Control::GROUP_DEFAULTED)
            | bits(Parts::DACL, Control::OF_DACL)
            | bits(Parts::SACL, Control::OF_SACL)
    }

    fn sacl(&self) -> impl Iterator<Item = Ace<'_>> {
        let is_chosen = |ace: &Ace<'_>| self.parts.contains(Parts::holding(ace));
        let chosen = entries(self.chosen.sacl()).filter(is_chosen);
        let rest = entries(self.rest.as_ref().and_then(Descriptor::sacl));
        chosen.chain(rest.filter(move |ace| !is_chosen(ace)))
    }
}

impl Encode for Merged<'_> {
    fn encode(&self, out: &mut Writer<'_>) {
        let mut descriptor = DescriptorWriter::new(out, self.control());
        let sacl = self.source(Parts::SACL).and_then(Descriptor::sacl);
        if sacl.is_some() || self.sacl().next().is_some() {
            descriptor.sacl(revision(sacl), |acl| acl.extend(self.sacl()));
        }
        if let Some(dacl) = self.source(Parts::DACL).and_then(Descriptor::dacl) {
            descriptor.dacl(dacl.revision(), |acl| acl.extend(dacl));
        }
        descriptor.finish(
            self.source(Parts::OWNER).and_then(Descriptor::owner),
            self.source(Parts::GROUP).and_then(Descriptor::group),
        );
    }
}
