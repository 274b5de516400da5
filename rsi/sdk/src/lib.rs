// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What it takes to write a source of hives for LCS.
//!
//! Implement [`Source`], which only stores and scans. [`dispatch`] turns the body of a request
//! into calls on it, and does the paging. [`serve`] answers the kernel with it, and [`Link`] is for
//! a source that wants its own loop. [`Memory`] is a whole source, and the one to read first.
#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod body;
mod dispatch;
mod link;
mod memory;
pub mod netlink;
mod source;

pub use body::Body;
pub use dispatch::dispatch;
pub use link::{serve, Event, Handle, Link, LinkError};
pub use memory::Memory;
pub use rsi_wire as wire;
pub use rustix::io::Errno;
pub use source::{
    scan, At, Changes, HeldNames, Hive, HolderVisitor, KeyVisitor, LayerIndex, Names, PathVisitor,
    Source, ValueVisitor, Visit,
};

/// The error of a source is the status of its reply.
pub type Result<T, E = Errno> = std::result::Result<T, E>;
