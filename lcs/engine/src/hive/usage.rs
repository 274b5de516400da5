// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How much of `MaxUserStorage` each allotment has used, by the key that heads it.

use crate::map::Map;
use lcs_platform::Result;
use rsi_wire::Guid;

#[derive(Clone, Copy, Default)]
struct Count {
    /// No less than unprivileged writers can have made it.
    bytes: usize,
    /// All that they have ever added. It may wrap.
    added: usize,
}

#[derive(Default)]
pub(crate) struct Usage {
    counts: Map<Guid, Count>,
    /// Those that have not changed since a measurement began, and whether that has ended.
    unchanged: Map<Guid, bool>,
}

impl Usage {
    pub(crate) fn of(&self, head: Guid) -> Option<usize> {
        self.counts.get(&head).map(|count| count.bytes)
    }

    /// Whether measuring it again would find no less.
    pub(crate) fn is_exact(&self, head: Guid) -> bool {
        self.unchanged.get(&head) == Some(&true)
    }

    pub(crate) fn has_exact(&self) -> bool {
        !self.unchanged.is_empty()
    }

    /// Counts a write, which may yet fail.
    pub(crate) fn add(&mut self, head: Guid, more: usize) {
        if let Some(count) = self.counts.get_mut(&head) {
            count.bytes += more;
            count.added = count.added.wrapping_add(more);
        }
        self.doubt(head);
    }

    pub(crate) fn doubt(&mut self, head: Guid) {
        self.unchanged.remove(&head);
    }

    pub(crate) fn doubt_all(&mut self) {
        self.unchanged = Map::default();
    }

    /// The caller holds the gate, so no commit is under way.
    pub(crate) fn begin_measuring(&mut self, head: Guid) -> Result {
        *self.unchanged.ensure_shared(&head, || false)? = false;
        Ok(())
    }

    /// A mark for [`Usage::end_measuring`].
    pub(crate) fn added(&self, head: Guid) -> usize {
        self.counts.get(&head).map_or(0, |count| count.added)
    }

    /// What was added since the mark `since` counts too, as the measurement may have missed it.
    pub(crate) fn end_measuring(&mut self, head: Guid, bytes: usize, since: usize) -> Result {
        let count = self.counts.ensure_shared(&head, Count::default)?;
        count.bytes = bytes.saturating_add(count.added.wrapping_sub(since));
        if let Some(has_ended) = self.unchanged.get_mut(&head) {
            *has_ended = true;
        }
        Ok(())
    }
}
