// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Principals, as SIDs and in tokens.

use kacs::{privileges_to_attach, Privileges, Sid, Token};
use sddl::emitted;

use crate::{alice_with, token_with};

fn bound(token: &Token<Vec<u8>>, principal: u8) -> Token<Vec<u8>> {
    Token::new_checked(emitted(&token.with_principal(&[principal; 32]))).unwrap()
}

#[test]
fn a_principal_is_a_sid_of_eight_words() {
    let bytes = std::array::from_fn(|at| if at % 4 == 0 { at as u8 / 4 + 1 } else { 0 });
    let sid = Sid::principal(&bytes);
    assert_eq!(sid.to_string(), "S-1-4997971-1-2-3-4-5-6-7-8");
    assert_eq!(sid.view().principal(), Some(&bytes));
}

#[test]
fn binding_replaces_the_principal_and_its_sid_and_nothing_else() {
    let plain = token_with("alice %staff -BA / RC", |it| it.private_layers = &["trial"]);
    let twice = bound(&bound(&plain, 1), 2);
    assert_eq!(twice, bound(&plain, 2));
    assert_eq!(twice.principal(), Some([2; 32]));
    assert!(twice.members().enables(Sid::principal(&[2; 32]).view()));
    assert!(twice.members().take(3).eq(plain.members()));
    assert!(twice.restricting().eq(plain.restricting()));
    assert!(twice.private_layers().eq(["trial"]));
}

#[test]
fn no_privilege_lets_a_bound_token_take_another_principal() {
    let own = bound(&alice_with(Privileges::all()), 1);
    assert_eq!(privileges_to_attach(&own, &bound(&own, 2)), None);
}
