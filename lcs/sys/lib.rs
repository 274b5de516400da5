// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's C interface: `kernel::bindings`, and what `sys.h` adds to it.
//!
//! What `kernel::bindings` covers differs from one series to the next. An item that is listed in
//! `items` comes from our own run of bindgen instead, and so is there in all of them.
#![no_std]
#![allow(clippy::all, clippy::pedantic, clippy::restriction)]
#![allow(
    missing_docs,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals
)]
#![allow(improper_ctypes, unsafe_op_in_unsafe_fn)]

pub use kernel::bindings::*;

// The self-contained build's `kernel::bindings` is our own, and has all of it already.
#[cfg(not(LCS_SELF_CONTAINED))]
use kernel::ffi;
#[cfg(not(LCS_SELF_CONTAINED))]
include!(env!("LCS_SYS_BINDINGS"));
