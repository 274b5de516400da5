// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The deletions that bear on a path.

use super::{Content, Report};
use crate::deletion::{components, join, Deletion};
use crate::name::Name;
use crate::reader::deletions::path_of;
use crate::record::Record;
use crate::resolve::View;
use kacs::AccessMask;
use lcs_platform::{yield_killable, Result};
use lcs_uapi::{REG_ENTRY_MASKED, REG_ENTRY_WINS};

impl Report<'_, '_> {
    /// Writes those at, above and below the path `rest` under `key`, of one `layer` or of all.
    #[inline(never)]
    pub(super) fn deletions(&mut self, key: &Record, rest: &[u8], layer: Option<&Name>) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        let root = reader.root_view(hive, self.view.private)?;
        if root.is_plain() {
            return Ok(());
        }
        let lineage = reader.lineage(hive, reader.key(hive, key.guid)?)?;
        let is_wanted = |it: &&Deletion| layer.is_none_or(|layer| *layer == it.layer);
        let mut view = root;
        for name in components(&join(path_of(&lineage), rest)?) {
            let (at, _) = view.below.split(name?);
            for deletion in at.iter(view.layers).filter(is_wanted) {
                self.gather_deletion(&root, deletion)?;
            }
            view = view.enter(name?);
        }
        for deletion in view.below.iter(view.layers).filter(is_wanted) {
            yield_killable()?;
            match self.may_know(deletion, lineage.len())? {
                true => self.gather_deletion(&root, deletion)?,
                false => self.withheld = true,
            }
        }
        self.write_gathered(false, 0)
    }

    /// A path tells what the keys on it hold, from `depth` down. A layer's writers know its paths anyway.
    fn may_know(&self, deletion: &Deletion, depth: usize) -> Result<bool> {
        let (reader, hive, mut may) = (self.reader, self.hive, true);
        if reader.layers.writable(&deletion.layer, self.who).is_err() {
            reader.nearest(
                hive,
                deletion.name.folded(),
                &|_| true,
                &mut |level, key| {
                    let key = reader.key(hive, key)?;
                    may &= level < depth || self.who.may(&key, AccessMask::ENUMERATE_SUB_KEYS);
                    Ok(())
                },
            )?;
        }
        Ok(may)
    }

    /// It wins if no deletion at or above its path ranks higher.
    fn gather_deletion(&mut self, root: &View<'_>, deletion: &Deletion) -> Result {
        let mut names = components(deletion.name.folded());
        let view = names.try_fold(*root, |view, name| name.map(|name| view.enter(name)))?;
        let flags = match root.best([deletion]) {
            Some((own, _)) if own < view.floor => REG_ENTRY_MASKED,
            Some(_) => REG_ENTRY_WINS,
            None => 0,
        };
        self.gather((deletion.with(Content::Deletion), flags))
    }
}
