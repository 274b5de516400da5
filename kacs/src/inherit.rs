// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a key takes from its parent (MS-DTYP 2.5.3.4). Every key is a container.

use crate::acl::{entries, revision};
use crate::bytes::{Emit, Encoder, Writer};
use crate::descriptor::fitting;
use crate::token::{PRIMARY_GROUP, USER};
use crate::{
    AccessMask, Ace, AceFlags, AceType, Acl, AclWriter, Control, Descriptor, DescriptorWriter,
    Integrity, Label, Sid, SidRef, Token, TooLarge,
};

/// Who owns a new key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The user of the token that makes it.
    Creator,
    /// The group, whoever makes it.
    Administrators,
}

/// The descriptor of a key that `creator` makes under `parent`.
pub fn inherit<'a>(
    parent: &'a Descriptor<impl AsRef<[u8]>>,
    creator: &'a Token<impl AsRef<[u8]>>,
    owner: Owner,
) -> Result<impl Emit + 'a, TooLarge> {
    let owner = match owner {
        Owner::Creator => creator.member(USER),
        Owner::Administrators => SidRef::ADMINISTRATORS,
    };
    let group = creator.member(PRIMARY_GROUP);
    let (parent, subkey, integrity) = (parent.view(), Subkey { owner, group }, creator.integrity());
    fitting(Encoder(move |out| {
        write_new(out, parent, subkey, integrity)
    }))
}

/// `child` after a change to `parent`: its own ACEs, then those that it would inherit now.
/// A protected ACL stays as it is.
pub fn reinherit<'a>(
    parent: &'a Descriptor<impl AsRef<[u8]>>,
    child: &'a Descriptor<impl AsRef<[u8]>>,
) -> Result<impl Emit + 'a, TooLarge> {
    let (parent, child) = (parent.view(), child.view());
    fitting(Encoder(move |out| write_existing(out, parent, child)))
}

/// A key that inherits, by what `CREATOR OWNER` and `CREATOR GROUP` stand for in it.
#[derive(Clone, Copy)]
struct Subkey<'a> {
    owner: SidRef<'a>,
    group: SidRef<'a>,
}

impl<'a> Subkey<'a> {
    /// The ACE that applies to the child, and the one that it only hands on. One ACE does both
    /// unless applying it changes it.
    fn receive(self, ace: Ace<'a>) -> [Option<Ace<'a>>; 2] {
        let targets = AceFlags::OBJECT_INHERIT | AceFlags::CONTAINER_INHERIT;
        let applies = ace.flags.contains(AceFlags::CONTAINER_INHERIT);
        let goes_on = ace.flags.intersects(targets) && !ace.flags.contains(AceFlags::NO_PROPAGATE);
        let flags = (ace.flags - AceFlags::INHERIT_ONLY) | AceFlags::INHERITED;

        let sid = ace.sid.map(|sid| match sid {
            _ if sid == SidRef::CREATOR_OWNER => self.owner,
            _ if sid == SidRef::CREATOR_GROUP => self.group,
            _ => sid,
        });
        let applied = Ace {
            sid,
            mask: ace.mask.mapped(),
            ..ace
        };
        if applies && goes_on && applied == ace {
            return [Some(Ace { flags, ..ace }), None];
        }
        [
            applies.then_some(Ace {
                flags: flags - targets - AceFlags::NO_PROPAGATE,
                ..applied
            }),
            goes_on.then_some(Ace {
                flags: flags | AceFlags::INHERIT_ONLY,
                ..ace
            }),
        ]
    }

    fn inherited(self, acl: Option<Acl<'a>>) -> impl Iterator<Item = Ace<'a>> {
        entries(acl)
            .flat_map(move |ace| self.receive(ace))
            .flatten()
    }
}

/// An ACE that is neither inherited nor handed on.
fn own(kind: AceType, mask: AccessMask, sid: SidRef<'_>) -> Ace<'_> {
    Ace::new(kind, AceFlags::empty(), mask, sid)
}

fn write_new(out: &mut Writer<'_>, parent: Descriptor<&[u8]>, subkey: Subkey, level: Integrity) {
    let sacl = || subkey.inherited(parent.sacl());
    let has_sacl = sacl().next().is_some();
    // Without a label the key would count as medium, out of its own creator's reach.
    let needs_label = level < Label::DEFAULT.level
        && !sacl().any(|ace| ace.kind == AceType::LABEL && ace.is_effective());

    let mut control = Control::DACL_AUTO_INHERITED;
    control.set(Control::SACL_AUTO_INHERITED, has_sacl);
    let mut descriptor = DescriptorWriter::new(out, control);
    if has_sacl || needs_label {
        descriptor.sacl(revision(parent.sacl()), |acl| {
            if needs_label {
                let policy = AccessMask::from_bits_retain(Label::NO_WRITE_UP);
                acl.push(own(AceType::LABEL, policy, Sid::label(level).view()));
            }
            acl.extend(sacl());
        });
    }
    descriptor.dacl(revision(parent.dacl()), |acl| {
        acl.extend(subkey.inherited(parent.dacl()));
        if acl.is_empty() {
            for sid in [subkey.owner, SidRef::SYSTEM] {
                acl.push(own(AceType::ALLOW, AccessMask::ALL_ACCESS, sid));
            }
        }
    });
    descriptor.finish(Some(subkey.owner), Some(subkey.group));
}

fn write_existing(out: &mut Writer<'_>, parent: Descriptor<&[u8]>, child: Descriptor<&[u8]>) {
    let subkey = Subkey {
        owner: child.owner().unwrap_or(SidRef::NULL),
        group: child.group().unwrap_or(SidRef::NULL),
    };
    let mut control = child.control();
    let list = |own, above, protected| {
        let protected = control.contains(protected);
        Reinherited {
            subkey,
            own,
            above: if protected { None } else { above },
            protected,
        }
    };
    let sacl = list(child.sacl(), parent.sacl(), Control::SACL_PROTECTED);
    let dacl = list(child.dacl(), parent.dacl(), Control::DACL_PROTECTED);
    if sacl.inherits() {
        control |= Control::SACL_AUTO_INHERITED;
    }
    if dacl.inherits() {
        control |= Control::DACL_AUTO_INHERITED;
    }
    let mut descriptor = DescriptorWriter::new(out, control);
    if let Some(revision) = sacl.revision() {
        descriptor.sacl(revision, |acl| sacl.fill(acl));
    }
    if let Some(revision) = dacl.revision() {
        descriptor.dacl(revision, |acl| dacl.fill(acl));
    }
    descriptor.finish(child.owner(), child.group());
}

/// One ACL of a key whose parent has changed.
struct Reinherited<'a> {
    subkey: Subkey<'a>,
    own: Option<Acl<'a>>,
    above: Option<Acl<'a>>,
    protected: bool,
}

impl Reinherited<'_> {
    fn inherits(&self) -> bool {
        self.subkey.inherited(self.above.clone()).next().is_some()
    }

    /// `None` if there is still no list.
    fn revision(&self) -> Option<u8> {
        let exists = self.own.is_some() || self.inherits();
        exists.then(|| revision(self.own.clone()).max(revision(self.above.clone())))
    }

    fn fill(&self, acl: &mut AclWriter<'_, '_>) {
        let own = entries(self.own.clone());
        acl.extend(own.filter(|ace| self.protected || !ace.flags.contains(AceFlags::INHERITED)));
        acl.extend(self.subkey.inherited(self.above.clone()));
    }
}
