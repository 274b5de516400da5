// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The attributes of a daemon's messages. Unknown ones are skipped, and of two the last counts.

use super::{Handled, Refusal};
use crate::token::principal::Principal;
use core::ffi::CStr;
use lcs_engine::Part;
use lcs_platform::{Vec, EINVAL};
use lcs_uapi as uapi;
use rsi_wire::{Guid, Hive};

/// An attribute's length, which counts the header, and its type: the fields of `struct nlattr`.
fn header(bytes: &[u8]) -> Option<(usize, u32)> {
    let (len, rest) = bytes.split_first_chunk()?;
    let kind = u32::from(u16::from_ne_bytes(*rest.first_chunk()?)) & sys::NLA_TYPE_MASK as u32;
    Some((u16::from_ne_bytes(*len).into(), kind))
}

fn invalid(why: &'static CStr) -> Refusal {
    Refusal(EINVAL, why)
}

/// Calls `visit` with the type and the payload of each attribute in `bytes`.
fn each<'a>(mut bytes: &'a [u8], mut visit: impl FnMut(u32, &'a [u8]) -> Handled) -> Handled {
    while !bytes.is_empty() {
        let cut_short = || invalid(c"an attribute is cut short");
        let (len, kind) = header(bytes).ok_or_else(cut_short)?;
        let payload = bytes.get(size_of::<sys::nlattr>()..len);
        visit(kind, payload.ok_or_else(cut_short)?)?;
        bytes = bytes.get(len.next_multiple_of(4)..).unwrap_or_default();
    }
    Ok(())
}

fn fixed<const LEN: usize>(payload: &[u8]) -> Handled<[u8; LEN]> {
    payload
        .try_into()
        .map_err(|_| invalid(c"a number or a GUID has the wrong length"))
}

/// What `LCS_CMD_REGISTER` says.
pub(super) struct Offer<'a> {
    pub(super) version: u32,
    pub(super) sequence: u64,
    pub(super) hives: Vec<Hive<'a>>,
}

pub(super) fn offer(bytes: &[u8]) -> Handled<Offer<'_>> {
    let (mut version, mut sequence, mut hives) = (None, 0, Vec::new());
    each(bytes, |kind, payload| {
        match kind {
            uapi::LCS_A_VERSION => version = Some(u32::from_ne_bytes(fixed(payload)?)),
            uapi::LCS_A_SEQUENCE => sequence = u64::from_ne_bytes(fixed(payload)?),
            uapi::LCS_A_HIVE => hives.push(hive(payload)?).map_err(Refusal::no_memory)?,
            _ => {}
        }
        Ok(())
    })?;
    let version = version.ok_or(invalid(c"the version is missing"))?;
    Ok(Offer {
        version,
        sequence,
        hives,
    })
}

fn hive(bytes: &[u8]) -> Handled<Hive<'_>> {
    let mut hive = Hive {
        name: "",
        root: None,
        scope: None,
        read_only: false,
    };
    each(bytes, |kind, payload| {
        match kind {
            uapi::LCS_A_HIVE_NAME => {
                let name = core::str::from_utf8(payload.strip_suffix(b"\0").unwrap_or(payload));
                hive.name = name.map_err(|_| invalid(c"a hive's name is not UTF-8"))?;
            }
            uapi::LCS_A_HIVE_ROOT => hive.root = Some(Guid(fixed(payload)?)),
            uapi::LCS_A_HIVE_SCOPE => hive.scope = Some(Guid(fixed(payload)?)),
            uapi::LCS_A_HIVE_READ_ONLY => hive.read_only = true,
            _ => {}
        }
        Ok(())
    })?;
    Ok(hive)
}

/// What `LCS_CMD_REPLY` says.
pub(super) fn part(bytes: &[u8]) -> Handled<Part<'_>> {
    let (mut id, mut status, mut body, mut more) = (None, 0, &[][..], false);
    each(bytes, |kind, payload| {
        match kind {
            uapi::LCS_A_ID => id = Some(u64::from_ne_bytes(fixed(payload)?)),
            uapi::LCS_A_STATUS => status = u32::from_ne_bytes(fixed(payload)?),
            uapi::LCS_A_BODY => body = payload,
            uapi::LCS_A_MORE => more = true,
            _ => {}
        }
        Ok(())
    })?;
    let id = id.ok_or(invalid(c"the id is missing"))?;
    Ok(Part {
        id,
        status,
        body,
        more,
    })
}

/// What `LCS_CMD_SERVE` says.
pub(super) fn endpoint(bytes: &[u8]) -> Handled<u32> {
    let number = optional(bytes, uapi::LCS_A_ENDPOINT)?.map(u32::from_ne_bytes);
    number.ok_or(invalid(c"the endpoint is missing"))
}

/// What `LCS_CMD_ANSWER` says beyond a [`part`].
pub(super) fn principal(bytes: &[u8]) -> Handled<Option<Principal>> {
    optional(bytes, uapi::LCS_A_PRINCIPAL)
}

fn optional<const LEN: usize>(bytes: &[u8], wanted: u32) -> Handled<Option<[u8; LEN]>> {
    let mut found = None;
    each(bytes, |kind, payload| {
        if kind == wanted {
            found = Some(fixed(payload)?);
        }
        Ok(())
    })?;
    Ok(found)
}
