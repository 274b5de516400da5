// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Hashes, signatures, transfers and the stored format of an object.

use lcs_objects::{Deed, ErrorKind, Grant, Hash, Object, Principal, Rights, MAX_CONTENT};

use crate::keys;

/// Made by key 1 with a parent and an ACL, and transferred to key 2.
const FIXTURE: &[u8] = include_bytes!("../fixtures/object-v1");

/// From `test_vectors/test_vectors.json` of the BLAKE3 team. Byte i of an input is i mod 251.
const VECTORS: [(usize, &str); 10] = [
    (
        0,
        "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262",
    ),
    (
        1,
        "2d3adedff11b61f14c886e35afa036736dcd87a74d27b5c1510225d0f592e213",
    ),
    (
        1023,
        "10108970eeda3eb932baac1428c7a2163b0e924c9a9e25b35bba72b28f70bd11",
    ),
    (
        1024,
        "42214739f095a406f3fc83deb889744ac00df831c10daa55189b5d121c855af7",
    ),
    (
        1025,
        "d00278ae47eb27b34faecf67b4fe263f82d5412916c1ffd97c8cb7fb814b8444",
    ),
    (
        2048,
        "e776b6028c7cd22a4d0ba182a8bf62205d2ef576467e838ed6f2529b85fba24a",
    ),
    (
        2049,
        "5f4d72f40d7a5f82b15ca2b2e44b1de3c2ef86c426c95c1af0b6879522563030",
    ),
    (
        3073,
        "7124b49501012f81cc7f11ca069ec9226cecb8a2c850cfe644e327d22d3e1cd3",
    ),
    (
        4096,
        "015094013f57a5277b59d8475c0501042c0b642e531b0a1c8f58d2163229e969",
    ),
    (
        7169,
        "a003fc7a51754a9b3c7fae0367ab3d782dccf28855a03d435f8cfe74605e7817",
    ),
];

#[test]
fn addresses_match_the_published_test_vectors() {
    for (len, hash) in VECTORS {
        let content = (0..len).map(|at| (at % 251) as u8).collect();
        let object = Object::sign(content, None, &[], &keys()[0]).unwrap();
        assert_eq!(object.hash().to_string(), hash);
    }
}

#[test]
fn the_first_format_stays_readable() {
    let [author, owner, reader] = keys().map(|key| key.principal());
    let object = Object::parse(FIXTURE).unwrap();
    let deed = object.deed();
    assert_eq!(object.content(), b"An object in the first format.\n");
    assert_eq!((deed.origin().author, deed.owner()), (author, owner));
    assert_eq!(deed.origin().parent, Some(Hash::of(b"")));
    assert!(deed.allows(reader, Rights::READ) && !deed.allows(reader, Rights::DERIVE));
    assert!(!deed.allows(author, Rights::READ));
    assert_eq!(object.to_bytes(), FIXTURE);
}

#[test]
fn no_byte_of_an_object_can_be_changed_dropped_or_added() {
    for at in 0..FIXTURE.len() {
        let mut changed = FIXTURE.to_vec();
        changed[at] ^= 1 << (at % 8);
        assert!(Object::parse(&changed).is_err(), "byte {at} changed");
        assert!(Object::parse(&FIXTURE[..at]).is_err(), "cut at {at}");
    }
    assert!(Object::parse(&[FIXTURE, &[0]].concat()).is_err());
}

#[test]
fn nobody_can_name_another_as_the_author() {
    let [author, forger, _] = keys();
    let mut bytes = Object::sign("a".into(), None, &[], &forger)
        .unwrap()
        .to_bytes();
    bytes[48..80].copy_from_slice(author.principal().aid());
    let signature = forger.sign(&bytes[..464]).unwrap();
    bytes[464..528].copy_from_slice(&signature);
    assert!(Object::parse(&bytes).is_err());
}

#[test]
fn a_transfer_takes_the_owners_signature_and_the_heirs() {
    let [owner, heir, stranger] = keys();
    let object = Object::sign("a".into(), None, &[], &owner).unwrap();
    let refusal = object
        .deed()
        .offer(heir.principal(), &stranger)
        .unwrap_err();
    assert_eq!(refusal.kind, ErrorKind::Denied);
    let mut offer = object.deed().offer(heir.principal(), &owner).unwrap();
    assert_eq!(
        Deed::accept(&offer, None, &stranger).unwrap_err().kind,
        ErrorKind::Denied
    );
    assert!(Deed::accept(&offer, None, &heir)
        .unwrap()
        .succeeds(object.deed()));

    offer[528 + 168..][..32].copy_from_slice(stranger.principal().aid());
    assert_eq!(
        Deed::accept(&offer, None, &stranger).unwrap_err().kind,
        ErrorKind::Invalid
    );
}

#[test]
fn a_key_of_small_order_signs_nothing() {
    // With the neutral point as both key and R, and S = 0, the plain equation holds for any message.
    let neutral: [u8; 32] = std::array::from_fn(|at| u8::from(at == 0));
    let signature = std::array::from_fn(|at| u8::from(at == 0));
    assert!(!Principal::new(neutral)
        .unwrap()
        .signed(b"anything", &signature));
}

#[test]
fn the_acl_and_the_content_have_limits() {
    let [key, ..] = keys();
    let grant = Grant {
        principal: key.principal(),
        rights: Rights::READ,
    };
    let full = Object::sign(Vec::new(), None, &[grant; 8], &key).unwrap();
    assert_eq!(Object::parse(&full.to_bytes()), Ok(full));
    assert!(Object::sign(Vec::new(), None, &[grant; 9], &key).is_err());
    assert!(Object::sign(vec![0; MAX_CONTENT + 1], None, &[], &key).is_err());
}
