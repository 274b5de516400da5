// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Users own their keys' descriptors, and could use one to keep a policy from their own programs.

use kacs::{AccessMask, Ace, AceFlags, AceType, Acl, Descriptor, DescriptorWriter};
use kacs::{Control, Encode, Sid, Token, Writer};
use lcs_client::{OrMissing, Registry, SecurityParts};
use lcs_data::{name, Tree};

use super::USERS;
use crate::security::descriptor_of;
use crate::{Result, ANY};

/// A DACL with one more ACE in front, which lets `user` read.
struct Readable<'a> {
    old: &'a Descriptor<Vec<u8>>,
    user: Sid,
    /// The old ACEs, and those of the label, go if there is no room for ours beside them.
    keeps_old: bool,
}

impl Encode for Readable<'_> {
    fn encode(&self, out: &mut Writer<'_>) {
        let kept = Control::DACL_PROTECTED | Control::DACL_AUTO_INHERITED;
        let mut descriptor = DescriptorWriter::new(out, self.old.control() & kept);
        let old = self.old.dacl().filter(|_| self.keeps_old);
        let revision = old.as_ref().map_or(Acl::REVISION, Acl::revision);
        let (flags, user) = (AceFlags::empty(), self.user.view());
        descriptor.dacl(revision, |acl| {
            acl.push(Ace::new(AceType::ALLOW, flags, AccessMask::READ, user));
            acl.extend(old.into_iter().flatten());
        });
        descriptor.finish(None, None);
    }
}

/// Lets `user` read each key of `tree`, whose top is `Users`.
pub(super) fn ensure(registry: &Registry, tree: &Tree, user: &Token<Vec<u8>>) -> Result {
    let keys = tree.walk(Tree::TOP).skip(1).filter(|it| it.key.exists());
    for path in keys.map(|it| name::join(USERS, &it.path)) {
        let Some(key) = registry.open_link(&path, ANY).or_missing()? else {
            continue;
        };
        let old = descriptor_of(&key, SecurityParts::OWNER | SecurityParts::DACL)?;
        if kacs::check_access(&old, user, AccessMask::READ).is_err() {
            let set = |keeps_old| {
                let (old, user) = (&old, user.user());
                let new = Readable {
                    old,
                    user,
                    keeps_old,
                };
                let mut parts = SecurityParts::DACL;
                parts.set(SecurityParts::LABEL, !keeps_old);
                key.set_security(parts, &sddl::emitted(&new))
            };
            set(true).or_else(|error| match error.errno() {
                libc::EINVAL | libc::ENOSPC => set(false),
                _ => Err(error),
            })?;
        }
    }
    Ok(())
}
