// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files that carry registry data. Nothing here talks to a registry.
//!
//! [`read`] turns a file of any format into one sequence of [`Step`]s, [`Tree::net_effect`] folds
//! those into what a layer should hold, and the writers turn a [`Tree`] into a file again.
//! Files are not trusted: no reader recurses, and time and memory are linear in the input.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod document;
mod encoding;
mod format;
pub mod json;
mod limits;
pub mod pol;
mod problem;
pub mod reg;
pub mod regf;
pub mod render;
mod step;
#[cfg(feature = "xml")]
pub mod xml;

pub use document::{read, read_relative, Document, Options};
pub use encoding::{lines, peek, text, CodePage};
pub use format::Format;
use lcs_data::wtf8;
pub use lcs_data::{
    name, Data, DataError, Entry, Key, KeyId, Presence, Security, Step, Tree, Value,
    ValueType as Type, Visit,
};
pub use limits::Limits;
pub use problem::{quote, Position, Problem, ReadError, WriteError};
