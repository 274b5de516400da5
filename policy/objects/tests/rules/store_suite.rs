// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What every store must do. The store in etcd is put through this by `policy/fleet/tests/etcd`.

use lcs_objects::store::{ObjectStore, Store};
use lcs_objects::{Deed, ErrorKind, Grant, Hash, Object, Rights, Signer};

fn key(seed: u8) -> Signer {
    Signer::from_seed(&[seed; 32])
}

fn object(content: impl Into<Vec<u8>>, owner: u8) -> Object {
    Object::sign(content.into(), None, &[], &key(owner)).unwrap()
}

fn transferred(object: &Object, from: u8, to: u8) -> Object {
    let offer = object
        .deed()
        .offer(key(to).principal(), &key(from))
        .unwrap();
    let deed = Deed::accept(&offer, None, &key(to)).unwrap();
    Object::join(deed, object.content().to_vec()).unwrap()
}

/// `store` starts empty, and is left so.
pub fn run(store: &mut Store) {
    for rule in [
        what_is_put_comes_back_whatever_its_size,
        what_is_absent_is_not_found,
        list_and_count_follow_puts_and_deletes,
        content_that_is_there_keeps_its_deed,
        a_deed_moves_only_forward_along_its_transfers,
    ] {
        assert_eq!(store.count(), Ok(0));
        rule(store);
        for hash in store.list().unwrap() {
            store.delete(hash).unwrap();
        }
    }
}

fn what_is_put_comes_back_whatever_its_size(store: &mut Store) {
    let acl = [Grant {
        principal: key(2).principal(),
        rights: Rights::all(),
    }];
    // The last is over both etcd's limit on a request and gRPC's on a reply.
    for len in [0, 1, (128 << 10) - 1, 128 << 10, (128 << 10) + 1, 5 << 20] {
        let content = (0..len).map(|at| (at % 251) as u8).collect();
        let object = Object::sign(content, Some(Hash::of(b"parent")), &acl, &key(1)).unwrap();
        assert_eq!(&store.put(&object).unwrap(), object.deed());
        assert_eq!(&store.deed(object.hash()).unwrap(), object.deed());
        assert!(store.get(object.hash()).unwrap() == object, "{len} bytes");
    }
}

fn what_is_absent_is_not_found(store: &mut Store) {
    let deleted = object("deleted", 1);
    store.put(&deleted).unwrap();
    store.delete(deleted.hash()).unwrap();
    for hash in [Hash::of(b"never put"), deleted.hash()] {
        assert_eq!(store.get(hash).unwrap_err().kind, ErrorKind::NotFound);
        assert_eq!(store.deed(hash).unwrap_err().kind, ErrorKind::NotFound);
        assert_eq!(store.delete(hash).unwrap_err().kind, ErrorKind::NotFound);
    }
}

fn list_and_count_follow_puts_and_deletes(store: &mut Store) {
    // More than one page of a scan of etcd.
    let put = |n: u32| store.put(&object(n.to_string(), 1)).unwrap().origin().hash;
    let mut hashes: Vec<_> = (0..131).map(put).collect();
    store.delete(hashes.remove(7)).unwrap();
    hashes.sort();
    assert_eq!((store.list(), store.count()), (Ok(hashes), Ok(130)));
}

fn content_that_is_there_keeps_its_deed(store: &mut Store) {
    let first = object("same", 1);
    store.put(&first).unwrap();
    for rival in [
        object("same", 1),
        object("same", 2),
        transferred(&object("same", 1), 1, 2),
    ] {
        assert_eq!(&store.put(&rival).unwrap(), first.deed());
    }
    assert_eq!((store.get(first.hash()), store.count()), (Ok(first), Ok(1)));
}

fn a_deed_moves_only_forward_along_its_transfers(store: &mut Store) {
    let made = object("moved", 1);
    let sold = transferred(&made, 1, 2);
    let returned = transferred(&sold, 2, 1);
    for step in [&made, &sold, &returned] {
        assert_eq!(&store.put(step).unwrap(), step.deed());
    }
    let forked = transferred(&transferred(&transferred(&made, 1, 3), 3, 1), 1, 3);
    for stale in [&made, &sold, &forked] {
        assert_eq!(&store.put(stale).unwrap(), returned.deed());
    }
    assert_eq!(store.get(made.hash()), Ok(returned));
}
