// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `liblcs.so`: the client crate, for C. `build.rs` makes `liblcs.h` from these functions and their
//! comments, under the rules in `cbindgen.toml`.
//!
//! # Safety
//!
//! That header is the contract of every function here. Rust's types state most of it: a handle
//! is a reference, and [`Text`](arguments::Text) and [`Out`](arguments::Out) can only come from C.
#![deny(missing_docs)]

mod arguments;
pub mod block;
pub mod handle;
pub mod keys;
pub mod layers;
pub mod outcome;
pub mod tokens;
pub mod values;
pub mod watches;
