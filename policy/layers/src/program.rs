// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where LCS's programs find each other.

use std::path::PathBuf;

/// Another of LCS's programs: the one beside this, or else by its name.
pub fn program(name: &str) -> PathBuf {
    let own = std::env::current_exe().unwrap_or_default();
    let places = [
        own.with_file_name(name),
        own.with_file_name("../sbin").join(name),
    ];
    places
        .into_iter()
        .find(|it| it.is_file())
        .unwrap_or(name.into())
}
