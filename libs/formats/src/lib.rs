// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Registry data, and the files that carry it. Nothing here talks to a registry.
//!
//! [`read`] turns a file of any format into one sequence of [`Step`]s, [`Tree::net_effect`] folds
//! those into what a layer should hold, and the writers turn a [`Tree`] into a file again.
//! Files are not trusted: no reader recurses, and time and memory are linear in the input.

#![forbid(unsafe_code)]

mod document;
mod encoding;
mod format;
pub mod json;
mod limits;
pub mod name;
pub mod pol;
mod problem;
pub mod reg;
pub mod regf;
pub mod render;
mod step;
mod tree;
mod value;
mod wtf8;

pub use document::{read, Document, Options};
pub use encoding::CodePage;
pub use format::Format;
pub use limits::Limits;
pub use problem::{Position, Problem, ReadError, WriteError};
pub use step::{Security, Step};
pub use tree::{Entry, Key, KeyId, Presence, Tree, Visit};
pub use value::{Data, DataError, Type, Value};
