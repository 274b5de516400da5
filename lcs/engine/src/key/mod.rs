// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a key fd holds: a key, the rights granted at open, and the opener's view.
//!
//! `extras` guards what only some handles have. No other lock but a watch's is taken under it.

mod cursor;
pub(crate) mod explain;
mod floor;
pub(crate) mod found;
mod info;
mod listing;
mod notify;
pub(crate) mod open;
pub(crate) mod output;
pub(crate) mod walk;
pub(crate) mod warm;

use crate::entry::{Sequence, Value};
use crate::hive::source::DOWN;
use crate::hive::Attachment;
use crate::host::Job;
use crate::identity::Identity;
use crate::name::{Name, NameRef};
use crate::quota::Charge;
use crate::reader::Reader;
use crate::record::{emitted, Descriptor, Record};
use crate::registry::Registry;
use crate::resolve::View;
use crate::transaction::Transaction;
use crate::watch::Watcher;
use crate::write::{Action, Backdated, Write};
use core::ops::Deref;
use core::time::Duration;
use cursor::Cursors;
use floor::Floor;
use found::Found;
use kacs::{AccessMask, Parts};
use lcs_platform::{
    require, yield_killable, Arc, Bytes, Lazy, Mutex, MutexGuard, Rank, Result, Vec, WaitQueue,
};
use lcs_platform::{EACCES, EMEDIUMTYPE};
use lcs_uapi::{DELETE, KEY_CREATE_SUB_KEY, KEY_QUERY_VALUE, KEY_SET_VALUE};
use rsi_wire::Request;
use walk::Position;

#[derive(Default)]
struct Extras {
    wait_queue: Option<Arc<WaitQueue>>,
    watcher: Option<Watcher>,
    /// The id under which a generation counter follows the key.
    subscription: Option<u64>,
    cursors: Cursors,
}

/// An open key. Dropping it allocates nothing and makes no round trip.
pub struct Key {
    pub(crate) registry: Arc<Registry>,
    pub(crate) at: Position,
    pub(crate) granted: AccessMask,
    /// It was created as volatile, but the key lasts, so what it stored would outlive a reboot.
    refuses_values: bool,
    opener: Arc<Identity>,
    floor: Floor,
    extras: Lazy<Mutex<Extras>>,
}

/// Proof that a handle was granted `RIGHT`. What needs a right is a method of this.
pub(crate) struct Permit<'k, const RIGHT: u32>(&'k Key);

impl<const RIGHT: u32> Deref for Permit<'_, RIGHT> {
    type Target = Key;

    fn deref(&self) -> &Key {
        self.0
    }
}

/// Into which layer a write goes, for whom, and when.
pub(crate) struct Target<'a> {
    pub layer: Name,
    pub caller: Arc<Identity>,
    pub transaction: Option<&'a Transaction>,
}

impl Key {
    #[inline]
    pub(crate) fn new(
        registry: &Arc<Registry>,
        at: Position,
        granted: AccessMask,
        opener: &Arc<Identity>,
    ) -> Result<Key> {
        at.hive.holds.hold(at.key)?;
        Ok(Key::held(registry, at, granted, opener))
    }

    /// Takes over a hold on the key.
    #[inline(always)]
    fn held(
        registry: &Arc<Registry>,
        at: Position,
        granted: AccessMask,
        opener: &Arc<Identity>,
    ) -> Key {
        registry.counters.keys.add(1);
        Key {
            refuses_values: false,
            registry: registry.clone(),
            at,
            granted,
            opener: opener.clone(),
            floor: Floor::default(),
            extras: Lazy::new(),
        }
    }

    fn extras(&self) -> Result<MutexGuard<'_, Extras>> {
        let make = || Mutex::new(Rank::Key, Extras::default());
        Ok(self.extras.get_or_make(make)?.lock())
    }

    #[inline]
    fn require(&self, rights: AccessMask) -> Result {
        require(self.granted.contains(rights), EACCES)
    }

    #[inline]
    pub(crate) fn permit<const RIGHT: u32>(&self) -> Result<Permit<'_, RIGHT>> {
        self.require(AccessMask::from_bits_retain(RIGHT))
            .map(|()| Permit(self))
    }

    /// The opener's view in this key.
    #[inline]
    fn view<'a>(&'a self, reader: &'a Reader<'_>) -> Result<View<'a>> {
        let root = reader.root_view(&self.at.hive, &self.opener.private)?;
        reader.view_at(&self.at.hive, self.at.key, root)
    }

    /// Runs `operation` on this key's record, in this handle's view.
    pub(crate) fn read<T>(
        &self,
        transaction: Option<&Transaction>,
        mut operation: impl FnMut(&Reader<'_>, &Arc<Record>, &View<'_>) -> Result<T>,
    ) -> Result<T> {
        self.registry.read_in(&self.opener, transaction, |reader| {
            let key = reader.key(&self.at.hive, self.at.key)?;
            operation(reader, &key, &self.view(reader)?)
        })
    }

    /// Pays for large data while it is copied out, which a caller can make last for ever.
    #[inline]
    pub(crate) fn charge_copy(&self, data: &Bytes) -> Result<Option<Charge>> {
        (data.len() > 64 << 10)
            .then(|| Charge::of(&self.registry, &self.opener, data.len()))
            .transpose()
    }

    fn write(&self, target: Target<'_>, action: Action) -> Result {
        let stores = matches!(action, Action::SetValue(..) | Action::SetValues(_));
        require(!(stores && self.refuses_values), EMEDIUMTYPE)?;
        let write = Write {
            key: self.at.key,
            layer: target.layer,
            caller: target.caller,
            action,
            needs_name: false,
        };
        self.registry
            .write_in(&self.at.hive, target.transaction, write, |_| Ok(()))
    }

    pub(crate) fn backdate(&self, target: Target<'_>, which: Backdated, to: u64) -> Result {
        self.require(match which {
            Backdated::Path(..) => AccessMask::CREATE_SUB_KEY,
            _ => AccessMask::SET_VALUE,
        })?;
        self.write(target, Action::Backdate(which, to))
    }

    /// The handle needs no right: the caller's are checked on the keys at `path`.
    pub(crate) fn delete_path(&self, target: Target<'_>, path: Bytes, to: Option<u64>) -> Result {
        self.write(target, Action::DeletePath(path, to))
    }

    pub(crate) fn security(&self, parts: Parts) -> Result<Bytes> {
        self.require(parts.rights_to_read())?;
        self.read(None, |_, key, _| {
            emitted(&kacs::select(&key.descriptor, parts))
        })
    }

    pub(crate) fn set_security(
        &self,
        target: Target<'_>,
        parts: Parts,
        given: Descriptor,
    ) -> Result {
        self.require(parts.rights_to_write())?;
        self.write(target, Action::SetSecurity(parts, given))
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        if let Some(extras) = self.extras.get() {
            let extras = core::mem::take(&mut *extras.lock());
            self.forget(extras.watcher, extras.subscription);
        }
        if self.at.hive.holds.release(self.at.key) {
            self.registry.host.schedule(Job::CleanUp, Duration::ZERO);
        }
        self.registry.counters.keys.add(-1);
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    pub(crate) fn expect_unchanged(&self, target: Target<'_>) -> Result {
        self.write(target, Action::ExpectUnchanged)
    }

    /// Finds the entry that gives a value its data.
    #[inline(never)]
    pub(crate) fn query(
        &self,
        name: NameRef<'_>,
        transaction: Option<&Transaction>,
        found: &mut Found,
    ) -> Result {
        self.read(transaction, |reader, key, view| {
            let hive = &self.at.hive;
            if transaction.is_none() && hive.deletions.any() {
                let state = self.registry.state.read();
                let is_current = Arc::ptr_eq(&state.layers, &reader.layers);
                if is_current && !hive.deletions.changed_since(reader.since) {
                    self.floor.store(&state, view.floor);
                }
            }
            // This may not be the first attempt.
            *found = Found::default();
            found.fill(view, reader.value(hive, key, name, view)?.as_ref())
        })
    }
}

impl Permit<'_, KEY_SET_VALUE> {
    pub(crate) fn set_value(
        &self,
        target: Target<'_>,
        name: Name,
        value: Value,
        expected: Option<Sequence>,
    ) -> Result {
        self.write(target, Action::SetValue(name, value, expected))
    }

    pub(crate) fn set_values(&self, target: Target<'_>, values: Vec<(Name, Value)>) -> Result {
        self.write(target, Action::SetValues(values))
    }

    pub(crate) fn delete_value(&self, target: Target<'_>, name: Name) -> Result {
        self.write(target, Action::DeleteValue(name))
    }

    pub(crate) fn set_blanket(&self, target: Target<'_>, set: bool) -> Result {
        self.write(target, Action::Blanket(set))
    }

    pub(crate) fn flush(&self) -> Result {
        loop {
            let Attachment { source, index } = self.at.hive.wait_for_source(&self.registry)?;
            match source.ask(&self.registry, Request::Flush(index)) {
                Err(DOWN) => yield_killable()?,
                flushed => return flushed.map(drop),
            }
        }
    }
}

impl Permit<'_, DELETE> {
    pub(crate) fn delete(&self, target: Target<'_>) -> Result {
        self.write(target, Action::Delete)
    }

    pub(crate) fn hide(&self, target: Target<'_>) -> Result {
        self.write(target, Action::Hide)
    }
}

impl Permit<'_, KEY_CREATE_SUB_KEY> {
    pub(crate) fn unhide(&self, target: Target<'_>, name: Name) -> Result {
        self.write(target, Action::Unhide(name))
    }
}
