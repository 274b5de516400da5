// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A policy as TOML, for people to write by hand. A table is named after an applier, and
//! `registry` holds anything else.

use std::ops::Range;

use lcs_data::name;
use lcs_layers::users::Audience;

mod read;
mod registry;
mod write;

pub use self::read::{read, recognise};
pub use self::write::write;

/// The value of `format`.
const FORMAT: i64 = 1;
/// The table of policy for users, and those in it that are an applier's.
const USER: &str = "user";
const USER_TABLES: [&str; 2] = ["dconf", "dconf-defaults"];
/// The size of the largest policy that is read, in bytes.
pub const LARGEST: usize = 16 << 20;

/// Where a layer stores, for every user, what would be at `key` of `Machine` or of a profile.
fn for_all_users(key: &str) -> String {
    let below = name::below(key, "Machine").or_else(|| name::below(key, "CurrentUser"));
    name::join(&Audience::default().key(), &below.unwrap_or(key.into()))
}

/// The line of a syntax error, and its cause. That quotes what stands there, since it may be a
/// character that an editor does not show.
pub(crate) fn syntax_error(
    text: &str,
    span: Option<Range<usize>>,
    message: &str,
) -> (usize, String) {
    let start = span.as_ref().map_or(0, |it| it.start);
    let mut cause = message.trim().replace('\n', "; ");
    let rest = span.and_then(|it| text.get(it.start..)?.lines().next());
    if let Some(rest) = rest.filter(|it| !it.is_empty()) {
        let shown: String = rest.chars().take(20).collect();
        let joint = if cause.is_empty() { "invalid TOML" } else { "" };
        cause += &format!("{joint}, at {shown:?}");
    }
    (line_at(text, start), cause)
}

/// The number of the line in which a byte is.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|it| *it == b'\n').count()
}
