// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Windows hives, read.

use lcs_formats::{read, regf, Limits, Options, Security, Step};

use crate::hive::{sample, Hive, DESCRIPTOR};
use crate::{assert_has, effect, refusal, warnings};

#[test]
fn every_kind_of_index_name_and_data_is_read() {
    for size in [5, 16_344, 16_345, 40_000] {
        let large = format!(":€ binary {}", "x".repeat(size));
        let expected = [
            r": sz text\x00",
            r":é dword \x01\x00\x00\x00",
            &large,
            r"lf\é Present",
            r"lh\€ Present",
            "li\\a\u{2215}b Present",
        ];
        assert_eq!(effect(sample(size)), expected);
    }
}

#[test]
fn the_tree_has_times_and_descriptors() {
    let hive = regf::read(&sample(5), &Limits::default()).unwrap();
    let root = &hive.keys[0];
    assert_eq!(
        (root.last_write_time, &root.descriptor[..]),
        (1_000_000_000, DESCRIPTOR)
    );
    let names: Vec<_> = root
        .subkeys
        .iter()
        .map(|index| &hive.keys[*index].name[..])
        .collect();
    assert_eq!(names, ["li", "lf", "lh"]);
}

#[test]
fn descriptors_become_steps_only_when_asked_for() {
    let count = |security| {
        let steps = read(
            &sample(5),
            &Options {
                security,
                ..Options::default()
            },
        )
        .unwrap()
        .steps;
        steps
            .iter()
            .filter(|step| **step == Step::Secure(Security::Descriptor(DESCRIPTOR.into())))
            .count()
    };
    assert_eq!((count(false), count(true)), (0, 7));
}

#[test]
fn what_lcs_cannot_name_is_skipped_or_merged_with_a_warning() {
    let mut hive = Hive::new();
    let values = ["a\0b", "v", "V", "w"].map(|name| hive.value(name, 3, b"1"));
    let tombstone = hive.value("t", 0xFFFF, b"");
    let keys = [
        hive.leaf("x\0y", &[]),
        hive.leaf("𐐐", &values[..3]),
        hive.leaf("𐐸", &[values[3], tombstone]),
        hive.leaf("a\\b", &[]),
    ];
    let root = hive.parent("ROOT", "lh", &keys);
    let file = hive.finish(root);
    assert_eq!(effect(&file), ["𐐐:v binary 1", "𐐐:w binary 1"]);
    assert_eq!(warnings(&file, &Options::default()).len(), 6);
}

#[test]
fn a_cycle_is_refused() {
    let mut hive = Hive::new();
    // The index takes 16 bytes, and the key comes next.
    let root = hive.parent("ROOT", "li", &[hive.next() + 16]);
    assert_has(&refusal(hive.finish(root)), "its own ancestor");
}

#[test]
fn cells_that_are_shared_cannot_multiply_the_data() {
    let mut hive = Hive::new();
    let value = hive.value("v", 3, &[0; 16_000]);
    let keys: Vec<_> = (0..1000)
        .map(|n| hive.leaf(&n.to_string(), &[value]))
        .collect();
    let root = hive.parent("ROOT", "li", &keys);
    assert_has(&refusal(hive.finish(root)), "cells overlap");
}

#[test]
fn a_chain_of_any_length_is_refused_at_the_limit() {
    let mut hive = Hive::new();
    let leaf = hive.leaf("k", &[]);
    let root = (0..100_000).fold(leaf, |key, _| hive.parent("k", "li", &[key]));
    assert_has(&refusal(hive.finish(root)), "MaxKeyDepth");
}

#[test]
fn a_short_or_damaged_hive_is_refused_with_an_offset() {
    let mut file = sample(5);
    assert_has(&refusal(&file[..100]), "offset 100: the file is truncated");
    assert_has(
        &refusal(&file[..4200]),
        "offset 4200: the file is truncated",
    );
    file[60] = 1;
    assert_has(
        &refusal(&file),
        "offset 508: the hive's header fails its checksum",
    );
}

#[test]
fn a_hive_that_was_not_closed_cleanly_is_read_with_a_warning() {
    let mut file = sample(5);
    file[4] ^= 2;
    file[508] ^= 2;
    assert_has(&warnings(&file, &Options::default())[0], "log files");
}

#[test]
fn the_tombstones_of_version_1_6_become_deletions() {
    let mut hive = Hive::new();
    let (gone, kept) = (hive.value("gone", 0, &[]), hive.value("kept", 3, b"x"));
    hive.mark(gone, 16, 2);
    let keys = [("deleted", 1), ("values", 2), ("tree", 3)].map(|(name, layering)| {
        let key = hive.leaf(name, &[]);
        hive.mark(key, 13, layering)
    });
    let index = hive.index("li", &keys);
    let middle = hive.key("a", (3, index), &[gone, kept]);
    let root = hive.parent("ROOT", "li", &[middle]);
    let file = hive.finish_as(6, root);
    let expected = [
        "a:gone deleted",
        "a:kept binary x",
        r"a\deleted Deleted",
        r"a\tree Rewritten",
        r"a\values blanket",
    ];
    assert_eq!(effect(&file), expected);
    let mounted = regf::read(&file, &Limits::default()).unwrap();
    assert_eq!((mounted.keys.len(), mounted.keys[1].values.len()), (4, 1));
}

#[test]
fn a_key_that_stands_for_a_handle_has_no_values() {
    let mut hive = Hive::new();
    let key = hive.leaf("009", &[]);
    hive.mark(key, 2, 0x40);
    hive.mark(key, 39, 0x80);
    let root = hive.parent("ROOT", "li", &[key]);
    assert_eq!(effect(hive.finish(root)), ["009 Present"]);
}
