// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The writes that change what a name leads to: create, delete, hide and unhide.

use super::{Created, Creation, Planner};
use crate::changes::Delta;
use crate::draft::Edit;
use crate::entry::{of_layer, Entry, Naming};
use crate::layer::Layer;
use crate::name::Name;
use crate::record::{descriptor, Record};
use crate::resolve::View;
use crate::settings::Setting;
use kacs::{AccessMask, Owner, Root, Sid, TokenFlags};
use lcs_platform::{require, share, Arc, Result, Vec};
use lcs_platform::{EBUSY, EEXIST, EINVAL, ENOENT, ENOSPC, ENOTEMPTY, EROFS, ESTALE};
use rsi_wire::{Guid, KEY_LINK, KEY_VOLATILE};

impl Planner<'_> {
    pub(super) fn create(
        &mut self,
        parent: &Arc<Record>,
        layer: &Layer,
        creation: &Creation,
    ) -> Result<Created> {
        let Creation { name, flags, .. } = creation;
        let layers = &self.reader.layers;
        let entries = self.entries(parent, name)?;
        let own = of_layer(&entries, self.layer);
        let chosen = self.choose(parent, layer, &entries, flags & KEY_VOLATILE == 0)?;
        let existing = match chosen.and_then(|entry| entry.body.child) {
            Some(key) => Some(self.reader.key(self.hive, key)?),
            None => None,
        };
        if flags & KEY_LINK != 0 && existing.as_ref().is_some_and(|key| !key.is_link()) {
            return Err(EEXIST);
        }
        let guid = existing.as_ref().map_or(creation.fresh, |key| key.guid);
        let masked = creation.must_show && !self.will_show(parent, name, &entries, guid)?;
        if let Some(key) = existing.clone().filter(|_| own.is_some()) {
            if !self.reader.is_overtaken(self.hive, layer, &key)? {
                require(!masked, EROFS)?;
                return Ok(Created { key, is_new: false });
            }
        }
        require(!self.reader.is_orphan(self.hive, parent)?, ENOENT)?;
        let (is_new, mut rights) = (existing.is_none(), AccessMask::CREATE_SUB_KEY);
        rights.set(AccessMask::CREATE_LINK, is_new && flags & KEY_LINK != 0);
        self.reader.registry.admit(self.who, parent, rights)?;
        require(!masked, EROFS)?;
        let key = existing.map_or_else(|| self.new_key(parent, creation), Ok)?;
        self.check_base_only(Some(parent.guid), name)?;
        self.name_with_ancestors(parent)?;
        if is_new {
            self.edit(&key, Edit::Create)?;
        }
        let mut naming = key.naming();
        let replaced = own.filter(|hidden| key.is_volatile() && !hidden.body.volatile);
        naming.beneath = replaced.map(|hidden| hidden.sequence);
        if !is_new {
            naming.beneath = own.and_then(|overtaken| overtaken.body.beneath);
        }
        let entry = self.entry(name, naming);
        // A profile outlives the layer that first wrote into it.
        if is_new
            && !self.is_base()
            && self.profile(parent, name).is_some()
            && of_layer(&entries, &layers.base.name).is_none()
        {
            let sequence = self.draft.next_sequence();
            let entry = Entry::new(name, &layers.base.name, sequence, key.naming());
            self.edit(parent, Edit::Path(Delta::adding(entry)))?;
        }
        self.edit(parent, Edit::Path(Delta::new(&entries, self.layer, entry)))?;
        Ok(Created { key, is_new })
    }

    #[inline(never)]
    fn choose<'e>(
        &self,
        parent: &Record,
        layer: &Layer,
        entries: &'e [Entry<Naming>],
        lasting: bool,
    ) -> Result<Option<&'e Entry<Naming>>> {
        let mut view = View::new(&self.reader.layers, &self.who.private);
        view.editing = Some(layer);
        if entries.iter().any(|entry| entry.body.link) {
            view = view.at_root(self.reader.deletions(self.hive)?, self.hive.is_machine);
            view = self.reader.view_at(self.hive, parent.guid, view)?;
        }
        Ok(view.choose(layer, entries, lasting))
    }

    #[inline(never)]
    fn will_show(
        &self,
        parent: &Record,
        name: &Name,
        entries: &[Entry<Naming>],
        key: Guid,
    ) -> Result<bool> {
        let root = self.reader.root_view(self.hive, &self.who.private)?;
        let view = self.reader.view_at(self.hive, parent.guid, root)?;
        Ok(view.will_show(name.borrow(), entries, key))
    }

    /// The user whose profile is `name` under `parent`.
    fn profile(&self, parent: &Record, name: &Name) -> Option<Sid> {
        let mut text = [0; 184];
        let text = text
            .get_mut(..name.folded().len())
            .filter(|_| parent.parent.is_none() && self.hive.is_users())?;
        text.copy_from_slice(name.folded());
        text.make_ascii_uppercase();
        core::str::from_utf8(text).ok()?.parse().ok()
    }

    fn new_key(&self, parent: &Record, creation: &Creation) -> Result<Arc<Record>> {
        let Creation { name, flags, .. } = creation;
        require(!parent.is_volatile() || flags & KEY_VOLATILE != 0, EINVAL)?;
        let mut owner = Owner::Creator;
        if self
            .reserved
            .is_some_and(|reserved| reserved.layers == parent.guid)
        {
            self.check_new_layer(name, *flags)?;
            // Owned by one of them alone, it would not count as a layer of the administrators.
            if self.who.token().is_administrator() {
                owner = Owner::Administrators;
            }
        }
        let mut descriptor = match self.profile(parent, name) {
            Some(user) => descriptor(&Root::Profile(user))?,
            None => match kacs::inherit(&parent.descriptor, self.who.token(), owner) {
                Ok(inherited) => descriptor(&inherited)?,
                // Or a DACL could stop such a token after all, by being too large to pass down.
                Err(_) if self.who.token().flags().contains(TokenFlags::OVERRIDING) => {
                    parent.descriptor.clone()
                }
                Err(_) => return Err(ENOSPC),
            },
        };
        // Siblings and descendants mostly inherit the very same bytes.
        if descriptor.as_bytes() == parent.descriptor.as_bytes() {
            descriptor = parent.descriptor.clone();
        }

        share(Record {
            guid: creation.fresh,
            parent: Some(parent.guid),
            name: name.clone(),
            flags: *flags,
            last_write: self.draft.changes.now,
            descriptor,
            blankets: Vec::new(),
            admitted: 0.into(),
        })
    }

    fn check_new_layer(&self, name: &Name, flags: u32) -> Result {
        let layers = &self.reader.layers;
        // A volatile layer would vanish at a reboot and leave its entries to the next of its name.
        require(flags == 0 && *name != layers.base.name, EINVAL)?;
        // The old entries are purged only after the commit, and would take the new ones along.
        require(self.draft.layer_keys.get(name) != Some(&true), EBUSY)?;
        self.check(Setting::MaxTotalLayers, layers.len() + 1)
    }

    /// Takes the layer's name off `key`, and with `hide` leaves a HIDDEN entry in its place.
    pub(super) fn remove(&mut self, key: &Arc<Record>, hide: bool) -> Result {
        let parent = key.parent.ok_or(EINVAL)?;
        let entries = self.reader.names_of(self.hive, key)?;
        let names_it = |entry: &&Entry<Naming>| entry.body.child == Some(key.guid);
        let own = of_layer(&entries, self.layer);
        let is_named = own.as_ref().is_some_and(names_it);
        let holders = entries.iter().filter(names_it).count();
        if let Some(reserved) = self.reserved {
            let is_reserved = reserved.contains(key.guid) && (hide || self.is_base() || !is_named);
            if is_reserved || hide && parent == reserved.layers {
                return Err(EINVAL);
            }
        }
        if !is_named {
            self.check_lineage(key)?;
            match own {
                _ if !hide || holders == 0 => return Err(ENOENT),
                Some(own) => return own.body.child.map_or(Ok(()), |_| Err(ESTALE)),
                None => {}
            }
        }
        let parent = self.reader.key(self.hive, parent)?;
        if is_named {
            self.remove_contents(key, holders == 1)?;
        } else {
            self.name_with_ancestors(&parent)?;
        }
        let hidden = hide.then(|| Naming::hidden(parent.is_volatile()));
        let entry = hidden.and_then(|hidden| self.entry(&key.name, hidden));
        self.edit(&parent, Edit::Path(Delta::new(&entries, self.layer, entry)))
    }

    /// Removes what the layer holds in `key`. An orphan keeps it all, for its handles.
    fn remove_contents(&mut self, key: &Arc<Record>, orphan: bool) -> Result {
        let (reader, hive, layer) = (self.reader, self.hive, self.layer);
        reader.each::<Naming>(hive, key.guid, |_, slot| match of_layer(slot, layer) {
            Some(own) if own.body.child.is_some() => Err(ENOTEMPTY),
            Some(hidden) if !orphan => self.edit(key, Edit::Path(Delta::removing(hidden))),
            _ => Ok(()),
        })?;
        if orphan {
            return self.edit(key, Edit::Orphan);
        }
        reader.each(hive, key.guid, |_, entries| {
            of_layer(entries, layer).map_or(Ok(()), |own| {
                self.edit(key, Edit::Value(Delta::removing(own)))
            })
        })?;
        of_layer(&key.blankets, layer).map_or(Ok(()), |own| {
            self.edit(key, Edit::Blanket(Delta::removing(own)))
        })
    }

    pub(super) fn unhide(&mut self, parent: &Arc<Record>, name: &Name) -> Result {
        let entries = self.entries::<Naming>(parent, name)?;
        match of_layer(&entries, self.layer).filter(|own| own.body.child.is_none()) {
            Some(hidden) => self.edit(parent, Edit::Path(Delta::removing(hidden))),
            None => self.check_lineage(parent).and(Err(ENOENT)),
        }
    }
}
