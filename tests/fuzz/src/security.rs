// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Descriptors, tokens and SDDL. Whatever is accepted goes on through all that the kernel does with it.

use kacs::{
    AccessMask, Credentials, Descriptor, Member, Owner, Parts, Privileges, Token, TokenBuilder,
};
use sddl::{emitted, Dialect};

const TEXTS: [&str; 7] = [
    "O:BAG:SYD:PAI(A;CI;KA;;;SY)(A;CIIO;GA;;;CO)(A;CINP;KR;;;AU)(D;;0x2;;;S-1-22-1-1000)",
    "O:S-1-22-1-1000G:S-1-22-2-1000D:(A;ID;RCWD;;;OW)S:(AU;CISAFA;KW;;;WD)(ML;CI;NWNR;;;HI)",
    "D:NO_ACCESS_CONTROL",
    "D:(OA;CI;KR;01234567-89ab-cdef-0123-456789abcdef;11234567-89ab-cdef-0123-456789abcdef;BU)",
    r#"D:(XA;;KR;;;WD;((@User.Title == "PM") && (Member_of {SID(BA), SID(BU)}) || !(Exists @Device.a)))"#,
    "D:(XD;;KW;;;WD;((@Resource.n Any_of {1, -0x2, 03}) || (@User.b != #00ff)))",
    r#"S:(RA;CI;;;;WD;("Project",TS,0x0,"a","b"))(RA;;;;;WD;("Level",TU,0x0,3))(SP;;;;;S-1-17-1)"#,
];

fn parsed(text: &str) -> Descriptor<Vec<u8>> {
    Dialect::default().parse(text).expect(text).descriptor
}

pub fn texts() -> Vec<Vec<u8>> {
    TEXTS.map(Vec::from).into()
}

pub fn descriptors() -> Vec<Vec<u8>> {
    TEXTS.map(|text| parsed(text).into_inner()).into()
}

pub fn plain_user() -> Token<Vec<u8>> {
    let credentials = Credentials {
        uid: 1000,
        gid: 1000,
        groups: &[4, 29],
        admin_gid: None,
        privileges: Privileges::empty(),
    };
    Token::new_checked(emitted(&credentials)).expect("a derived token is well formed")
}

pub fn tokens() -> Vec<Vec<u8>> {
    let user = plain_user();
    let members: Vec<Member> = user.members().collect();
    let full = TokenBuilder {
        principal: Some([7; 32]),
        restricting: &members[2..],
        scopes: &[[1; 16], [2; 16]],
        private_layers: &["site", "\u{3a3}"],
        ..TokenBuilder::new(&members)
    };
    vec![
        emitted(&Credentials::system()),
        emitted(&full),
        user.into_inner(),
    ]
}

/// Every descriptor made from accepted ones is accepted in turn, and `MAXIMUM_ALLOWED` gives what
/// could have been asked for.
fn exercise(descriptor: &Descriptor<impl AsRef<[u8]>>, token: &Token<impl AsRef<[u8]>>) {
    let accepted =
        |bytes: Vec<u8>| Descriptor::new_checked(bytes).expect("kacs accepts what it emits");
    if let Ok(most) = kacs::check_access(descriptor, token, AccessMask::MAXIMUM_ALLOWED) {
        assert_eq!(kacs::check_access(descriptor, token, most), Ok(most));
    }
    kacs::audited(descriptor, token, AccessMask::ALL_ACCESS, true);
    kacs::only_administrators_may_write(descriptor);
    if let Ok(child) = kacs::inherit(descriptor, token, Owner::Creator) {
        let child = accepted(emitted(&child));
        if let Ok(refreshed) = kacs::reinherit(descriptor, &child) {
            accepted(emitted(&refreshed));
        }
        for parts in [
            Parts::all(),
            Parts::DACL,
            Parts::SACL,
            Parts::LABEL | Parts::OWNER,
        ] {
            accepted(emitted(&kacs::select(descriptor, parts)));
            if let Ok(merged) = kacs::merge(&child, descriptor, parts, token) {
                accepted(emitted(&merged));
            }
        }
    }
}

pub fn descriptor(input: &[u8]) -> bool {
    let Ok(descriptor) = Descriptor::new_checked(input) else {
        return false;
    };
    exercise(&descriptor, &plain_user());
    Dialect::default().print(&descriptor);
    true
}

pub fn token(input: &[u8]) -> bool {
    let Ok(token) = Token::new_checked(input) else {
        return false;
    };
    assert!(token.private_layers().all(|name| !name.is_empty()));
    assert!(token
        .members()
        .any(|member| member.sid == token.user().view()));
    TEXTS[..2]
        .iter()
        .for_each(|text| exercise(&parsed(text), &token));
    true
}

/// What was parsed prints as a text that parses to the same descriptor.
pub fn sddl(input: &[u8]) -> bool {
    let dialect = Dialect::default();
    let Ok(first) = dialect.parse(&String::from_utf8_lossy(input)) else {
        return false;
    };
    let text = dialect.print(&first.descriptor);
    let second = dialect
        .parse(&text)
        .unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!(dialect.print(&second.descriptor), text);
    true
}
