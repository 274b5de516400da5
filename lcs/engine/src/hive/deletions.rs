// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The table of deletions that is in force in a hive. It changes only under the state lock.

use super::Hive;
use crate::deletion::Table;
use crate::registry::StateGuard;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU64};
use lcs_platform::{Arc, Mutex, Rank, Result};

pub(crate) struct InForce {
    table: Mutex<Option<Arc<Table>>>,
    /// Most hives have none, and their readers take no lock to learn that.
    any: AtomicBool,
    /// The clock at the last change.
    changed: AtomicU64,
}

impl InForce {
    pub(super) fn new() -> Result<InForce> {
        Ok(InForce {
            table: Mutex::new(Rank::Leaf, None)?,
            any: false.into(),
            changed: 0.into(),
        })
    }

    /// Exact while the state lock is held.
    #[inline(always)]
    pub(crate) fn any(&self) -> bool {
        self.any.load(Relaxed)
    }

    #[inline]
    pub(crate) fn table(&self) -> Option<Arc<Table>> {
        self.any.load(SeqCst).then(|| self.table.lock().clone())?
    }

    /// Ask after reading the table.
    #[inline]
    pub(crate) fn changed_since(&self, since: u64) -> bool {
        self.changed.load(SeqCst) > since
    }
}

impl StateGuard<'_> {
    /// Gives back the former table, to be freed once the lock is not held.
    pub(crate) fn install_deletions(
        &mut self,
        hive: &Hive,
        table: Arc<Table>,
    ) -> Option<Arc<Table>> {
        let (own, any) = (&hive.deletions, !table.all().is_empty());
        own.changed.store(self.tick(), SeqCst);
        let former = own.table.lock().replace(table);
        own.any.store(any, SeqCst);
        self.rankings += 1;
        self.subscribers.raise_all(Some(hive.id));
        former
    }
}
