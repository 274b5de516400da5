// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which principal a thread is, and how it comes by one.

use super::explicit;

use crate::host;
use kacs::{Privileges, Sid};
use lcs_engine::ioctl::Caller;
use lcs_engine::{emitted, Identity, Registry};
use lcs_platform::{require, Result, EINVAL, EPERM};
use lcs_uapi::{reg_principal_args, Plain, REG_PRINCIPAL_BOOTSTRAP};

/// All zeroes are no principal.
pub(crate) type Principal = [u8; 32];

fn bootstrap() -> Principal {
    // SAFETY: The parameter is written only before the module starts.
    unsafe { sys::lcs_bootstrap }
}

/// What is stamped on the calls of `who`.
pub(crate) fn of(who: &Identity) -> Principal {
    let token = who.token();
    let acting = token.privileges().contains(Privileges::TCB).then(bootstrap);
    token.principal().or(acting).unwrap_or_default()
}

pub(crate) fn is_bootstrap(who: &Identity) -> bool {
    of(who) == bootstrap()
}

/// Binds the calling thread, on the word of the bootstrap principal.
pub(crate) fn bind(registry: &Registry, caller: &impl Caller, principal: &Principal) -> Result {
    require(*principal != Principal::default(), EINVAL)?;
    let who = caller.identity()?;
    let token = emitted(&who.token().with_principal(principal));
    let installed = token.and_then(|token| explicit::install(registry, token));
    audited(&who, principal, installed)
}

fn audited(who: &Identity, principal: &Principal, outcome: Result) -> Result {
    host::audit(format_args!(
        "op=bind sid={} principal={} res={}",
        who.token().user(),
        Sid::principal(principal),
        u8::from(outcome.is_ok())
    ));
    outcome
}

/// `REG_IOC_BIND_PRINCIPAL`.
#[inline(never)]
pub(crate) fn bind_own(registry: &Registry, caller: &impl Caller, arg: u64) -> Result {
    let mut args = reg_principal_args::default();
    caller.read(arg, args.as_bytes_mut())?;
    require(args.flags | args._pad == 0, EINVAL)?;
    let who = caller.identity()?;
    if !is_bootstrap(&who) {
        return audited(&who, &args.principal, Err(EPERM));
    }
    bind(registry, caller, &args.principal)
}

/// `REG_IOC_GET_PRINCIPAL`.
#[inline(never)]
pub(crate) fn get(caller: &impl Caller, arg: u64) -> Result {
    let who = caller.identity()?;
    let args = reg_principal_args {
        principal: of(&who),
        flags: u32::from(is_bootstrap(&who)) * REG_PRINCIPAL_BOOTSTRAP,
        _pad: 0,
    };
    caller.write(arg, args.as_bytes())
}
