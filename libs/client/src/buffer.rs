// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The buffers that calls carry: lending one, having one filled, and reading the records in it.

use lcs_uapi::Plain;

use crate::backend::Raw;

/// The address of bytes that a call reads.
pub(crate) fn address(bytes: &(impl AsRef<[u8]> + ?Sized)) -> u64 {
    bytes.as_ref().as_ptr() as u64
}

/// A length as the ABI takes it. One that does not fit is beyond every limit, and so is this.
pub(crate) fn length(bytes: &(impl AsRef<[u8]> + ?Sized)) -> u32 {
    u32::try_from(bytes.as_ref().len()).unwrap_or(u32::MAX)
}

/// Repeats `call` with larger buffers for as long as it fails with `ERANGE`. It is given each
/// buffer's address and length, and returns its outcome and the lengths that the kernel reported.
pub(crate) fn fill<const N: usize>(
    sizes: [usize; N],
    mut call: impl FnMut([(u64, u32); N]) -> (Raw<i32>, [u32; N]),
) -> Raw<[Vec<u8>; N]> {
    let mut buffers = sizes.map(|size| vec![0u8; size]);
    loop {
        let lend = |buffer: &mut Vec<u8>| (buffer.as_mut_ptr() as u64, length(buffer));
        let (outcome, lengths) = call(buffers.each_mut().map(lend));
        let mut grew = false;
        for (buffer, length) in buffers.iter_mut().zip(lengths.map(|it| it as usize)) {
            if outcome.is_ok() {
                buffer.truncate(length);
            } else if outcome == Err(libc::ERANGE) && length > buffer.len() {
                // The slack keeps a key that is growing from outrunning its reader.
                (*buffer, grew) = (vec![0; length + length / 8], true);
            }
        }
        if !grew {
            outcome?;
            return Ok(buffers);
        }
    }
}

/// A cursor over the unaligned records that list calls return.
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

    pub(crate) fn plain<T: Plain>(&mut self) -> Raw<T> {
        let (mut plain, bytes) = (T::default(), self.take(size_of::<T>())?);
        plain.as_bytes_mut().copy_from_slice(bytes);
        Ok(plain)
    }

    pub(crate) fn u16(&mut self) -> Raw<u16> {
        self.take(2).map(|it| u16::from_ne_bytes([it[0], it[1]]))
    }

    pub(crate) fn u32(&mut self) -> Raw<u32> {
        self.plain()
    }

    /// A whole record that starts with its length. Fields that a later kernel appends are skipped.
    pub(crate) fn sized(&mut self) -> Raw<Self> {
        let length = Self(self.0).u32()?;
        self.take(length as usize).map(Self)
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

    /// A u16 length and that many bytes.
    pub(crate) fn short_bytes(&mut self) -> Raw<&'a [u8]> {
        let length = self.u16()?;
        self.take(length.into())
    }
}

pub(crate) fn text(bytes: impl Into<Vec<u8>>) -> Raw<String> {
    String::from_utf8(bytes.into()).map_err(|_| libc::EPROTO)
}
