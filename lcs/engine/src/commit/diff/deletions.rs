// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where to look when a deletion comes, goes or is ranked anew: at its name, and at the watched
//! keys from there down. The comparison finds its own way to the keys between them.

use super::Diff;
use crate::deletion::components;
use crate::map::Map;
use crate::name::Name;
use lcs_platform::{yield_killable, Result, Vec, EIO};

impl Diff<'_> {
    #[inline(never)]
    pub(super) fn find_changed_deletions(&mut self) -> Result {
        let (before, hive) = (self.before, self.hive);
        if let Some(root) = self.after.drafted(hive, hive.root) {
            let mut drafted = root.deletions.iter();
            drafted.try_for_each(|deletion| self.look_at(&deletion.name))?;
        }
        if !self.reranked.is_empty() {
            for deletion in before.deletions(hive)?.iter(&before.layers) {
                if self.reranked.contains(&deletion.layer) {
                    self.look_at(&deletion.name)?;
                }
            }
        }
        Ok(())
    }

    fn look_at(&mut self, path: &Name) -> Result {
        yield_killable()?;
        let (hive, path) = (self.hive, path.folded());
        let nearest = self
            .before
            .nearest(hive, path, &|_| true, &mut |_, _| Ok(()))?;
        let name = components(path).last().ok_or(EIO)??.to_name()?;
        for parent in nearest.above {
            self.keys.insert(parent, ())?;
            if !nearest.at.is_empty() {
                let names = self.deleted_names.ensure(&parent, Map::default)?;
                names.insert(name.clone(), ())?;
            }
        }
        for key in nearest.at {
            let watches = Vec::collect(hive.watches.lock().under(key).cloned())?;
            for watch in &watches {
                self.check_visibility(watch)?;
                self.keys.insert(watch.key, ())?;
            }
        }
        Ok(())
    }
}
