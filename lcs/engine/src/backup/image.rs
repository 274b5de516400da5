// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A backup stream, read to its end and checked, before anything is changed.

use super::stream::{self, *};
use crate::entry::{cover, group, slots};
use crate::prelude::*;
use crate::settings::{Settings, SLOT_CEILING};
use crate::Stream;
use rsi_wire::record::{Field, Fields};
use rsi_wire::{KEY_LINK, KEY_VOLATILE};

/// A key of the stream, with the entries that it holds. GUIDs and sequences are the stream's.
pub(super) struct ImageKey {
    pub flags: u32,
    pub descriptor: Descriptor,
    pub last_write: i64,
    /// Its parent and its name; `None` for the root.
    pub place: Option<(Guid, Name)>,
    depth: usize,
    pub children: Vec<Entry<Naming>>,
    pub values: Vec<Entry<Value>>,
    pub blankets: Vec<Entry>,
}

pub(super) struct Image {
    root: Guid,
    /// Parents first.
    pub keys: Map<Guid, ImageKey>,
    /// The layers that have entries.
    pub layers: Map<Name, ()>,
    /// The layers whose records give a precedence above 0.
    pub raised: Map<Name, ()>,
    /// Every sequence number in use, sorted, each once.
    pub sequences: Vec<u64>,
}

fn fields<'a, T: Field<'a>>(mut fields: Fields<'a>) -> Result<T> {
    fields.take().map_err(|_| EINVAL)
}

fn require(holds: bool) -> Result {
    holds.then_some(()).ok_or(EINVAL)
}

fn component(settings: &Settings, text: &[u8]) -> Result<Name> {
    settings.check(Setting::MaxPathComponentLength, text.len())?;
    NameRef::component(text)?.to_name()
}

impl Image {
    /// Reads a stream whose root will be `depth` keys below a hive's.
    pub(super) fn read(
        settings: &Settings,
        stream: &mut dyn Stream,
        depth: usize,
    ) -> Result<Image> {
        let mut image = Image {
            root: Guid::NULL,
            keys: Map::default(),
            layers: Map::default(),
            raised: Map::default(),
            sequences: Vec::new(),
        };
        stream::read(stream, |kind, record| image.take(settings, kind, record))?;
        require(!image.keys.is_empty())?;
        for (position, key) in image.keys.values_mut().enumerate() {
            require(key.place.is_some() == (position > 0))?;
            require(
                group(&mut key.children, cover)
                    && group(&mut key.values, |_, _| false)
                    && group(&mut key.blankets, |_, _| false),
            )?;
            settings.check(Setting::MaxKeyDepth, depth + key.depth)?;
            for (_, slot) in slots(&key.values) {
                settings.check(Setting::MaxLayersPerValue, slot.len())?;
                if slot
                    .iter()
                    .map(|entry| entry.body.data.len())
                    .sum::<usize>()
                    > SLOT_CEILING
                {
                    return Err(ENOSPC);
                }
            }
        }
        sort(&mut image.sequences, Ord::cmp);
        let mut previous = None;
        image
            .sequences
            .retain(|sequence| previous.replace(*sequence) != Some(*sequence));
        Ok(image)
    }

    fn entry<B>(
        &mut self,
        settings: &Settings,
        name: Option<Name>,
        layer: &[u8],
        sequence: u64,
        body: B,
    ) -> Result<Entry<B>> {
        let known = self.layers.key_of(&NameRef::component(layer)?).cloned();
        let layer = known.map_or_else(|| component(settings, layer), Ok)?;
        self.layers.ensure(&layer, || ())?;
        self.sequences.push(sequence)?;
        Ok(Entry {
            name: name.unwrap_or_else(|| layer.clone()),
            layer,
            sequence: Sequence(sequence),
            body,
        })
    }

    /// A key that the stream has had already.
    fn key(&mut self, guid: Guid) -> Result<&mut ImageKey> {
        self.keys.get_mut(&guid).ok_or(EINVAL)
    }

    fn take(&mut self, settings: &Settings, kind: u16, record: Fields<'_>) -> Result {
        match kind {
            HEADER => {
                let (magic, _, oldest_reader, _, root, _): ([u8; 8], u32, u32, i64, Guid, &str) =
                    fields(record)?;
                self.root = root;
                require(magic == MAGIC && oldest_reader <= VERSION && root != Guid::NULL)
            }
            LAYER => {
                let (name, precedence, _, _): (&[u8], u32, bool, &[u8]) = fields(record)?;
                let name = component(settings, name)?;
                if precedence > 0 {
                    self.raised.insert(name, ())
                } else {
                    Ok(())
                }
            }
            KEY => self.take_key(fields(record)?),
            PATH => self.take_path(settings, fields(record)?),
            VALUE => {
                let (key, name, kind, data, layer, sequence): (
                    Guid,
                    &[u8],
                    u32,
                    &[u8],
                    &[u8],
                    u64,
                ) = fields(record)?;
                settings.check(Setting::MaxValueNameLength, name.len())?;
                settings.check(Setting::MaxValueSize, data.len())?;
                let value = Value {
                    kind,
                    data: Bytes::copy(data)?,
                };
                require(!value.is_tombstone() || data.is_empty())?;
                let entry = self.entry(
                    settings,
                    Some(NameRef::new(name)?.to_name()?),
                    layer,
                    sequence,
                    value,
                )?;
                self.key(key)?.values.push(entry)
            }
            BLANKET => {
                let (key, layer, sequence) = fields(record)?;
                let entry = self.entry(settings, None, layer, sequence, ())?;
                self.key(key)?.blankets.push(entry)
            }
            _ => Ok(()),
        }
    }

    fn take_key(
        &mut self,
        (guid, flags, descriptor, last_write): (Guid, u32, &[u8], i64),
    ) -> Result {
        require(
            guid != Guid::NULL
                && self.keys.is_empty() == (guid == self.root)
                && !self.keys.contains(&guid),
        )?;
        require(
            flags & !(KEY_VOLATILE | KEY_LINK) == 0 && descriptor.len() <= kacs::MAX_DESCRIPTOR_LEN,
        )?;
        let previous = self
            .keys
            .len()
            .checked_sub(1)
            .and_then(|last| self.keys.at(last));
        let descriptor = match previous.filter(|(_, key)| key.descriptor.as_bytes() == descriptor) {
            Some((_, key)) => key.descriptor.clone(),
            None => Descriptor::new_checked(Bytes::copy(descriptor)?).map_err(|_| EINVAL)?,
        };
        let (children, values, blankets) = Default::default();
        self.keys.insert(
            guid,
            ImageKey {
                flags,
                descriptor,
                last_write,
                place: None,
                depth: 0,
                children,
                values,
                blankets,
            },
        )
    }

    fn take_path(
        &mut self,
        settings: &Settings,
        (parent, name, child, layer, sequence): (Guid, &[u8], Guid, &[u8], u64),
    ) -> Result {
        if child == self.root {
            return Ok(());
        }
        let name = component(settings, name)?;
        let above = self.key(parent)?;
        let (under_volatile, depth) = (above.flags & KEY_VOLATILE != 0, above.depth + 1);
        let mut naming = Naming::hidden(under_volatile);
        if child != Guid::NULL {
            // Only the newest key can be named, by an older one: parents come first, and no cycle forms.
            let is_newest = self
                .keys
                .at(self.keys.len() - 1)
                .is_some_and(|(newest, _)| *newest == child);
            let key = self.key(child)?;
            let (first_parent, first_name) = key.place.get_or_insert((parent, name.clone()));
            require(
                is_newest && parent != child && *first_parent == parent && *first_name == name,
            )?;
            key.depth = depth;
            naming = Naming {
                child: Some(child),
                volatile: key.flags & KEY_VOLATILE != 0,
                link: key.flags & KEY_LINK != 0,
                beneath: None,
            };
            require(naming.volatile || !under_volatile)?;
        }
        let entry = self.entry(settings, Some(name), layer, sequence, naming)?;
        self.key(parent)?.children.push(entry)
    }
}
