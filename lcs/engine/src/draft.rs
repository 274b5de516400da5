// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes that are still being put together, by one write, a transaction or a restore.

use crate::changes::{Changes, Delta, Deltas, Written};
use crate::deletion::{self, Deletion};
use crate::entry::{Naming, Sequence, Value};
use crate::hive::Hive;
use crate::layer::{Layers, ReservedKeys, INTERNAL};
use crate::map::Map;
use crate::name::Name;
use crate::record::{Descriptor, Record};
use core::cell::Cell;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{boxed, wall_clock_ns, Arc, Box, Result, Vec, EINVAL};

/// One step of a write, on the key that goes with it.
pub(crate) enum Edit {
    Create,
    Descriptor(Descriptor),
    Blanket(Delta<()>),
    Value(Delta<Value>),
    Path(Delta<Naming>),
    /// Its key is the root.
    Deletion(Deletion),
    /// The key has lost its last name.
    Orphan,
    /// Overrides the last write time that earlier edits implied.
    Time(i64),
}

pub(crate) type Edits = Vec<(Arc<Record>, Edit)>;

pub(crate) struct Draft {
    pub hive: Arc<Hive>,
    pub changes: Changes,
    /// The hive's generation before the first read. While it stands, so does every precondition.
    pub basis: u64,
    /// How many provisional sequence numbers are handed out.
    pub numbered: Cell<u64>,
    /// The layers whose keys are touched, and whether each was deleted.
    pub layer_keys: Map<Name, bool>,
    /// A committed layer table, and what this draft makes of it.
    pub revised: Cell<Option<(Arc<Layers>, Arc<Layers>)>>,
}

impl Draft {
    /// It is on the heap because it passes through many frames of the kernel's small stack.
    #[inline(never)]
    pub(crate) fn new(hive: &Arc<Hive>) -> Result<Box<Draft>> {
        boxed(Draft::unboxed(hive))
    }

    pub(crate) fn unboxed(hive: &Arc<Hive>) -> Draft {
        Draft {
            hive: hive.clone(),
            changes: Changes {
                now: wall_clock_ns(),
                ..Changes::default()
            },
            basis: hive.generation.load(SeqCst),
            numbered: Cell::new(0),
            layer_keys: Map::default(),
            revised: Cell::new(None),
        }
    }

    pub(crate) fn next_sequence(&self) -> Sequence {
        Sequence(Sequence::PROVISIONAL + self.numbered.replace(self.numbered.get() + 1))
    }

    pub(crate) fn deleted_layers(&self) -> impl Iterator<Item = &Name> {
        let touched = self.layer_keys.iter();
        touched.filter_map(|(name, deleted)| deleted.then_some(name))
    }

    /// Takes in all of `edits` or, for want of memory, none.
    pub(crate) fn add_all(&mut self, reserved: Option<ReservedKeys>, edits: Edits) -> Result {
        // The values of one write are of one key, so its table grows once.
        let mut values = edits
            .iter()
            .filter(|(_, edit)| matches!(edit, Edit::Value(_)));
        if let Some((key, _)) = values.next() {
            self.changes.of(key)?.values.reserve(1 + values.count())?;
        }
        for (key, edit) in &edits {
            self.make_room(reserved, key, edit)?;
        }
        edits
            .into_iter()
            .try_for_each(|(key, edit)| self.add(reserved, &key, edit))
    }

    /// Allocates what `add` will need, in a way that changes nothing that can be read.
    fn make_room(
        &mut self,
        reserved: Option<ReservedKeys>,
        key: &Arc<Record>,
        edit: &Edit,
    ) -> Result {
        if let Some((name, _)) = layer_of(reserved, key, edit) {
            self.layer_keys.ensure(name, || false)?;
        }
        let changes = self.changes.of(key)?;
        match edit {
            Edit::Blanket(_) => changes.blankets.reserve(1),
            Edit::Value(delta) => slot(&mut changes.values, delta)?.reserve(1),
            // A new profile is named in `base` as well as in its creator's layer.
            Edit::Path(delta) => {
                slot(&mut changes.children, delta)?.reserve(1 + usize::from(key.parent.is_none()))
            }
            Edit::Deletion(_) => changes.deletions.reserve(1),
            Edit::Orphan => self.changes.orphaned.reserve(1),
            Edit::Create | Edit::Descriptor(_) | Edit::Time(_) => Ok(()),
        }
    }

    /// Takes in one edit. After a failure the draft is only fit to be dropped.
    pub(crate) fn add(
        &mut self,
        reserved: Option<ReservedKeys>,
        key: &Arc<Record>,
        edit: Edit,
    ) -> Result {
        if let Some((name, deleted)) = layer_of(reserved, key, &edit) {
            *self.layer_keys.ensure(name, || false)? |= deleted;
            self.revised.set(None);
        }
        let changes = self.changes.of(key)?;
        if changes.revision == 0 {
            changes.record = key.clone();
        }
        changes.revision += 1;
        changes.latest = match &edit {
            Edit::Value(delta) => delta.name().cloned(),
            Edit::Path(delta) => delta.name().cloned(),
            _ => None,
        };
        match edit {
            Edit::Create => changes.created = true,
            Edit::Descriptor(descriptor) => changes.descriptor = Some(descriptor),
            Edit::Blanket(delta) => merge(&mut changes.blankets, delta)?,
            Edit::Value(delta) => {
                let is_internal = delta.layer.is(INTERNAL);
                merge(slot(&mut changes.values, &delta)?, delta)?;
                if is_internal {
                    return Ok(());
                }
            }
            Edit::Path(delta) => return merge(slot(&mut changes.children, &delta)?, delta),
            Edit::Deletion(own) => return deletion::draft(&mut changes.deletions, own),
            Edit::Orphan => return self.changes.orphaned.push(key.guid),
            Edit::Time(time) => {
                changes.written = Written::At(time);
                return Ok(());
            }
        }
        changes.written = Written::AtCommit;
        Ok(())
    }
}

/// The layer whose properties `edit` may change, and whether it deletes it.
fn layer_of<'e>(
    reserved: Option<ReservedKeys>,
    key: &'e Record,
    edit: &'e Edit,
) -> Option<(&'e Name, bool)> {
    let layers = reserved?.layers;
    match edit {
        Edit::Path(delta) if key.guid == layers => Some((delta.name()?, delta.after.is_none())),
        _ => (key.parent == Some(layers)).then_some((&key.name, false)),
    }
}

fn slot<'d, B: Clone>(
    deltas: &'d mut Deltas<B>,
    delta: &Delta<B>,
) -> Result<&'d mut Vec<Delta<B>>> {
    deltas.ensure(delta.name().ok_or(EINVAL)?, Vec::new)
}

/// Of two edits to one entry, the first has the state before and the last the state after.
fn merge<B>(deltas: &mut Vec<Delta<B>>, delta: Delta<B>) -> Result {
    match deltas.iter_mut().find(|old| old.layer == delta.layer) {
        Some(earlier) => earlier.after = delta.after,
        None => deltas.push(delta)?,
    }
    Ok(())
}
