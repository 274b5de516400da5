// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writing a backup: one point in time of a subtree, with every layer, from a snapshot at the source.

use super::stream::*;
use crate::entry::children;
use crate::hive::Attachment;
use crate::prelude::*;
use crate::settings::DEPTH_CEILING;
use crate::source::DOWN;
use crate::{Key, Stream};
use kacs::SidRef;
use rsi_wire::{Request, Snapshot};

/// What a traversal meets, in the order of the stream.
enum Met<'a> {
    Key(&'a Record),
    /// An entry under this parent.
    Path(Guid, &'a Entry<Naming>),
    Value(Guid, &'a Entry<Value>),
    Blanket(Guid, &'a Entry),
}

impl Met<'_> {
    fn layer(&self) -> Option<&Name> {
        match self {
            Met::Key(_) => None,
            Met::Path(_, entry) => Some(&entry.layer),
            Met::Value(_, entry) => Some(&entry.layer),
            Met::Blanket(_, entry) => Some(&entry.layer),
        }
    }

    fn write(&self, out: &mut Writer<'_>) -> Result {
        let layer = self.layer().map_or(&[][..], Name::spelling);
        match *self {
            Met::Key(key) => {
                let descriptor = key.descriptor.as_bytes();
                out.record(KEY, (key.guid, key.flags, descriptor, key.last_write))
            }
            Met::Path(parent, entry) => {
                let (name, child) = (entry.name.spelling(), entry.body.child.unwrap_or_default());
                out.record(PATH, (parent, name, child, layer, entry.sequence.0))
            }
            Met::Value(key, entry) => {
                let (name, Value { kind, data }) = (entry.name.spelling(), &entry.body);
                out.record(VALUE, (key, name, *kind, &**data, layer, entry.sequence.0))
            }
            Met::Blanket(key, entry) => out.record(BLANKET, (key, layer, entry.sequence.0)),
        }
    }
}

/// Goes through every key that any layer names below `top`, parents first.
fn traverse(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    top: Guid,
    mut meet: impl FnMut(Met<'_>) -> Result,
) -> Result {
    // Each key that is still to come, with the entries that name it and its depth.
    let mut stack = Vec::collect([(reader.key(hive, top)?, Vec::<Entry<Naming>>::new(), 0)])?;
    while let Some((key, mut names, depth)) = stack.pop() {
        if depth > DEPTH_CEILING {
            return Err(reader.too_deep(hive));
        }
        meet(Met::Key(&key))?;
        // A restored key is spelled as the first of these, which must not be up to the source.
        sort(&mut names, |a, b| a.sequence.cmp(&b.sequence));
        names
            .iter()
            .try_for_each(|entry| meet(Met::Path(key.parent.unwrap_or_default(), entry)))?;
        let siblings = stack.len();
        reader.each::<Naming>(hive, key.guid, |_, slot| {
            for entry in slot {
                let is_hidden = entry.body.child.is_none();
                if let Some(sequence) = entry.body.beneath.or(is_hidden.then_some(entry.sequence)) {
                    meet(Met::Path(
                        key.guid,
                        &Entry {
                            sequence,
                            body: Naming::hidden(false),
                            ..entry.clone()
                        },
                    ))?;
                }
            }
            for child in children(slot) {
                let names = slot.iter().filter(|entry| entry.body.child == Some(child));
                stack.push((
                    reader.key(hive, child)?,
                    Vec::collect(names.cloned())?,
                    depth + 1,
                ))?;
            }
            Ok(())
        })?;
        stack[siblings..].reverse();
        reader.each(hive, key.guid, |_, slot| {
            let mut entries = slot
                .iter()
                .filter(|entry| entry.layer != reader.layers.notes);
            entries.try_for_each(|entry| meet(Met::Value(key.guid, entry)))
        })?;
        key.blankets
            .iter()
            .try_for_each(|blanket| meet(Met::Blanket(key.guid, blanket)))?;
    }
    Ok(())
}

impl Key {
    pub(super) fn save_to(&self, stream: &mut dyn Stream) -> Result {
        let (registry, hive) = (&*self.registry, &self.at.hive);
        // The gate is held just long enough for the snapshot and the layer table to agree.
        let gate = registry.enter(hive, &registry.system)?;
        let attached = hive.attachment()?;
        let Attachment { source, index } = &attached;
        let snapshot = Snapshot {
            hive: *index,
            id: registry.next_id(),
        };
        let opened = source.ask(registry, Request::OpenSnapshot(snapshot));
        let reader = Reader::of_snapshot(registry, &attached, snapshot.id);
        drop(gate);
        let written = opened.and_then(|_| self.write_stream(&reader, stream));
        // If this fails the source keeps the snapshot until it ends, and the backup is no worse.
        _ = source.ask(registry, Request::CloseSnapshot(snapshot));
        written.map_err(|errno| if errno == DOWN { EIO } else { errno })
    }

    #[inline(never)]
    fn write_stream(&self, reader: &Reader<'_>, stream: &mut dyn Stream) -> Result {
        let (hive, top) = (&self.at.hive, self.at.key);
        // The layers in use come first in the stream, so the snapshot is read twice.
        let mut used = Map::default();
        traverse(reader, hive, top, |met| {
            met.layer()
                .map_or(Ok(()), |layer| used.ensure(layer, || ()).map(drop))
        })?;
        let mut out = Writer::new(stream);
        out.record(
            HEADER,
            (
                MAGIC,
                VERSION,
                VERSION,
                wall_clock_ns(),
                top,
                hive.name.spelling(),
            ),
        )?;
        for name in used.keys() {
            let layer = reader.layers.get(name);
            let (precedence, enabled) =
                layer.map_or((0, false), |layer| (layer.precedence.0, layer.enabled));
            let owner = layer
                .and_then(|layer| layer.owner.as_deref())
                .unwrap_or(SidRef::SYSTEM.as_bytes());
            out.record(LAYER, (name.spelling(), precedence, enabled, owner))?;
        }
        traverse(reader, hive, top, |met| met.write(&mut out))?;
        out.finish()
    }
}
