// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The table of deletions that a commit brings.

use crate::changes::Changes;
use crate::deletion::{footprint, Deletion, Deletions, Table, TABLE_CEILING};
use crate::hive::Hive;
use crate::map::Map;
use crate::reader::Reader;
use crate::registry::Registry;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{require, share, Arc, Result, Uncharged, Vec, EDQUOT, ENOSPC};

/// What one layer's deletions in a hive may take, for an unprivileged caller to write another.
const LAYER_CEILING: usize = 256 << 10;

/// Refuses the deletions of an unprivileged caller past their layer's share, or in a table that is
/// half full, so that there is room for others.
#[inline(never)]
pub(super) fn check_shares(reader: &Reader<'_>, hive: &Arc<Hive>, changes: &Changes) -> Result {
    let mut shares = Map::default();
    for deletion in drafted(hive, changes).iter().filter(|it| it.body) {
        shares.ensure(&deletion.layer, || 0)?;
    }
    if shares.is_empty() {
        return Ok(());
    }
    let mut total = 0;
    for deletion in reader.deletions(hive)?.iter(&reader.layers) {
        total += footprint(deletion);
        if let Some(share) = shares.get_mut(&deletion.layer) {
            *share += footprint(deletion);
        }
    }
    let fits = total <= TABLE_CEILING / 2 && shares.values().all(|it| *it <= LAYER_CEILING);
    require(fits, EDQUOT)
}

fn drafted<'c>(hive: &Hive, changes: &'c Changes) -> &'c [Deletion] {
    let root = changes.keys.get(&hive.root);
    root.map_or(&[], |root| &root.deletions)
}

impl Registry {
    /// `None` if the table stays as it is. The caller holds the hive's gate.
    #[inline(never)]
    pub(super) fn revise_deletions(
        &self,
        hive: &Hive,
        changes: &Changes,
    ) -> Result<Option<Arc<Table>>> {
        let drafted = drafted(hive, changes);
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
        let table = Table::new(all.merged(&layers)?);
        require(table.bytes <= bytes.max(TABLE_CEILING), ENOSPC)?;
        share(table).map(Some)
    }
}
