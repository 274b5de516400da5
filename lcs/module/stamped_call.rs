// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `REG_IOC_CALL`: the caller's side of a stamped call.

use crate::caller::Current;
use crate::shared;
use crate::token::principal;
use lcs_engine::ioctl::Caller;
use lcs_platform::{Bytes, Result, EINVAL, EMSGSIZE, EPERM, ERANGE};
use lcs_uapi::{reg_call_args, Plain, LCS_CALL_MAX, REG_CALL_ACCEPT_PRINCIPAL};

/// The principal and the endpoint, which come before the payload.
const STAMP_LEN: usize = 36;

#[inline(never)]
pub(crate) fn call(caller: &Current, arg: u64) -> Result {
    let mut args = reg_call_args::default();
    caller.read(arg, args.as_bytes_mut())?;
    if args.flags & !REG_CALL_ACCEPT_PRINCIPAL != 0 {
        return Err(EINVAL);
    } else if args.payload_len > LCS_CALL_MAX {
        return Err(EMSGSIZE);
    }
    let who = caller.identity()?;
    let endpoint = shared::get().endpoints.at(args.endpoint)?;
    let deadline = shared::get().registry.request_deadline();
    let (len, room) = (
        args.payload_len as usize,
        args.reply_len.min(LCS_CALL_MAX) as usize,
    );

    // Nothing large is allocated without a place, and the place is kept until that is freed.
    let place = endpoint.admit(who.token().user(), len + room, deadline)?;
    let message = Bytes::build(STAMP_LEN + len, |message| {
        let (stamp, payload) = message.split_at_mut(STAMP_LEN);
        stamp[..32].copy_from_slice(&principal::of(&who));
        stamp[32..].copy_from_slice(&args.endpoint.to_le_bytes());
        caller.read(args.payload_ptr, payload)
    })?;
    let answer = place.exchange(&message, room, deadline)?;

    args.reply_len = answer.len as u32;
    caller.write(arg, args.as_bytes())?;
    if answer.len > room {
        return Err(ERANGE);
    }
    caller.write(args.reply_ptr, &answer.reply)?;
    match answer.principal {
        None => Ok(()),
        Some(_) if args.flags & REG_CALL_ACCEPT_PRINCIPAL == 0 => Err(EPERM),
        Some(approved) => principal::bind(caller, &approved),
    }
}
