// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A backup stream, read to its end and checked, before anything is changed.

use super::stream::{self, Item, EXTENDED_VERSION, MAGIC, OUTSIDE, VERSION};
use crate::deletion::{checked_path, components, is_path, Deletion};
use crate::entry::{group, merge_volatile, slots, Entry, Naming, Sequence, Value};
use crate::host::Stream;
use crate::map::Map;
use crate::name::{Name, NameRef};
use crate::record::{checked_descriptor, Descriptor};
use crate::settings::{Setting, Settings, SLOT_CEILING};
use lcs_platform::{require, sort, Result, Vec, EINVAL, ENOSPC};
use rsi_wire::{Guid, KEY_LINK, KEY_VOLATILE};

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

#[derive(Default)]
pub(super) struct Image {
    root: Guid,
    /// Parents first.
    pub keys: Map<Guid, ImageKey>,
    /// It may have deletions and soft values.
    is_extended: bool,
    /// With paths from the root of the stream.
    pub deletions: Vec<Deletion>,
    /// The number of each layer's latest deletion at or above the root of the stream.
    pub outside: Map<Name, u64>,
    /// The layers that have entries in keys.
    pub layers: Map<Name, ()>,
    /// The layers whose records give a precedence above 0.
    pub raised: Map<Name, ()>,
    /// Every sequence number in use, sorted, each once.
    pub sequences: Vec<u64>,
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
        let mut image = Image::default();
        stream::read(stream, |item| image.take(settings, item))?;
        require(!image.keys.is_empty(), EINVAL)?;
        for (position, key) in image.keys.values_mut().enumerate() {
            let is_sound = key.place.is_some() == (position > 0)
                && group(&mut key.children, merge_volatile)
                && group(&mut key.values, |_, _| false)
                && group(&mut key.blankets, |_, _| false);
            require(is_sound, EINVAL)?;
            settings.check(Setting::MaxKeyDepth, depth + key.depth)?;
            for (_, slot) in slots(&key.values) {
                settings.check(Setting::MaxLayersPerValue, slot.len())?;
                let sizes = slot.iter().map(|entry| entry.body.data.len());
                require(sizes.sum::<usize>() <= SLOT_CEILING, ENOSPC)?;
            }
        }
        require(group(&mut image.deletions, |_, _| false), EINVAL)?;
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
        name: Option<&Name>,
        layer: &[u8],
        sequence: u64,
        body: B,
    ) -> Result<Entry<B>> {
        let known = self.layers.key_of(&NameRef::component(layer)?).cloned();
        let layer = known.map_or_else(|| component(settings, layer), Ok)?;
        self.layers.ensure(&layer, || ())?;
        self.sequences.push(sequence)?;
        let name = name.unwrap_or(&layer);
        Ok(Entry::new(name, &layer, Sequence(sequence), body))
    }

    /// A key that the stream has had already.
    fn key(&mut self, guid: Guid) -> Result<&mut ImageKey> {
        self.keys.get_mut(&guid).ok_or(EINVAL)
    }

    fn take(&mut self, settings: &Settings, item: Item<'_>) -> Result {
        match item {
            Item::Header(header) => {
                self.root = header.root;
                self.is_extended = header.oldest_reader == EXTENDED_VERSION;
                let is_known = header.oldest_reader <= VERSION || self.is_extended;
                let is_readable = header.magic == MAGIC && is_known;
                require(is_readable && header.root != Guid::NULL, EINVAL)
            }
            Item::Layer(layer) => match component(settings, layer.name)? {
                name if layer.precedence > 0 => self.raised.insert(name, ()),
                _ => Ok(()),
            },
            Item::Key(key) => self.take_key(key),
            Item::Path(path) if self.is_extended && is_path(path.name) => {
                self.take_deletion(settings, path)
            }
            Item::Path(path) => self.take_path(settings, path),
            Item::Value(value) => {
                settings.check(Setting::MaxValueNameLength, value.name.len())?;
                let body = match self.is_extended {
                    true => Value::from_stored(value.kind, value.data),
                    false => Value::copy(value.kind, value.data),
                }?;
                settings.check(Setting::MaxValueSize, body.data.len())?;
                require(!body.is_tombstone() || value.data.is_empty(), EINVAL)?;
                let name = NameRef::new(value.name)?.to_name()?;
                let entry = self.entry(settings, Some(&name), value.layer, value.sequence, body)?;
                self.key(value.key)?.values.push(entry)
            }
            Item::Blanket(blanket) => {
                let entry = self.entry(settings, None, blanket.layer, blanket.sequence, ())?;
                self.key(blanket.key)?.blankets.push(entry)
            }
        }
    }

    fn newest(&self) -> Option<(&Guid, &ImageKey)> {
        self.keys.at(self.keys.len().checked_sub(1)?)
    }

    fn take_key(&mut self, key: stream::Key<'_>) -> Result {
        let stream::Key { guid, flags, .. } = key;
        require(guid != Guid::NULL && !self.keys.contains(&guid), EINVAL)?;
        require(self.keys.is_empty() == (guid == self.root), EINVAL)?;
        require(flags & !(KEY_VOLATILE | KEY_LINK) == 0, EINVAL)?;
        let previous = self.newest().map(|(_, key)| &key.descriptor);
        let key = ImageKey {
            flags,
            descriptor: checked_descriptor(key.descriptor, previous)?,
            last_write: key.last_write,
            place: None,
            depth: 0,
            children: Vec::new(),
            values: Vec::new(),
            blankets: Vec::new(),
        };
        self.keys.insert(guid, key)
    }

    fn take_deletion(&mut self, settings: &Settings, path: stream::Path<'_>) -> Result {
        require(path.parent == self.root && path.child == Guid::NULL, EINVAL)?;
        let layer = component(settings, path.layer)?;
        if path.name == OUTSIDE {
            let latest = self.outside.ensure(&layer, || 0)?;
            *latest = path.sequence.max(*latest);
            return Ok(());
        }
        let name = checked_path(path.name)?.to_name()?;
        for name in components(path.name) {
            settings.check(
                Setting::MaxPathComponentLength,
                name?.to_name()?.spelling().len(),
            )?;
        }
        self.sequences.push(path.sequence)?;
        self.deletions
            .push(Entry::new(&name, &layer, Sequence(path.sequence), true))
    }

    fn take_path(&mut self, settings: &Settings, path: stream::Path<'_>) -> Result {
        let stream::Path { parent, child, .. } = path;
        if child == self.root {
            return Ok(());
        }
        let name = component(settings, path.name)?;
        let above = self.key(parent)?;
        let (under_volatile, depth) = (above.flags & KEY_VOLATILE != 0, above.depth + 1);
        let mut naming = Naming::hidden(under_volatile);
        if child != Guid::NULL {
            // Only the newest key can be named, by an older one: parents come first, and no cycle forms.
            let is_newest = self.newest().is_some_and(|(newest, _)| *newest == child);
            require(is_newest && parent != child, EINVAL)?;
            let key = self.key(child)?;
            let (first_parent, first_name) = key.place.get_or_insert((parent, name.clone()));
            require(*first_parent == parent && *first_name == name, EINVAL)?;
            key.depth = depth;
            naming = Naming::of(child, key.flags);
            require(naming.volatile || !under_volatile, EINVAL)?;
        }
        let entry = self.entry(settings, Some(&name), path.layer, path.sequence, naming)?;
        self.key(parent)?.children.push(entry)
    }
}
