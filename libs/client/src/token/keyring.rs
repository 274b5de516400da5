// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Explicit tokens are keys, on the thread's keyring or the session's.

use std::cell::Cell;
use std::ffi::CStr;
use std::io;
use std::marker::PhantomData;

use libc::{
    c_long, KEYCTL_GET_KEYRING_ID, KEYCTL_JOIN_SESSION_KEYRING, KEYCTL_LINK, KEYCTL_UNLINK,
};

use super::refusal;
use crate::backend::{checked, Raw};
use crate::error::NO_MODULE;
use crate::{Error, ErrorKind, Result};

type Serial = i32;

const THREAD: Serial = libc::KEY_SPEC_THREAD_KEYRING;
const SESSION: Serial = libc::KEY_SPEC_SESSION_KEYRING;

const TYPE: &CStr = c"lcs_token";
const DESCRIPTION: &CStr = c"token";

thread_local! {
    static IMPERSONATING: Cell<Option<Serial>> = const { Cell::new(None) };
}

/// Ends an impersonation when it is dropped. It cannot leave its thread.
#[derive(Debug)]
#[must_use = "dropping this ends the impersonation"]
pub struct Impersonation(PhantomData<*const ()>);

impl Drop for Impersonation {
    fn drop(&mut self) {
        // After a failure the next impersonation is EBUSY, so no client is served as another.
        let _ = revert();
    }
}

/// Ends the calling thread's impersonation, if any. For callers that want to see a failure, or
/// that cannot keep the [`Impersonation`].
pub fn revert() -> Result<()> {
    let Some(key) = IMPERSONATING.get() else {
        return Ok(());
    };
    match keyctl(KEYCTL_UNLINK, key, THREAD) {
        // A forked child has the note but not the keyring.
        Ok(_) | Err(libc::ENOKEY | libc::ENOENT) => IMPERSONATING.set(None),
        Err(errno) => return Err(explained(errno)),
    }
    Ok(())
}

pub(super) fn impersonate(token: &[u8]) -> Result<Impersonation> {
    if IMPERSONATING.get().is_some() {
        let cause = "this thread is already impersonating";
        return Err(refusal(libc::EBUSY, ErrorKind::Invalid, cause));
    }
    IMPERSONATING.set(Some(add_token(token, THREAD).map_err(explained)?));
    Ok(Impersonation(PhantomData))
}

pub(super) fn attach_to_new_session(token: &[u8]) -> Result<()> {
    // Leaving the session drops its token. Putting the new one on the thread first has it judged
    // against the old one, and means that a refusal changes nothing.
    let _on_thread = impersonate(token)?;
    let old = keyctl(KEYCTL_GET_KEYRING_ID, SESSION, 0).ok();
    // The thread's keyring keeps the old session in our possession meanwhile.
    let old = old.filter(|&old| keyctl(KEYCTL_LINK, old, THREAD).is_ok());
    let attached = keyctl(KEYCTL_JOIN_SESSION_KEYRING, 0, 0).and_then(|new| {
        add_token(token, new)?;
        old.map_or(Ok(0), |old| keyctl(KEYCTL_LINK, old, new))
    });
    let released = old.map_or(Ok(0), |old| keyctl(KEYCTL_UNLINK, old, THREAD));
    attached.and(released).map(drop).map_err(explained)
}

fn add_token(token: &[u8], keyring: Serial) -> Raw<Serial> {
    let (kind, name) = (TYPE.as_ptr(), DESCRIPTION.as_ptr());
    let (payload, size, keyring) = (token.as_ptr(), token.len(), c_long::from(keyring));
    // SAFETY: both strings end in NUL, and the payload is readable for its size.
    let key = unsafe { libc::syscall(libc::SYS_add_key, kind, name, payload, size, keyring) };
    checked(key as Serial)
}

fn keyctl(operation: u32, first: Serial, second: Serial) -> Raw<Serial> {
    let [operation, first, second] = [operation as i32, first, second].map(c_long::from);
    // SAFETY: the operations of this module take numbers, or a null name.
    checked(unsafe { libc::syscall(libc::SYS_keyctl, operation, first, second) } as Serial)
}

fn explained(errno: i32) -> Error {
    let system = io::Error::from_raw_os_error(errno).to_string();
    let cause = match errno {
        libc::ENODEV => return refusal(errno, ErrorKind::NoModule, NO_MODULE),
        libc::EPERM if keyctl(KEYCTL_GET_KEYRING_ID, SESSION, 0) == Err(libc::EPERM) => {
            "a seccomp filter keeps this process from its keyrings"
        }
        libc::EPERM => {
            "another identity needs SeImpersonatePrivilege (CAP_SETUID); more privileges, a scope \
             or a private layer above precedence 0 need SeTcbPrivilege (CAP_SYS_ADMIN)"
        }
        libc::EACCES => "a private layer needs KEY_SET_VALUE on its key",
        libc::ENOENT => "a private layer does not exist",
        libc::EINVAL => {
            "it is malformed, too long, or over MaxPrivateLayersPerToken or MaxScopeGUIDsPerToken"
        }
        libc::EDQUOT => "over this user's quota of keys or of memory",
        _ => &system,
    };
    let kind = match errno {
        libc::EPERM | libc::EACCES => ErrorKind::Denied,
        libc::ENOENT => ErrorKind::NotFound,
        libc::EINVAL => ErrorKind::Invalid,
        _ => ErrorKind::Other,
    };
    refusal(errno, kind, format!("cannot attach the token: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_is_named_as_in_the_header() {
        assert_eq!(TYPE.to_bytes_with_nul(), lcs_uapi::LCS_TOKEN_KEY_TYPE);
        assert_eq!(
            DESCRIPTION.to_bytes_with_nul(),
            lcs_uapi::LCS_TOKEN_KEY_DESCRIPTION
        );
    }
}
