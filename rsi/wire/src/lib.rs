// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The bodies of RSI requests and replies, as `docs/rsi.md` defines them.
//!
//! A body is a run of records. A request's first record says what is asked ([`Request`]), and in
//! an apply the rest are its [`Change`]s. A reply is a run of [`Item`]s. Parsing borrows from the
//! body and emitting writes to a [`Sink`], so nothing here allocates.
//!
//! Sources match on these enums exhaustively and build these structs whole, so neither can grow.
//! What RSI gains goes into optional fields at the end of a record: see [`Request::emit_with`].
#![no_std]
#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod guid;
mod message;
pub mod record;

pub use guid::Guid;
pub use message::{
    Batch, Blanket, Change, Hive, Item, Key, KeyUpdate, PathEntry, Place, Query, Request, Snapshot,
    ValueEntry, HOLDS_PATHS, HOLDS_VALUES, KEY_LINK, KEY_VOLATILE,
};
pub use record::{Malformed, Records, Sink};
