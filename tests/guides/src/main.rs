// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The Rust program of `docs/guides/applications.md`.

include!(concat!(env!("OUT_DIR"), "/main.rs"));
