// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Memory that the kernel holds for unprivileged users, counted against `MaxUserMemory`.

use crate::identity::Identity;
use crate::map::Map;
use crate::registry::Registry;
use crate::settings::Setting;
use lcs_platform::{Arc, Mutex, Result};

/// Bytes in use, by uid.
pub(crate) type MemoryByUser = Mutex<Map<u64, usize>>;

/// Bytes on one user's account, given back when this is dropped.
pub(crate) struct Charge {
    account: Option<(Arc<MemoryByUser>, u64)>,
    bytes: usize,
}

impl Charge {
    pub(crate) fn new(registry: &Registry, who: &Identity) -> Charge {
        let account = who
            .account
            .map(|uid| (registry.user_memory.clone(), uid.into()));
        Charge { account, bytes: 0 }
    }

    pub(crate) fn of(registry: &Registry, who: &Identity, bytes: usize) -> Result<Charge> {
        let mut charge = Charge::new(registry, who);
        charge.add(registry, bytes)?;
        Ok(charge)
    }

    /// Fails with `EDQUOT`, and adds nothing, if that would be too much.
    pub(crate) fn add(&mut self, registry: &Registry, bytes: usize) -> Result {
        let Some((user_memory, uid)) = self.account.as_ref().filter(|_| bytes > 0) else {
            return Ok(());
        };
        let mut user_memory = user_memory.lock();
        let total = bytes.saturating_add(*user_memory.get(uid).unwrap_or(&0));
        registry.settings.check(Setting::MaxUserMemory, total)?;
        *user_memory.ensure_shared(uid, || 0)? = total;
        self.bytes += bytes;
        Ok(())
    }

    /// Takes over another charge on the same account.
    pub(crate) fn merge(&mut self, mut other: Charge) {
        self.bytes += core::mem::take(&mut other.bytes);
    }

    /// Makes it `bytes`, or fails as [`Charge::add`] does.
    pub(crate) fn set(&mut self, registry: &Registry, bytes: usize) -> Result {
        self.lower_to(bytes);
        self.add(registry, bytes.saturating_sub(self.bytes))
    }

    /// Gives back all but `bytes`.
    pub(crate) fn lower_to(&mut self, bytes: usize) {
        let excess = self.bytes.saturating_sub(bytes);
        let Some((user_memory, uid)) = self.account.as_ref().filter(|_| excess > 0) else {
            return;
        };
        self.bytes -= excess;
        let mut user_memory = user_memory.lock();
        match user_memory.get_mut(uid) {
            Some(used) if *used > excess => *used -= excess,
            _ => _ = user_memory.remove(uid),
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.lower_to(0);
    }
}
