// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes, encoded as the records of an apply request.

use crate::buffer::Buffer;
use crate::changes::{Changes, Delta, Deltas, KeyChanges, Written};
use crate::entry::{Entry, Naming, Value};
use crate::record::Descriptor;
use lcs_platform::Result;
use rsi_wire::{self as wire, Change, Guid, Place};

impl Changes {
    /// About how much `emit` writes for the values, which are the bulk of any large batch.
    pub(super) fn size_hint(&self) -> usize {
        const PER_VALUE: usize = 52;
        const PER_KEY: usize = 384;
        let size = |entry: &Entry<Value>| {
            let names = 2 * entry.name.spelling().len() + entry.layer.folded().len();
            PER_VALUE + names + entry.body.data.len()
        };
        let slots = self.keys.values().flat_map(|key| key.values.values());
        let entries = slots.flatten().filter_map(|delta| delta.after.as_ref());
        entries.map(size).sum::<usize>() + PER_KEY * self.keys.len()
    }

    /// Writes the records that follow an apply's header.
    pub(super) fn emit(&self, sink: &mut Buffer) -> Result {
        self.purged
            .iter()
            .try_for_each(|layer| Change::PurgeLayer(layer.folded_str()).emit(sink))?;
        self.keys
            .values()
            .try_for_each(|key| key.emit(sink, self.now))?;
        self.dropped
            .iter()
            .try_for_each(|key| Change::DropKey(*key).emit(sink))
    }
}

impl KeyChanges {
    fn emit(&self, sink: &mut Buffer, now: i64) -> Result {
        let key = &*self.record;
        let (guid, volatile, last_write) = (key.guid, key.is_volatile(), self.last_write(key, now));
        let descriptor = self.descriptor.as_ref().map(Descriptor::as_bytes);
        if self.created {
            let descriptor = descriptor.unwrap_or(key.descriptor.as_bytes());
            let (parent, name) = (key.parent.unwrap_or(Guid::NULL), key.name.as_str());
            Change::CreateKey(wire::Key {
                guid,
                parent,
                flags: key.flags,
                last_write,
                name,
                descriptor,
            })
            .emit(sink)?;
        } else if self.written != Written::Unchanged {
            let descriptor = descriptor.unwrap_or_default();
            Change::UpdateKey(wire::KeyUpdate {
                guid,
                volatile,
                last_write,
                descriptor,
            })
            .emit(sink)?;
        }
        let here = Place {
            key: guid,
            volatile,
            ..Place::default()
        };
        for delta in &self.blankets {
            let layer = delta.layer.folded_str();
            let place = Place { layer, ..here };
            match &delta.after {
                Some(entry) => Change::SetBlanket(wire::Blanket {
                    place,
                    sequence: entry.sequence.0,
                }),
                None => Change::RemoveBlanket(place),
            }
            .emit(sink)?;
        }
        for (place, delta) in placed(&self.values, here) {
            let Some(entry) = &delta.after else {
                Change::RemoveValue(place).emit(sink)?;
                continue;
            };
            entry.body.stored(|kind, data| {
                Change::SetValue(wire::ValueEntry {
                    place,
                    sequence: entry.sequence.0,
                    name: entry.name.as_str(),
                    kind,
                    data,
                })
                .emit(sink)
            })?;
        }
        for entry in &self.deletions {
            let mut place = here;
            (place.folded, place.layer) = (entry.name.folded_str(), entry.layer.folded_str());
            match entry.body {
                true => Change::SetPath(wire::PathEntry {
                    place,
                    sequence: entry.sequence.0,
                    name: entry.name.as_str(),
                    child: Guid::NULL,
                }),
                false => Change::RemovePath(place),
            }
            .emit(sink)?;
        }
        for (place, delta) in placed(&self.children, here) {
            // A source keeps the lasting and the volatile entry of one layer apart.
            for volatile in [false, true] {
                let place = Place { volatile, ..place };
                match (stored(&delta.before, place), stored(&delta.after, place)) {
                    (before, after) if before == after => {}
                    (_, Some(entry)) => Change::SetPath(entry).emit(sink)?,
                    (_, None) => Change::RemovePath(place).emit(sink)?,
                }
            }
        }
        Ok(())
    }
}

fn placed<'a, B>(
    deltas: &'a Deltas<B>,
    key: Place<'a>,
) -> impl Iterator<Item = (Place<'a>, &'a Delta<B>)> {
    deltas.iter().flat_map(move |(name, slot)| {
        let folded = name.folded_str();
        slot.iter().map(move |delta| {
            let mut place = key;
            (place.folded, place.layer) = (folded, delta.layer.folded_str());
            (place, delta)
        })
    })
}

/// The part of `entry` that a source holds at `place`.
fn stored<'a>(entry: &'a Option<Entry<Naming>>, place: Place<'a>) -> Option<wire::PathEntry<'a>> {
    let entry = entry.as_ref()?;
    let (sequence, child) = match entry.body.volatile == place.volatile {
        true => (entry.sequence, entry.body.child),
        false => (entry.body.beneath?, None),
    };
    Some(wire::PathEntry {
        place,
        sequence: sequence.0,
        name: entry.name.as_str(),
        child: child.unwrap_or(Guid::NULL),
    })
}
