// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The LCS registry. The same code runs in the kernel and in a process.
//!
//! A host makes one [`Registry`], feeds it calls through [`ioctl`], and connects sources to it
//! with [`Registry::register`]. The files beside this one are what there is, and the folders are
//! what is done with it:
//!
//! ```text
//! ioctl -> key -+-> reader ------------> source
//!               |      ^                   ^
//!               +-> write -> commit -------+-> watch
//! ```
//!
//! Every read goes through `reader` and `resolve`, and every change through `commit`.
//! `docs/architecture.md` follows one of each.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod backup;
mod cache;
mod commit;
mod entry;
mod hive;
mod host;
mod identity;
pub mod ioctl;
mod key;
mod layer;
mod map;
mod name;
mod quota;
mod reader;
mod record;
mod registry;
mod resolve;
mod settings;
mod source;
mod transaction;
mod watch;
mod write;

pub use host::{Chore, Generations, Host, Link, Sent, Stream};
pub use identity::Identity;
pub use key::Key;
pub use record::emitted;
pub use registry::Registry;
pub use source::{Part, Source};
pub use transaction::Transaction;

/// What nearly every file uses.
mod prelude {
    pub(crate) use crate::entry::{Entry, Naming, Sequence, Value};
    pub(crate) use crate::hive::Hive;
    pub(crate) use crate::map::Map;
    pub(crate) use crate::name::{Name, NameRef};
    pub(crate) use crate::reader::Reader;
    pub(crate) use crate::record::{Descriptor, Record};
    pub(crate) use crate::settings::Setting;
    pub(crate) use crate::{Identity, Registry};
    pub(crate) use core::sync::atomic::Ordering::{Relaxed, SeqCst};
    pub(crate) use kacs::AccessMask;
    pub(crate) use lcs_platform::*;
    pub(crate) use rsi_wire::Guid;
}
