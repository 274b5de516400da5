// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A policy as TOML, for people to write by hand. A table is named after an applier, and
//! `registry` holds anything else.

mod read;
mod registry;
mod write;

pub use self::read::{read, recognise};
pub use self::write::write;

/// The value of `format`.
const FORMAT: i64 = 1;
/// The size of the largest policy that is read, in bytes.
pub const LARGEST: usize = 16 << 20;

/// The number of the line in which a byte is.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|it| *it == b'\n').count()
}
