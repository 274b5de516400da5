// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives the library its soname.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,liblcs.so.1");
    println!("cargo::rerun-if-changed=build.rs");
}
