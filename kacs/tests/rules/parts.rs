// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Getting and setting each part.

use kacs::*;

use crate::{alice, alice_with, descriptor, printed, token, token_with};

const CURRENT: &str = "O:BAG:SYD:P(A;;KA;;;WD)S:AI(ML;;NW;;;LW)(AU;SA;KA;;;WD)";

fn set(given: &str, parts: Parts, token: &Token<Vec<u8>>) -> Result<String, Refused> {
    merge(&descriptor(CURRENT), &descriptor(given), parts, token).map(|merged| printed(&merged))
}

#[test]
fn getting_a_part_shows_nothing_of_the_others() {
    for (parts, expected) in [
        (Parts::OWNER, "O:BA"),
        (Parts::GROUP, "G:SY"),
        (Parts::DACL, "D:P(A;;KA;;;WD)"),
        (Parts::SACL, "S:AI(AU;SA;KA;;;WD)"),
        (Parts::LABEL, "S:(ML;;NW;;;LW)"),
        (Parts::all(), CURRENT),
    ] {
        assert_eq!(printed(&select(&descriptor(CURRENT), parts)), expected);
    }
}

#[test]
fn setting_a_part_changes_nothing_of_the_others() {
    let given = "O:aliceG:bobD:AI(D;;KW;;;AN)S:P(AU;FA;SD;;;AN)(ML;;NR;;;ME)";
    for (parts, expected) in [
        (Parts::OWNER, CURRENT.replace("O:BA", "O:alice")),
        (Parts::GROUP, CURRENT.replace("G:SY", "G:bob")),
        (
            Parts::DACL,
            CURRENT.replace("P(A;;KA;;;WD)", "AI(D;;KW;;;AN)"),
        ),
        (
            Parts::SACL,
            "O:BAG:SYD:P(A;;KA;;;WD)S:P(AU;FA;SD;;;AN)(ML;;NW;;;LW)".into(),
        ),
        (Parts::LABEL, CURRENT.replace("NW;;;LW", "NR;;;ME")),
        (Parts::all(), given.into()),
    ] {
        assert_eq!(set(given, parts, &alice()), Ok(expected));
    }
}

#[test]
fn each_part_needs_its_own_right() {
    let (read, sacl) = (AccessMask::READ_CONTROL, AccessMask::ACCESS_SYSTEM_SECURITY);
    let owner = AccessMask::WRITE_OWNER;
    let rights = Parts::all()
        .iter()
        .map(|part| (part.rights_to_read(), part.rights_to_write()));
    assert!(rights.eq([
        (read, owner),
        (read, owner),
        (read, AccessMask::WRITE_DAC),
        (sacl, sacl),
        (read, owner)
    ]));
}

#[test]
fn a_missing_owner_group_or_dacl_is_invalid_but_a_missing_sacl_clears() {
    for part in [Parts::OWNER, Parts::GROUP, Parts::DACL] {
        assert_eq!(set("", part, &alice()), Err(Refused::Invalid));
    }
    assert_eq!(
        set("", Parts::SACL | Parts::LABEL, &alice()).unwrap(),
        "O:BAG:SYD:P(A;;KA;;;WD)"
    );
}

#[test]
fn only_restoring_makes_a_stranger_the_owner() {
    let may = |owner, token| set(owner, Parts::OWNER, &token).map(drop);
    assert_eq!(may("O:BA", token("alice +BA")), Ok(()));
    assert_eq!(may("O:bob", alice_with(Privileges::RESTORE)), Ok(()));
    for (owner, token) in [
        ("O:bob", alice_with(!Privileges::RESTORE)),
        ("O:%staff", alice()),
        ("O:alice", token("-alice WD")),
        ("O:BA", token("alice +BA / RC")),
    ] {
        assert_eq!(may(owner, token), Err(Refused::Privilege), "{owner}");
    }
}

#[test]
fn only_relabelling_sets_a_level_above_ones_own() {
    for given in ["S:(ML;;NW;;;HI)", "S:(ML;;NW;;;LW)(ML;CIIO;NW;;;HI)"] {
        assert_eq!(set(given, Parts::LABEL, &alice()), Err(Refused::Privilege));
        assert!(set(given, Parts::LABEL, &alice_with(Privileges::RELABEL)).is_ok());
    }
    let low = token_with("alice WD", |it| it.integrity = Integrity::LOW);
    assert_eq!(set("S:", Parts::LABEL, &low), Err(Refused::Privilege));
}

#[test]
fn parts_that_fit_alone_but_not_together_are_invalid() {
    let current = descriptor(&format!("S:{}", "(AU;SA;KA;;;WD)".repeat(2000)));
    let given = descriptor(&format!("D:{}", "(A;;KA;;;WD)".repeat(2000)));
    assert_eq!(
        merge(&current, &given, Parts::DACL, &alice()).err(),
        Some(Refused::Invalid)
    );
}
