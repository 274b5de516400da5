// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives the library its soname, and writes `liblcs.h` beside it.

use std::error::Error;
use std::path::PathBuf;

/// The modules that have functions, in the order of the header.
const MODULES: &str = "outcome block handle keys values layers watches tokens";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,liblcs.so.1");
    println!("cargo::rerun-if-changed=src\ncargo::rerun-if-changed=cbindgen.toml");

    let config = cbindgen::Config::from_file("cbindgen.toml")?;
    let mut builder = cbindgen::Builder::new().with_config(config);
    for module in MODULES.split(' ') {
        builder = builder.with_src(format!("src/{module}.rs"));
    }
    let mut header = Vec::new();
    builder.generate()?.write(&mut header);
    let header = String::from_utf8(header)?;
    let header: String = header.split_inclusive('\n').map(as_c).collect();

    // Cargo does not name the library's directory, which is the one that holds `build`.
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let build = out.ancestors().find(|folder| folder.ends_with("build"));
    let path = build.ok_or("OUT_DIR is not in build/")?;
    Ok(std::fs::write(path.with_file_name("liblcs.h"), header)?)
}

/// cbindgen writes our generic types as Rust does. To C, each is a pointer to its parameter.
fn as_c(line: &str) -> String {
    if line.trim_start().starts_with(['#', '/', '*']) {
        // C89 has only one kind of comment.
        return line.replace("// __cplusplus", "/* __cplusplus */");
    }
    let line = line.replace("Option<Block<void>>", "Block<void>");
    let line = line.replace("Out<", "").replace("Block<", "");
    let line = line.replace("Buffer<", "").replace('>', "*");
    // Stars go with the name, and a structure's definition has its own `struct`.
    let line = line.replace('*', " *").replace("* ", "*");
    line.replace("  *", " *").replace("struct struct", "struct")
}
