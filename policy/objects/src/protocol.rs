// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What callers and `objd` say to each other at endpoint 16.
//!
//! A request is a `u32` operation and its arguments. A reply is a `u32` errno, then the result or,
//! after an errno other than 0, a sentence.

use lcs_uapi::{
    LCS_OBJ_CHALLENGE, LCS_OBJ_DELETE, LCS_OBJ_GET, LCS_OBJ_GET_DEED, LCS_OBJ_LIST, LCS_OBJ_PROVE,
    LCS_OBJ_PUT, LCS_OBJ_TRANSFER,
};

use crate::codec::{Reader, Tag};
use crate::{Error, ErrorKind, Hash, Principal, Result, Signature};

/// Made by `objd`, and opaque to everyone else.
pub type Challenge = [u8; 56];

/// What the holder of a key signs in order to be bound.
pub fn proof_message(principal: Principal, challenge: &Challenge) -> Vec<u8> {
    const TAG: &Tag = b"lcs-proof-v1\0\0\0\0";
    [&TAG[..], principal.aid(), challenge].concat()
}

/// Objects and deeds are left as bytes, so that a caller without standing costs no verifying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request<'a> {
    Challenge,
    Prove(Principal, Challenge, Signature),
    Put(&'a [u8]),
    Get(Hash),
    Delete(Hash),
    List,
    GetDeed(Hash),
    Transfer(&'a [u8]),
}

impl<'a> Request<'a> {
    pub fn parse(payload: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(payload);
        let request = match reader.u32()? {
            LCS_OBJ_CHALLENGE => Self::Challenge,
            LCS_OBJ_PROVE => Self::Prove(reader.principal()?, reader.array()?, reader.array()?),
            LCS_OBJ_PUT => return Ok(Self::Put(reader.0)),
            LCS_OBJ_GET => Self::Get(reader.hash()?),
            LCS_OBJ_DELETE => Self::Delete(reader.hash()?),
            LCS_OBJ_LIST => Self::List,
            LCS_OBJ_GET_DEED => Self::GetDeed(reader.hash()?),
            LCS_OBJ_TRANSFER => return Ok(Self::Transfer(reader.0)),
            other => return Err(Error::invalid(format!("{other} is no operation"))),
        };
        reader.finish().map(|()| request)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (operation, arguments): (u32, &[u8]) = match self {
            Self::Challenge => (LCS_OBJ_CHALLENGE, &[]),
            Self::Prove(principal, challenge, signature) => (
                LCS_OBJ_PROVE,
                &[&principal.aid()[..], challenge, signature].concat(),
            ),
            Self::Put(object) => (LCS_OBJ_PUT, object),
            Self::Get(hash) => (LCS_OBJ_GET, hash.bytes()),
            Self::Delete(hash) => (LCS_OBJ_DELETE, hash.bytes()),
            Self::List => (LCS_OBJ_LIST, &[]),
            Self::GetDeed(hash) => (LCS_OBJ_GET_DEED, hash.bytes()),
            Self::Transfer(deed) => (LCS_OBJ_TRANSFER, deed),
        };
        [&operation.to_le_bytes(), arguments].concat()
    }
}

const ERRNOS: [(ErrorKind, i32); 5] = [
    (ErrorKind::NotFound, libc::ENOENT),
    (ErrorKind::Denied, libc::EACCES),
    (ErrorKind::Invalid, libc::EINVAL),
    (ErrorKind::Corrupt, libc::EBADMSG),
    (ErrorKind::Unavailable, libc::EIO),
];

pub fn emit_reply(outcome: Result<Vec<u8>>) -> Vec<u8> {
    let (errno, body) = outcome.map_or_else(
        |error| {
            let known = ERRNOS.iter().find(|(kind, _)| *kind == error.kind);
            (
                known.map_or(libc::EIO, |it| it.1),
                error.message.into_bytes(),
            )
        },
        |body| (0, body),
    );
    [&errno.to_le_bytes(), &body[..]].concat()
}

pub fn parse_reply(reply: &[u8]) -> Result<&[u8]> {
    let mut reader = Reader(reply);
    let errno = reader.u32()? as i32;
    if errno == 0 {
        return Ok(reader.0);
    }
    let known = ERRNOS.iter().find(|(_, known)| *known == errno);
    let kind = known.map_or(ErrorKind::Unavailable, |it| it.0);
    Err(Error::new(kind, String::from_utf8_lossy(reader.0)))
}
