// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading and writing little-endian bytes without a way to panic.

use core::fmt;

/// Input that breaks a rule of its format, which this names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed(pub &'static str);

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl core::error::Error for Malformed {}

/// Something that can be written into memory that the caller provides.
pub trait Emit {
    /// How many bytes [`emit`](Self::emit) writes.
    fn size(&self) -> usize;
    /// Fills `buffer`, which is [`size`](Self::size) bytes long.
    fn emit(&self, buffer: &mut [u8]);
}

/// The way to implement [`Emit`]: one routine both measures and writes, so the two agree.
pub trait Encode {
    /// Gives `out` the same bytes each time that it is called.
    fn encode(&self, out: &mut Writer<'_>);
}

/// Whatever a closure writes.
pub(crate) struct Encoder<F: Fn(&mut Writer<'_>)>(pub(crate) F);

impl<F: Fn(&mut Writer<'_>)> Encode for Encoder<F> {
    fn encode(&self, out: &mut Writer<'_>) {
        self.0(out);
    }
}

impl<T: Encode> Emit for T {
    fn size(&self) -> usize {
        let mut out = Writer::new(&mut []);
        self.encode(&mut out);
        out.position()
    }

    fn emit(&self, buffer: &mut [u8]) {
        self.encode(&mut Writer::new(buffer));
    }
}

/// A cursor that counts every byte and stores those that fit.
pub struct Writer<'a> {
    buffer: &'a mut [u8],
    position: usize,
}

impl<'a> Writer<'a> {
    #[inline]
    fn new(buffer: &'a mut [u8]) -> Self {
        Self {
            buffer,
            position: 0,
        }
    }

    #[inline]
    pub(crate) fn position(&self) -> usize {
        self.position
    }

    #[inline]
    pub(crate) fn put(&mut self, bytes: &[u8]) {
        self.patch(self.position, bytes);
        self.position = self.position.saturating_add(bytes.len());
    }

    /// Overwrites a length or an offset that was not known when its place was passed.
    #[inline]
    pub(crate) fn patch(&mut self, at: usize, bytes: &[u8]) {
        if let Some(place) = self.buffer.get_mut(at..at.wrapping_add(bytes.len())) {
            place.copy_from_slice(bytes);
        }
    }

    #[inline]
    pub(crate) fn patch_u16(&mut self, at: usize, number: usize) {
        self.patch(at, &(number as u16).to_le_bytes());
    }
}

/// `head`, `tail` and then zeros.
#[inline]
pub(crate) fn joined<const N: usize>(head: &[u8], tail: &[u8]) -> [u8; N] {
    let mut bytes = [0; N];
    let mut out = Writer::new(&mut bytes);
    out.put(head);
    out.put(tail);
    bytes
}

#[inline]
pub(crate) fn array_at<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

#[inline]
pub(crate) fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    array_at(bytes, at).map(u16::from_le_bytes)
}

#[inline]
pub(crate) fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    array_at(bytes, at).map(u32::from_le_bytes)
}

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Malformed> {
    holds.then_some(()).ok_or(Malformed(otherwise))
}
