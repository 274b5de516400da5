// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The top-level modules of the engine and of `lcs.ko` use each other in one direction only.
//! `docs/architecture.md` gives the order, and these tests hold the sources to it.

use std::fs;
use std::path::{Path, PathBuf};

/// It owns all the engine's parts, and so is the one module that stands outside the order.
const OWNER: &str = "registry";

struct File {
    /// The top-level module that it is, or is in.
    module: String,
    path: PathBuf,
    /// Without comments.
    code: String,
}

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The files of a crate, but for its root.
fn files(folder: &str) -> Vec<File> {
    let top = checkout().join(folder);
    let (mut files, mut pending) = (Vec::new(), vec![top.clone()]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let first = path.strip_prefix(&top).unwrap().iter().next().unwrap();
        let module = first.to_str().unwrap().trim_end_matches(".rs").to_owned();
        if path.extension() == Some("rs".as_ref()) && module != "lib" && module != "main" {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().map(|line| line.split("//").next().unwrap());
            let code = lines.collect::<Vec<_>>().join("\n");
            files.push(File { module, path, code });
        }
    }
    files
}

/// The modules in the first column of the table under `heading`.
fn order(heading: &str) -> Vec<String> {
    let page = fs::read_to_string(checkout().join("docs/architecture.md")).unwrap();
    let (_, below) = page.split_once(heading).expect("the heading is there");
    let table = below.lines().skip_while(|line| !line.starts_with('|'));
    let cells = table.map_while(|row| row.strip_prefix('|')?.split('|').next());
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    names.map(str::to_owned).collect()
}

fn first_word(text: &str) -> &str {
    let mut words = text
        .trim_start()
        .split(|c: char| !c.is_alphanumeric() && c != '_');
    words.next().unwrap()
}

/// The top-level modules that `file` names.
fn named(file: &File, top: &Path) -> Vec<String> {
    let path = file.path.strip_prefix(top).unwrap();
    let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
    let code = file.code.split("#[cfg(test)]").next().unwrap();
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let paths = code.split("crate::").skip(1);
    let starts = paths.flat_map(|path| match path.strip_prefix('{') {
        Some(list) => list.split("};").next().unwrap().split(',').collect(),
        None => vec![path],
    });
    let names = starts.map(first_word).filter(|name| !name.is_empty());
    names.map(str::to_owned).collect()
}

fn registry_impls(file: &File) -> impl Iterator<Item = &str> {
    let starts = file.code.split("\nimpl Registry {").skip(1);
    starts.map(|block| block.split("\n}").next().unwrap())
}

/// The modules whose methods of `Registry` `file` calls, which takes no import.
fn called(file: &File, all: &[File]) -> Vec<String> {
    let dense = |code: &str| code.split_whitespace().collect::<String>();
    let (code, own) = (
        dense(&file.code),
        dense(&registry_impls(file).collect::<String>()),
    );
    let is_called = |rest: &str| {
        let method = first_word(rest);
        code.contains(&format!("registry.{method}(")) || own.contains(&format!("self.{method}("))
    };
    let defines = |block: &str| block.split("fn ").skip(1).any(is_called);
    let owners = all
        .iter()
        .filter(|other| registry_impls(other).any(defines));
    owners.map(|other| other.module.clone()).collect()
}

/// Each use of a module that does not come earlier in `order`.
fn faults(folder: &str, order: &[String]) -> Vec<String> {
    let (files, top) = (files(folder), checkout().join(folder));
    let place = |module: &str| order.iter().position(|known| known == module);
    let mut faults = Vec::new();
    for module in order {
        if files.iter().all(|file| file.module != *module) {
            faults.push(format!("there is no module {module}"));
        }
    }
    for file in files.iter().filter(|file| file.module != OWNER) {
        let path = file.path.strip_prefix(&top).unwrap().display();
        let Some(own) = place(&file.module) else {
            faults.push(format!("{path} has no place in the order"));
            continue;
        };
        for used in [named(file, &top), called(file, &files)].concat() {
            if used != OWNER && place(&used).is_none_or(|other| other > own) {
                faults.push(format!("{path} uses {used}"));
            }
        }
    }
    faults
}

#[test]
fn a_module_of_the_engine_uses_only_those_before_it() {
    assert_eq!(
        faults("lcs/engine/src", &order("### The engine's modules")),
        [""; 0]
    );
}

#[test]
fn a_module_of_the_kernel_edge_uses_only_those_before_it() {
    assert_eq!(
        faults("lcs/module", &order("### The modules of `lcs/module`")),
        [""; 0]
    );
}

#[test]
fn an_import_or_a_method_call_against_the_order_is_found() {
    let mut order = order("### The engine's modules");
    order.reverse();
    let faults = faults("lcs/engine/src", &order);
    for expected in ["resolve.rs uses layer", "transaction.rs uses commit"] {
        assert!(faults.iter().any(|fault| fault == expected), "{expected}");
    }
}
