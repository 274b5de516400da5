// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The `.reg` files of regedit: version 5 and `REGEDIT4`.

mod read;
mod write;

pub(crate) use read::{has_header, read};
pub use write::{to_utf16, write};

pub(crate) const HEADER: &str = "Windows Registry Editor Version 5.00";

/// regedit has no way to write a line break in a value's name. Wine has, and we follow it, but
/// only after this line: elsewhere `"C:\new"` is a mistake, and must be reported as one.
const LINE_BREAKS: &str = r"; In value names, \n and \r stand for line breaks.";
