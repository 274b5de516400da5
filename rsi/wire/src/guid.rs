// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The identity of a key or of a scope.

use core::fmt;

/// Sixteen opaque bytes, ordered as bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Guid(pub [u8; 16]);

impl Guid {
    /// The parent of a hive's root, and the child of a HIDDEN entry.
    pub const NULL: Guid = Guid([0; 16]);

    /// `None` for [`Guid::NULL`].
    pub fn non_null(self) -> Option<Guid> {
        (self != Guid::NULL).then_some(self)
    }
}

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (i, byte) in self.0.iter().enumerate() {
            let dash = if matches!(i, 4 | 6 | 8 | 10) { "-" } else { "" };
            write!(f, "{dash}{byte:02x}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
