// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening and creating keys by path.

use super::walk::{profile_name, Path, Position, Walk};
use crate::entry::{names, of_layer};
use crate::prelude::*;
use crate::write::{Action, Write};
use crate::{Key, Transaction};
use core::cell::Cell;
use rsi_wire::{KEY_LINK, KEY_VOLATILE};

/// The arguments of an open or a create.
pub(crate) struct Opening<'a> {
    pub registry: &'a Arc<Registry>,
    pub who: Arc<Identity>,
    pub from: Option<&'a Position>,
    pub path: Path<'a>,
    pub desired: AccessMask,
    pub layer: Option<NameRef<'a>>,
    pub transaction: Option<&'a Transaction>,
    /// The hive in which `CurrentUser` found no profile.
    pub lacks_profile: Cell<Option<Arc<Hive>>>,
}

/// How far reading alone gets a create.
enum Reached {
    Key(Key),
    /// The layer has yet to name it, under this parent.
    Missing(Position, Name),
}

impl Opening<'_> {
    pub(crate) fn open(&self, follow_last: bool) -> Result<Key> {
        self.read(|reader| {
            let layer = self
                .layer
                .map(|layer| reader.layers.writable(&layer, &self.who))
                .transpose()?;
            let at = self.walk(
                &mut Walk::new(reader, &self.who, layer),
                self.path,
                follow_last,
            )?;
            self.open_at(reader, at)
        })
    }

    /// Opens or creates, and says whether the key is new. `reserve` makes the fd before anything
    /// is written, so that a call which fails has changed nothing.
    pub(crate) fn create<F>(
        &self,
        flags: u32,
        reserve: impl FnOnce(Key) -> Result<F>,
    ) -> Result<(F, bool)> {
        let (parent, name) = match self.read(|reader| self.find(reader, flags))? {
            Reached::Key(key) => return Ok((reserve(key)?, false)),
            Reached::Missing(parent, name) => (parent, name),
        };
        self.registry
            .settings
            .check(Setting::MaxKeyDepth, parent.depth + 1)?;
        let layers = self.registry.layers();
        let layer = self
            .layer
            .map_or(Ok(layers.base.name.clone()), |layer| layers.intern(layer))?;
        let action = Action::create(name, flags, self.layer.is_none());
        let write = Write {
            key: parent.key,
            layer,
            caller: self.who.clone(),
            action,
        };
        self.registry
            .write(&parent.hive, self.transaction, write, |created| {
                let created = created.ok_or(EIO)?;
                let at = Position {
                    hive: parent.hive.clone(),
                    key: created.key.guid,
                    depth: parent.depth + 1,
                };
                Ok((reserve(self.handle(at, &created.key)?)?, created.is_new))
            })
    }

    #[inline(never)]
    fn find(&self, reader: &Reader<'_>, flags: u32) -> Result<Reached> {
        let as_link = flags & KEY_LINK != 0;
        let existing = |at: Position| {
            if as_link && !reader.key(&at.hive, at.key)?.is_link() {
                return Err(EEXIST);
            }
            self.open_at(reader, at).map(Reached::Key)
        };
        let layer = match self.layer {
            Some(layer) => reader.layers.writable(&layer, &self.who)?,
            None => match self.walk(&mut Walk::new(reader, &self.who, None), self.path, !as_link) {
                Err(ENOENT) => &reader.layers.base,
                visible => return existing(visible?),
            },
        };
        let mut walk = Walk::new(reader, &self.who, Some(layer));
        let (mut at, name) = match self.path.split_last(self.from.is_none()) {
            Some((parent, name)) => (
                self.walk(&mut walk, parent, true)?,
                Some(NameRef::new(name)?),
            ),
            None => (self.walk(&mut walk, self.path, true)?, None),
        };
        let mut spelling = name;
        let mut missing = None;
        match name.map(|name| (walk.step(&mut at, name, flags & KEY_VOLATILE == 0), name)) {
            Some((Err(ENOENT), name)) => missing = Some(name),
            Some((is_link, _)) if is_link? && !as_link => (at, spelling) = (walk.follow(at)?, None),
            _ => {}
        }
        if walk.masked && self.layer.is_none() {
            return Err(EROFS);
        }
        if let Some(name) = missing {
            return Ok(Reached::Missing(at, name.to_name()?));
        }
        let key = reader.key(&at.hive, at.key)?;
        let entries = reader.names_of(&at.hive, &key)?;
        let is_unnamed = names(&entries, key.guid) && of_layer(&entries, &layer.name).is_none();
        match key.parent.filter(|_| is_unnamed && !self.path.is_empty()) {
            Some(parent) => {
                let name = spelling.map_or(Ok(key.name.clone()), NameRef::to_name)?;
                Ok(Reached::Missing(
                    Position {
                        key: parent,
                        depth: at.depth.saturating_sub(1),
                        ..at
                    },
                    name,
                ))
            }
            None => existing(at),
        }
    }

    #[inline]
    fn walk(&self, walk: &mut Walk<'_>, path: Path<'_>, follow_last: bool) -> Result<Position> {
        walk.along(self.from, path, follow_last)
            .inspect_err(|_| self.lacks_profile.set(walk.lacks_profile.take()))
    }

    /// Reads, and once more after making the caller's profile if that is what was missing.
    fn read<T>(&self, mut operation: impl FnMut(&Reader<'_>) -> Result<T>) -> Result<T> {
        let mut first = true;
        loop {
            let result = self
                .registry
                .read_in(&self.who, self.transaction, &mut operation);
            match self
                .lacks_profile
                .take()
                .filter(|_| first && matches!(result, Err(ENOENT)))
            {
                Some(users) => self.make_profile(&users)?,
                None => return result,
            }
            first = false;
        }
    }

    #[inline(never)]
    fn make_profile(&self, users: &Arc<Hive>) -> Result {
        let Registry {
            system, no_layers, ..
        } = &**self.registry;
        let action = Action::create(profile_name(&self.who)?, 0, true);
        let write = Write {
            key: users.root,
            layer: no_layers.base.name.clone(),
            caller: system.clone(),
            action,
        };
        // A transaction may be bound to another hive, but a what-if must leave nothing behind.
        let what_if = self
            .transaction
            .filter(|transaction| transaction.is_what_if);
        match self.registry.write(users, what_if, write, |_| Ok(())) {
            // It is hidden, or the hive is read-only. Either way the second walk finds nothing.
            Err(EROFS) => Ok(()),
            made => made,
        }
    }

    #[inline]
    fn open_at(&self, reader: &Reader<'_>, at: Position) -> Result<Key> {
        let record = reader.key(&at.hive, at.key)?;
        let key = self.handle(at, &record)?;
        // Had it lost its name before the handle took hold, it might have been dropped as an orphan.
        record
            .parent
            .map_or(Ok(()), |parent| reader.validate(&key.at.hive, parent))?;
        Ok(key)
    }

    #[inline]
    fn handle(&self, at: Position, record: &Record) -> Result<Key> {
        let granted = self.registry.admit(&self.who, record, self.desired)?;
        Key::new(self.registry, at, granted, &self.who)
    }
}
