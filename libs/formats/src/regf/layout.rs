// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where the fields of a hive's records are, in bytes from the start of each.

pub(super) mod base {
    /// The block's size, and what cell offsets count from.
    pub const END: usize = 4096;
    pub const WRITES_BEGUN: usize = 4;
    pub const WRITES_ENDED: usize = 8;
    pub const MAJOR_VERSION: usize = 20;
    pub const MINOR_VERSION: usize = 24;
    pub const FILE_TYPE: usize = 28;
    pub const ROOT: usize = 36;
    pub const CELLS_SIZE: usize = 40;
    pub const CHECKSUM: usize = 508;
}

/// A key.
pub(super) mod nk {
    pub const FLAGS: usize = 2;
    pub const LAST_WRITE_TIME: usize = 4;
    /// From version 1.6 on, its lowest two bits say what the key does to those of lower hives.
    pub const LAYERING: usize = 13;
    pub const SUBKEY_COUNT: usize = 20;
    pub const SUBKEYS: usize = 28;
    pub const VALUE_COUNT: usize = 36;
    pub const VALUES: usize = 40;
    pub const DESCRIPTOR: usize = 44;
    pub const NAME_SIZE: usize = 72;
    pub const NAME: usize = 76;
    pub const FLAG_LATIN1: u16 = 0x20;
    /// `VALUE_COUNT` holds a handle, and no count.
    pub const FLAG_HANDLE: u16 = 0x40;
}

/// A value.
pub(super) mod vk {
    pub const NAME_SIZE: usize = 2;
    pub const DATA_SIZE: usize = 4;
    pub const DATA: usize = 8;
    pub const TYPE: usize = 12;
    pub const FLAGS: usize = 16;
    pub const NAME: usize = 20;
    pub const FLAG_LATIN1: u16 = 1;
    pub const FLAG_TOMBSTONE: u16 = 2;
    /// In `DATA_SIZE`: `DATA` holds the data, and no pointer to it.
    pub const INLINE: u32 = 1 << 31;
}

/// A security descriptor.
pub(super) mod sk {
    pub const SIZE: usize = 16;
    pub const DESCRIPTOR: usize = 20;
}

/// An index of subkeys (`li`, `lf`, `lh`) or of such indexes (`ri`), or a large value (`db`).
pub(super) mod list {
    pub const COUNT: usize = 2;
    pub const POINTERS: usize = 4;
}
