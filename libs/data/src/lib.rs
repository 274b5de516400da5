// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Registry data in memory. Nothing here talks to a registry or reads a file.
//!
//! A [`Value`] is a type and bytes, and a [`KeyPath`] leads to a key. A [`Tree`] holds keys with
//! their values: what readers see, what one layer holds, or what a file's [`Step`]s come to.
//! [`diff`] compares two trees.

#![deny(missing_docs, unsafe_code)]

mod diff;
pub mod name;
mod path;
mod step;
mod tree;
mod value;
pub mod wtf8;

pub use diff::{diff, Change, Compare, KeyDiff, ValueDiff};
pub use path::KeyPath;
pub use step::{Security, Step};
pub use tree::{Entry, Key, KeyId, KeyKind, Presence, Tree, Visit};
pub use value::{Data, DataError, FromValue, Value, ValueType};
