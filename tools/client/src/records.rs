// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads the unaligned records that list calls return.

use crate::backend::Raw;

pub(crate) struct Records<'a>(pub(crate) &'a [u8]);

impl<'a> Records<'a> {
    /// Parses records until the bytes run out.
    pub(crate) fn all<T>(bytes: &'a [u8], one: impl Fn(&mut Self) -> Raw<T>) -> Raw<Vec<T>> {
        let mut records = Self(bytes);
        let mut parsed = Vec::new();
        while !records.0.is_empty() {
            parsed.push(one(&mut records)?);
        }
        Ok(parsed)
    }

    pub(crate) fn take(&mut self, length: usize) -> Raw<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(length).ok_or(libc::EPROTO)?;
        self.0 = rest;
        Ok(head)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Raw<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| libc::EPROTO)
    }

    pub(crate) fn u16(&mut self) -> Raw<u16> {
        self.array().map(u16::from_ne_bytes)
    }

    pub(crate) fn u32(&mut self) -> Raw<u32> {
        self.array().map(u32::from_ne_bytes)
    }

    pub(crate) fn u64(&mut self) -> Raw<u64> {
        self.array().map(u64::from_ne_bytes)
    }

    /// A record that starts with its own length. Fields that a later kernel appends are skipped.
    pub(crate) fn sized(&mut self) -> Raw<Self> {
        let rest = self.u32()?.checked_sub(4).ok_or(libc::EPROTO)?;
        self.take(rest as usize).map(Self)
    }

    /// A u32 length and that many bytes.
    pub(crate) fn bytes(&mut self) -> Raw<&'a [u8]> {
        let length = self.u32()?;
        self.take(length as usize)
    }

    /// A u32 length and that much text.
    pub(crate) fn name(&mut self) -> Raw<String> {
        text(self.bytes()?)
    }

    /// A u16 length and that much text.
    pub(crate) fn short_name(&mut self) -> Raw<String> {
        let length = self.u16()?;
        text(self.take(length.into())?)
    }
}

pub(crate) fn text(bytes: impl Into<Vec<u8>>) -> Raw<String> {
    String::from_utf8(bytes.into()).map_err(|_| libc::EPROTO)
}
