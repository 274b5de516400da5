// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Each reader refuses what is past each limit, under a cap on memory and on processor time. This
//! is a program of its own, because the caps are the whole process's.

// The sample hive is for the other program.
#[allow(dead_code)]
#[path = "files/hive.rs"]
mod hive;

use hive::Hive;
use lcs_formats::{read, Limits, Options};
use rustix::process::{setrlimit, Resource, Rlimit};

const MIB: usize = 1 << 20;

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn record(key: &str, name: &str, ty: u32, data: &[u8]) -> Vec<u8> {
    let [ty, size] = [ty, data.len() as u32].map(u32::to_le_bytes);
    let names = utf16(&format!("[{key}\0;{name}\0;"));
    [&names[..], &ty, b";\0", &size, b";\0", data, b"]\0"].concat()
}

fn pol(key: &str, name: &str, ty: u32, data: &[u8]) -> Vec<u8> {
    [&b"PReg\x01\0\0\0"[..], &record(key, name, ty, data)].concat()
}

fn reg(key: &str, lines: &str) -> Vec<u8> {
    format!("REGEDIT4\n[HKEY_LOCAL_MACHINE\\{key}]\n{lines}\n").into()
}

fn json(members: &str) -> Vec<u8> {
    [r#"{"format": 1, "#, members, "}"].concat().into()
}

fn json_key(path: &str, values: &str) -> Vec<u8> {
    json(&format!(r#""keys": {{"{path}": {{{values}}}}}"#))
}

fn regf(subkey: impl FnOnce(&mut Hive) -> u32) -> Vec<u8> {
    let mut hive = Hive::new();
    let subkey = subkey(&mut hive);
    let root = hive.parent("ROOT", "li", &[subkey]);
    hive.finish(root)
}

fn regf_value(name: &str, data: &[u8]) -> Vec<u8> {
    regf(|hive| {
        let value = hive.value(name, 3, data);
        hive.leaf("k", &[value])
    })
}

fn regf_chain(name: &str, length: usize) -> Vec<u8> {
    regf(|hive| {
        let leaf = hive.leaf(name, &[]);
        (1..length).fold(leaf, |key, _| hive.parent(name, "li", &[key]))
    })
}

fn each<T>(count: usize, item: impl Fn(usize) -> T) -> Vec<T> {
    (0..count).map(item).collect()
}

#[track_caller]
fn refused(cause: &str, file: Vec<u8>) {
    // A few bytes can ask for a key or a step, so these files would need gigabytes without a limit.
    let limits = Limits {
        value_size: MIB,
        keys: 50_000,
        steps: 200_000,
        ..Limits::default()
    };
    let options = Options {
        limits,
        ..Options::default()
    };
    let said = read(&file, &options).map(drop).unwrap_err().to_string();
    assert!(said.contains(cause), "{said:?} lacks {cause:?}");
}

#[test]
fn each_reader_refuses_what_is_past_each_limit_under_a_cap() {
    for (resource, cap) in [(Resource::Data, 192 << 20), (Resource::Cpu, 60)] {
        let (current, maximum) = (Some(cap), Some(cap));
        setrlimit(resource, Rlimit { current, maximum }).unwrap();
    }
    let (long, deep) = ("k".repeat(4 * MIB), "k\\".repeat(2 * MIB));
    let (name, wide) = (&long[..1025], [&long[..1000]; 70].join("\\"));
    for (cause, path) in [
        ("MaxKeyDepth", &deep[..]),
        ("MaxPathComponentLength", name),
        ("MaxTotalPathLength", &wide),
        ("MaxTotalPathLength", &long),
    ] {
        refused(cause, pol(path, "v", 3, b""));
        refused(cause, reg(path, ""));
        refused(cause, json_key(&path.replace('\\', "/"), ""));
    }
    refused("MaxKeyDepth", regf_chain("k", 100_000));
    refused("MaxPathComponentLength", regf_chain(name, 1));
    refused("MaxTotalPathLength", regf_chain(&long[..1000], 70));

    let cause = "MaxValueNameLength";
    refused(cause, pol("k", &long, 3, b""));
    refused(cause, reg("k", &format!("\"{long}\"=-")));
    refused(cause, json_key("k", &format!("\"{long}\": null")));
    refused(cause, regf_value(&long[..49_150], b""));

    let cause = "MaxValueSize";
    refused(cause, pol("k", "v", 3, long.as_bytes()));
    refused(cause, reg("k", &format!("@=\"{long}\"")));
    let value = format!(r#""v": {{"type": "sz", "data": "{long}"}}"#);
    refused(cause, json_key("k", &value));
    refused(cause, regf_value("v", &long.as_bytes()[..2 * MIB]));

    let cause = "more than";
    let list = |count| utf16("a;").repeat(count);
    refused(cause, pol("k", "**DeleteValues", 1, &list(8 * MIB)));
    let file = pol(&wide[..60_000], "**DeleteKeys", 1, &list(3 * MIB));
    refused(cause, file);
    refused(cause, reg("k", &"@=-\n".repeat(8 * MIB)));
    let trees = each(8000, |n| format!("[HKLM\\{n}\\{}]\n", &deep[..999]));
    refused(cause, reg("k", &trees.concat()));
    for list in ["rewritten", "blankets"] {
        let paths = "\"a\",".repeat(5 * MIB);
        refused(
            cause,
            json(&format!(r#""keys": {{}}, "{list}": [{paths}"a"]"#)),
        );
    }
    let names = each(300_000, |n| format!("\"{n}\": null"));
    refused(cause, json_key("k", &names.join(",")));
    let crowded = regf(|hive| {
        let subkeys = each(60_000, |n| n.to_string());
        let subkeys: Vec<_> = subkeys.iter().map(|name| hive.leaf(name, &[])).collect();
        hive.parent("k", "li", &subkeys)
    });
    refused(cause, crowded);

    // Sizes and nesting that nothing backs.
    let mut claim = pol("k", "v", 3, b"");
    let size = claim.len() - 8;
    claim[size..size + 4].fill(0xff);
    refused("truncated", claim);
    refused(
        "line 1",
        json_key("k", &format!("\"v\": {}", "[".repeat(8 * MIB))),
    );
}
