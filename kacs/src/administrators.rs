// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whether a key is in the hands of the administrators alone.

use crate::{AccessMask, Ace, AceType, Descriptor, SidRef};

fn trusted(sid: Option<SidRef<'_>>) -> bool {
    sid.is_none_or(|sid| [SidRef::SYSTEM, SidRef::ADMINISTRATORS, SidRef::ROOT].contains(&sid))
}

/// Whether the owner is SYSTEM, Administrators or root.
pub fn owned_by_administrators(descriptor: &Descriptor<impl AsRef<[u8]>>) -> bool {
    trusted(descriptor.owner())
}

/// Whether none but SYSTEM, Administrators and root can set a value, or come to be able to.
pub fn only_administrators_may_write(descriptor: &Descriptor<impl AsRef<[u8]>>) -> bool {
    only_administrators_may(descriptor, AccessMask::SET_VALUE)
}

/// Whether none but SYSTEM, Administrators and root have any of `rights`, or can come to have.
pub fn only_administrators_may(
    descriptor: &Descriptor<impl AsRef<[u8]>>,
    rights: AccessMask,
) -> bool {
    let writing = rights | AccessMask::WRITE_DAC | AccessMask::WRITE_OWNER;
    let lets_write = |ace: &Ace<'_>| {
        ace.kind == AceType::ALLOW && ace.is_effective() && ace.mask.mapped().intersects(writing)
    };
    owned_by_administrators(descriptor)
        && descriptor
            .dacl()
            .is_some_and(|dacl| dacl.filter(lets_write).all(|ace| trusted(ace.sid)))
}
