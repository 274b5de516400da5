// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Restore: the difference between a subtree and a backup of it, as one commit.

use super::image::{Image, ImageKey};
use crate::changes::Delta;
use crate::draft::{Draft, Edit};
use crate::entry::{children, of_layer, slots, Entry, Naming, Sequence};
use crate::hive::gate::Gate;
use crate::hive::Hive;
use crate::host::Stream;
use crate::identity::Identity;
use crate::key::Key;
use crate::layer::{Precedence, ReservedKeys, RESERVED_KEYS};
use crate::map::Map;
use crate::name::Name;
use crate::reader::Reader;
use crate::record::{fresh_guid, Record};
use crate::registry::Registry;
use crate::settings::Setting;
use crate::write::{check_privileges, Planner};
use kacs::Privileges;
use lcs_platform::{require, share, sort, yield_killable, Arc, Box, Result, Vec, EINVAL, ENOENT};
use rsi_wire::Guid;

impl Key {
    pub(super) fn restore_from(&self, who: &Identity, stream: &mut dyn Stream) -> Result {
        let (registry, hive) = (&*self.registry, &self.at.hive);
        let image = Image::read(&registry.settings, stream, self.at.depth)?;
        let taken = guids_elsewhere(registry, hive, &image)?;
        let gate = registry.begin_write(hive, who)?;
        // An orphan that nobody holds has no claim to its GUID.
        registry.clean_up(&gate)?;
        let draft = plan(registry, &gate, who, &image, self.at.key, &taken)?;
        drop(image);
        registry.commit(gate, draft, who, true)
    }
}

/// The stream's GUIDs that keys of other hives have.
fn guids_elsewhere(registry: &Registry, own: &Hive, image: &Image) -> Result<Map<Guid, ()>> {
    let mut taken = Map::default();
    let others = registry.hives().filter(|hive| hive.id != own.id);
    for hive in others.filter(|hive| hive.is_ready()) {
        for guid in image.keys.keys().skip(1) {
            let find = |reader: &Reader<'_>| reader.record(&hive, *guid);
            if registry.read(&registry.system, &[], find)?.is_some() {
                taken.insert(*guid, ())?;
            }
        }
    }
    Ok(taken)
}

#[inline(never)]
fn plan(
    registry: &Registry,
    gate: &Gate,
    who: &Identity,
    image: &Image,
    top: Guid,
    taken: &Map<Guid, ()>,
) -> Result<Box<Draft>> {
    let reader = Reader::exclusive(registry, gate, None)?;
    let hive = &gate.hive;
    let top = reader.key(hive, top)?;
    require(!reader.is_orphan(hive, &top)?, ENOENT)?;
    let (reserved, draft) = (hive.reserved(&reader.layers), Draft::new(hive)?);
    let mut restore = Restore {
        reader: &reader,
        hive,
        who,
        image,
        reserved,
        draft,
        destinations: Map::default(),
        kept: Map::default(),
        written: Map::default(),
        masks: Vec::new(),
    };
    restore.find_masked(top.guid)?;
    restore.find_destinations(&top, taken)?;
    restore.clear(&top)?;
    restore.draft.numbered.set(image.sequences.len() as u64);
    for (guid, key) in image.keys.iter() {
        restore.fill(*guid, key)?;
    }
    restore.replace_deletions(&top)?;

    let (mut draft, written) = (restore.draft, restore.written);
    // The order breaks ties between these layers, so it must not be up to the backup's source.
    let mut used = Vec::collect(image.layers.keys())?;
    sort(&mut used, Ord::cmp);
    for layer in used {
        let after = Reader::exclusive(registry, gate, Some(&draft))?;
        let layer = after.layers.intern(layer.borrow())?;
        let mut planner = Planner::new(&after, &draft, who, &layer);
        planner.name_with_ancestors(&top)?;
        let edits = planner.edits;
        drop(after);
        draft.add_all(reserved, edits)?;
    }
    let layers = Reader::exclusive(registry, gate, Some(&draft))?.layers;
    if layers.len() > reader.layers.len() {
        let settings = &registry.settings;
        settings.check(Setting::MaxTotalLayers, layers.len())?;
    }
    let is_raised = |name: &Name| {
        let mut known = reader.layers.get(name).into_iter().chain(layers.get(name));
        image.raised.contains(name) || known.any(|layer| layer.precedence > Precedence(0))
    };
    if written.keys().any(is_raised) {
        who.require(Privileges::TCB)?;
    }
    Ok(draft)
}

/// The key that a key of the stream becomes.
struct Destination {
    record: Arc<Record>,
    is_new: bool,
    /// Only `base` may have entries in it.
    base_only: bool,
}

/// An enabled layer's deletion at or above the top, which the stream has marked.
struct Mask {
    precedence: Precedence,
    /// Its number in the stream, and its number here.
    then: u64,
    now: u64,
}

struct Restore<'a> {
    reader: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    who: &'a Identity,
    image: &'a Image,
    reserved: Option<ReservedKeys>,
    draft: Box<Draft>,
    /// By the stream's GUID.
    destinations: Map<Guid, Destination>,
    /// The present keys that are destinations.
    kept: Map<Guid, ()>,
    /// The layers that gain or lose an entry.
    written: Map<Name, ()>,
    masks: Vec<Mask>,
}

impl Restore<'_> {
    fn edit(&mut self, key: &Arc<Record>, edit: Edit) -> Result {
        check_privileges(self.who, self.reserved, key, &edit)?;
        if let Edit::Value(Delta { layer, .. })
        | Edit::Path(Delta { layer, .. })
        | Edit::Blanket(Delta { layer, .. })
        | Edit::Deletion(Entry { layer, .. }) = &edit
        {
            self.written.ensure(layer, || ())?;
        }
        self.draft.add(self.reserved, key, edit)
    }

    /// The reserved key or the layer's key that is at this name. A restore keeps those.
    fn reserved_key(&self, parent: Guid, name: &Name) -> Option<Guid> {
        let reserved = self.reserved?;
        if parent == reserved.layers {
            return self.reader.layers.get(name)?.key.non_null();
        }
        let keys = [
            self.hive.root,
            reserved.system,
            reserved.registry,
            reserved.layers,
        ];
        let is_step = |level: &usize| keys[*level] == parent && name.is(RESERVED_KEYS[*level]);
        (0..RESERVED_KEYS.len())
            .find(is_step)
            .map(|level| keys[level + 1])
    }

    /// What a deletion outside the subtree masked must not come to outrank it, if it is still there.
    #[inline(never)]
    fn find_masked(&mut self, top: Guid) -> Result {
        let (reader, outside, masks) = (self.reader, &self.image.outside, &mut self.masks);
        reader.each_deletion_over(self.hive, top, &mut |deletion| {
            let layer = reader.layers.of(deletion).filter(|layer| layer.enabled);
            let Some((layer, then)) = layer.zip(outside.get(&deletion.layer)) else {
                return Ok(());
            };
            masks.push(Mask {
                precedence: layer.precedence,
                then: *then,
                now: deletion.sequence.0,
            })
        })
    }

    fn find_destinations(&mut self, top: &Arc<Record>, taken: &Map<Guid, ()>) -> Result {
        for (guid, key) in self.image.keys.iter() {
            yield_killable()?;
            let destination = match &key.place {
                None => {
                    let lineage = self.reader.lineage(self.hive, top.clone())?;
                    let is_base_only = |key: &Arc<Record>| self.is_base_only(key.parent, &key.name);
                    Destination {
                        record: top.clone(),
                        is_new: false,
                        base_only: lineage.iter().any(is_base_only),
                    }
                }
                Some((parent, name)) => {
                    let parent = self.destinations.get(parent).ok_or(EINVAL)?;
                    self.destination(parent, name, *guid, key, taken)?
                }
            };
            if destination.record.flags != key.flags || self.kept.contains(&destination.record.guid)
            {
                return Err(EINVAL);
            }
            if !destination.is_new {
                self.kept.insert(destination.record.guid, ())?;
            }
            self.destinations.insert(*guid, destination)?;
        }
        Ok(())
    }

    fn is_base_only(&self, parent: Option<Guid>, name: &Name) -> bool {
        self.reserved
            .is_some_and(|reserved| reserved.is_base_only(parent, name))
    }

    fn is_layers(&self, key: Guid) -> bool {
        self.reserved.is_some_and(|reserved| reserved.layers == key)
    }

    fn destination(
        &self,
        parent: &Destination,
        name: &Name,
        guid: Guid,
        key: &ImageKey,
        taken: &Map<Guid, ()>,
    ) -> Result<Destination> {
        let above = parent.record.guid;
        let reserved_key = self.reserved_key(above, name);
        let base_only = parent.base_only || self.is_base_only(Some(above), name);
        let present = self
            .reader
            .record(self.hive, reserved_key.unwrap_or(guid))?;
        if let Some(record) = present.clone() {
            let is_same =
                record.parent == Some(above) && record.name == *name && record.flags == key.flags;
            if reserved_key.is_some() || is_same && !self.reader.is_orphan(self.hive, &record)? {
                return Ok(Destination {
                    record,
                    is_new: false,
                    base_only,
                });
            }
        }
        if self.is_layers(above) && (key.flags != 0 || *name == self.reader.layers.base.name) {
            return Err(EINVAL);
        }
        let record = share(Record {
            guid: if present.is_some() || taken.contains(&guid) {
                fresh_guid()
            } else {
                guid
            },
            parent: Some(above),
            name: name.clone(),
            flags: key.flags,
            last_write: key.last_write,
            descriptor: key.descriptor.clone(),
            blankets: Vec::new(),
            admitted: 0.into(),
        })?;
        Ok(Destination {
            record,
            is_new: true,
            base_only,
        })
    }

    /// Removes what is there now. A key that has no place in the stream becomes an orphan, and
    /// keeps its values for its handles.
    fn clear(&mut self, top: &Arc<Record>) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        let mut stack = Vec::collect([(top.clone(), 0)])?;
        while let Some((key, depth)) = stack.pop() {
            reader.check_depth(hive, depth)?;
            if self.kept.contains(&key.guid)
                || self
                    .reserved
                    .is_some_and(|reserved| reserved.contains(key.guid))
            {
                reader.each(hive, key.guid, |_, slot| {
                    let mut entries = slot
                        .iter()
                        .filter(|own| own.layer != reader.layers.internal);
                    entries.try_for_each(|own| self.edit(&key, Edit::Value(Delta::removing(own))))
                })?;
                key.blankets.iter().try_for_each(|blanket| {
                    self.edit(&key, Edit::Blanket(Delta::removing(blanket)))
                })?;
            } else {
                self.edit(&key, Edit::Orphan)?;
            }
            reader.each::<Naming>(hive, key.guid, |name, slot| {
                let reserved_key = self.reserved_key(key.guid, name);
                // A restore never deletes a layer, nor touches one that the stream does not have.
                if self.is_layers(key.guid)
                    && reserved_key.is_some_and(|layer| !self.kept.contains(&layer))
                {
                    return Ok(());
                }
                let is_kept =
                    |layer: &Name| reserved_key.is_some() && *layer == reader.layers.base.name;
                for entry in slot.iter().filter(|entry| !is_kept(&entry.layer)) {
                    self.edit(&key, Edit::Path(Delta::removing(entry)))?;
                }
                children(slot)
                    .try_for_each(|child| stack.push((reader.key(hive, child)?, depth + 1)))
            })?;
        }
        Ok(())
    }

    #[inline(never)]
    fn replace_deletions(&mut self, top: &Arc<Record>) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        let (root, lineage) = (
            reader.key(hive, hive.root)?,
            reader.lineage(hive, top.clone())?,
        );
        let view = reader.view_at(hive, top.guid, reader.root_view(hive, &[])?)?;
        for old in view.below.iter(&reader.layers) {
            yield_killable()?;
            self.edit(&root, Edit::Deletion(old.with(false)))?;
        }
        for new in &self.image.deletions {
            yield_killable()?;
            let mut new = self.renumbered(new, false)?;
            new.name = reader.deletion_path(hive, &new.layer, &lineage, new.name.spelling())?;
            self.edit(&root, Edit::Deletion(new))?;
        }
        Ok(())
    }

    /// `entry` as it will be stored: in the old order, and unless masked above every number drawn so far.
    fn renumbered<B: Clone>(&self, entry: &Entry<B>, base_only: bool) -> Result<Entry<B>> {
        let layers = &self.reader.layers;
        require(!base_only || entry.layer == layers.base.name, EINVAL)?;
        let layer = layers.of(entry).map_or(&entry.layer, |layer| &layer.name);
        let sequence = self.new_number(layer, entry.sequence);
        Ok(Entry::new(&entry.name, layer, sequence, entry.body.clone()))
    }

    fn new_number(&self, layer: &Name, old: Sequence) -> Sequence {
        let earlier = self.image.sequences.partition_point(|other| *other < old.0) as u64;
        let own = self.reader.layers.get(layer).map(|layer| layer.precedence);
        let peers = self.masks.iter().filter(|it| Some(it.precedence) == own);
        let latest = peers.max_by_key(|it| (it.then, it.now));
        // Where the deletion has an earlier number than it had, the stream is from another registry.
        let masked = latest.filter(|mask| old.0 <= mask.then).and_then(|mask| {
            let number = if mask.then <= mask.now {
                old.0
            } else {
                earlier + 1
            };
            (1..=mask.now).contains(&number).then_some(number)
        });
        Sequence(masked.unwrap_or(Sequence::PROVISIONAL + earlier))
    }

    fn fill(&mut self, guid: Guid, key: &ImageKey) -> Result {
        yield_killable()?;
        let destination = self.destinations.get(&guid).ok_or(EINVAL)?;
        let (record, base_only) = (destination.record.clone(), destination.base_only);
        let first = match destination.is_new {
            true => Edit::Create,
            false => Edit::Descriptor(key.descriptor.clone()),
        };
        self.edit(&record, first)?;
        for entry in &key.values {
            let entry = self.renumbered(entry, base_only)?;
            self.edit(&record, Edit::Value(Delta::adding(entry)))?;
        }
        for entry in &key.blankets {
            let entry = self.renumbered(entry, base_only)?;
            self.edit(&record, Edit::Blanket(Delta::adding(entry)))?;
        }
        for (name, slot) in slots(&key.children) {
            self.fill_name(&record, name, slot, base_only)?;
        }
        self.edit(&record, Edit::Time(key.last_write))
    }

    fn fill_name(
        &mut self,
        parent: &Arc<Record>,
        name: &Name,
        slot: &[Entry<Naming>],
        base_only: bool,
    ) -> Result {
        let reserved_key = self.reserved_key(parent.guid, name);
        let base = &self.reader.layers.base.name;
        let base_only = base_only || self.is_base_only(Some(parent.guid), name);
        let is_guarded = reserved_key.is_some() || self.is_layers(parent.guid);
        if self.is_layers(parent.guid) && of_layer(slot, base).is_none() {
            return Err(EINVAL);
        }
        for entry in slot {
            let child = entry
                .body
                .child
                .and_then(|child| self.destinations.get(&child));
            require(!is_guarded || child.is_some(), EINVAL)?;
            let mut entry = self.renumbered(entry, base_only)?;
            entry.body.child = child.map(|destination| destination.record.guid);
            entry.body.beneath = (entry.body.beneath).map(|old| self.new_number(&entry.layer, old));
            if reserved_key.is_none() || entry.layer != *base {
                self.edit(parent, Edit::Path(Delta::adding(entry)))?;
            }
        }
        Ok(())
    }
}
