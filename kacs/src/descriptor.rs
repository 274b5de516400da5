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

/// Where each field of the header starts. The last four hold the offset of a part, or 0.
mod field {
    pub const CONTROL: usize = 2;
    pub const OWNER: usize = 4;
    pub const GROUP: usize = 8;
    pub const SACL: usize = 12;
    pub const DACL: usize = 16;
}

bitflags! {
    /// Which parts a descriptor has, and how its ACLs are inherited.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Control: u16 {
        /// The owner was not chosen. Like the other `*_DEFAULTED` bits, it has no effect here.
        const OWNER_DEFAULTED = 0x0001;
        /// The group was not chosen.
        const GROUP_DEFAULTED = 0x0002;
        /// There is a DACL, which may be null.
        const DACL_PRESENT = 0x0004;
        /// The DACL was not chosen.
        const DACL_DEFAULTED = 0x0008;
        /// There is a SACL, which may be null.
        const SACL_PRESENT = 0x0010;
        /// The SACL was not chosen.
        const SACL_DEFAULTED = 0x0020;
        /// Asks Windows to pass the DACL down to subkeys. It has no effect here.
        const DACL_INHERIT_REQUIRED = 0x0100;
        /// The same for the SACL.
        const SACL_INHERIT_REQUIRED = 0x0200;
        /// The DACL's inherited ACEs are marked as such.
        const DACL_AUTO_INHERITED = 0x0400;
        /// The SACL's inherited ACEs are marked as such.
        const SACL_AUTO_INHERITED = 0x0800;
        /// A change to the parent leaves the DACL as it is.
        const DACL_PROTECTED = 0x1000;
        /// A change to the parent leaves the SACL as it is.
        const SACL_PROTECTED = 0x2000;
        /// The header holds offsets, not pointers. Every descriptor here has it.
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
    /// Checks the header, both SIDs and every ACE.
    pub fn new_checked(bytes: B) -> Result<Self, Malformed> {
        Descriptor(bytes.as_ref()).check()?;
        Ok(Self(bytes))
    }

    /// Its self-relative form.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    /// Gives back what [`Descriptor::new_checked`] took.
    pub fn into_inner(self) -> B {
        self.0
    }

    /// The same descriptor, borrowed.
    #[inline]
    pub fn view(&self) -> Descriptor<&[u8]> {
        Descriptor(self.as_bytes())
    }

    /// The header's bits, unknown ones included.
    pub fn control(&self) -> Control {
        Control::from_bits_retain(u16_at(self.as_bytes(), field::CONTROL).unwrap_or_default())
    }

    /// Who may read and change the DACL without an ACE for that.
    #[inline]
    pub fn owner(&self) -> Option<SidRef<'_>> {
        SidRef::split(self.part(field::OWNER)?).map(|(sid, _)| sid)
    }

    /// What `CREATOR GROUP` stands for in the ACEs that the key inherits.
    pub fn group(&self) -> Option<SidRef<'_>> {
        SidRef::split(self.part(field::GROUP)?).map(|(sid, _)| sid)
    }

    /// `None` if it is absent or null. Either grants everything.
    #[inline]
    pub fn dacl(&self) -> Option<Acl<'_>> {
        Acl::at(self.part(field::DACL)?)
    }

    /// The audit ACEs and the labels. `None` if it is absent or null.
    #[inline]
    pub fn sacl(&self) -> Option<Acl<'_>> {
        Acl::at(self.part(field::SACL)?)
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
        let fits = len <= MAX_DESCRIPTOR_LEN;
        require(fits, "a descriptor is longer than 65,535 bytes")?;
        let known = self.0.first() == Some(&REVISION);
        require(known, "a descriptor has an unknown revision")?;
        let control = self.control();
        let relative = control.contains(Control::SELF_RELATIVE);
        require(relative, "a descriptor is not self-relative")?;
        for field in [field::OWNER, field::GROUP, field::SACL, field::DACL] {
            let offset = u32_at(self.0, field).unwrap_or_default() as usize;
            let inside = offset == 0 || (HEADER_LEN..len).contains(&offset);
            require(inside, "an offset points outside a descriptor's body")?;
        }
        for sid in [self.part(field::OWNER), self.part(field::GROUP)] {
            let valid = sid.is_none_or(|sid| SidRef::split(sid).is_some());
            require(valid, "an owner or group is not a SID")?;
        }
        for (field, present) in [
            (field::SACL, Control::SACL_PRESENT),
            (field::DACL, Control::DACL_PRESENT),
        ] {
            if let Some(acl) = self.part(field) {
                // Ignoring the list instead would turn a forgotten bit into access for all.
                let marked = control.contains(present);
                require(marked, "an ACL is there but not marked present")?;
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

    /// Writes a SACL with the entries that `fill` appends, and marks it present.
    pub fn sacl(&mut self, revision: u8, fill: impl FnOnce(&mut AclWriter<'_, 'b>)) {
        self.mark(Control::SACL_PRESENT);
        self.start(field::SACL);
        AclWriter::write(self.out, revision, fill);
    }

    /// The same for the DACL.
    pub fn dacl(&mut self, revision: u8, fill: impl FnOnce(&mut AclWriter<'_, 'b>)) {
        self.mark(Control::DACL_PRESENT);
        self.start(field::DACL);
        AclWriter::write(self.out, revision, fill);
    }

    /// Writes the last two parts.
    pub fn finish(mut self, owner: Option<SidRef<'_>>, group: Option<SidRef<'_>>) {
        for (field, sid) in [(field::OWNER, owner), (field::GROUP, group)] {
            if let Some(sid) = sid {
                self.start(field);
                self.out.put(sid.as_bytes());
            }
        }
    }

    fn mark(&mut self, bits: Control) {
        self.control |= bits;
        self.out
            .patch(field::CONTROL, &self.control.bits().to_le_bytes());
    }

    fn start(&mut self, field: usize) {
        self.out
            .patch(field, &(self.out.position() as u32).to_le_bytes());
    }
}
