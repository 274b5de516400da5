// SPDX-License-Identifier: GPL-2.0 OR MIT
//! [`lcs_store`], for programs that know it by the daemon's name.

pub use lcs_store::{
    check, create_dir, Config, HiveName, Locked, Regd, Report, DEFAULT_DIR, DEFAULT_RUNTIME_DIR,
};
