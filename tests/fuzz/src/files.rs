// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files that `regctl import` reads. What one holds must survive export and import in its format.

use lcs_formats::{json, pol, reg, render, Document, Format, Options, Tree};

const REG: &str = r#"Windows Registry Editor Version 5.00

; A comment
[HKEY_LOCAL_MACHINE\Software\Example]
@="default"
"Text"="a \"quoted\" C:\\path"
"Port"=dword:00001f90
"Gone"=-
"List"=hex(7):61,00,00,00,62,00,\
  00,00,00,00
"Salt"=hex:00,ff
"Big"=hex(b):01,00,00,00,00,00,00,00

[-HKEY_LOCAL_MACHINE\Software\Example\Old]

[HKEY_LOCAL_MACHINE\Software\Example\text/html]
"Path"=hex(2):25,00,00,d8,00,00
"#;

const JSON: &str = r#"{"format": 1, "root": "Machine\\Example", "keys": {
"": {"Port": {"type": "dword", "data": 8080}, "": {"type": "sz", "data": "\u00e9"}},
"Hosts\\A": {"Allowed": {"type": "multi-sz", "data": ["a", "b"]}, "Salt": {"type": 99, "hex": "00ff"}}
}}"#;

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn policies() -> Vec<Vec<u8>> {
    let record = |(key, name, kind, data): (&str, &str, u32, Vec<u8>)| {
        let (head, size) = (utf16(&format!("[{key}\0;{name}\0;")), data.len() as u32);
        [
            &head[..],
            &kind.to_le_bytes(),
            b";\0",
            &size.to_le_bytes(),
            b";\0",
            &data,
            b"]\0",
        ]
        .concat()
    };
    let key = r"Software\Policies";
    let records = [
        (key, "Port", 4, vec![1, 0, 0, 0]),
        (key, "List", 7, utf16("a\0b\0\0")),
        (key, "**del.Old", 1, utf16(" \0")),
        (key, "**soft.New", 1, utf16("x\0")),
        (key, "**DeleteValues", 1, utf16("a;b\0")),
        (key, "**DeleteKeys", 1, utf16("A;Software\\B\0")),
        (key, "**SecureKey", 4, vec![1, 0, 0, 0]),
        (r"Software\Policies\A", "**delvals.", 1, utf16(" \0")),
        (r"Software\Empty", "", 0, vec![]),
    ]
    .map(record);
    let file = |records: &[Vec<u8>]| [b"PReg\x01\0\0\0".to_vec(), records.concat()].concat();
    records.chunks(2).chain([&records[..]]).map(file).collect()
}

pub fn reg_files() -> Vec<Vec<u8>> {
    let old = REG.replace("Windows Registry Editor Version 5.00", "REGEDIT4");
    vec![REG.into(), reg::to_utf16(REG), old.into()]
}

pub fn json_files() -> Vec<Vec<u8>> {
    vec![JSON.into()]
}

fn export(format: Format, document: Document) -> Option<Vec<u8>> {
    let tree = Tree::net_effect("", document.steps);
    // A refusal is an answer too; these must only not panic.
    let _ = (
        render::json(&tree, "Machine"),
        render::ini(&tree),
        render::env(&tree, "Machine", ""),
    );
    match format {
        Format::Pol => pol::write(&tree, "").ok(),
        Format::Reg => reg::write(&tree, "").ok().map(|text| reg::to_utf16(&text)),
        Format::Json | Format::Regf => Some(json::write(&tree, "Machine").into()),
    }
}

fn survives(format: Format, input: &[u8]) -> bool {
    let options = Options {
        skip_bad_lines: input.len() % 2 == 1,
        security: true,
        ..Options::default()
    };
    let document = lcs_formats::read(input, &options);
    let Some(document) = document.ok().filter(|document| document.format == format) else {
        return false;
    };
    if let Some(first) = export(format, document) {
        let again = lcs_formats::read(&first, &Options::default());
        let again = again.unwrap_or_else(|error| panic!("an export is refused: {error}"));
        let shown = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace('\0', "");
        let second = export(format, again).expect("what was exported once can be exported again");
        assert!(
            first == second,
            "exported as\n{}\nand then as\n{}",
            shown(&first),
            shown(&second)
        );
    }
    true
}

pub fn pol(input: &[u8]) -> bool {
    survives(Format::Pol, input)
}

pub fn reg(input: &[u8]) -> bool {
    survives(Format::Reg, input)
}

pub fn json(input: &[u8]) -> bool {
    survives(Format::Json, input)
}

pub fn hive(input: &[u8]) -> bool {
    survives(Format::Regf, input)
}
