// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Group Policy's `registry.pol` (MS-GPREG 2.2.1): a header, then `[key;name;type;size;data]`
//! records with their punctuation and names in UTF-16, and no padding.

mod read;
mod write;

pub(crate) use read::read;
pub use write::write;

const HEADER: &[u8] = b"PReg\x01\0\0\0";

/// A value name that is an instruction (MS-GPREG 3.2.5.1.2). Any other name is a value's, even
/// one that starts with `**`.
enum Directive<'a> {
    Delete(&'a str),
    DeleteAll,
    DeleteValues,
    DeleteKeys,
    SecureKey,
    Soft(&'a str),
}

impl<'a> Directive<'a> {
    fn parse(name: &'a str) -> Option<Self> {
        let name = name.strip_prefix("**")?;
        let is = |word: &str| name.trim_end_matches(' ').eq_ignore_ascii_case(word);
        Some(match name.split_once('.') {
            Some((word, name)) if word.eq_ignore_ascii_case("del") => Self::Delete(name),
            Some((word, name)) if word.eq_ignore_ascii_case("soft") => Self::Soft(name),
            _ if is("delvals.") || is("delvals") => Self::DeleteAll,
            _ if is("DeleteValues") => Self::DeleteValues,
            _ if is("DeleteKeys") => Self::DeleteKeys,
            _ if is("SecureKey") => Self::SecureKey,
            _ => return None,
        })
    }
}
