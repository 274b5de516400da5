// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The LCS registry. The same code runs in the kernel and in a process.
//!
//! A host makes one [`Registry`], feeds it calls through [`ioctl`], and connects sources to it
//! with [`Registry::register`]. Every read goes through `reader` and `resolve`, and every change
//! through `commit`. `docs/architecture.md` follows one of each, and gives the order in which the
//! modules may use each other.
#![no_std]
#![forbid(unsafe_code)]
#![deny(missing_docs, clippy::wildcard_imports)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod backup;
mod buffer;
mod cache;
mod changes;
mod commit;
mod deletion;
mod draft;
mod entry;
mod feed;
mod hive;
mod host;
mod identity;
pub mod ioctl;
mod key;
mod layer;
mod loading;
mod map;
mod name;
mod quota;
mod reader;
mod record;
mod registry;
mod resolve;
mod settings;
mod transaction;
mod watch;
mod write;

pub use feed::change::Change;
pub use feed::Feed;
pub use hive::source::{Part, Source};
pub use host::{Generations, Host, Job, Link, Sent, Stream, Thread};
pub use identity::Identity;
pub use key::Key;
pub use record::emitted;
pub use registry::Registry;
pub use transaction::Transaction;
