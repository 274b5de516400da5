// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writing a backup: one point in time of a subtree, with every layer, from a snapshot at the source.

use super::stream::{self, Item, Writer, EXTENDED_VERSION, MAGIC, OUTSIDE, VERSION};
use crate::deletion::{is_path, Deletion};
use crate::entry::{children, Entry, Naming, Value};
use crate::hive::source::DOWN;
use crate::hive::{Attachment, Hive};
use crate::host::Stream;
use crate::identity::Identity;
use crate::key::Key;
use crate::map::Map;
use crate::name::Name;
use crate::reader::Reader;
use kacs::SidRef;
use lcs_platform::{sort, wall_clock_ns, Arc, Result, Vec, EIO};
use lcs_uapi::REG_TOMBSTONE;
use rsi_wire::{Guid, Request, Snapshot};

fn path_record(parent: Guid, entry: &Entry<Naming>) -> Item<'_> {
    Item::Path(stream::Path {
        parent,
        name: entry.name.spelling(),
        child: entry.body.child.unwrap_or_default(),
        layer: entry.layer.spelling(),
        sequence: entry.sequence.0,
    })
}

/// Calls `visit` with each record, and its layer, for the keys that any layer names below `top`.
/// Parents come first.
fn traverse(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    top: Guid,
    mut visit: impl FnMut(Item<'_>, Option<&Name>) -> Result,
) -> Result {
    let mut oldest = u64::MAX;
    keys(reader, hive, top, |item, layer| {
        oldest = oldest.min(sequence_of(&item).unwrap_or(u64::MAX));
        visit(item, layer)
    })?;
    deletions(reader, hive, top, oldest, visit)
}

fn sequence_of(item: &Item<'_>) -> Option<u64> {
    match item {
        Item::Path(path) => Some(path.sequence),
        Item::Value(value) => Some(value.sequence),
        Item::Blanket(blanket) => Some(blanket.sequence),
        _ => None,
    }
}

fn keys(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    top: Guid,
    mut visit: impl FnMut(Item<'_>, Option<&Name>) -> Result,
) -> Result {
    // Each key that is still to come, with the entries that name it and its depth.
    let mut stack = Vec::collect([(reader.key(hive, top)?, Vec::<Entry<Naming>>::new(), 0)])?;
    while let Some((key, mut names, depth)) = stack.pop() {
        reader.check_depth(hive, depth)?;
        let record = stream::Key {
            guid: key.guid,
            flags: key.flags,
            descriptor: key.descriptor.as_bytes(),
            last_write: key.last_write,
        };
        visit(Item::Key(record), None)?;
        // A restored key is spelled as the first of these, which must not be up to the source.
        sort(&mut names, |a, b| a.sequence.cmp(&b.sequence));
        let parent = key.parent.unwrap_or_default();
        for entry in &names {
            visit(path_record(parent, entry), Some(&entry.layer))?;
        }
        let siblings = stack.len();
        reader.each::<Naming>(hive, key.guid, |_, slot| {
            for entry in slot {
                let is_hidden = entry.body.child.is_none();
                if let Some(sequence) = entry.body.beneath.or(is_hidden.then_some(entry.sequence)) {
                    let hidden = Entry::new(&entry.name, &entry.layer, sequence, Naming::default());
                    visit(path_record(key.guid, &hidden), Some(&entry.layer))?;
                }
            }
            for child in children(slot) {
                let names = slot.iter().filter(|entry| entry.body.child == Some(child));
                let child = reader.key(hive, child)?;
                stack.push((child, Vec::collect(names.cloned())?, depth + 1))?;
            }
            Ok(())
        })?;
        stack[siblings..].reverse();
        let (internal, guid) = (&reader.layers.internal, key.guid);
        reader.each::<Value>(hive, guid, |_, slot| {
            for entry in slot.iter().filter(|entry| entry.layer != *internal) {
                entry.body.stored(|kind, data| {
                    let record = stream::Value {
                        key: guid,
                        name: entry.name.spelling(),
                        kind,
                        data,
                        layer: entry.layer.spelling(),
                        sequence: entry.sequence.0,
                    };
                    visit(Item::Value(record), Some(&entry.layer))
                })?;
            }
            Ok(())
        })?;
        for entry in &key.blankets {
            let record = stream::Blanket {
                key: guid,
                layer: entry.layer.spelling(),
                sequence: entry.sequence.0,
            };
            visit(Item::Blanket(record), Some(&entry.layer))?;
        }
    }
    Ok(())
}

/// The deletions below `top`, as HIDDEN entries of its own with paths for names. Those at and above
/// it are only marked, and only if they are later than the `oldest` entry.
#[inline(never)]
fn deletions(
    reader: &Reader<'_>,
    hive: &Arc<Hive>,
    top: Guid,
    oldest: u64,
    mut visit: impl FnMut(Item<'_>, Option<&Name>) -> Result,
) -> Result {
    let mut record = |name: &[u8], entry: &Deletion| {
        let record = stream::Path {
            parent: top,
            name,
            child: Guid::NULL,
            layer: entry.layer.spelling(),
            sequence: entry.sequence.0,
        };
        visit(Item::Path(record), Some(&entry.layer))
    };
    let root = reader.root_view(hive, &[])?;
    let below = reader.view_at(hive, top, root)?.below;
    (below.iter(&reader.layers)).try_for_each(|entry| record(below.relative(entry), entry))?;
    reader.each_deletion_over(hive, top, &mut |entry| match entry.sequence.0 >= oldest {
        true => record(OUTSIDE, entry),
        false => Ok(()),
    })
}

/// Whether a reader of version 21 would not know what to make of it.
fn is_extended(item: &Item<'_>) -> bool {
    match item {
        Item::Path(path) => is_path(path.name),
        Item::Value(value) => value.kind == REG_TOMBSTONE && !value.data.is_empty(),
        _ => false,
    }
}

impl Key {
    pub(super) fn save_to(&self, who: &Identity, stream: &mut dyn Stream) -> Result {
        let (registry, hive) = (&*self.registry, &self.at.hive);
        // The gate is held just long enough for the snapshot and the layer table to agree.
        let gate = registry.begin_write(hive, &registry.system)?;
        let attached = hive.attachment()?;
        let Attachment { source, index } = &attached;
        let snapshot = Snapshot {
            hive: *index,
            id: registry.next_id(),
        };
        let opened = source.ask(registry, Request::OpenSnapshot(snapshot));
        let reader = Reader::of_snapshot(registry, &attached, snapshot.id);
        let table = hive.deletions.table();
        let held = table.map_or(Ok(()), |table| reader.hold_table(hive, table).map(drop));
        if hive.scope.is_none() {
            registry.note_backup(who, &hive.name);
        }
        drop(gate);
        let written = opened
            .and(held)
            .and_then(|()| self.write_stream(&reader, stream));
        // If this fails the source keeps the snapshot until it ends, and the backup is no worse.
        _ = source.ask(registry, Request::CloseSnapshot(snapshot));
        written.map_err(|errno| if errno == DOWN { EIO } else { errno })
    }

    #[inline(never)]
    fn write_stream(&self, reader: &Reader<'_>, stream: &mut dyn Stream) -> Result {
        let (hive, top) = (&self.at.hive, self.at.key);
        // The layers in use come first in the stream, so the snapshot is read twice.
        let (mut used, mut version) = (Map::default(), VERSION);
        traverse(reader, hive, top, |item, layer| {
            if is_extended(&item) {
                version = EXTENDED_VERSION;
            }
            layer.map_or(Ok(()), |layer| used.ensure(layer, || ()).map(drop))
        })?;
        let mut out = Writer::new(stream);
        out.record(Item::Header(stream::Header {
            magic: MAGIC,
            version,
            oldest_reader: version,
            time: wall_clock_ns(),
            root: top,
            hive: hive.name.as_str(),
        }))?;
        for name in used.keys() {
            let layer = reader.layers.get(name);
            let owner = layer.and_then(|layer| layer.owner.as_deref());
            out.record(Item::Layer(stream::Layer {
                name: name.spelling(),
                precedence: layer.map_or(0, |layer| layer.precedence.0),
                enabled: layer.is_some_and(|layer| layer.enabled),
                owner: owner.unwrap_or(SidRef::SYSTEM.as_bytes()),
            }))?;
        }
        traverse(reader, hive, top, |item, _| out.record(item))?;
        out.finish()
    }
}
