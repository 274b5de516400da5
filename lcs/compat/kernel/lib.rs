// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The `kernel` crate of the self-contained build: as much of Rust-for-Linux's interface as LCS
//! uses, over bindings of our own. Each item has the path and the meaning that it has there.
#![no_std]
#![feature(coerce_unsized, unsize)]

pub mod alloc;
pub mod bindings;
pub mod cpu;
pub mod cred;
pub mod error;
pub mod ffi;
pub mod fs;
pub mod init;
pub mod mm;
mod module;
pub mod page;
mod panic;
pub mod str;
pub mod sync;
pub mod task;
pub mod types;
pub mod uaccess;
pub mod workqueue;

pub use module::{c_string, Module, ThisModule};

/// What a module's root needs.
pub mod prelude {
    pub use crate::{module, ThisModule};
}
