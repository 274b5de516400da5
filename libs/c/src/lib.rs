// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `liblcs.so`: the client crate behind the functions of `include/liblcs.h`.
//!
//! # Safety
//!
//! That header is the contract of every function here. Rust's types state most of it: a handle
//! is a reference, and [`Text`](arguments::Text) and [`Out`](arguments::Out) can only come from C.

mod arguments;
mod block;
mod handle;
mod keys;
mod layers;
mod outcome;
mod tokens;
mod values;
mod watches;
