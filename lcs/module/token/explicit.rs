// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Explicit tokens: the payloads of keys of the type `lcs_token`, which `lcs/sys/token_key.c` defines.

use super::credentials::{Credentials, Ids};
use crate::error::status;
use crate::host;
use core::ffi::c_void;
use core::ptr;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use kacs::{Token, TokenFlags};
use kernel::types::ForeignOwnable;
use lcs_engine::{Identity, Registry};
use lcs_platform::{boxed, Arc, Box, Bytes, Result, Vec, EINVAL, EPERM};

/// How many tokens there are that might apply to a thread. While there are none, its keyrings
/// are not searched. A token is counted before its key is linked anywhere.
struct Counts {
    confining: AtomicUsize,
    /// By the low bits of the real uid that they are bound to.
    bound: [AtomicUsize; 256],
}

static COUNTS: Counts = Counts {
    confining: AtomicUsize::new(0),
    bound: [const { AtomicUsize::new(0) }; 256],
};

impl Counts {
    #[inline]
    fn bound_to(&self, uid: u32) -> &AtomicUsize {
        &self.bound[usize::from(uid as u8)]
    }
}

/// Whom a token applies to.
enum Holder {
    /// It is confining.
    Anyone,
    /// A copy, not a reference to the credentials: those hold the keyring that holds the token.
    Bound(Ids, Vec<u32>),
}

impl Holder {
    fn count(&self) -> &'static AtomicUsize {
        match self {
            Holder::Anyone => &COUNTS.confining,
            Holder::Bound(ids, _) => COUNTS.bound_to(ids.uids[0]),
        }
    }

    fn is(&self, thread: Credentials) -> bool {
        match self {
            Holder::Anyone => true,
            Holder::Bound(ids, groups) => *ids == thread.ids() && **groups == *thread.groups(),
        }
    }
}

struct Payload {
    identity: Arc<Identity>,
    holder: Holder,
}

impl Payload {
    /// Binds `token` to the calling thread, which is `attacher`, and checks its private layers.
    fn new(
        registry: &Registry,
        token: Token<Bytes>,
        thread: Credentials,
        attacher: &Identity,
    ) -> Result<Box<Payload>> {
        let holder = match token.flags().contains(TokenFlags::CONFINING) {
            true => Holder::Anyone,
            false => Holder::Bound(thread.ids(), Vec::collect(thread.groups().iter().copied())?),
        };
        // A server's clients each pay for themselves.
        let (own_uid, _) = thread.filesystem_ids();
        let payer = token.user().view().uid().unwrap_or(own_uid);
        let identity = registry.identify(token.into_inner(), payer, Some(attacher))?;
        holder.count().fetch_add(1, Relaxed);
        boxed(Payload { identity, holder })
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        self.holder.count().fetch_sub(1, Relaxed);
    }
}

/// The explicit token of the calling thread: the first on its keyrings that applies to it.
#[inline]
pub(super) fn find(thread: Credentials) -> Option<Arc<Identity>> {
    if COUNTS.confining.load(Relaxed) | COUNTS.bound_to(thread.real_uid()).load(Relaxed) == 0 {
        return None;
    }
    search(thread)
}

#[inline(never)]
fn search(thread: Credentials) -> Option<Arc<Identity>> {
    thread.keyrings().into_iter().find_map(|keyring| {
        let mut payload = ptr::null_mut();
        // SAFETY: The credentials hold the keyring, if there is one.
        let key = ptr::NonNull::new(unsafe { sys::lcs_token_find(keyring, &mut payload) })?;
        // SAFETY: It came from `into_foreign`. Only the key's last put or the end of its type
        // releases it. The key is held, and our caller (an fd, a netlink handler or `add_key`)
        // keeps the type registered.
        let payload = unsafe { <Box<Payload>>::borrow(payload) };
        let identity = payload.holder.is(thread).then(|| payload.identity.clone());
        // SAFETY: This is the reference that the search took, and the payload is not used again.
        unsafe { sys::key_put(key.as_ptr()) };
        identity
    })
}

/// Makes a payload of `token` if `allowed` says that the calling thread may have it, and audits that.
fn admit(
    registry: &Registry,
    token: Bytes,
    allowed: impl FnOnce(&Identity, &Token<Bytes>) -> bool,
) -> Result<sys::lcs_token_payload> {
    let len = token.len();
    let token = Token::new_checked(token).map_err(|_| EINVAL)?;
    // SAFETY: Nothing here changes the credentials.
    let thread = unsafe { Credentials::current() };
    // Remembering these credentials would keep their new keyring, and its quota, for seconds.
    let attacher = find(thread).map_or_else(|| super::derive(registry, thread), Ok)?;
    let payload = match allowed(&attacher, &token) {
        true => Payload::new(registry, token.clone(), thread, &attacher),
        false => Err(EPERM),
    };
    host::audit(format_args!(
        "op=attach by={} sid={} flags={:#x} privileges={:#x} layers={} scopes={} res={}",
        attacher.token().user(),
        token.user(),
        token.flags().bits(),
        token.privileges().bits(),
        token.private_layers().count(),
        token.scopes().count(),
        u8::from(payload.is_ok())
    ));
    payload.map(|payload| sys::lcs_token_payload {
        len,
        confining: matches!(payload.holder, Holder::Anyone),
        data: payload.into_foreign(),
    })
}

/// Puts `token` on the calling thread's keyring, in place of any that is there. The caller has
/// decided that the thread may have it.
pub(super) fn install(registry: &Registry, token: Bytes) -> Result {
    let payload = admit(registry, token, |_, _| true)?;
    // SAFETY: It takes over a payload from `into_foreign`.
    status(unsafe { sys::lcs_token_install(&payload) })
}

/// The payload of a token that the calling thread has given to `add_key`.
pub(crate) fn add(registry: &Registry, token: &[u8]) -> Result<sys::lcs_token_payload> {
    admit(registry, Bytes::copy(token)?, |attacher, wanted| {
        let needed = kacs::privileges_to_attach(attacher.token(), wanted);
        needed.is_some_and(|needed| attacher.token().privileges().contains(needed))
    })
}

/// # Safety
///
/// `payload` came from [`admit`], and is not used again.
pub(crate) unsafe extern "C" fn on_release(payload: *mut c_void) {
    // SAFETY: Each payload from `into_foreign` is released once, when no key holds it any more.
    drop(unsafe { <Box<Payload>>::from_foreign(payload) });
}
