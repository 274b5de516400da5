// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A log of keys can be extended only by the key that it has committed to.

use lcs_objects::{KeyLog, Keyring, Signer};

fn keys() -> [Signer; 4] {
    [1, 2, 3, 4].map(|seed| Signer::from_seed(&[seed; 32]))
}

#[test]
fn only_the_committed_key_can_follow_and_the_principal_stays() {
    let [first, second, third, thief] = keys();
    let log = KeyLog::begin(&first, second.principal()).unwrap();
    for key in [&first, &thief] {
        assert!(
            log.rotate(key, Some(third.principal())).is_err() && log.rotate(key, None).is_err()
        );
    }
    assert!(log.rotate(&second, Some(first.principal())).is_err());
    let log = log.rotate(&second, Some(third.principal())).unwrap();
    let keyring = Keyring(vec![log.clone()]);
    assert_eq!(
        keyring.require_current(second.principal()),
        Ok(first.principal())
    );
    assert!(keyring.require_current(first.principal()).is_err());
    assert_eq!(
        keyring.require_current(thief.principal()),
        Ok(thief.principal())
    );

    let ended = log.rotate(&third, None).unwrap();
    assert!(ended.rotate(&thief, None).is_err());
    let keyring = Keyring(vec![ended]);
    assert!([first, second, third]
        .iter()
        .all(|it| keyring.require_current(it.principal()).is_err()));
}

#[test]
fn the_first_format_of_a_log_stays_readable_and_no_byte_of_it_can_be_changed() {
    let (bytes, [first, second, ..]) = (include_bytes!("../fixtures/keys-v1"), keys());
    let log = KeyLog::parse(bytes).unwrap();
    assert_eq!(
        (log.principal(), log.current()),
        (first.principal(), Some(second.principal()))
    );
    for at in 0..bytes.len() {
        let mut changed = bytes.to_vec();
        changed[at] ^= 1;
        assert!(KeyLog::parse(&changed).is_err(), "{at}");
        assert_eq!(KeyLog::parse(&bytes[..at]).is_ok(), at == bytes.len() / 2);
    }
}
