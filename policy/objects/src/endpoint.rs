// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Stamped calls to a service's endpoint, and the principal that the kernel stamps on them.

use std::io;
use std::os::fd::AsRawFd;

use lcs_client::Registry;
use lcs_uapi::{
    reg_call_args, reg_principal_args, REG_IOC_CALL, REG_IOC_GET_PRINCIPAL, REG_PRINCIPAL_BOOTSTRAP,
};

use crate::{Error, Principal, Result};

/// # Safety
///
/// `T` is the argument of `command`, and each pointer in it is valid for its length.
unsafe fn ioctl<T>(registry: &Registry, command: u32, args: &mut T) -> Result<io::Result<()>> {
    let cause = "objects and principals need the module, so they do not work offline";
    let device = registry.as_fd().ok_or_else(|| Error::unavailable(cause))?;
    // SAFETY: As the caller promises.
    let status = unsafe { libc::ioctl(device.as_raw_fd(), command as _, std::ptr::from_mut(args)) };
    Ok(match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    })
}

/// What the kernel stamps on the calling thread's calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standing {
    pub principal: Option<Principal>,
    /// The principal is this machine's bootstrap principal.
    pub bootstrap: bool,
}

/// `GetPrincipal`.
pub fn standing(registry: &Registry) -> Result<Standing> {
    let mut args = reg_principal_args::default();
    // SAFETY: The call takes this structure, which holds no pointer.
    unsafe { ioctl(registry, REG_IOC_GET_PRINCIPAL, &mut args) }?.map_err(Error::unavailable)?;
    Ok(Standing {
        principal: Principal::new(args.principal),
        bootstrap: args.flags & REG_PRINCIPAL_BOOTSTRAP != 0,
    })
}

/// Calls the service at `endpoint`. If its reply is longer than `room`, the call is made again.
/// `flags` are `REG_CALL_*`.
pub fn call(
    registry: &Registry,
    endpoint: u32,
    flags: u32,
    payload: &[u8],
    mut room: usize,
) -> Result<Vec<u8>> {
    loop {
        let mut reply = vec![0; room];
        let mut args = reg_call_args {
            endpoint,
            flags,
            payload_len: u32::try_from(payload.len()).unwrap_or(u32::MAX),
            reply_len: room as u32,
            payload_ptr: payload.as_ptr() as u64,
            reply_ptr: reply.as_mut_ptr() as u64,
        };
        // SAFETY: The payload is readable and the reply is writable, for their lengths.
        let outcome = unsafe { ioctl(registry, REG_IOC_CALL, &mut args) }?;
        room = args.reply_len as usize;
        let Err(error) = outcome else {
            reply.truncate(room);
            return Ok(reply);
        };
        let cause = match error.raw_os_error() {
            Some(libc::ERANGE) => continue,
            Some(libc::ECONNREFUSED) => "it is not running".to_owned(),
            Some(libc::ECONNRESET) => "it stopped before it answered".to_owned(),
            Some(libc::ETIMEDOUT) => "it does not answer".to_owned(),
            _ => error.to_string(),
        };
        return Err(Error::unavailable(cause));
    }
}
