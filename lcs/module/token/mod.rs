// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The calling thread's token: an explicit one from its keyrings, or else one derived from its
//! credentials.

mod credentials;
pub(crate) mod explicit;
pub(crate) mod principal;

use crate::work::{Timer, Workqueue};
use core::{ptr, time::Duration};
use credentials::Credentials;
use kacs::Privileges;
use kernel::cred::Credential;
use kernel::sync::aref::ARef;
use lcs_engine::{emitted, Identity, Registry};
use lcs_platform::{Arc, Rank, Result, RwLock, Vec};

/// Each privilege, and the capabilities that it takes.
const PRIVILEGES: [(Privileges, &[u32]); 7] = [
    (Privileges::TCB, &[sys::CAP_SYS_ADMIN]),
    (Privileges::BACKUP, &[sys::CAP_DAC_READ_SEARCH]),
    (
        Privileges::RESTORE,
        &[sys::CAP_DAC_OVERRIDE, sys::CAP_CHOWN],
    ),
    (Privileges::TAKE_OWNERSHIP, &[sys::CAP_CHOWN]),
    (Privileges::SECURITY, &[sys::CAP_AUDIT_CONTROL]),
    (Privileges::IMPERSONATE, &[sys::CAP_SETUID]),
    (Privileges::RELABEL, &[sys::CAP_MAC_ADMIN]),
];

const SLOT_BITS: u32 = 8;

/// Credentials hold keyrings and namespaces, which should not outlive their process by much.
const KEEP: Duration = Duration::from_secs(2);

/// Credentials never change, and the reference keeps their address from being used again.
type Slot = Option<(ARef<Credential>, Arc<Identity>)>;

struct Table {
    slots: Vec<Slot>,
    /// The timer that empties the table is set.
    expires: bool,
}

/// The derived identities of recent callers, by the address of their credentials.
pub(crate) struct Tokens {
    table: RwLock<Table>,
    registry: Arc<Registry>,
    workqueue: Arc<Workqueue>,
}

impl Tokens {
    pub(crate) fn new(registry: &Arc<Registry>, workqueue: &Arc<Workqueue>) -> Result<Tokens> {
        let slots = Vec::collect((0..1 << SLOT_BITS).map(|_| None))?;
        let expires = false;
        Ok(Tokens {
            table: RwLock::new(Rank::Leaf, Table { slots, expires })?,
            registry: registry.clone(),
            workqueue: workqueue.clone(),
        })
    }

    /// Who the calling thread is.
    #[inline]
    pub(crate) fn current(&self) -> Result<Arc<Identity>> {
        // SAFETY: Nothing here changes the credentials.
        let thread = unsafe { Credentials::current() };
        if let Some(identity) = explicit::find(thread) {
            return Ok(identity);
        }
        let cred = thread.credential();
        // Fibonacci hashing: the top bits of the product depend on all of the address.
        let hash = (cred.as_ptr() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let index = (hash >> (64 - SLOT_BITS)) as usize;
        if let Some((known, identity)) = &self.table.read().slots[index] {
            if ptr::eq(&**known, cred) {
                return Ok(identity.clone());
            }
        }
        self.remember(index, thread)
    }

    #[cold]
    fn remember(&self, index: usize, thread: Credentials) -> Result<Arc<Identity>> {
        let identity = derive(&self.registry, thread)?;
        let mut table = self.table.write();
        table.slots[index] = Some((thread.credential().into(), identity.clone()));
        if !core::mem::replace(&mut table.expires, true) {
            self.workqueue.set(Timer::ForgetTokens, KEEP);
        }
        Ok(identity)
    }

    /// Lets go of all credentials.
    pub(crate) fn forget(&self) {
        let mut table = self.table.write();
        table.slots.fill_with(|| None);
        table.expires = false;
    }
}

/// The identity that the calling thread's credentials give it.
fn derive(registry: &Registry, thread: Credentials) -> Result<Arc<Identity>> {
    let (uid, gid) = thread.filesystem_ids();
    // SAFETY: The parameter is read-only.
    let admin_gid = unsafe { sys::lcs_admin_gid };
    // SAFETY: Each is a valid capability.
    let capable = |capability: &u32| unsafe { sys::lcs_capable(*capability as i32) };
    let held = PRIVILEGES
        .iter()
        .filter(|(_, needs)| needs.iter().all(capable));
    let credentials = kacs::Credentials {
        uid,
        gid,
        groups: thread.groups(),
        admin_gid: (admin_gid != sys::LCS_NO_GID).then_some(admin_gid),
        privileges: held.map(|(privilege, _)| *privilege).collect(),
    };
    let token = emitted(&credentials)?;
    registry.identify(token, uid, None)
}
