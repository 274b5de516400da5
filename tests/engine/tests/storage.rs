// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `MaxUserStorage`.

use lcs_client::{Access, Key};
use lcs_engine_tests::Rig;
use lcs_platform::EDQUOT;

const BLOCK: [u8; 10_000] = [7; 10_000];

/// A rig in which an allotment has room for nine blocks.
fn rig() -> Rig {
    let rig = Rig::default();
    rig.configure("MaxUserStorage", 100_000);
    rig.become_user(1000);
    rig
}

/// Writes blocks until the quota refuses one, and says how many it took.
fn fill(key: &Key, prefix: &str) -> usize {
    let refused =
        (0..100).find_map(|n| Some((n, key.set(&format!("{prefix}{n}"), &BLOCK[..]).err()?)));
    let (count, error) = refused.expect("there is no limit");
    assert_eq!(error.errno(), EDQUOT.0);
    count
}

#[test]
fn a_full_profile_takes_no_more_and_stops_nobody_else() {
    let rig = rig();
    let key = rig.registry.create(r"CurrentUser\A", Access::ALL).unwrap();
    assert_eq!(fill(&key, "v"), 9);
    assert_eq!(fill(&key.create("Below", Access::ALL).unwrap(), "v"), 0);
    key.set("v0", &BLOCK[..]).expect("overwriting adds nothing");

    rig.become_user(1001);
    assert_eq!(
        fill(&rig.registry.open("CurrentUser", Access::ALL).unwrap(), "v"),
        9
    );
}

#[test]
fn what_is_deleted_is_given_back() {
    let rig = rig();
    let key = rig.registry.create(r"CurrentUser\A", Access::ALL).unwrap();
    assert_eq!(fill(&key, "v"), 9);
    key.unset("v0").and(key.unset("v1")).unwrap();
    assert_eq!(fill(&key, "w"), 2);
}

#[test]
fn orphans_count_until_they_are_closed() {
    let rig = rig();
    let profile = rig.registry.open("CurrentUser", Access::ALL).unwrap();
    let outer = profile.create("Outer", Access::ALL).unwrap();
    let inner = outer.create("Inner", Access::ALL).unwrap();
    inner.delete().and(outer.delete()).unwrap();
    drop(outer);
    assert_eq!(fill(&inner, "v"), 9);
    assert_eq!(fill(&profile, "v"), 0);
    drop(inner);
    assert_eq!(fill(&profile, "v"), 9);
}

#[test]
fn a_transaction_that_is_too_large_changes_nothing() {
    let rig = rig();
    let profile = rig.registry.open("CurrentUser", Access::ALL).unwrap();
    let transaction = rig.registry.begin().unwrap();
    for n in 0..10 {
        let key = profile
            .in_transaction(&transaction)
            .create(&n.to_string(), Access::ALL)
            .unwrap();
        key.set("v", &BLOCK[..]).unwrap();
    }
    assert_eq!(transaction.commit().unwrap_err().errno(), EDQUOT.0);
    assert!(profile.subkeys().unwrap().is_empty());
}
