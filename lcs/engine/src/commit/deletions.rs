// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The table of deletions that a commit brings.

use crate::changes::Changes;
use crate::deletion::{Deletions, Table, TABLE_CEILING};
use crate::hive::Hive;
use crate::identity::Identity;
use crate::registry::Registry;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{require, share, Arc, Result, Uncharged, Vec, EDQUOT, ENOSPC};

/// Past this only the privileged add to a table, so that others cannot fill it.
const UNPRIVILEGED_CEILING: usize = 4 << 20;

impl Registry {
    /// `None` if the table stays as it is. The caller holds the hive's gate.
    #[inline(never)]
    pub(super) fn revise_deletions(
        &self,
        hive: &Hive,
        changes: &Changes,
        who: &Identity,
    ) -> Result<Option<Arc<Table>>> {
        let root = changes.keys.get(&hive.root);
        let drafted = root.map_or(&[][..], |root| &root.deletions);
        if drafted.is_empty() && !(changes.purged_to.is_some() && hive.deletions.any()) {
            return Ok(None);
        }
        let _for_everybody = Uncharged::begin();
        let (old, layers) = (hive.deletions.table(), self.layers());
        let (committed, bytes) = old.as_ref().map_or((&[][..], 0), |it| (it.all(), it.bytes));
        // What the writer brought is copied, or its cgroup would go on paying for it.
        let mut copies = Vec::collect(drafted.iter().cloned())?;
        for copy in copies.iter_mut() {
            copy.name = copy.name.duplicate()?;
        }
        let all = Deletions::new(committed, &copies, hive.purged_to.load(SeqCst));
        let table = Table::new(Vec::collect(all.iter(&layers).cloned())?);
        if table.bytes > bytes {
            require(table.bytes <= TABLE_CEILING, ENOSPC)?;
            let may_grow = who.account.is_none() || table.bytes <= UNPRIVILEGED_CEILING;
            require(may_grow, EDQUOT)?;
        }
        share(table).map(Some)
    }
}
