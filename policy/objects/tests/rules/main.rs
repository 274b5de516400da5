// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The rules of objects, stores and sealed layers that hold without a kernel.

mod layers;
mod objects;
mod rotation;
mod store_suite;

use std::fs;

use lcs_objects::store::{DiskStore, MemoryStore, ObjectStore, Store};
use lcs_objects::{ErrorKind, Object, Signer};

fn keys() -> [Signer; 3] {
    [1, 2, 3].map(|seed| Signer::from_seed(&[seed; 32]))
}

#[test]
fn the_memory_store_passes_the_suite() {
    store_suite::run(&mut Store::Memory(MemoryStore::default()));
}

#[test]
fn the_disk_store_passes_the_suite() {
    let dir = tempfile::tempdir().unwrap();
    store_suite::run(&mut Store::Disk(
        DiskStore::open(&dir.path().join("new")).unwrap(),
    ));
}

#[test]
fn a_disk_store_has_one_user_and_outlasts_it() {
    let dir = tempfile::tempdir().unwrap();
    let object = Object::sign("a".into(), None, &[], &keys()[0]).unwrap();
    let mut store = DiskStore::open(dir.path()).unwrap();
    store.put(&object).unwrap();
    assert!(DiskStore::open(dir.path()).is_err());
    drop(store);
    fs::write(dir.path().join("incoming"), "what a crash left").unwrap();
    let mut store = DiskStore::open(dir.path()).unwrap();
    assert_eq!(
        (store.get(object.hash()), store.count()),
        (Ok(object), Ok(1))
    );
}

#[test]
fn a_damaged_or_misplaced_file_is_corrupt_and_a_put_mends_its_content() {
    let dir = tempfile::tempdir().unwrap();
    let [object, other] =
        ["a", "b"].map(|it| Object::sign(it.into(), None, &[], &keys()[0]).unwrap());
    let mut store = DiskStore::open(dir.path()).unwrap();
    let whole = object.to_bytes();
    for bytes in [
        &[][..],
        &other.to_bytes(),
        &[&whole[..], b"x"].concat(),
        &whole[..whole.len() - 1],
    ] {
        fs::write(dir.path().join(object.hash().to_string()), bytes).unwrap();
        assert_eq!(
            store.get(object.hash()).unwrap_err().kind,
            ErrorKind::Corrupt
        );
    }
    store.put(&object).unwrap();
    assert_eq!(store.get(object.hash()), Ok(object));
}
