// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening and creating keys by path.

use super::walk::{profile_name, Path, Position, Walk};
use super::Key;
use crate::entry::{names, of_layer};
use crate::hive::Hive;
use crate::identity::Identity;
use crate::map::Probe;
use crate::name::{Name, NameRef};
use crate::reader::Reader;
use crate::record::Record;
use crate::registry::Registry;
use crate::settings::Setting;
use crate::transaction::Transaction;
use crate::write::{Action, Created, Write};
use core::cell::Cell;
use kacs::AccessMask;
use lcs_platform::{require, yield_killable, Arc, Result};
use lcs_platform::{EDQUOT, EEXIST, EINVAL, EIO, ENOENT, ENOSPC, EROFS, ESTALE, EXDEV};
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
    /// Only other layers name it, so it would go with them unless `base` does too.
    Borrowed(Key),
    /// The layer has yet to name it, under this parent.
    Missing(Position, Name),
}

impl Opening<'_> {
    pub(crate) fn open(&self, follow_last: bool) -> Result<Key> {
        self.read(|reader| {
            let writable = |layer| reader.layers.writable(&layer, &self.who);
            let mut walk = Walk::new(reader, &self.who, self.layer.map(writable).transpose()?);
            self.open_at(reader, self.walk(&mut walk, self.path, follow_last)?)
        })
    }

    /// Opens or creates, and says whether the key is new. `reserve` makes the fd before anything
    /// is written, so that a call which fails has changed nothing.
    pub(crate) fn create<F>(
        &self,
        flags: u32,
        reserve: impl Fn(Key) -> Result<F>,
    ) -> Result<(F, bool)> {
        let (parent, name) = loop {
            match self.read(|reader| self.find(reader, flags))? {
                Reached::Key(key) => return Ok((reserve(key)?, false)),
                Reached::Borrowed(key) => {
                    let (at, fd) = (key.at.clone(), reserve(key)?);
                    if self.name_in_base(&at)? {
                        return Ok((fd, false));
                    }
                    yield_killable()?;
                }
                Reached::Missing(parent, name) => break (parent, name),
            }
        };
        let (registry, depth) = (self.registry, parent.depth + 1);
        registry.settings.check(Setting::MaxKeyDepth, depth)?;
        let layers = registry.layers();
        let layer = layers.intern(self.layer.unwrap_or(layers.base.name.borrow()))?;
        let action = Action::create(name, flags, self.layer.is_none());
        let write = Write::new(parent.key, &layer, &self.who, action);
        registry.write_in(&parent.hive, self.transaction, write, |created| {
            let Created { key, is_new } = created.ok_or(EIO)?;
            let at = Position::new(&parent.hive, key.guid, depth);
            let mut handle = self.handle(at, key)?;
            handle.refuses_values = flags & KEY_VOLATILE != 0 && !key.is_volatile();
            Ok((reserve(handle)?, *is_new))
        })
    }

    /// Says whether the key was still there. Where `base` cannot name it, it is only opened.
    #[inline(never)]
    fn name_in_base(&self, at: &Position) -> Result<bool> {
        let (registry, base) = (self.registry, &self.registry.no_layers.base.name);
        let mut write = Write::new(at.key, base, &self.who, Action::Name);
        write.needs_name = true;
        match registry.write_in(&at.hive, self.transaction, write, |_| Ok(())) {
            Ok(()) | Err(EDQUOT | EINVAL | ENOSPC | EROFS | ESTALE | EXDEV) => Ok(true),
            Err(ENOENT) => Ok(false),
            Err(errno) => Err(errno),
        }
    }

    /// Opens the key that a create has found.
    #[inline(never)]
    fn existing(&self, reader: &Reader<'_>, at: Position, flags: u32) -> Result<Reached> {
        let record = reader.key(&at.hive, at.key)?;
        require(flags & KEY_LINK == 0 || record.is_link(), EEXIST)?;
        let entries = reader.names_of(&at.hive, &record)?;
        let layer = self.layer.unwrap_or(reader.layers.base.name.borrow());
        let namers = || {
            entries
                .iter()
                .filter(|it| it.body.child == Some(record.guid))
        };
        let is_shared = namers().any(|entry| !layer.matches(&entry.layer));
        let is_own = namers().any(|entry| layer.matches(&entry.layer));
        let mut key = self.open_at(reader, at)?;
        key.refuses_values = is_shared && flags & KEY_VOLATILE != 0 && !record.is_volatile();
        let may = |right| self.who.may(&record, right);
        let is_borrowed = is_shared
            && !(is_own || key.refuses_values || self.layer.is_some() || self.path.is_empty())
            && (may(AccessMask::SET_VALUE) || may(AccessMask::CREATE_SUB_KEY))
            && key.at.hive.is_ready();
        Ok(match is_borrowed {
            true => Reached::Borrowed(key),
            false => Reached::Key(key),
        })
    }

    #[inline(never)]
    fn find(&self, reader: &Reader<'_>, flags: u32) -> Result<Reached> {
        let as_link = flags & KEY_LINK != 0;
        let existing = |at| self.existing(reader, at, flags);
        let layer = match self.layer {
            Some(layer) => reader.layers.writable(&layer, &self.who)?,
            None => match self.walk(&mut Walk::new(reader, &self.who, None), self.path, !as_link) {
                Err(ENOENT) => &reader.layers.base,
                visible => return existing(visible?),
            },
        };
        let mut walk = Walk::new(reader, &self.who, Some(layer));
        let (path, name) = self.path.split_last(self.from.is_none()).unzip();
        let mut at = self.walk(&mut walk, path.unwrap_or(self.path), true)?;
        let name = name.map(NameRef::new).transpose()?;
        let mut spelling = name;
        let mut missing = None;
        match name.map(|name| (walk.step(&mut at, name, flags & KEY_VOLATILE == 0), name)) {
            Some((Err(ENOENT), name)) => missing = Some(name),
            Some((is_link, _)) if is_link? && !as_link => (at, spelling) = (walk.follow(at)?, None),
            _ => {}
        }
        require(!walk.masked || self.layer.is_some(), EROFS)?;
        if let Some(name) = missing {
            return Ok(Reached::Missing(at, name.to_name()?));
        }
        let key = reader.key(&at.hive, at.key)?;
        let entries = reader.names_of(&at.hive, &key)?;
        let is_named = of_layer(&entries, &layer.name).is_some()
            && !reader.is_overtaken(&at.hive, layer, &key)?;
        let is_unnamed = names(&entries, key.guid) && !is_named;
        match key.parent.filter(|_| is_unnamed && !self.path.is_empty()) {
            Some(parent) => {
                let name = spelling.map_or(Ok(key.name.clone()), NameRef::to_name)?;
                (at.key, at.depth) = (parent, at.depth.saturating_sub(1));
                Ok(Reached::Missing(at, name))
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
        let (registry, mut first) = (self.registry, true);
        loop {
            let result = registry.read_in(&self.who, self.transaction, &mut operation);
            match (self.lacks_profile.take(), &result) {
                (Some(users), Err(ENOENT)) if first => self.make_profile(&users)?,
                _ => return result,
            }
            first = false;
        }
    }

    #[inline(never)]
    fn make_profile(&self, users: &Arc<Hive>) -> Result {
        let (system, base) = (&self.registry.system, &self.registry.no_layers.base.name);
        let action = Action::create(profile_name(&self.who)?, 0, true);
        let write = Write::new(users.root, base, system, action);
        // A transaction may be bound to another hive, but a what-if must leave nothing behind.
        let what_if = self
            .transaction
            .filter(|transaction| transaction.is_what_if);
        match self.registry.write_in(users, what_if, write, |_| Ok(())) {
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
