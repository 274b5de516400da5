// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy in files, whatever their format. A [`Reading`] makes one [`Input`] of files, folders, zips
//! and streams, which is then imported or compared. An [`Export`] writes one file.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod export;
mod input;
mod reading;
mod source;

use std::path::Path;

use lcs_apply::{Appliers, Root};

pub use self::export::Export;
pub use self::input::{Content, Input};
pub use self::reading::{Listener, Reading};
pub use self::source::Source;

/// Those that a TOML policy has tables for. `etc` stands in for `/etc/lcs`.
pub fn appliers(etc: Option<&Path>) -> lcs_layers::Result<Appliers> {
    match etc {
        Some(folder) => Appliers::in_folder(folder),
        None => Ok(Appliers::of(&Root::live())),
    }
}
