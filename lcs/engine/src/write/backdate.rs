// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Gives an entry a sequence number that was drawn earlier, so that an undo can put it back behind
//! its rivals without touching their layers. No such entry ranks above one that is written now.

use super::Planner;
use crate::changes::Delta;
use crate::draft::Edit;
use crate::entry::{children, names, of_layer, Entry, Naming, Sequence, Value};
use crate::name::Name;
use crate::record::Record;
use kacs::AccessMask;
use lcs_platform::{require, Arc, Result, EEXIST, EINVAL, ENOENT, ESTALE};
use rsi_wire::Guid;

/// Which of the layer's entries in a key is meant.
pub(crate) enum Backdated {
    Value(Name),
    Blanket,
    /// It is written too: to name this key, or else as HIDDEN.
    Path(Name, Option<Guid>),
}

impl Planner<'_> {
    pub(super) fn backdate(&mut self, key: &Arc<Record>, which: &Backdated, to: u64) -> Result {
        let to = self.sequence(to)?;
        match which {
            Backdated::Value(name) => {
                let delta = self.renumbered(&self.entries::<Value>(key, name)?, to)?;
                self.edit(key, Edit::Value(delta))
            }
            Backdated::Blanket => {
                let delta = self.renumbered(&key.blankets, to)?;
                self.edit(key, Edit::Blanket(delta))
            }
            Backdated::Path(name, child) => {
                let delta = self.path_entry(key, name, *child, to)?;
                self.add_names(key)?;
                self.edit(key, Edit::Path(delta))
            }
        }
    }

    fn renumbered<B: Clone>(&self, entries: &[Entry<B>], to: Sequence) -> Result<Delta<B>> {
        let own = of_layer(entries, self.layer).ok_or(ENOENT)?;
        self.numbered(entries, &own.name, own.body.clone(), to)
    }

    /// Two entries with one number would leave their order to whoever lists them.
    fn numbered<B: Clone>(
        &self,
        entries: &[Entry<B>],
        name: &Name,
        body: B,
        to: Sequence,
    ) -> Result<Delta<B>> {
        let ties = |other: &Entry<B>| other.sequence == to && other.layer != *self.layer;
        require(!entries.iter().any(ties), EEXIST)?;
        let entry = Entry::new(name, self.layer, to, body);
        Ok(Delta::new(entries, self.layer, Some(entry)))
    }

    /// Not inlined, so that its frame is gone before the ancestors are named.
    #[inline(never)]
    fn path_entry(
        &self,
        parent: &Arc<Record>,
        name: &Name,
        child: Option<Guid>,
        to: Sequence,
    ) -> Result<Delta<Naming>> {
        let (reader, hive) = (self.reader, self.hive);
        require(!reader.is_orphan(hive, parent)?, ENOENT)?;
        self.check_base_only(Some(parent.guid), name)?;
        let entries = self.entries::<Naming>(parent, name)?;
        require(child.is_none_or(|key| names(&entries, key)), ENOENT)?;
        let own = of_layer(&entries, self.layer).and_then(|own| own.body.child);
        require(own.is_none() || own == child, ESTALE)?;
        let naming = match child {
            Some(key) => reader.key(hive, key)?.naming(),
            None => Naming::hidden(parent.is_volatile()),
        };
        require(!naming.volatile, EINVAL)?;

        // Where the layers disagree, this can hide any of the keys, and so takes what hiding does.
        let mut others = entries.iter().filter(|entry| entry.layer != *self.layer);
        let is_contested = others.any(|entry| entry.body.child != child);
        if let Some(reserved) = self.reserved {
            let is_guarded = children(&entries).any(|key| reserved.contains(key));
            let masks = child.is_none() || is_contested;
            require(
                !(masks && (is_guarded || parent.guid == reserved.layers)),
                EINVAL,
            )?;
        }
        // To spell a key anew, one would otherwise have to delete it.
        let respells = of_layer(&entries, self.layer)
            .is_some_and(|own| own.name.spelling() != name.spelling());
        for key in children(&entries).filter(|_| is_contested || respells) {
            let key = reader.key(hive, key)?;
            reader.registry.admit(self.who, &key, AccessMask::DELETE)?;
        }
        self.numbered(&entries, name, naming, to)
    }
}
