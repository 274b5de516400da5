// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one registry, and what goes with it. Callbacks from the kernel find it here.

use crate::host::Host;
use crate::netlink::{connection::Connections, endpoint::Endpoints};
use crate::token::Tokens;
use crate::work::Workqueue;
use core::mem::MaybeUninit;
use lcs_engine::{Job, Registry};
use lcs_platform::{live_allocations, share, warn, Arc, Result};

pub(crate) struct Shared {
    pub(crate) registry: Arc<Registry>,
    pub(crate) tokens: Tokens,
    pub(crate) connections: Connections,
    pub(crate) endpoints: Endpoints,
    workqueue: Arc<Workqueue>,
}

static mut SHARED: MaybeUninit<Shared> = MaybeUninit::uninit();

/// What the module's callbacks share.
#[inline]
pub(crate) fn get() -> &'static Shared {
    // SAFETY: Whoever made the `Owner` promised that this is called only while it lives.
    unsafe { &*(&raw const SHARED).cast() }
}

extern "C" fn expire(_: *mut sys::work_struct) {
    get().registry.run(Job::Expire);
}

extern "C" fn clean_up(_: *mut sys::work_struct) {
    get().registry.run(Job::CleanUp);
}

extern "C" fn forget_tokens(_: *mut sys::work_struct) {
    get().tokens.forget();
}

/// Keeps [`Shared`] in being.
pub(crate) struct Owner(());

impl Owner {
    /// # Safety
    ///
    /// There is only one, and [`get`] and what it returns are used only while that lives.
    pub(crate) unsafe fn new() -> Result<Owner> {
        let workqueue = share(Workqueue::new([expire, clean_up, forget_tokens])?)?;
        let registry = Registry::new(share(Host(workqueue.clone()))?)?;
        let shared = Shared {
            tokens: Tokens::new(&registry, &workqueue)?,
            connections: Connections::new(&registry, &workqueue)?,
            endpoints: Endpoints::new()?,
            registry,
            workqueue,
        };
        // SAFETY: Nothing reads it yet: making a registry sets no timer.
        unsafe { (&raw mut SHARED).write(MaybeUninit::new(shared)) };
        Ok(Owner(()))
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        // Sources go first: work that waits for one then ends at once.
        get().connections.close_all();
        get().endpoints.close_all();
        get().registry.shut_down();
        get().workqueue.stop();
        let counters = get().registry.counters();
        // SAFETY: `new` initialised it, and the work that might still have used it has ended.
        unsafe { (&raw mut SHARED).cast::<Shared>().drop_in_place() };

        let (keys, watches) = (counters.live_keys, counters.live_watches);
        let (transactions, sources) = (counters.live_transactions, counters.live_sources);
        let allocations = live_allocations();
        if keys | watches | transactions | sources != 0 || allocations != 0 {
            warn(format_args!(
                "leaked {keys} keys, {watches} watches, {transactions} transactions, \
                 {sources} sources and {allocations} allocations"
            ));
        }
    }
}
