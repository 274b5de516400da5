// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Restore: the difference between a subtree and a backup of it, as one commit.

use super::image::{Image, ImageKey};
use crate::commit::changes::Delta;
use crate::commit::draft::{Draft, Edit};
use crate::commit::Gate;
use crate::entry::{children, of_layer};
use crate::layer::{Precedence, Spine, SPINE};
use crate::prelude::*;
use crate::record::fresh_guid;
use crate::settings::DEPTH_CEILING;
use crate::write::{check_privileges, Planner};
use crate::{Key, Stream};
use kacs::Privileges;

impl Key {
    pub(super) fn restore_from(&self, who: &Identity, stream: &mut dyn Stream) -> Result {
        let (registry, hive) = (&*self.registry, &self.at.hive);
        let image = Image::read(&registry.settings, stream, self.at.depth)?;
        let taken = guids_elsewhere(registry, hive, &image)?;
        let gate = registry.enter(hive, who)?;
        // An orphan that nobody holds has no claim to its GUID.
        registry.tidy(&gate)?;
        let draft = plan(registry, &gate, who, &image, self.at.key, &taken)?;
        drop(image);
        registry.commit(&gate, draft, true)
    }
}

/// The stream's GUIDs that keys of other hives have.
fn guids_elsewhere(registry: &Registry, own: &Hive, image: &Image) -> Result<Map<Guid, ()>> {
    let mut taken = Map::default();
    for hive in registry
        .hives()
        .filter(|hive| hive.id != own.id && hive.is_ready())
    {
        for guid in image.keys.keys().skip(1) {
            if registry
                .read(&registry.system, &[], |reader| reader.record(&hive, *guid))?
                .is_some()
            {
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
    if reader.is_orphan(hive, &top)? {
        return Err(ENOENT);
    }
    let (spine, draft) = (reader.layers.spine(hive), Draft::new(hive)?);
    let mut restore = Restore {
        reader: &reader,
        hive,
        who,
        image,
        spine,
        draft,
        homes: Map::default(),
        kept: Map::default(),
        written: Map::default(),
    };
    restore.find_homes(&top, taken)?;
    restore.clear(&top)?;
    restore.draft.numbered.set(image.sequences.len() as u64);
    image
        .keys
        .iter()
        .try_for_each(|(guid, key)| restore.fill(*guid, key))?;

    let Restore {
        mut draft, written, ..
    } = restore;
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
        draft.absorb(spine, edits)?;
    }
    let layers = Reader::exclusive(registry, gate, Some(&draft))?.layers;
    if layers.len() > reader.layers.len() {
        registry
            .settings
            .check(Setting::MaxTotalLayers, layers.len())?;
    }
    let is_raised = |name: &Name| {
        let tables = [&reader.layers, &layers].into_iter();
        image.raised.contains(name)
            || tables
                .filter_map(|table| table.get(name))
                .any(|layer| layer.precedence > Precedence(0))
    };
    if written.keys().any(is_raised) {
        who.require(Privileges::TCB)?;
    }
    Ok(draft)
}

/// The key that a key of the stream becomes.
struct Home {
    record: Arc<Record>,
    is_new: bool,
    /// Only `base` may have entries in it.
    base_only: bool,
}

struct Restore<'a> {
    reader: &'a Reader<'a>,
    hive: &'a Arc<Hive>,
    who: &'a Identity,
    image: &'a Image,
    spine: Option<Spine>,
    draft: Box<Draft>,
    /// By the stream's GUID.
    homes: Map<Guid, Home>,
    /// The present keys that are homes.
    kept: Map<Guid, ()>,
    /// The layers that gain or lose an entry.
    written: Map<Name, ()>,
}

impl Restore<'_> {
    fn edit(&mut self, key: &Arc<Record>, edit: Edit) -> Result {
        check_privileges(self.who, self.spine, key, &edit)?;
        if let Edit::Value(Delta { layer, .. })
        | Edit::Path(Delta { layer, .. })
        | Edit::Blanket(Delta { layer, .. }) = &edit
        {
            self.written.ensure(layer, || ())?;
        }
        self.draft.add(self.spine, key, edit)
    }

    /// The key of the spine or the layer key that is at this name. A restore keeps those.
    fn fixture(&self, parent: Guid, name: &Name) -> Option<Guid> {
        let Spine {
            system,
            registry,
            layers,
        } = self.spine?;
        if parent == layers {
            return self.reader.layers.get(name)?.key.non_null();
        }
        let mut steps = [
            (self.hive.root, system),
            (system, registry),
            (registry, layers),
        ]
        .into_iter()
        .zip(SPINE);
        steps
            .find(|((above, _), step)| *above == parent && name.is(step))
            .map(|((_, key), _)| key)
    }

    fn find_homes(&mut self, top: &Arc<Record>, taken: &Map<Guid, ()>) -> Result {
        for (guid, key) in self.image.keys.iter() {
            breathe()?;
            let home = match &key.place {
                None => {
                    let lineage = self.reader.lineage(self.hive, top.clone())?;
                    let base_only = lineage
                        .iter()
                        .any(|key| self.is_base_only(key.parent, &key.name));
                    Home {
                        record: top.clone(),
                        is_new: false,
                        base_only,
                    }
                }
                Some((parent, name)) => self.home(
                    self.homes.get(parent).ok_or(EINVAL)?,
                    name,
                    *guid,
                    key,
                    taken,
                )?,
            };
            if home.record.flags != key.flags || self.kept.contains(&home.record.guid) {
                return Err(EINVAL);
            }
            if !home.is_new {
                self.kept.insert(home.record.guid, ())?;
            }
            self.homes.insert(*guid, home)?;
        }
        Ok(())
    }

    fn is_base_only(&self, parent: Option<Guid>, name: &Name) -> bool {
        self.spine
            .is_some_and(|spine| spine.is_base_only(parent, name))
    }

    fn is_layers(&self, key: Guid) -> bool {
        self.spine.is_some_and(|spine| spine.layers == key)
    }

    fn home(
        &self,
        parent: &Home,
        name: &Name,
        guid: Guid,
        key: &ImageKey,
        taken: &Map<Guid, ()>,
    ) -> Result<Home> {
        let above = parent.record.guid;
        let fixture = self.fixture(above, name);
        let base_only = parent.base_only || self.is_base_only(Some(above), name);
        let present = self.reader.record(self.hive, fixture.unwrap_or(guid))?;
        if let Some(record) = present.clone() {
            let is_same =
                record.parent == Some(above) && record.name == *name && record.flags == key.flags;
            if fixture.is_some() || is_same && !self.reader.is_orphan(self.hive, &record)? {
                return Ok(Home {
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
        })?;
        Ok(Home {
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
            if depth > DEPTH_CEILING {
                return Err(reader.too_deep(hive));
            }
            if self.kept.contains(&key.guid)
                || self.spine.is_some_and(|spine| spine.contains(key.guid))
            {
                reader.each(hive, key.guid, |_, slot| {
                    let mut entries = slot
                        .iter()
                        .filter(|entry| entry.layer != reader.layers.notes);
                    entries
                        .try_for_each(|entry| self.edit(&key, Edit::Value(Delta::removing(entry))))
                })?;
                key.blankets.iter().try_for_each(|blanket| {
                    self.edit(&key, Edit::Blanket(Delta::removing(blanket)))
                })?;
            } else {
                self.edit(&key, Edit::Orphan)?;
            }
            reader.each::<Naming>(hive, key.guid, |name, slot| {
                let fixture = self.fixture(key.guid, name);
                // A restore never deletes a layer, nor touches one that the stream does not have.
                if self.is_layers(key.guid)
                    && fixture.is_some_and(|layer| !self.kept.contains(&layer))
                {
                    return Ok(());
                }
                for entry in slot
                    .iter()
                    .filter(|entry| fixture.is_none() || entry.layer != reader.layers.base.name)
                {
                    self.edit(&key, Edit::Path(Delta::removing(entry)))?;
                }
                children(slot)
                    .try_for_each(|child| stack.push((reader.key(hive, child)?, depth + 1)))
            })?;
        }
        Ok(())
    }

    /// `entry` as it will be stored: in the old order, above every number drawn so far.
    fn renumbered<B: Clone>(&self, entry: &Entry<B>, base_only: bool) -> Result<Entry<B>> {
        let layers = &self.reader.layers;
        if base_only && entry.layer != layers.base.name {
            return Err(EINVAL);
        }
        let layer = layers
            .get(&entry.layer)
            .map_or(&entry.layer, |layer| &layer.name)
            .clone();
        Ok(Entry {
            layer,
            sequence: self.provisional(entry.sequence),
            ..entry.clone()
        })
    }

    fn provisional(&self, old: Sequence) -> Sequence {
        Sequence(
            Sequence::PROVISIONAL
                + self.image.sequences.partition_point(|other| *other < old.0) as u64,
        )
    }

    fn fill(&mut self, guid: Guid, key: &ImageKey) -> Result {
        breathe()?;
        let home = self.homes.get(&guid).ok_or(EINVAL)?;
        let (record, base_only) = (home.record.clone(), home.base_only);
        let first = if home.is_new {
            Edit::Create
        } else {
            Edit::Descriptor(key.descriptor.clone())
        };
        self.edit(&record, first)?;
        for entry in &key.values {
            self.edit(
                &record,
                Edit::Value(Delta::adding(self.renumbered(entry, base_only)?)),
            )?;
        }
        for entry in &key.blankets {
            self.edit(
                &record,
                Edit::Blanket(Delta::adding(self.renumbered(entry, base_only)?)),
            )?;
        }
        for (name, slot) in crate::entry::slots(&key.children) {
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
        let (fixture, base) = (
            self.fixture(parent.guid, name),
            &self.reader.layers.base.name,
        );
        let is_guarded = fixture.is_some() || self.is_layers(parent.guid);
        if self.is_layers(parent.guid) && of_layer(slot, base).is_none() {
            return Err(EINVAL);
        }
        for entry in slot {
            let child = entry.body.child.and_then(|child| self.homes.get(&child));
            if is_guarded && child.is_none() {
                return Err(EINVAL);
            }
            let mut entry = self.renumbered(
                entry,
                base_only || self.is_base_only(Some(parent.guid), name),
            )?;
            entry.body.child = child.map(|home| home.record.guid);
            entry.body.beneath = entry
                .body
                .beneath
                .map(|sequence| self.provisional(sequence));
            if fixture.is_none() || entry.layer != *base {
                self.edit(parent, Edit::Path(Delta::adding(entry)))?;
            }
        }
        Ok(())
    }
}
