// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Access rights, privileges and integrity levels.

use bitflags::bitflags;

bitflags! {
    /// Rights on a key (MS-DTYP 2.4.3).
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct AccessMask: u32 {
        /// Read values.
        const QUERY_VALUE = 0x1;
        /// Write and delete values.
        const SET_VALUE = 0x2;
        /// Make keys below it.
        const CREATE_SUB_KEY = 0x4;
        /// List the keys below it.
        const ENUMERATE_SUB_KEYS = 0x8;
        /// Watch it.
        const NOTIFY = 0x10;
        /// Make symbolic links below it.
        const CREATE_LINK = 0x20;
        /// Delete the key itself.
        const DELETE = 0x1_0000;
        /// Read the owner, the group, the DACL and the label.
        const READ_CONTROL = 0x2_0000;
        /// Set the DACL.
        const WRITE_DAC = 0x4_0000;
        /// Set the owner, the group and the label.
        const WRITE_OWNER = 0x8_0000;
        /// Read and set the SACL. Only [`Privileges::SECURITY`] grants it.
        const ACCESS_SYSTEM_SECURITY = 0x100_0000;
        /// In a request: whatever the descriptor grants.
        const MAXIMUM_ALLOWED = 0x200_0000;
        /// Stands for [`Self::ALL_ACCESS`].
        const GENERIC_ALL = 0x1000_0000;
        /// Stands for `KEY_EXECUTE`, which is [`Self::READ`].
        const GENERIC_EXECUTE = 0x2000_0000;
        /// Stands for [`Self::WRITE`].
        const GENERIC_WRITE = 0x4000_0000;
        /// Stands for [`Self::READ`].
        const GENERIC_READ = 0x8000_0000;

        /// Read values, list subkeys, watch, and `READ_CONTROL`.
        const READ = 0x2_0019;
        /// Write values, make subkeys, and `READ_CONTROL`.
        const WRITE = 0x2_0006;
        /// Every right that a DACL can grant.
        const ALL_ACCESS = 0xF_003F;
    }
}

impl AccessMask {
    pub(crate) const GENERIC: Self = Self::from_bits_retain(0xF000_0000);

    /// What a caller may ask for: something, and nothing unknown.
    #[inline]
    pub fn requested(bits: u32) -> Option<Self> {
        Self::from_bits(bits).filter(|mask| !mask.is_empty())
    }

    /// Replaces the generic rights by what they mean for a key. Other bits stay.
    #[inline]
    pub fn mapped(self) -> Self {
        if !self.intersects(Self::GENERIC) {
            return self;
        }
        let mut mapped = self.difference(Self::GENERIC);
        for (generic, specific) in [
            (Self::GENERIC_READ, Self::READ),
            (Self::GENERIC_EXECUTE, Self::READ),
            (Self::GENERIC_WRITE, Self::WRITE),
            (Self::GENERIC_ALL, Self::ALL_ACCESS),
        ] {
            if self.contains(generic) {
                mapped |= specific;
            }
        }
        mapped
    }
}

bitflags! {
    /// `LCS_PRIVILEGE_*` in `lcs.h`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Privileges: u32 {
        /// Register a source, set a precedence above 0, and add privileges or scopes to a token.
        const TCB = 0x01;
        /// Back keys up.
        const BACKUP = 0x02;
        /// Restore keys, and make anyone an owner.
        const RESTORE = 0x04;
        /// Have `WRITE_OWNER`, whatever the DACL says.
        const TAKE_OWNERSHIP = 0x08;
        /// Have `ACCESS_SYSTEM_SECURITY`.
        const SECURITY = 0x10;
        /// Attach another identity's token, or a confining one.
        const IMPERSONATE = 0x20;
        /// Set a label above one's own level.
        const RELABEL = 0x40;
    }
}

/// An integrity level: the last number of a SID `S-1-16-<level>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Integrity(pub u32);

impl Integrity {
    /// The lowest level.
    pub const UNTRUSTED: Self = Self(0);
    /// Too low to write to a key that has no label.
    pub const LOW: Self = Self(0x1000);
    /// The level of an ordinary user, and of a key that has no label.
    pub const MEDIUM: Self = Self(0x2000);
    /// The level of an administrator.
    pub const HIGH: Self = Self(0x3000);
    /// The level of root.
    pub const SYSTEM: Self = Self(0x4000);
}
