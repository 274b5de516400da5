// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes: while a thread has one open, its commits carry one identifier and one message.

use crate::host::Thread;
use crate::identity::Identity;
use crate::map::Map;
use crate::record::fresh_guid;
use crate::registry::Registry;
use lcs_platform::{require, Arc, Bytes, Result, EBUSY, ENOENT};
use rsi_wire::Guid;

/// What a change adds to the record of a commit.
#[derive(Clone)]
pub(super) struct Label {
    pub id: Guid,
    pub message: Bytes,
}

#[derive(Default)]
pub(super) struct OpenChanges {
    by_thread: Map<Guid, Label>,
    /// Who began each, as a record.
    authors: Map<Guid, Bytes>,
}

/// What a change fd holds. Dropping it ends the change.
pub struct Change {
    registry: Arc<Registry>,
    pub(crate) id: Guid,
    thread: Guid,
}

impl Change {
    #[inline(never)]
    pub(crate) fn begin(
        registry: &Arc<Registry>,
        who: &Identity,
        message: Bytes,
    ) -> Result<Change> {
        let (id, thread) = (fresh_guid(), Guid(registry.host.thread().id));
        let open = &registry.feeds.changes;
        {
            let by_thread = &mut open.lock().by_thread;
            require(!by_thread.contains(&thread), EBUSY)?;
            by_thread.ensure_shared(&thread, || Label { id, message })?;
        }
        // From here on, dropping this takes it out again.
        let change = Change {
            registry: registry.clone(),
            id,
            thread,
        };
        let author = registry.author_record(who)?;
        open.lock().authors.ensure_shared(&id, || author)?;
        Ok(change)
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        let mut open = self.registry.feeds.changes.lock();
        open.by_thread.remove(&self.thread);
        open.authors.remove(&self.id);
    }
}

impl Registry {
    /// That of the change that `thread` has open.
    pub(super) fn label(&self, thread: &Thread) -> Option<Label> {
        let open = self.feeds.changes.lock();
        open.by_thread.get(&Guid(thread.id)).cloned()
    }

    /// The record of whoever began the open change `id`.
    pub(crate) fn author_of(&self, id: Guid) -> Result<Bytes> {
        let open = self.feeds.changes.lock();
        open.authors.get(&id).cloned().ok_or(ENOENT)
    }
}
