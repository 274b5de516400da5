// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Self-relative security descriptors (MS-DTYP 2.4.6).

use bitflags::bitflags;

use crate::bytes::{require, u16_at, u32_at, Emit, Malformed, Writer};
use crate::{Ace, Acl, AclWriter, Label, SidRef};

/// The longest descriptor that a key can have.
pub const MAX_DESCRIPTOR_LEN: usize = 65_535;

/// The result would be longer than [`MAX_DESCRIPTOR_LEN`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

pub(crate) fn fitting<E: Emit>(descriptor: E) -> Result<E, TooLarge> {
    (descriptor.size() <= MAX_DESCRIPTOR_LEN)
        .then_some(descriptor)
        .ok_or(TooLarge)
}

const REVISION: u8 = 1;
const HEADER_LEN: usize = 20;

// Where the header keeps the control word and each part's offset.
const CONTROL: usize = 2;
const OWNER: usize = 4;
const GROUP: usize = 8;
const SACL: usize = 12;
const DACL: usize = 16;

bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Control: u16 {
        const OWNER_DEFAULTED = 0x0001;
        const GROUP_DEFAULTED = 0x0002;
        const DACL_PRESENT = 0x0004;
        const DACL_DEFAULTED = 0x0008;
        const SACL_PRESENT = 0x0010;
        const SACL_DEFAULTED = 0x0020;
        const DACL_INHERIT_REQUIRED = 0x0100;
        const SACL_INHERIT_REQUIRED = 0x0200;
        const DACL_AUTO_INHERITED = 0x0400;
        const SACL_AUTO_INHERITED = 0x0800;
        const DACL_PROTECTED = 0x1000;
        const SACL_PROTECTED = 0x2000;
        const SELF_RELATIVE = 0x8000;

        /// Every bit that describes the DACL.
        const OF_DACL = 0x150C;
        /// Every bit that describes the SACL.
        const OF_SACL = 0x2A30;
    }
}

/// A checked view of a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor<B>(B);

impl<B: AsRef<[u8]>> Descriptor<B> {
    pub fn new_checked(bytes: B) -> Result<Self, Malformed> {
        Descriptor(bytes.as_ref()).check()?;
        Ok(Self(bytes))
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    pub fn into_inner(self) -> B {
        self.0
    }

    #[inline]
    pub fn view(&self) -> Descriptor<&[u8]> {
        Descriptor(self.as_bytes())
    }

    pub fn control(&self) -> Control {
        Control::from_bits_retain(u16_at(self.as_bytes(), CONTROL).unwrap_or_default())
    }

    #[inline]
    pub fn owner(&self) -> Option<SidRef<'_>> {
        SidRef::split(self.part(OWNER)?).map(|(sid, _)| sid)
    }

    pub fn group(&self) -> Option<SidRef<'_>> {
        SidRef::split(self.part(GROUP)?).map(|(sid, _)| sid)
    }

    /// `None` if it is absent or null. Either grants everything.
    #[inline]
    pub fn dacl(&self) -> Option<Acl<'_>> {
        Acl::at(self.part(DACL)?)
    }

    #[inline]
    pub fn sacl(&self) -> Option<Acl<'_>> {
        Acl::at(self.part(SACL)?)
    }

    /// The label in force: the first that is not inherit-only, or the default.
    #[inline]
    pub fn label(&self) -> Label {
        let first = |sacl: Acl<'_>| {
            sacl.filter(Ace::is_effective)
                .find_map(|ace| Label::of(&ace))
        };
        self.sacl().and_then(first).unwrap_or(Label::DEFAULT)
    }

    /// The bytes from a part's start to the descriptor's end.
    #[inline]
    fn part(&self, field: usize) -> Option<&[u8]> {
        let offset = u32_at(self.as_bytes(), field).filter(|&offset| offset != 0)?;
        self.as_bytes().get(offset as usize..)
    }
}

impl Descriptor<&[u8]> {
    fn check(&self) -> Result<(), Malformed> {
        let len = self.0.len();
        require(len >= HEADER_LEN, "a descriptor is shorter than its header")?;
        require(
            len <= MAX_DESCRIPTOR_LEN,
            "a descriptor is longer than 65,535 bytes",
        )?;
        require(
            self.0.first() == Some(&REVISION),
            "a descriptor has an unknown revision",
        )?;
        let control = self.control();
        require(
            control.contains(Control::SELF_RELATIVE),
            "a descriptor is not self-relative",
        )?;
        for field in [OWNER, GROUP, SACL, DACL] {
            let offset = u32_at(self.0, field).unwrap_or_default() as usize;
            let inside = offset == 0 || (HEADER_LEN..len).contains(&offset);
            require(inside, "an offset points outside a descriptor's body")?;
        }
        for sid in [OWNER, GROUP]
            .into_iter()
            .filter_map(|field| self.part(field))
        {
            require(
                SidRef::split(sid).is_some(),
                "an owner or group is not a SID",
            )?;
        }
        for (field, present) in [(SACL, Control::SACL_PRESENT), (DACL, Control::DACL_PRESENT)] {
            if let Some(acl) = self.part(field) {
                // Ignoring the list instead would turn a forgotten bit into access for all.
                require(
                    control.contains(present),
                    "an ACL is there but not marked present",
                )?;
                Acl::check(acl)?;
            }
        }
        Ok(())
    }
}

/// Writes a descriptor's parts in the order of the calls. Windows' is SACL, DACL, owner, group.
pub struct DescriptorWriter<'w, 'b> {
    out: &'w mut Writer<'b>,
    control: Control,
}

impl<'w, 'b> DescriptorWriter<'w, 'b> {
    /// An ACL that `control` marks present and that is not written is null.
    pub fn new(out: &'w mut Writer<'b>, control: Control) -> Self {
        out.put(&[REVISION]);
        out.put(&[0; HEADER_LEN - 1]);
        let mut writer = Self { out, control };
        writer.mark(Control::SELF_RELATIVE);
        writer
    }

    pub fn sacl(&mut self, revision: u8, fill: impl FnOnce(&mut AclWriter<'_, 'b>)) {
        self.mark(Control::SACL_PRESENT);
        self.start(SACL);
        AclWriter::write(self.out, revision, fill);
    }

    pub fn dacl(&mut self, revision: u8, fill: impl FnOnce(&mut AclWriter<'_, 'b>)) {
        self.mark(Control::DACL_PRESENT);
        self.start(DACL);
        AclWriter::write(self.out, revision, fill);
    }

    pub fn finish(mut self, owner: Option<SidRef<'_>>, group: Option<SidRef<'_>>) {
        for (field, sid) in [(OWNER, owner), (GROUP, group)] {
            if let Some(sid) = sid {
                self.start(field);
                self.out.put(sid.as_bytes());
            }
        }
    }

    fn mark(&mut self, bits: Control) {
        self.control |= bits;
        self.out.patch(CONTROL, &self.control.bits().to_le_bytes());
    }

    fn start(&mut self, field: usize) {
        self.out
            .patch(field, &(self.out.position() as u32).to_le_bytes());
    }
}
