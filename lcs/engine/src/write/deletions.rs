// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writing and removing a deletion, and writing again the names that one has overtaken.

use super::Planner;
use crate::changes::Delta;
use crate::deletion::{components, join};
use crate::draft::Edit;
use crate::entry::{Entry, Naming};
use crate::hive::Hive;
use crate::layer::RESERVED_KEYS;
use crate::name::{Name, NameRef};
use crate::reader::deletions::path_of;
use crate::reader::Reader;
use crate::record::Record;
use crate::settings::Setting;
use kacs::AccessMask;
use lcs_platform::{require, Arc, Result, EINVAL, ENOENT, EPERM};

impl Reader<'_> {
    /// The path of a deletion that `layer` may have, `rest` below the end of `lineage`.
    pub(crate) fn deletion_path(
        &self,
        hive: &Hive,
        layer: &Name,
        lineage: &[Arc<Record>],
        rest: &[u8],
    ) -> Result<Name> {
        let (settings, path) = (&self.registry.settings, join(path_of(lineage), rest)?);
        settings.check(Setting::MaxTotalPathLength, path.len())?;
        settings.check(Setting::MaxKeyDepth, components(&path).count())?;
        let reserved = components(&path).zip(&RESERVED_KEYS[..2]);
        let reserved = reserved.filter(|(name, key)| name.is_ok_and(|name| name.is(key)));
        let is_exempt = hive.is_machine && reserved.count() == 2;
        // `base` has nothing below it, and anybody may write into it.
        let is_base = *layer == self.layers.base.name;
        require(!(path.is_empty() || is_exempt || is_base), EINVAL)?;
        NameRef::new(&path)?.to_name()
    }
}

impl Planner<'_> {
    /// Writes the deletion of the path `rest` below `key`, with a sequence number as for a
    /// backdating. With none it removes it.
    #[inline(never)]
    pub(super) fn delete_path(
        &mut self,
        key: &Arc<Record>,
        rest: &[u8],
        to: Option<u64>,
    ) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        require(!reader.is_orphan(hive, key)?, ENOENT)?;
        let lineage = reader.lineage(hive, key.clone())?;
        let path = reader.deletion_path(hive, self.layer, &lineage, rest)?;
        // With a number of its choice, a caller could mask only some values of a key that is closed to it.
        require(to.unwrap_or(0) == 0 || self.who.account.is_none(), EPERM)?;
        let sequence = self.sequence(to.unwrap_or(0))?;
        self.check_rights_at(&path, to.is_some())?;
        if to.is_none() {
            let (mut at, mut below) = (Default::default(), reader.deletions(hive)?);
            for name in components(path.folded()) {
                (at, below) = below.split(name?);
            }
            let is_held = at.iter(&reader.layers).any(|it| it.layer == *self.layer);
            require(is_held, ENOENT)?;
        }
        let deletion = Entry::new(&path, self.layer, sequence, to.is_some());
        self.edit(&reader.key(hive, hive.root)?, Edit::Deletion(deletion))
    }

    /// Hiding takes `DELETE` on the key, and a missing key has to be created first. Unhiding takes
    /// `KEY_CREATE_SUB_KEY` on the parent.
    fn check_rights_at(&self, path: &Name, writes: bool) -> Result {
        let (reader, hive) = (self.reader, self.hive);
        // As in a walk for a layer, a private layer cannot put a key in the way.
        let counts = |entry: &Entry<Naming>| {
            let layer = reader.layers.of(entry);
            layer.is_some_and(|it| it.enabled || it.trusted || it.name == *self.layer)
        };
        let nearest = reader.nearest(hive, path.folded(), &counts, &mut |_, _| Ok(()))?;
        let (keys, right) = match writes && !nearest.at.is_empty() {
            true => (nearest.at, AccessMask::DELETE),
            false => (nearest.above, AccessMask::CREATE_SUB_KEY),
        };
        for key in keys {
            let key = reader.key(hive, key)?;
            reader.registry.admit(self.who, &key, right)?;
        }
        Ok(())
    }

    /// Among equals the later write wins. So a write names again each key on its way that a deletion
    /// of its own precedence has masked since the layer named it.
    #[inline(never)]
    pub(super) fn renew_names(&mut self, key: &Arc<Record>) -> Result {
        let (reader, hive, layers) = (self.reader, self.hive, &self.reader.layers);
        let Some(layer) = layers.get(self.layer) else {
            return Ok(());
        };
        reader.each_overtaken(hive, layer, key, &mut |parent, entries, own| {
            // As in any key that a peer has since hidden, the write is made and stays masked.
            if (own.body.child).is_some_and(|key| layers.overturns(layer, entries, key)) {
                return Ok(false);
            }
            let delta = Delta::new(entries, self.layer, self.entry(&own.name, own.body));
            self.edit(parent, Edit::Path(delta)).map(|()| true)
        })
    }
}
