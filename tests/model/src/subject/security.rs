// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The few descriptors and tokens that the model knows, as the bytes that a registry takes.

use crate::names::Name;
use kacs::{
    AccessMask, Ace, AceFlags, AceType, Acl, Control, Credentials, Descriptor, DescriptorWriter,
};
use kacs::{Emit, Encode, Member, Privileges, SidRef, Token, TokenBuilder, Writer};
use lcs_uapi::KEY_ALL_ACCESS;

/// The plain user's uid and gid.
pub const USER: u32 = 1000;

fn bytes(source: &impl Emit) -> Vec<u8> {
    let mut bytes = vec![0; source.size()];
    source.emit(&mut bytes);
    bytes
}

/// A DACL that gives everyone this mask and administrators all, here and below.
struct Grant(u32);

impl Encode for Grant {
    fn encode(&self, out: &mut Writer<'_>) {
        let allow = |mask, sid| {
            Ace::new(
                AceType::ALLOW,
                AceFlags::CONTAINER_INHERIT,
                AccessMask::from_bits_retain(mask),
                sid,
            )
        };
        let mut descriptor = DescriptorWriter::new(out, Control::empty());
        descriptor.dacl(Acl::REVISION, |acl| {
            acl.push(allow(KEY_ALL_ACCESS, SidRef::SYSTEM));
            acl.push(allow(KEY_ALL_ACCESS, SidRef::ADMINISTRATORS));
            acl.push(allow(self.0, SidRef::AUTHENTICATED_USERS));
        });
        descriptor.finish(None, None);
    }
}

pub fn granting(mask: u32) -> Vec<u8> {
    bytes(&Grant(mask))
}

/// What the DACL gives everyone.
pub fn granted(descriptor: &[u8]) -> Option<u32> {
    let descriptor = Descriptor::new_checked(descriptor).ok()?;
    let everyone = descriptor
        .dacl()?
        .find(|ace| ace.sid == Some(SidRef::AUTHENTICATED_USERS));
    Some(everyone.map_or(0, |ace| ace.mask.bits()))
}

/// Root's token or the plain user's, with these private layers.
pub fn token(user: bool, private: &[Name]) -> Vec<u8> {
    let plain = Credentials {
        uid: USER,
        gid: USER,
        privileges: Privileges::empty(),
        ..Credentials::system()
    };
    let derived = bytes(&if user { plain } else { Credentials::system() });
    let derived = Token::new_checked(derived).expect("a derived token is well formed");
    let members: Vec<Member> = derived.members().collect();
    let private: Vec<_> = private.iter().map(|layer| layer.spelled).collect();
    bytes(&TokenBuilder {
        privileges: derived.privileges(),
        integrity: derived.integrity(),
        private_layers: &private,
        ..TokenBuilder::new(&members)
    })
}
