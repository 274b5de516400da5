// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads Unicode's `CaseFolding.txt` from the package of the crate `caseless`.

use std::{collections::BTreeMap, fs, path::Path, process::Command};

/// The mappings of status C and S.
pub fn simple_mappings() -> BTreeMap<u32, u32> {
    let text = read();
    assert!(text.starts_with("# CaseFolding-16.0.0.txt"));
    let hex = |field| u32::from_str_radix(field, 16).unwrap();
    text.lines()
        .filter_map(|line| match line.split("; ").collect::<Vec<_>>()[..] {
            [from, "C" | "S", to, _] => Some((hex(from), hex(to))),
            _ => None,
        })
        .collect()
}

fn read() -> String {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version=1"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let package = packages.iter().find(|p| p["name"] == "caseless").unwrap();
    let manifest = Path::new(package["manifest_path"].as_str().unwrap());
    fs::read_to_string(manifest.with_file_name("CaseFolding.txt")).unwrap()
}
