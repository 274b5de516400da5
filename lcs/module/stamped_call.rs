// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `REG_IOC_CALL`: the caller's side of a stamped call.

use crate::shared;
use crate::token::principal::{self, Principal};
use lcs_engine::ioctl::Caller;
use lcs_platform::{require, Bytes, Result, EINVAL, EMSGSIZE, EPERM, ERANGE};
use lcs_uapi::{reg_call_args, Plain, LCS_CALL_MAX, REG_CALL_ACCEPT_PRINCIPAL};

/// What comes before the payload: the caller's principal, and the endpoint.
const STAMP_LEN: usize = size_of::<Principal>() + size_of::<u32>();

#[inline(never)]
pub(crate) fn call(caller: &impl Caller, arg: u64) -> Result {
    let mut args = reg_call_args::default();
    caller.read(arg, args.as_bytes_mut())?;
    require(args.flags & !REG_CALL_ACCEPT_PRINCIPAL == 0, EINVAL)?;
    require(args.payload_len <= LCS_CALL_MAX, EMSGSIZE)?;
    let who = caller.identity()?;
    let endpoint = shared::get().endpoints.at(args.endpoint)?;
    let deadline = shared::get().registry.request_deadline();
    let len = args.payload_len as usize;
    let room = args.reply_len.min(LCS_CALL_MAX) as usize;

    // Nothing large is allocated before the call is admitted, and it stays so until that is freed.
    let admission = endpoint.admit(who.token().user(), len + room, deadline)?;
    let message = Bytes::build(STAMP_LEN + len, |message| {
        let (stamp, payload) = message.split_at_mut(STAMP_LEN);
        let (principal, endpoint) = stamp.split_at_mut(size_of::<Principal>());
        principal.copy_from_slice(&principal::of(&who));
        endpoint.copy_from_slice(&args.endpoint.to_le_bytes());
        caller.read(args.payload_ptr, payload)
    })?;
    let answer = admission.exchange(&message, room, deadline)?;

    args.reply_len = answer.len as u32;
    caller.write(arg, args.as_bytes())?;
    require(answer.len <= room, ERANGE)?;
    caller.write(args.reply_ptr, &answer.reply)?;
    match answer.principal {
        None => Ok(()),
        Some(_) if args.flags & REG_CALL_ACCEPT_PRINCIPAL == 0 => Err(EPERM),
        Some(approved) => principal::bind(&shared::get().registry, caller, &approved),
    }
}
