// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The descriptors at the top of each tree.

use crate::bytes::{Encode, Writer};
use crate::{AccessMask, Ace, AceFlags, AceType, Acl, Control, DescriptorWriter, Sid, SidRef};

/// A key that inherits from nothing. Emits its first descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    /// The root of `Machine`, which every authenticated user may read.
    Machine,
    /// The root of `Users`. Everyone may read it, but not what is below.
    Users,
    /// `Users\<SID>`.
    Profile(Sid),
}

impl Encode for Root {
    fn encode(&self, out: &mut Writer<'_>) {
        let (all, read) = (AccessMask::ALL_ACCESS, AccessMask::READ);
        let below = |mask, sid| Ace::new(AceType::ALLOW, AceFlags::CONTAINER_INHERIT, mask, sid);
        let others = match self {
            Self::Machine => below(read, SidRef::AUTHENTICATED_USERS),
            Self::Users => Ace::new(AceType::ALLOW, AceFlags::empty(), read, SidRef::EVERYONE),
            Self::Profile(user) => below(all, user.view()),
        };
        // Protected, so that passing a change down from `Users` stops at each profile.
        let mut descriptor = DescriptorWriter::new(out, Control::DACL_PROTECTED);
        descriptor.dacl(Acl::REVISION, |acl| {
            acl.extend([
                below(all, SidRef::SYSTEM),
                below(all, SidRef::ADMINISTRATORS),
                others,
            ]);
        });
        descriptor.finish(Some(SidRef::ADMINISTRATORS), Some(SidRef::SYSTEM));
    }
}
