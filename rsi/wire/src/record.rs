// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The framing that RSI bodies and backup streams share.
//!
//! A record is a u16 type, a u32 length that includes those six bytes, and fields. Integers are
//! little-endian; text and bytes are a u32 length and the content. Bytes after the last known
//! field are ignored, so that a record can grow.

use crate::Guid;

/// The size of a record's type and length.
pub const HEADER_LEN: usize = 6;

/// A record or a field is cut short, or text is not UTF-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

/// Where emitted bytes go.
pub trait Sink {
    /// Why the bytes could not be taken.
    type Error;

    /// Appends `bytes`.
    fn put(&mut self, bytes: &[u8]) -> Result<(), Self::Error>;
}

/// The unread fields of one record.
#[derive(Clone, Copy, Debug)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    /// Reads the next field.
    #[inline]
    pub fn take<T: Field<'a>>(&mut self) -> Result<T, Malformed> {
        T::parse(self)
    }
}

/// Something with one encoding inside a record. A tuple is its members in order.
pub trait Field<'a>: Sized {
    /// Reads it from the front of `fields`.
    fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed>;
    /// The number of bytes that [`Field::emit`] writes.
    fn size(&self) -> usize;
    /// Writes it.
    fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error>;
}

/// Writes one record. The caller keeps `fields` below 4 GiB.
pub fn emit<'a, S: Sink>(sink: &mut S, kind: u16, fields: &impl Field<'a>) -> Result<(), S::Error> {
    (kind, (HEADER_LEN + fields.size()) as u32).emit(sink)?;
    fields.emit(sink)
}

/// The type and the fields of each record in a body. Ends after the first error.
#[derive(Clone, Debug)]
pub struct Records<'a>(pub &'a [u8]);

impl<'a> Iterator for Records<'a> {
    type Item = Result<(u16, Fields<'a>), Malformed>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut fields = Fields(core::mem::take(&mut self.0));
        if fields.0.is_empty() {
            return None;
        }
        Some(fields.take().and_then(|(kind, len): (u16, u32)| {
            let len = (len as usize).checked_sub(HEADER_LEN).ok_or(Malformed)?;
            let (own, rest) = fields.0.split_at_checked(len).ok_or(Malformed)?;
            self.0 = rest;
            Ok((kind, Fields(own)))
        }))
    }
}

impl<const N: usize> Field<'_> for [u8; N] {
    #[inline]
    fn parse(fields: &mut Fields<'_>) -> Result<Self, Malformed> {
        let (own, rest) = fields.0.split_first_chunk().ok_or(Malformed)?;
        fields.0 = rest;
        Ok(*own)
    }

    #[inline]
    fn size(&self) -> usize {
        N
    }

    #[inline]
    fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
        sink.put(self)
    }
}

impl<'a> Field<'a> for &'a [u8] {
    #[inline]
    fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
        let len = fields.take::<u32>()? as usize;
        let (own, rest) = fields.0.split_at_checked(len).ok_or(Malformed)?;
        fields.0 = rest;
        Ok(own)
    }

    #[inline]
    fn size(&self) -> usize {
        4 + self.len()
    }

    #[inline]
    fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
        (self.len() as u32).emit(sink)?;
        sink.put(self)
    }
}

/// A last field, which a record may lack.
impl<'a, T: Field<'a>> Field<'a> for Option<T> {
    #[inline]
    fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
        (!fields.0.is_empty()).then(|| fields.take()).transpose()
    }

    #[inline]
    fn size(&self) -> usize {
        self.as_ref().map_or(0, T::size)
    }

    #[inline]
    fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
        self.as_ref().map_or(Ok(()), |field| field.emit(sink))
    }
}

/// A field that is encoded as another one.
macro_rules! encoded_as {
    ($($type:ty: $parse:expr, $emit:expr;)*) => {$(
        impl<'a> Field<'a> for $type {
            #[inline]
            fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
                $parse(fields.take()?)
            }

            #[inline]
            fn size(&self) -> usize {
                $emit(*self).size()
            }

            #[inline]
            fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
                $emit(*self).emit(sink)
            }
        }
    )*};
}

encoded_as! {
    u16: |bytes| Ok(u16::from_le_bytes(bytes)), u16::to_le_bytes;
    u32: |bytes| Ok(u32::from_le_bytes(bytes)), u32::to_le_bytes;
    u64: |bytes| Ok(u64::from_le_bytes(bytes)), u64::to_le_bytes;
    i64: |bytes| Ok(i64::from_le_bytes(bytes)), i64::to_le_bytes;
    bool: |[byte]: [u8; 1]| Ok(byte != 0), |flag| [u8::from(flag)];
    Guid: |bytes| Ok(Guid(bytes)), |guid: Guid| guid.0;
    &'a str: |bytes| core::str::from_utf8(bytes).map_err(|_| Malformed), str::as_bytes;
}

macro_rules! tuples {
    ($(($($member:ident $index:tt),+))*) => {$(
        impl<'a, $($member: Field<'a>),+> Field<'a> for ($($member,)+) {
            #[inline]
            fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
                Ok(($(fields.take::<$member>()?,)+))
            }

            #[inline]
            fn size(&self) -> usize {
                0 $(+ self.$index.size())+
            }

            #[inline]
            fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
                $(self.$index.emit(sink)?;)+
                Ok(())
            }
        }
    )*};
}

tuples! {
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
}
