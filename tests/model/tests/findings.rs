// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sequences on which the engine once disagreed, kept so that they outlive changes to the generator.

use lcs_model::lockstep::Lockstep;
use lcs_model::machine::{Host, Store};
use lcs_model::names::*;
use lcs_model::op::{Op, Open, Read, Write};
use lcs_model::settings::{Cache, Settings};

const A: Name = KEY_NAMES[0];
const UPPER_A: Name = KEY_NAMES[2];
const B: Name = KEY_NAMES[3];
const RED: Name = LAYER_NAMES[1];
const GREEN: Name = LAYER_NAMES[2];

fn agrees(ops: impl IntoIterator<Item = Op>) {
    let mut host = Host::new(Store::Memory);
    let mut lockstep = Lockstep::start(&mut host, Settings::of(0, Cache::On)).unwrap();
    for op in ops {
        let outcome = lockstep.step(&op).unwrap();
        assert!(matches!(outcome, Some(Ok(_))), "{op}: {outcome:?}");
    }
    lockstep.finish().unwrap();
}

fn create(into: usize, path: &[Name], layer: Name) -> Op {
    let how = Open {
        create: true,
        layer: Some(layer),
        ..Open::of(path)
    };
    Op::open(into, how)
}

fn create_layer(into: usize, name: Name) -> Op {
    create(into, &[MACHINE, SYSTEM, REGISTRY, LAYERS, name], BASE)
}

fn write(key: usize, write: Write, layer: Name) -> Op {
    Op::write(key, write, Some(layer))
}

#[test]
fn entries_of_a_missing_layer_have_one_spelling_whether_cached_or_not() {
    agrees([
        create_layer(0, RED),
        create(1, &[USERS, A], BASE),
        write(1, Write::Set(DEFAULT, Data::Dword(1)), RED),
        Op::Backup { key: 1, into: 0 },
        write(0, Write::Delete, BASE),
        Op::read(1, Read::Values),
        Op::Restore { key: 1, from: 0 },
    ]);
}

#[test]
fn a_restore_names_its_key_in_the_order_of_the_layers_names() {
    agrees([
        create_layer(0, RED),
        create_layer(0, GREEN),
        create(1, &[USERS, A], BASE),
        write(1, Write::Set(DEFAULT, Data::Dword(1)), RED),
        write(1, Write::Blanket(true), GREEN),
        Op::Backup { key: 1, into: 0 },
        create(2, &[USERS, B], BASE),
        Op::Restore { key: 2, from: 0 },
    ]);
}

#[test]
fn a_restored_key_is_created_in_the_spelling_of_its_oldest_name() {
    agrees([
        create_layer(0, RED),
        create_layer(0, GREEN),
        create(1, &[USERS, B], BASE),
        create(2, &[USERS, B, UPPER_A], RED),
        create(2, &[USERS, B, A], BASE),
        Op::Backup { key: 1, into: 0 },
        create(1, &[USERS, A], BASE),
        Op::Restore { key: 1, from: 0 },
        create(2, &[USERS, A, A], BASE),
        write(2, Write::Hide, GREEN),
    ]);
}
