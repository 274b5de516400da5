// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The source that keeps hives in SQLite.
//!
//! [`Regd`] is the [`rsi_sdk::Source`]; the `regd` program connects it to the kernel, and
//! `regctl --offline` to an engine in its own process. Each hive is a pair of databases, a lasting
//! and a volatile one, with one schema. Damage and failures are reported through `log`.
//!
//! [`Mounted`] is a second source: a Windows hive file, read-only.
#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod config;
mod database;
mod directory;
mod fault;
mod hive;
mod mount;
mod pair;
mod reserve;
mod source;
mod wal;

pub use config::{Config, HiveName, DEFAULT_DIR, DEFAULT_RUNTIME_DIR};
pub use database::check::{check, Report};
pub use directory::{create_dir, Locked};
pub use mount::Mounted;
pub use source::Regd;
