// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What new keys get, and what passing a change down does.

use kacs::*;

use crate::{alice, descriptor, printed, token_with};

fn child(parent: &str) -> String {
    let text = printed(&inherit(&descriptor(parent), &alice(), Owner::Creator).unwrap());
    text.strip_prefix("O:aliceG:%staff").unwrap().into()
}

#[test]
fn each_combination_of_flags_is_inherited_as_by_a_container() {
    for (flags, expected) in [
        ("", ""),
        ("CI", "(A;CIID;KR;;;bob)"),
        ("CIIO", "(A;CIID;KR;;;bob)"),
        ("OICI", "(A;OICIID;KR;;;bob)"),
        ("CINP", "(A;ID;KR;;;bob)"),
        ("OICINPIO", "(A;ID;KR;;;bob)"),
        ("OI", "(A;OIIOID;KR;;;bob)"),
        ("OINP", ""),
    ] {
        let parent = format!("D:P(A;{flags};KR;;;bob)(A;CI;KA;;;SY)");
        assert_eq!(
            child(&parent),
            format!("D:AI{expected}(A;CIID;KA;;;SY)"),
            "{flags}"
        );
    }
}

#[test]
fn creator_sids_and_generic_rights_are_resolved_and_also_handed_on() {
    assert_eq!(
        child("D:(A;CIIO;GA;;;CO)"),
        "D:AI(A;ID;KA;;;alice)(A;CIIOID;GA;;;CO)"
    );
    assert_eq!(
        child("D:(A;CI;GR;;;WD)"),
        "D:AI(A;ID;KR;;;WD)(A;CIIOID;GR;;;WD)"
    );
    assert_eq!(child("D:(D;CINP;KW;;;CG)"), "D:AI(D;ID;KW;;;%staff)");
}

#[test]
fn with_nothing_to_inherit_the_creator_and_system_get_all() {
    for parent in ["D:(A;;KA;;;WD)", "D:NO_ACCESS_CONTROL"] {
        assert_eq!(child(parent), "D:AI(A;;KA;;;alice)(A;;KA;;;SY)");
    }
}

#[test]
fn conditions_audits_and_labels_are_inherited() {
    assert_eq!(
        child("D:(XD;CI;KW;;;WD;(a))S:(AU;CIFA;KA;;;WD)(ML;CI;NW;;;LW)"),
        "D:AI(XD;CIID;KW;;;WD;(a))S:AI(AU;CIIDFA;KA;;;WD)(ML;CIID;NW;;;LW)"
    );
}

#[test]
fn a_key_that_administrators_own_gives_its_creator_nothing() {
    let (parent, creator) = (descriptor("D:(A;CINP;KA;;;CO)"), alice());
    let key = inherit(&parent, &creator, Owner::Administrators).unwrap();
    assert_eq!(printed(&key), "O:BAG:%staffD:AI(A;ID;KA;;;BA)");
}

#[test]
fn a_low_creator_can_write_what_it_creates() {
    let parent = descriptor("D:(A;CI;KA;;;WD)S:(ML;;NW;;;LW)");
    let low = token_with("alice %staff", |it| it.integrity = Integrity::LOW);
    assert!(printed(&inherit(&parent, &low, Owner::Creator).unwrap()).ends_with("S:(ML;;NW;;;LW)"));
}

#[test]
fn a_result_that_outgrows_the_limit_is_refused() {
    let parent = descriptor(&format!("D:{}", "(A;CI;GA;;;CO)".repeat(2000)));
    assert_eq!(
        inherit(&parent, &alice(), Owner::Creator).err(),
        Some(TooLarge)
    );
}

#[test]
fn passing_down_replaces_inherited_aces_but_in_a_protected_list() {
    let parent = descriptor("D:(A;CINP;KR;;;CO)S:(AU;CISA;SD;;;WD)");
    let passed = |child| printed(&reinherit(&parent, &descriptor(child)).unwrap());
    assert_eq!(
        passed("O:bobD:(D;;KW;;;AN)(A;ID;KA;;;WD)"),
        "O:bobD:AI(D;;KW;;;AN)(A;ID;KR;;;bob)S:AI(AU;CIIDSA;SD;;;WD)"
    );
    assert_eq!(
        passed("O:bobD:P(A;ID;KA;;;WD)S:P"),
        "O:bobD:P(A;ID;KA;;;WD)S:P"
    );
}

#[test]
fn the_roots_have_their_documented_descriptors() {
    let with = |ace| format!("O:BAG:SYD:P(A;CI;KA;;;SY)(A;CI;KA;;;BA){ace}");
    assert_eq!(printed(&Root::Machine), with("(A;CI;KR;;;AU)"));
    assert_eq!(printed(&Root::Users), with("(A;;KR;;;WD)"));
    assert_eq!(
        printed(&Root::Profile(Sid::unix_user(1001))),
        with("(A;CI;KA;;;bob)")
    );
}
