// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Our own format. It holds everything that a layer can: `null` deletes a value or a key, and the
//! optional lists `"blankets"` and `"rewritten"` name the keys that keep nothing else. The optional
//! `"soft"` is like `"keys"`, for the values that are set only if they are missing.

mod read;
mod write;

pub(crate) use read::read;
pub use write::{to_line, write};

const FORMAT: u64 = 1;
