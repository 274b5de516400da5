// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A thread's credentials, as the initial user namespace sees them.

use core::{mem, ptr, slice};
use kernel::cred::Credential;

/// What a token is bound to, besides the groups. A program that gains a privilege at `exec`
/// differs from its caller in one of these for as long as it can get that privilege back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ids {
    /// Real, effective and saved.
    pub(super) uids: [u32; 3],
    gids: [u32; 3],
    permitted: u64,
}

/// The calling thread's credentials. The raw pointer keeps this on that thread.
#[derive(Clone, Copy)]
pub(super) struct Credentials(*const sys::cred);

impl Credentials {
    /// # Safety
    ///
    /// The thread does not change its credentials while the result is in use. No other can.
    #[inline]
    pub(super) unsafe fn current() -> Credentials {
        // SAFETY: There is always a current task.
        Credentials(unsafe { sys::lcs_current_cred() })
    }

    #[inline]
    pub(super) fn credential(&self) -> &Credential {
        // SAFETY: The credentials outlive `self`.
        unsafe { Credential::from_ptr(self.0) }
    }

    #[inline]
    pub(super) fn real_uid(self) -> u32 {
        // SAFETY: The credentials outlive `self`, and their ids never change.
        unsafe { (*self.0).uid.val }
    }

    /// The uid and gid that files are accessed with.
    pub(super) fn filesystem_ids(self) -> (u32, u32) {
        // SAFETY: As in `real_uid`.
        unsafe { ((*self.0).fsuid.val, (*self.0).fsgid.val) }
    }

    pub(super) fn ids(self) -> Ids {
        let raw = self.0;
        // SAFETY: As in `real_uid`; nor do the capabilities or the namespace. A set of
        // capabilities is 64 bits, with no padding.
        unsafe {
            // Anyone can have every capability in a namespace of their own. If those counted,
            // entering one would be a way out of a token.
            let counts = ptr::eq((*raw).user_ns, &raw const sys::init_user_ns);
            let permitted = mem::transmute::<sys::kernel_cap_t, u64>((*raw).cap_permitted);
            Ids {
                uids: [(*raw).uid.val, (*raw).euid.val, (*raw).suid.val],
                gids: [(*raw).gid.val, (*raw).egid.val, (*raw).sgid.val],
                permitted: if counts { permitted } else { 0 },
            }
        }
    }

    pub(super) fn groups(&self) -> &[u32] {
        // SAFETY: The groups never change, and live as long as the credentials. A `kgid_t` is a
        // `u32`.
        unsafe {
            let info = (*self.0).group_info;
            slice::from_raw_parts((&raw const (*info).gid).cast(), (*info).ngroups as usize)
        }
    }

    /// The thread's and the session's. Either may be null.
    #[inline]
    pub(super) fn keyrings(self) -> [*mut sys::key; 2] {
        // SAFETY: As in `real_uid`; a thread gets new credentials along with a new keyring.
        unsafe { [(*self.0).thread_keyring, (*self.0).session_keyring] }
    }
}
