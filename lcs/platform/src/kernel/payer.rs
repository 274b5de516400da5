// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which cgroup pays for an allocation, where that is not the caller's.

use core::ffi::c_void;

/// While one lives, this thread's allocations are charged to no cgroup. That is for the cache and the
/// other tables that serve everybody, which a cgroup's reclaim cannot reach.
pub struct Uncharged(*mut c_void);

impl Uncharged {
    /// Starts such a stretch. Several end in the opposite order.
    #[inline]
    pub fn begin() -> Uncharged {
        // SAFETY: The module runs only in a task.
        Uncharged(unsafe { sys::lcs_stop_charging() })
    }
}

impl Drop for Uncharged {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: This is the thread that `begin` ran on, and that was its payer.
        unsafe { sys::lcs_switch_payer(self.0) };
    }
}

/// A cgroup that pays for memory which others allocate.
///
/// # Invariants
///
/// The pointer is null, or one reference to a memory cgroup.
pub struct Payer(*mut c_void);

// SAFETY: Any thread may drop a cgroup's reference.
unsafe impl Send for Payer {}
// SAFETY: Any number of threads may charge a cgroup, or take references to it.
unsafe impl Sync for Payer {}

impl Payer {
    /// That of the calling process.
    pub fn current() -> Payer {
        // SAFETY: The module runs only in a task.
        Payer(unsafe { sys::lcs_payer_current() })
    }

    /// Runs `work`, whose allocations this pays for.
    pub fn pay<T>(&self, work: impl FnOnce() -> T) -> T {
        // SAFETY: The cgroup is held until the earlier payer is back.
        let earlier = unsafe { sys::lcs_switch_payer(self.0) };
        let outcome = work();
        // SAFETY: Whoever made it this thread's payer still holds it.
        unsafe { sys::lcs_switch_payer(earlier) };
        outcome
    }
}

impl Clone for Payer {
    fn clone(&self) -> Payer {
        // SAFETY: By the invariant.
        unsafe { sys::lcs_payer_get(self.0) };
        Payer(self.0)
    }
}

impl Drop for Payer {
    fn drop(&mut self) {
        // SAFETY: By the invariant.
        unsafe { sys::lcs_payer_put(self.0) }
    }
}
