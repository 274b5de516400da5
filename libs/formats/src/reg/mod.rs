// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The `.reg` files of regedit: version 5, `REGEDIT4` and that of Windows 3.1; and Wine's own.

mod hex;
mod read;
mod strings;
mod write;

pub(crate) use read::{has_header, read};
pub use write::{to_utf16, write};

pub(crate) const HEADER: &str = "Windows Registry Editor Version 5.00";

/// regedit has no escape for a line break in a value's name. Wine has, and we follow it. This line
/// says so: elsewhere `"C:\new"` may be a path, and gets a warning.
const LINE_BREAKS: &str = r"; In value names, \n and \r stand for line breaks.";

/// After this line, `] ;` within a key's line is part of its name, and starts no comment.
const BRACKETS: &str = "; The last ] of its line ends a key's name.";

/// Where a comment would start in the line of a key, after its `[`.
fn comment_in_key(line: &[u8]) -> Option<usize> {
    let mut open = 0;
    line.iter().enumerate().position(|(at, byte)| {
        open += i64::from(*byte == b'[') - i64::from(*byte == b']');
        *byte == b']' && open < 0 && line[at + 1..].trim_ascii_start().starts_with(b";")
    })
}
