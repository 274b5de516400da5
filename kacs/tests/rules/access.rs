// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The access check, above all the parts that Samba has no opinion on.

use kacs::*;

use crate::{alice, alice_with, derived, descriptor, token, token_with, ALICE};

const ALL: u32 = 0xF_003F;
const READ: u32 = 0x2_0019;
const OWNERS: u32 = 0x6_0000;

fn check(text: &str, token: &Token<Vec<u8>>, desired: AccessMask) -> Result<AccessMask, Denied> {
    check_access(&descriptor(text), token, desired)
}

fn most(text: &str, token: &Token<Vec<u8>>) -> u32 {
    check(text, token, AccessMask::MAXIMUM_ALLOWED).map_or(0, |granted| granted.bits())
}

#[test]
fn the_first_ace_that_names_a_right_settles_it() {
    assert_eq!(most("D:(A;;KA;;;WD)(D;;KA;;;alice)", &alice()), ALL);
    assert_eq!(most("D:(D;;DC;;;%staff)(A;;KA;;;WD)", &alice()), ALL - 2);
    assert_eq!(
        most(
            "D:(D;IO;KA;;;WD)(D;;KA;;;bob)(A;;KR;;;AU)(A;CIIO;KA;;;WD)",
            &alice()
        ),
        READ
    );
}

#[test]
fn all_that_is_asked_for_is_granted_or_nothing() {
    let text = "D:(A;;KR;;;WD)";
    assert_eq!(
        check(text, &alice(), AccessMask::NOTIFY),
        Ok(AccessMask::NOTIFY)
    );
    for more in [AccessMask::NOTIFY, AccessMask::MAXIMUM_ALLOWED] {
        assert_eq!(
            check(text, &alice(), AccessMask::DELETE | more),
            Err(Denied::Access)
        );
    }
}

#[test]
fn a_null_dacl_grants_everything_and_an_empty_one_nothing() {
    assert_eq!(most("D:NO_ACCESS_CONTROL", &alice()), ALL);
    assert_eq!(
        check("D:", &alice(), AccessMask::MAXIMUM_ALLOWED),
        Err(Denied::Access)
    );
}

#[test]
fn generic_rights_are_mapped_and_foreign_bits_ignored() {
    assert_eq!(
        check("D:(A;;GA;;;WD)", &alice(), AccessMask::GENERIC_READ),
        Ok(AccessMask::READ)
    );
    assert_eq!(
        check("D:(A;;GA;;;WD)", &alice(), AccessMask::GENERIC_EXECUTE),
        Ok(AccessMask::READ)
    );
    assert_eq!(most("D:(A;;GX;;;WD)", &alice()), AccessMask::READ.bits());
    assert_eq!(most("D:(A;;0x3f0ffc1;;;WD)", &alice()), 1);
}

#[test]
fn owner_rights_replaces_what_the_owner_has_implicitly() {
    assert_eq!(most("O:aliceD:(D;;KA;;;WD)", &alice()), OWNERS);
    assert_eq!(most("O:aliceD:(A;;CC;;;OW)", &alice()), 1);
    assert_eq!(most("O:aliceD:(A;CIIO;CC;;;OW)", &alice()), OWNERS);
    assert_eq!(most("O:bobD:(A;;CC;;;OW)", &alice()), 0);
}

#[test]
fn an_ace_that_is_not_evaluated_can_deny_but_not_grant() {
    assert_eq!(
        most(
            "D:(XA;;KA;;;WD;(a))(OA;;KA;;;WD)(0x7f;;;;;;#ffffffff)",
            &alice()
        ),
        0
    );
    assert_eq!(
        most(
            "D:(XD;;CC;;;WD;(a))(OD;;DC;;;WD)(XD;;LC;;;bob;(a))(A;;KA;;;WD)",
            &alice()
        ),
        ALL - 3
    );
}

#[test]
fn privileges_give_only_what_is_asked_for_by_name() {
    let (sacl, owner) = (AccessMask::ACCESS_SYSTEM_SECURITY, AccessMask::WRITE_OWNER);
    let privileged = alice_with(Privileges::all());
    assert_eq!(
        check("D:(D;;0x10f003f;;;WD)", &privileged, sacl | owner),
        Ok(sacl | owner)
    );
    assert_eq!(most("D:", &privileged), 0);
    for text in ["D:NO_ACCESS_CONTROL", "D:(A;;0x1000000;;;WD)"] {
        assert_eq!(check(text, &alice(), sacl), Err(Denied::Privilege));
    }
}

#[test]
fn a_deny_only_sid_matches_deny_aces_alone() {
    let token = token("alice -%staff WD");
    assert_eq!(most("O:%staffD:(A;;KA;;;%staff)", &token), 0);
    assert_eq!(most("D:(D;;CC;;;%staff)(A;;KA;;;WD)", &token), ALL - 1);
    assert_eq!(most("O:%staffD:(D;;CC;;;OW)(A;;KA;;;WD)", &token), ALL - 1);
}

#[test]
fn restricting_sids_must_be_granted_a_right_too() {
    let token = token("alice %staff / RC");
    assert_eq!(most("O:aliceD:(A;;KA;;;alice)(A;;KR;;;RC)", &token), READ);
    assert_eq!(most("D:(A;;KA;;;RC)", &token), 0);
    assert_eq!(
        most("D:(D;;CC;;;RC)(A;;KA;;;alice)(A;;KA;;;RC)", &token),
        ALL - 1
    );
}

#[test]
fn a_read_only_token_writes_nowhere() {
    let token = token_with("alice %staff", |it| it.flags = TokenFlags::READ_ONLY);
    assert_eq!(most("D:NO_ACCESS_CONTROL", &token), READ);
    assert_eq!(most("O:aliceD:(A;;KA;;;alice)", &token), READ);
}

#[test]
fn a_label_limits_the_tokens_below_it() {
    let low = token_with("alice %staff WD", |it| it.integrity = Integrity::LOW);
    let open = |sacl| format!("O:aliceD:(A;;KA;;;WD){sacl}");
    assert_eq!(most(&open(""), &low), READ);
    assert_eq!(most(&open("S:(ML;;NW;;;LW)"), &low), ALL);
    assert_eq!(most(&open("S:(ML;;NW;;;HI)"), &alice()), READ);
    assert_eq!(most(&open("S:(ML;;NWNR;;;HI)"), &alice()), 0);
    assert_eq!(most(&open("S:(ML;CIIO;NWNR;;;HI)"), &alice()), ALL);
    assert_eq!(
        most(&open("S:(ML;;NWNR;;;HI)"), &alice_with(Privileges::RELABEL)),
        0x8_0000
    );
}

#[test]
fn a_trace_names_what_settled_each_right() {
    let descriptor = descriptor("O:aliceD:(A;;KA;;;bob)(D;;DC;;;WD)(A;;CCDC;;;AU)");
    let mut steps = Vec::new();
    let report = |it: Finding| steps.push((it.rights.bits(), it.granted, it.cause));
    let verdict = trace_access(
        &descriptor,
        &alice(),
        AccessMask::from_bits_retain(0x2_0007),
        report,
    );
    assert_eq!(verdict, Err(Denied::Access));
    let expected = [
        (0x2_0000, true, Cause::Owner),
        (2, false, Cause::Ace(1)),
        (1, true, Cause::Ace(2)),
        (4, false, Cause::NoAce),
    ];
    assert_eq!(steps, expected);
}

#[test]
fn an_audit_ace_matches_on_sid_rights_and_outcome() {
    let descriptor =
        descriptor("S:(AU;SA;DC;;;%staff)(AU;FA;SD;;;WD)(AU;SAFA;KA;;;bob)(AU;IOSA;KA;;;WD)");
    let audited = |access, granted| audited(&descriptor, &alice(), access, granted);
    assert!(audited(AccessMask::GENERIC_WRITE, true) && !audited(AccessMask::WRITE, false));
    assert!(audited(AccessMask::DELETE, false) && !audited(AccessMask::DELETE, true));
    assert!(audited(AccessMask::MAXIMUM_ALLOWED, false) && !audited(AccessMask::READ, true));
}

#[test]
fn whoever_could_give_themselves_the_right_counts_as_a_writer() {
    let only = |text| only_administrators_may_write(&descriptor(text));
    assert!(only(
        "O:S-1-22-1-0D:(A;;KA;;;SY)(A;;GA;;;BA)(A;;KR;;;WD)(A;CIIO;KA;;;WD)"
    ));
    for text in [
        "O:alice D:",
        "O:BAD:NO_ACCESS_CONTROL",
        "D:(A;;GW;;;bob)",
        "D:(A;;WD;;;bob)",
        "D:(A;;WO;;;bob)",
    ] {
        assert!(!only(text), "{text}");
    }
}

#[test]
fn root_and_the_admin_group_are_administrators() {
    let standing = |token: Token<Vec<u8>>| {
        (
            token.acts_as(SidRef::SYSTEM),
            token.is_administrator(),
            token.integrity(),
        )
    };
    assert_eq!(
        standing(derived(Credentials::system())),
        (true, true, Integrity::SYSTEM)
    );
    for admin_gid in [Some(7), Some(2000)] {
        let admin = derived(Credentials {
            groups: &[7],
            admin_gid,
            ..ALICE
        });
        assert_eq!(standing(admin), (false, true, Integrity::HIGH));
    }
    let in_roots_group = derived(Credentials {
        gid: 0,
        admin_gid: Some(7),
        ..ALICE
    });
    for token in [in_roots_group, token("alice -BA"), token("alice BA / RC")] {
        assert_eq!(standing(token), (false, false, Integrity::MEDIUM));
    }
}
