// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `rustc` links a crate of this name into everything. It is empty: the kernel has `memcpy` and its
//! like, and code that needs any other builtin, such as floating point, must fail to link.
#![allow(internal_features)]
#![feature(compiler_builtins)]
#![compiler_builtins]
#![no_builtins]
#![no_std]
