// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A tree as JSON, INI and environment variables.

use std::process::Command;

use lcs_formats::{render, Entry, Tree, Type, Value};

use crate::assert_has;

const HOSTILE: &str = " '\"$(exit 1)`exit 1`\\\n[x]\ny=1 ;#\x1b[2J{";

fn tree(values: &[(&str, &str, Value)]) -> Tree {
    let mut tree = Tree::default();
    for (path, name, value) in values {
        let key = tree.create(Tree::TOP, path);
        tree[key].set((*name).to_owned(), Entry::Set(value.clone()));
    }
    tree
}

fn sample() -> Tree {
    let mut tree = tree(&[
        ("", "Port", Value::dword(80)),
        (
            r"Net\Hosts",
            "Allowed",
            Value::parse(Type::MULTI_SZ, &["a", "b"]).unwrap(),
        ),
        ("Tls", "", Value::sz("on")),
        ("Tls", "Salt", Value::new(Type::BINARY, [0, 255])),
    ]);
    tree.create(Tree::TOP, "Unused");
    tree
}

#[test]
fn json_nests_keys_and_drops_types() {
    let expected = r#"{
  "Port": 80,
  "Net": {
    "Hosts": {
      "Allowed": ["a", "b"]
    }
  },
  "Tls": {
    "": "on",
    "Salt": "00ff"
  },
  "Unused": {}
}
"#;
    assert_eq!(render::json(&sample(), "K").unwrap(), expected);
    assert_eq!(render::json(&Tree::default(), "K").unwrap(), "{}\n");
}

#[test]
fn ini_has_a_section_for_each_subkey() {
    let expected = "Port=80\n\n[Net]\n\n[Net/Hosts]\nAllowed=\"a\\nb\"\n\n[Tls]\n@=on\nSalt=00ff\n\n[Unused]\n";
    assert_eq!(render::ini(&sample()), expected);
}

#[test]
fn env_names_variables_by_their_path() {
    let expected = "X_Port='80'\nX_Net_Hosts_Allowed='a\nb'\nX_Tls='on'\nX_Tls_Salt='00ff'\n";
    assert_eq!(render::env(&sample(), "K", "X_").unwrap(), expected);
}

#[test]
fn hostile_names_and_data_stay_data() {
    let name = HOSTILE.replace('\\', "");
    let tree = tree(&[(&name, HOSTILE, Value::sz(HOSTILE))]);

    let json: serde_json::Value = serde_json::from_str(&render::json(&tree, "K").unwrap()).unwrap();
    assert_eq!(json, serde_json::json!({name: {HOSTILE: HOSTILE}}));

    let ini = render::ini(&tree);
    let [section, line] = ini.lines().collect::<Vec<_>>()[..] else {
        panic!("{ini}")
    };
    assert_eq!(
        (section.matches('[').count(), section.matches(']').count()),
        (1, 1)
    );
    assert_eq!(
        serde_json::from_str::<String>(line.split_once('=').unwrap().1).unwrap(),
        HOSTILE
    );

    let env = render::env(&tree, "K", "").unwrap();
    let script = format!(
        "set -eu\n{env}printf %s \"${}\"",
        env.split_once('=').unwrap().0
    );
    assert_eq!(
        Command::new("sh")
            .args(["-c", &script])
            .output()
            .unwrap()
            .stdout,
        HOSTILE.as_bytes()
    );
}

#[test]
fn two_values_never_share_a_name() {
    let one = Value::dword(1);
    let clash = tree(&[
        ("", "a b", one.clone()),
        ("a", "b", one.clone()),
        ("", "a", one),
    ]);
    assert_has(
        &render::env(&clash, "K", "").unwrap_err().to_string(),
        "both be the variable a_b",
    );
    assert_has(
        &render::json(&clash, "K").unwrap_err().to_string(),
        "both a value and a subkey",
    );
}
