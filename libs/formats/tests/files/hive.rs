// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes Windows hives for the tests.

use crate::utf16;

pub const DESCRIPTOR: &[u8] = b"\x01\0\0\x80\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

pub struct Hive {
    bins: Vec<u8>,
    descriptor: u32,
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn put(bytes: &mut [u8], at: usize, field: &[u8]) {
    bytes[at..at + field.len()].copy_from_slice(field);
}

/// As Windows stores a name, and whether that is Latin-1.
fn stored(name: &str) -> (Vec<u8>, bool) {
    match name.chars().map(u8::try_from).collect() {
        Ok(latin1) => (latin1, true),
        Err(_) => (utf16(name), false),
    }
}

impl Hive {
    pub fn new() -> Self {
        let mut hive = Self {
            bins: [&b"hbin"[..], &[0; 28]].concat(),
            descriptor: 0,
        };
        hive.descriptor = hive.cell(&[b"sk\0\0", &words(&[0, 0, 1, 20])[..], DESCRIPTOR].concat());
        hive
    }

    /// Where the next cell will be.
    pub fn next(&self) -> u32 {
        self.bins.len() as u32
    }

    fn cell(&mut self, content: &[u8]) -> u32 {
        let (at, size) = (self.bins.len(), (content.len() + 4).next_multiple_of(8));
        self.bins.extend((-(size as i32)).to_le_bytes());
        self.bins.extend(content);
        self.bins.resize(at + size, 0);
        at as u32
    }

    pub fn value(&mut self, name: &str, ty: u32, data: &[u8]) -> u32 {
        let size = data.len() as u32;
        let (size, field) = match data.len() {
            0..=4 => (
                size | 1 << 31,
                data.iter()
                    .rev()
                    .fold(0, |word, byte| word << 8 | u32::from(*byte)),
            ),
            5..=16_344 => (size, self.cell(data)),
            _ => {
                let segments: Vec<_> = data
                    .chunks(16_344)
                    .map(|segment| self.cell(segment))
                    .collect();
                let list = self.cell(&words(&segments));
                (
                    size,
                    self.cell(
                        &[&b"db"[..], &[segments.len() as u8, 0], &list.to_le_bytes()].concat(),
                    ),
                )
            }
        };
        let (name, latin1) = stored(name);
        let head = [&b"vk"[..], &(name.len() as u16).to_le_bytes()].concat();
        self.cell(&[head, words(&[size, field, ty, latin1.into()]), name].concat())
    }

    pub fn index(&mut self, kind: &str, cells: &[u32]) -> u32 {
        let hinted = matches!(kind, "lf" | "lh");
        let items: Vec<_> = cells
            .iter()
            .flat_map(|cell| [*cell, 0].into_iter().take(1 + usize::from(hinted)))
            .collect();
        self.cell(
            &[
                kind.as_bytes(),
                &(cells.len() as u16).to_le_bytes(),
                &words(&items),
            ]
            .concat(),
        )
    }

    /// `subkeys` is their number and their index.
    pub fn key(&mut self, name: &str, subkeys: (u32, u32), values: &[u32]) -> u32 {
        let list = if values.is_empty() {
            u32::MAX
        } else {
            self.cell(&words(values))
        };
        let (name, latin1) = stored(name);
        let mut node = vec![0; 76];
        put(&mut node, 0, &[b'n', b'k', if latin1 { 0x20 } else { 0 }]);
        put(&mut node, 4, &116_444_736_010_000_000_u64.to_le_bytes());
        put(
            &mut node,
            20,
            &words(&[
                subkeys.0,
                0,
                subkeys.1,
                0,
                values.len() as u32,
                list,
                self.descriptor,
            ]),
        );
        put(&mut node, 72, &(name.len() as u16).to_le_bytes());
        self.cell(&[node, name].concat())
    }

    pub fn leaf(&mut self, name: &str, values: &[u32]) -> u32 {
        self.key(name, (0, u32::MAX), values)
    }

    pub fn parent(&mut self, name: &str, kind: &str, subkeys: &[u32]) -> u32 {
        let index = self.index(kind, subkeys);
        self.key(name, (subkeys.len() as u32, index), &[])
    }

    /// Sets bits in a byte of a cell.
    #[allow(dead_code, reason = "the fuzzer has this file too")]
    pub fn mark(&mut self, cell: u32, at: usize, bits: u8) -> u32 {
        self.bins[cell as usize + 4 + at] |= bits;
        cell
    }

    pub fn finish(self, root: u32) -> Vec<u8> {
        self.finish_as(5, root)
    }

    pub fn finish_as(self, minor_version: u32, root: u32) -> Vec<u8> {
        let mut base = vec![0; 4096];
        let head = [
            u32::from_le_bytes(*b"regf"),
            1,
            1,
            0,
            0,
            1,
            minor_version,
            0,
            1,
            root,
            self.next(),
        ];
        put(&mut base, 0, &words(&head));
        put(
            &mut base,
            508,
            &head.iter().fold(0, |sum, word| sum ^ word).to_le_bytes(),
        );
        [base, self.bins].concat()
    }
}

/// Has every kind of index, of name and of place for data.
pub fn sample(large: usize) -> Vec<u8> {
    let mut hive = Hive::new();
    let values = [
        hive.value("", 1, &utf16("text\0")),
        hive.value("é", 4, &[1, 0, 0, 0]),
        hive.value("€", 3, &vec![b'x'; large]),
    ];
    let leaves = ["a/b", "é", "€"].map(|name| hive.leaf(name, &[]));
    let parents =
        [("li", 0), ("lf", 1), ("lh", 2)].map(|(kind, at)| hive.parent(kind, kind, &[leaves[at]]));
    let lists = [
        hive.index("lh", &parents[..2]),
        hive.index("li", &parents[2..]),
    ];
    let index = hive.index("ri", &lists);
    let root = hive.key("ROOT", (3, index), &values);
    hive.finish(root)
}
