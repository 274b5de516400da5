// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The encodings, and what happens to damaged ones.

use kacs::*;
use sddl::emitted;

use crate::{alice, descriptor, printed, token_with};

fn full_descriptor() -> Vec<u8> {
    let text = "O:aliceG:SYD:(A;CI;GA;;;CO)(OD;CI;DC;;;WD)(XD;;CC;;;AU;(a))S:(ML;CI;NW;;;LW)(AU;SA;KA;;;WD)";
    descriptor(text).into_inner()
}

fn full_token() -> Token<Vec<u8>> {
    token_with("+alice -%staff / WD", |it| {
        it.flags = TokenFlags::CONFINING;
        it.privileges = Privileges::RESTORE;
        it.principal = Some([9; 32]);
        it.scopes = &[[7; 16]];
        it.private_layers = &["é", "b"];
    })
}

fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> + '_ {
    (0..bytes.len()).flat_map(move |at| {
        (0..=255).map(move |byte| [&bytes[..at], &[byte], &bytes[at + 1..]].concat())
    })
}

#[test]
fn a_version_1_token_is_laid_out_as_the_header_says() {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|it| it.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let expected = [
        &words(&[0x1_0001, 4, 0x2000, 40, 16, 16, 11, 0])[..],
        &[9; 32],
        &words(&[2, 0x201, 22 << 24, 1, 1000, 1, 0x201, 22 << 24, 2, 2000]),
        &words(&[0, 0x101, 1 << 24, 0]),
        &[7; 16],
        b"\x02\0\0\0\xc3\xa9\x01\0\0\0b",
    ];
    let token = full_token();
    assert_eq!(token.as_bytes(), expected.concat());
    assert_eq!(
        (token.user(), token.primary_group()),
        (Sid::unix_user(1000), Sid::unix_group(2000))
    );
    assert!(token.private_layers().eq(["é", "b"]) && token.scopes().eq([[7; 16]]));
}

#[test]
fn nothing_that_is_cut_short_is_accepted() {
    let (descriptor, token) = (full_descriptor(), full_token().into_inner());
    assert!((0..descriptor.len()).all(|len| Descriptor::new_checked(&descriptor[..len]).is_err()));
    assert!((0..token.len()).all(|len| Token::new_checked(&token[..len]).is_err()));
}

#[test]
fn a_malformed_descriptor_is_refused_with_the_cause() {
    for (at, byte, cause) in [
        (0, 2, "a descriptor has an unknown revision"),
        (3, 0, "a descriptor is not self-relative"),
        (2, 0, "an ACL is there but not marked present"),
        (4, 8, "an offset points outside a descriptor's body"),
        (20, 9, "an ACL has an unknown revision"),
        (23, 1, "an ACL does not fit its descriptor"),
        (24, 2, "an ACE is cut short or has a bad SID"),
        (30, 0, "an ACE is cut short or has a bad SID"),
        (49, 16, "an owner or group is not a SID"),
    ] {
        let mut bytes = descriptor("O:SYD:(A;;KA;;;WD)").into_inner();
        bytes[at] = byte;
        assert_eq!(Descriptor::new_checked(bytes), Err(Malformed(cause)));
    }
}

#[test]
fn a_read_only_token_cannot_hold_a_privilege_that_writes() {
    let mut bytes = full_token().into_inner();
    bytes[2] = TokenFlags::READ_ONLY.bits() as u8;
    assert!(Token::new_checked(bytes).is_err());
}

#[test]
fn whatever_is_made_from_an_accepted_descriptor_is_well_formed() {
    let (token, sound) = (alice(), Descriptor::new_checked(full_descriptor()).unwrap());
    let most = |it: &Descriptor<Vec<u8>>| check_access(it, &token, AccessMask::MAXIMUM_ALLOWED);
    for accepted in damaged(sound.as_bytes()).flat_map(Descriptor::new_checked) {
        let copy = Descriptor::new_checked(emitted(&select(&accepted, Parts::all()))).unwrap();
        assert_eq!(most(&copy), most(&accepted));
        printed(&inherit(&accepted, &token, Owner::Creator).unwrap());
        printed(&reinherit(&sound, &accepted).unwrap());
        printed(&merge(&sound, &accepted, Parts::SACL, &token).unwrap());
    }
}

#[test]
fn an_accepted_token_has_no_bytes_but_those_of_its_fields() {
    for token in damaged(full_token().as_bytes()).flat_map(Token::new_checked) {
        let again = TokenBuilder {
            flags: token.flags(),
            privileges: token.privileges(),
            integrity: token.integrity(),
            principal: token.principal(),
            members: &token.members().collect::<Vec<_>>(),
            restricting: &token.restricting().collect::<Vec<_>>(),
            scopes: &token.scopes().collect::<Vec<_>>(),
            private_layers: &token.private_layers().collect::<Vec<_>>(),
        };
        assert_eq!(emitted(&again), token.as_bytes());
    }
}

#[test]
fn a_sid_is_only_what_its_grammar_allows() {
    let longest = format!("S-1-5{}", "-4294967295".repeat(15));
    assert_eq!(longest.parse::<Sid>().unwrap().to_string(), longest);
    for text in [
        "",
        "S-1-",
        "S-2-5",
        "S-1-5-",
        "S-1-5-+1",
        "S-1-0x1000000000000",
        &format!("{longest}-1"),
    ] {
        assert!(text.parse::<Sid>().is_err(), "{text}");
    }
}
