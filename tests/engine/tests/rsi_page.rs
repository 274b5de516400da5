// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What `docs/rsi.md` tells the author of a source about records, against those that the engine sends.

use kacs::Descriptor;
use lcs_client::{Access, Registry, Value, ValueType};
use lcs_hosted::{Hosted, Link, Loopback, Sent};
use lcs_platform::{Instant, Result};
use rsi_sdk::wire::{Change, Guid, Records};
use rsi_sdk::Memory;
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

const PAGE: &str = include_str!("../../../docs/rsi.md");

struct Recorder {
    source: Loopback<Memory>,
    bodies: Mutex<Vec<Vec<u8>>>,
}

impl Link for Recorder {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> Result<Sent> {
        self.bodies.lock().unwrap().push(body.to_vec());
        self.source.send(id, body, deadline)
    }
}

/// The requests that a new hive's source gets, up to the end of `work`.
fn requests(work: impl FnOnce(&Registry)) -> Vec<Vec<u8>> {
    let engine = Arc::new(Hosted::new().unwrap());
    let memory = Arc::new(Mutex::new(Memory::new(&["Machine"])));
    let link = Arc::new(Recorder {
        source: Loopback(memory.clone()),
        bodies: Mutex::default(),
    });
    engine.attach_through(&memory, link.clone()).unwrap();
    work(&Registry::hosted(engine));
    let bodies = link.bodies.lock().unwrap();
    bodies.clone()
}

fn changes(requests: &[Vec<u8>]) -> impl Iterator<Item = Change<'_>> {
    let records = requests.iter().flat_map(|body| Records(body).skip(1));
    records.map(|record| Change::parse(record.unwrap()).unwrap().unwrap())
}

fn root(requests: &[Vec<u8>]) -> rsi_sdk::wire::Key<'_> {
    let root = changes(requests).find_map(|change| match change {
        Change::CreateKey(key) if key.parent == Guid::NULL => Some(key),
        _ => None,
    });
    root.unwrap()
}

/// The number and the encoding that the page's table gives for a type.
fn documented(name: &str) -> (u32, &'static str) {
    let row = PAGE.lines().find_map(|line| {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let mut names = cells.get(1)?.split(", ");
        let position = names.position(|it| it.trim_matches('`') == name)?;
        let number = cells.get(2)?.split(", ").nth(position)?.parse().ok()?;
        Some((number, *cells.get(3)?))
    });
    row.unwrap_or_else(|| panic!("the page has no number for {name}"))
}

#[test]
fn each_type_has_the_number_and_the_encoding_on_the_page() {
    let (text, list) = ("UTF-8 and a NUL", "one more NUL");
    let cases: [(&str, Value, &str, &[u8]); 9] = [
        ("none", Value::new(ValueType::NONE, [1]), "bytes", &[1]),
        ("binary", vec![1u8, 2].into(), "bytes", &[1, 2]),
        ("sz", "é".into(), text, b"\xc3\xa9\0"),
        ("expand-sz", Value::expand_sz("%A%"), text, b"%A%\0"),
        ("link", Value::link("Machine"), "no NUL", b"Machine"),
        ("multi-sz", Value::multi_sz(["a", "b"]), list, b"a\0b\0\0"),
        ("dword", 1u32.into(), "A u32", &[1, 0, 0, 0]),
        ("qword", 1u64.into(), "a u64", &[1, 0, 0, 0, 0, 0, 0, 0]),
        (
            "dword-be",
            Value::new(ValueType::DWORD_BE, 1u32.to_be_bytes()),
            "big-endian u32",
            &[0, 0, 0, 1],
        ),
    ];
    for (name, value, words, bytes) in cases {
        let (number, encoding) = documented(name);
        assert!(encoding.contains(words), "{name}: {encoding}");
        let requests = requests(|registry| {
            let key = registry.create(r"Machine\App", Access::ALL).unwrap();
            key.set(name, value).unwrap();
        });
        let sent = changes(&requests).find_map(|change| match change {
            Change::SetValue(entry) if entry.name == name => Some((entry.kind, entry.data)),
            _ => None,
        });
        assert_eq!(sent, Some((number, bytes)), "{name}");
    }
}

#[test]
fn the_root_is_named_as_the_page_says() {
    assert!(PAGE.contains("The root key's name is that of the hive."));
    assert_eq!(root(&requests(|_| ())).name, "Machine");
}

#[test]
fn time_is_counted_as_the_page_says() {
    assert!(PAGE.contains("nanoseconds since 1970"));
    let now = || UNIX_EPOCH.elapsed().unwrap().as_nanos() as i64;
    let (before, requests, after) = (now(), requests(|_| ()), now());
    assert!((before..=after).contains(&root(&requests).last_write));
}

#[test]
fn the_descriptor_on_the_page_lets_everyone_read() {
    let (_, rest) = PAGE.split_once("owned by SYSTEM").expect("a descriptor");
    let bytes = rest.split("```").nth(1).unwrap().lines().flat_map(|line| {
        let words = line.split_whitespace().take_while(|word| word.len() == 2);
        words.map_while(|word| u8::from_str_radix(word, 16).ok())
    });
    let descriptor = Descriptor::new_checked(bytes.collect::<Vec<u8>>()).unwrap();
    let text = sddl::Dialect::default().print(&descriptor);
    assert_eq!(text, "O:SYG:SYD:(A;CI;KR;;;WD)");
}
