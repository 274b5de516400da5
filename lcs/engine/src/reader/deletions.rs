// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive's deletions as one reader sees them, and the views that follow from them.

use super::Reader;
use crate::deletion::{components, Deletion, Deletions, Table};
use crate::entry::{children, of_layer, Entry, Naming};
use crate::hive::Hive;
use crate::layer::Layer;
use crate::name::Name;
use crate::record::Record;
use crate::resolve::View;
use core::cell::OnceCell;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{boxed, Arc, Box, Result, Vec};
use rsi_wire::Guid;

/// The tables that a reader's views borrow from. Few readers need more than one.
pub(super) struct Tables {
    hive: u64,
    table: Arc<Table>,
    next: OnceCell<Box<Tables>>,
}

/// The keys that any of some layers have on a path.
pub(crate) struct Nearest {
    /// At the path itself.
    pub at: Vec<Guid>,
    /// At the longest shorter path that has any.
    pub above: Vec<Guid>,
}

/// Takes a parent, the entries for a name in it, and one of those. Says whether to go on.
type NameVisitor<'v> =
    &'v mut dyn FnMut(&Arc<Record>, &[Entry<Naming>], &Entry<Naming>) -> Result<bool>;

impl Reader<'_> {
    fn table(&self, hive: &Arc<Hive>) -> Result<Option<&Table>> {
        let mut end = &self.tables;
        while let Some(held) = end.get() {
            if held.hive == hive.id {
                return Ok(Some(&held.table));
            }
            end = &held.next;
        }
        let table = hive.deletions.table().filter(|_| self.uses_cache());
        self.validate_since(hive, hive.deletions.changed_since(self.since))?;
        table.map(|table| self.hold_table(hive, table)).transpose()
    }

    /// Has this reader use `table`, whatever becomes of the hive's.
    pub(crate) fn hold_table(&self, hive: &Hive, table: Arc<Table>) -> Result<&Table> {
        let mut end = &self.tables;
        while let Some(held) = end.get() {
            end = &held.next;
        }
        let (hive, next) = (hive.id, OnceCell::new());
        let held = boxed(Tables { hive, table, next })?;
        Ok(&end.get_or_init(|| held).table)
    }

    /// All of a hive's deletions.
    pub(crate) fn deletions(&self, hive: &Arc<Hive>) -> Result<Deletions<'_>> {
        let purged_to = hive.purged_to.load(SeqCst);
        let committed = self.table(hive)?.map_or(&[][..], Table::all);
        let drafted = self.drafted(hive, hive.root);
        let drafted = drafted.map_or(&[][..], |root| &root.deletions);
        Ok(Deletions::new(committed, drafted, purged_to))
    }

    /// What a caller with these `private` layers sees at the root of `hive`.
    pub(crate) fn root_view<'v>(
        &'v self,
        hive: &Arc<Hive>,
        private: &'v [Guid],
    ) -> Result<View<'v>> {
        let view = View::new(&self.layers, private);
        Ok(view.at_root(self.deletions(hive)?, hive.is_machine))
    }

    /// The same at `key`.
    #[inline(never)]
    pub(crate) fn view_at<'v>(
        &'v self,
        hive: &Arc<Hive>,
        key: Guid,
        root: View<'v>,
    ) -> Result<View<'v>> {
        if root.is_plain() {
            return Ok(root);
        }
        let lineage = self.lineage(hive, self.key(hive, key)?)?;
        Ok(path_of(&lineage).fold(root, |view, name| view.enter(name.borrow())))
    }

    /// Shows `visit` each name that `layer` has on the way to `key` from before a deletion of its own
    /// precedence.
    #[inline(never)]
    pub(crate) fn each_overtaken(
        &self,
        hive: &Arc<Hive>,
        layer: &Layer,
        key: &Arc<Record>,
        visit: NameVisitor<'_>,
    ) -> Result {
        let mut view = self.root_view(hive, &[])?.among_peers(layer);
        if view.is_plain() {
            return Ok(());
        }
        for pair in self.lineage(hive, key.clone())?.windows(2) {
            let (parent, key) = (&pair[0], &pair[1]);
            let floor = view.floor_of(key.name.borrow());
            view = view.enter(key.name.borrow());
            if floor == Default::default() {
                continue;
            }
            let entries = self.names_of(hive, key)?;
            let own = of_layer(&entries, &layer.name);
            let own = own.filter(|own| own.body.child == Some(key.guid) && own.sequence <= floor.1);
            if !own.map_or(Ok(true), |own| visit(parent, &entries, own))? {
                break;
            }
        }
        Ok(())
    }

    /// Whether there is any such name.
    #[inline(never)]
    pub(crate) fn is_overtaken(
        &self,
        hive: &Arc<Hive>,
        layer: &Layer,
        key: &Arc<Record>,
    ) -> Result<bool> {
        let mut any = false;
        self.each_overtaken(hive, layer, key, &mut |_, _, _| {
            any = true;
            Ok(false)
        })?;
        Ok(any)
    }

    /// Shows `visit` the deletions at and above `key`.
    #[inline(never)]
    pub(crate) fn each_deletion_over(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        visit: &mut dyn FnMut(&Deletion) -> Result,
    ) -> Result {
        let mut below = self.deletions(hive)?;
        if below.is_empty() {
            return Ok(());
        }
        for name in path_of(&self.lineage(hive, self.key(hive, key)?)?) {
            let at;
            (at, below) = below.split(name.borrow());
            at.iter(&self.layers).try_for_each(&mut *visit)?;
        }
        Ok(())
    }

    /// Follows a deletion's `path` by the entries that pass `counts`, and through no link. `pass` is
    /// shown each key above its end, with its depth.
    #[inline(never)]
    pub(crate) fn nearest(
        &self,
        hive: &Arc<Hive>,
        path: &[u8],
        counts: &dyn Fn(&Entry<Naming>) -> bool,
        pass: &mut dyn FnMut(usize, Guid) -> Result,
    ) -> Result<Nearest> {
        let (mut above, mut at) = (Vec::new(), Vec::collect([hive.root])?);
        for (depth, name) in components(path).enumerate() {
            above = core::mem::take(&mut at);
            for parent in &above {
                pass(depth, *parent)?;
                let mut entries = self.entries::<Naming>(hive, *parent, name?)?;
                entries.retain(|entry| counts(entry));
                children(&entries).try_for_each(|child| at.push(child))?;
            }
            if at.is_empty() {
                break;
            }
        }
        Ok(Nearest { at, above })
    }
}

/// The names that lead from the root to the end of `lineage`.
pub(crate) fn path_of(lineage: &[Arc<Record>]) -> impl Iterator<Item = &Name> {
    let below_root = lineage.iter().filter(|key| key.parent.is_some());
    below_root.map(|key| &key.name)
}
