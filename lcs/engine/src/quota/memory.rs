// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Memory that the kernel holds for unprivileged users, counted against `MaxUserMemory`.

use crate::prelude::*;

/// Bytes in use, by uid.
pub(crate) type Ledger = Mutex<Map<u64, usize>>;

/// Bytes on one user's account, given back when this is dropped.
pub(crate) struct Charge {
    account: Option<(Arc<Ledger>, u64)>,
    bytes: usize,
}

impl Charge {
    pub(crate) fn new(registry: &Registry, who: &Identity) -> Charge {
        let account = who.account.map(|uid| (registry.ledger.clone(), uid.into()));
        Charge { account, bytes: 0 }
    }

    pub(crate) fn of(registry: &Registry, who: &Identity, bytes: usize) -> Result<Charge> {
        let mut charge = Charge::new(registry, who);
        charge.add(registry, bytes)?;
        Ok(charge)
    }

    /// Fails with `EDQUOT`, and adds nothing, if that would be too much.
    pub(crate) fn add(&mut self, registry: &Registry, bytes: usize) -> Result {
        let Some((ledger, uid)) = self.account.as_ref().filter(|_| bytes > 0) else {
            return Ok(());
        };
        let mut ledger = ledger.lock();
        let total = ledger
            .get(uid)
            .map_or(bytes, |used| used.saturating_add(bytes));
        registry.settings.check(Setting::MaxUserMemory, total)?;
        ledger.insert(*uid, total)?;
        self.bytes += bytes;
        Ok(())
    }

    /// Takes over another charge on the same account.
    pub(crate) fn absorb(&mut self, mut other: Charge) {
        self.bytes += core::mem::take(&mut other.bytes);
    }

    /// Gives back all but `bytes`.
    pub(crate) fn lower_to(&mut self, bytes: usize) {
        let excess = self.bytes.saturating_sub(bytes);
        let Some((ledger, uid)) = self.account.as_ref().filter(|_| excess > 0) else {
            return;
        };
        self.bytes -= excess;
        let mut ledger = ledger.lock();
        match ledger.get_mut(uid) {
            Some(used) if *used > excess => *used -= excess,
            _ => _ = ledger.remove(uid),
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.lower_to(0);
    }
}
