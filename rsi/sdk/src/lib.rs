// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What it takes to write a source of hives for LCS.
//!
//! Implement [`Source`], which only stores and scans. [`dispatch`] turns the body of a request
//! into calls on it, and does the paging. [`Memory`] is a whole source, and the one to read first.
#![forbid(unsafe_code)]

mod body;
mod dispatch;
mod memory;
mod source;

pub use body::Body;
pub use dispatch::dispatch;
pub use memory::Memory;
pub use rsi_wire as wire;
pub use rustix::io::{Errno, Result};
pub use source::{At, Changes, Hive, Names, Source, Visit};
