// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's `pin_init` crate, which is published as `pinned-init`. Its macros name it so.
#![no_std]

pub use pinned_init::*;
