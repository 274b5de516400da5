// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and replacing the parts of a key's security descriptor.

use lcs_uapi as uapi;

use crate::{Access, Key, Operation, Result};

bitflags::bitflags! {
    /// The parts of a descriptor that a call reads or replaces.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct SecurityParts: u32 {
        /// The owner's SID.
        const OWNER = uapi::OWNER_SECURITY_INFORMATION;
        /// The primary group's SID.
        const GROUP = uapi::GROUP_SECURITY_INFORMATION;
        /// The list that allows and denies rights.
        const DACL = uapi::DACL_SECURITY_INFORMATION;
        /// The list that says what is audited.
        const SACL = uapi::SACL_SECURITY_INFORMATION;
        /// The integrity label.
        const LABEL = uapi::LABEL_SECURITY_INFORMATION;
    }
}

impl SecurityParts {
    /// The rights that reading these parts needs.
    pub fn to_read(self) -> Access {
        let mut rights = Access::empty();
        rights.set(Access::READ_CONTROL, self.intersects(!Self::SACL));
        rights.set(Access::ACCESS_SYSTEM_SECURITY, self.contains(Self::SACL));
        rights
    }

    /// The rights that replacing these parts needs.
    pub fn to_write(self) -> Access {
        let of_owner = Self::OWNER | Self::GROUP | Self::LABEL;
        let mut rights = Access::empty();
        rights.set(Access::WRITE_DAC, self.contains(Self::DACL));
        rights.set(Access::WRITE_OWNER, self.intersects(of_owner));
        rights.set(Access::ACCESS_SYSTEM_SECURITY, self.contains(Self::SACL));
        rights
    }
}

impl Key {
    /// The committed descriptor, self-relative, with only these parts.
    pub fn security(&self, parts: SecurityParts) -> Result<Vec<u8>> {
        self.call(Operation::GetSecurity, parts.to_read(), |_| {
            Ok(self.handle.get_security(parts.bits())?.1)
        })
    }

    /// Replaces these parts. A descriptor belongs to no layer, so deleting one does not undo this.
    pub fn set_security(&self, parts: SecurityParts, descriptor: &[u8]) -> Result<()> {
        self.call(Operation::SetSecurity, parts.to_write(), |txn_fd| {
            self.handle.set_security(txn_fd, parts.bits(), descriptor)
        })
        .map(drop)
        .map_err(|error| self.registry.with_cause(error, descriptor.len()))
    }
}
