// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Access rights, privileges and integrity levels.

use bitflags::bitflags;

bitflags! {
    /// Rights on a key (MS-DTYP 2.4.3).
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct AccessMask: u32 {
        const QUERY_VALUE = 0x1;
        const SET_VALUE = 0x2;
        const CREATE_SUB_KEY = 0x4;
        const ENUMERATE_SUB_KEYS = 0x8;
        const NOTIFY = 0x10;
        const CREATE_LINK = 0x20;
        const DELETE = 0x1_0000;
        const READ_CONTROL = 0x2_0000;
        const WRITE_DAC = 0x4_0000;
        const WRITE_OWNER = 0x8_0000;
        const ACCESS_SYSTEM_SECURITY = 0x100_0000;
        const MAXIMUM_ALLOWED = 0x200_0000;
        const GENERIC_ALL = 0x1000_0000;
        const GENERIC_EXECUTE = 0x2000_0000;
        const GENERIC_WRITE = 0x4000_0000;
        const GENERIC_READ = 0x8000_0000;

        const READ = 0x2_0019;
        const WRITE = 0x2_0006;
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
        const TCB = 0x01;
        const BACKUP = 0x02;
        const RESTORE = 0x04;
        const TAKE_OWNERSHIP = 0x08;
        const SECURITY = 0x10;
        const IMPERSONATE = 0x20;
        const RELABEL = 0x40;
    }
}

/// An integrity level: the last number of a SID `S-1-16-<level>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Integrity(pub u32);

impl Integrity {
    pub const UNTRUSTED: Self = Self(0);
    pub const LOW: Self = Self(0x1000);
    pub const MEDIUM: Self = Self(0x2000);
    pub const HIGH: Self = Self(0x3000);
    pub const SYSTEM: Self = Self(0x4000);
}
