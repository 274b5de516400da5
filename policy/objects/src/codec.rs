// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the formats share: a tag in front, little-endian numbers, and counted strings.

use crate::{Error, Hash, Principal, Result};

/// Names a format and its version. Every signed message starts with one, so that a signature made
/// for one purpose is good for no other.
pub type Tag = [u8; 16];

/// A cursor over bytes that nobody has checked.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// Starts after the tag. `noun` names the format, with its article.
    pub fn tagged(bytes: &'a [u8], tag: &Tag, noun: &str) -> Result<Self> {
        let rest = bytes.strip_prefix(tag);
        rest.map(Self)
            .ok_or_else(|| Error::invalid(format!("it is not {noun}, or has a later format")))
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(len).ok_or_else(cut_short)?;
        Ok(taken)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let taken;
        (taken, self.0) = self.0.split_first_chunk().ok_or_else(cut_short)?;
        Ok(*taken)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn principal(&mut self) -> Result<Principal> {
        Principal::new(self.array()?).ok_or_else(|| Error::invalid("a principal is all zeroes"))
    }

    pub fn hash(&mut self) -> Result<Hash> {
        Hash::new(self.array()?).ok_or_else(|| Error::invalid("a hash is all zeroes"))
    }

    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let len = self.u32()?;
        self.take(len as usize)
    }

    pub fn text(&mut self) -> Result<&'a str> {
        let text = std::str::from_utf8(self.counted()?).ok();
        text.filter(|text| !text.contains('\0'))
            .ok_or_else(|| Error::invalid("a name has a NUL or is not UTF-8"))
    }

    pub fn finish(self) -> Result {
        require(self.0.is_empty(), "bytes follow its end")
    }
}

fn cut_short() -> Error {
    Error::invalid("it is cut short")
}

/// Appends what [`Reader::counted`] reads.
pub fn put_counted(out: &mut Vec<u8>, bytes: impl AsRef<[u8]>) {
    out.extend((bytes.as_ref().len() as u32).to_le_bytes());
    out.extend(bytes.as_ref());
}

pub fn require(holds: bool, otherwise: &str) -> Result {
    holds.then_some(()).ok_or_else(|| Error::invalid(otherwise))
}
