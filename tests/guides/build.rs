// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Takes the program out of the guide, so that the text on the page is what gets compiled.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

const GUIDE: &str = "../../docs/guides/applications.md";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={GUIDE}");
    let guide = fs::read_to_string(GUIDE)?;
    let (program, _) = guide
        .split_once("```rust file=main.rs\n")
        .and_then(|(_, rest)| rest.split_once("```"))
        .ok_or("the guide has no main.rs")?;
    fs::write(Path::new(&env::var("OUT_DIR")?).join("main.rs"), program)?;
    Ok(())
}
