// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who may attach which token.

use kacs::*;

use crate::{descriptor, token, token_with};

const NOTHING: Option<Privileges> = Some(Privileges::empty());
const IMPERSONATE: Option<Privileges> = Some(Privileges::IMPERSONATE);
const TCB: Option<Privileges> = Some(Privileges::TCB);

type Adjust = fn(&mut TokenBuilder<'_>);

fn needed(current: Adjust, wanted: Adjust) -> Option<Privileges> {
    privileges_to_attach(
        &token_with("alice WD", current),
        &token_with("alice WD", wanted),
    )
}

#[test]
fn sids_can_be_weakened_but_not_added_or_dropped() {
    let current = token("alice %staff WD -BA / RC -AN");
    let needed = |wanted| privileges_to_attach(&current, &token(wanted));
    assert_eq!(needed("alice %staff WD -BA / RC -AN"), NOTHING);
    assert_eq!(needed("-alice -%staff -BA -WD -bob / -RC -AN"), NOTHING);
    for stronger in [
        "bob %staff -alice WD -BA / RC -AN",
        "alice WD %staff -BA / RC -AN",
        "alice %staff WD BA / RC -AN",
        "alice %staff WD -BA SY / RC -AN",
        "alice %staff WD / RC -AN",
        "alice +%staff WD -BA / RC -AN",
        "alice %staff WD -BA / RC",
        "alice %staff WD -BA / RC -AN WD",
        "alice %staff WD -BA",
    ] {
        assert_eq!(needed(stronger), IMPERSONATE, "{stronger}");
    }
}

#[test]
fn what_a_token_holds_can_be_kept_or_given_up_but_not_gained() {
    let holdings: [(Adjust, _); 4] = [
        (|it| it.privileges = Privileges::BACKUP, TCB),
        (|it| it.scopes = &[[7; 16]], TCB),
        (|it| it.principal = Some([7; 32]), TCB),
        (|it| it.integrity = Integrity::HIGH, IMPERSONATE),
    ];
    for (holding, to_gain) in holdings {
        assert_eq!(needed(|_| {}, holding), to_gain);
        assert_eq!(needed(holding, holding), NOTHING);
        assert_eq!(needed(holding, |_| {}), NOTHING);
    }
}

#[test]
fn a_read_only_token_stays_read_only() {
    let read_only: Adjust = |it| it.flags = TokenFlags::READ_ONLY;
    assert_eq!(needed(|_| {}, read_only), NOTHING);
    assert_eq!(needed(read_only, |_| {}), IMPERSONATE);
}

#[test]
fn confinement_takes_a_privilege_to_begin_or_steer_and_cannot_be_replaced() {
    let confining: Adjust = |it| it.flags = TokenFlags::CONFINING;
    let steered: Adjust = |it| (it.flags, it.private_layers) = (TokenFlags::CONFINING, &["mine"]);
    assert_eq!(needed(|_| {}, confining), IMPERSONATE);
    assert_eq!(needed(confining, steered), IMPERSONATE);
    assert_eq!(needed(steered, steered), NOTHING);
    assert_eq!(needed(confining, |_| {}), None);
}

/// Every pair of tokens and every two-ACE descriptor that a few SIDs allow.
#[test]
fn a_token_that_anyone_may_attach_never_gains_a_right() {
    let states = |sid: &str| [String::new(), sid.into(), format!("-{sid}")];
    let mut tokens = Vec::new();
    for (user, group) in ["alice", "-alice"]
        .into_iter()
        .flat_map(|it| states("BA").map(|ba| (it, ba)))
    {
        for (first, second) in states("BA")
            .into_iter()
            .flat_map(|ba| states("RC").map(|rc| (ba.clone(), rc)))
        {
            tokens.push(token(&format!("{user} WD {group} / {first} {second}")));
        }
    }
    let aces = ["alice", "BA", "RC", "WD", "OW"]
        .map(|sid| ["A", "D"].map(|kind| format!("({kind};;KA;;;{sid})")));
    let aces = aces.as_flattened();
    let lists = aces
        .iter()
        .flat_map(|first| aces.iter().map(move |second| format!("{first}{second}")));
    let descriptors: Vec<_> = lists
        .flat_map(|list| ["alice", "BA"].map(|owner| descriptor(&format!("O:{owner}D:{list}"))))
        .collect();

    let mut pairs = 0;
    for (current, wanted) in tokens
        .iter()
        .flat_map(|a| tokens.iter().map(move |b| (a, b)))
    {
        if privileges_to_attach(current, wanted) == NOTHING {
            pairs += 1;
            for it in &descriptors {
                let most = |token| {
                    check_access(it, token, AccessMask::MAXIMUM_ALLOWED).unwrap_or_default()
                };
                assert!(
                    most(current).contains(most(wanted)),
                    "{current:?} {wanted:?} {it:?}"
                );
            }
        }
    }
    assert!(pairs > 4 * tokens.len());
}
