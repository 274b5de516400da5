// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a key fd holds: a key, the rights granted at open, and the opener's view.
//!
//! `extras` guards what only some handles have. No other lock but a queue's is taken under it.

use crate::hive::Gate;
use crate::listing::Cursors;
use crate::prelude::*;
use crate::quota::Charge;
use crate::resolve::View;
use crate::walk::Position;
use crate::watch::{Event, Watch};
use crate::write::{Action, Write};
use crate::{Generations, Transaction};
use core::ops::Deref;
use kacs::Parts;
use lcs_uapi::*;

#[derive(Default)]
pub(crate) struct Extras {
    bell: Option<Arc<Bell>>,
    watch: Option<Arc<Watch>>,
    /// The id under which a generation counter follows the key.
    subscription: Option<u64>,
    pub cursors: Cursors,
}

/// An open key. Dropping it allocates nothing and makes no round trip.
pub struct Key {
    pub(crate) registry: Arc<Registry>,
    pub(crate) at: Position,
    pub(crate) granted: AccessMask,
    opener: Arc<Identity>,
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
        at.hive.hold(at.key)?;
        registry.counters.keys.add(1);
        Ok(Key {
            registry: registry.clone(),
            at,
            granted,
            opener: opener.clone(),
            extras: Lazy::new(),
        })
    }

    pub(crate) fn extras(&self) -> Result<MutexGuard<'_, Extras>> {
        Ok(self
            .extras
            .get_or_make(|| Mutex::new(Rank::Key, Extras::default()))?
            .lock())
    }

    pub(crate) fn opener(&self) -> &Identity {
        &self.opener
    }

    #[inline]
    fn require(&self, rights: AccessMask) -> Result {
        self.granted.contains(rights).then_some(()).ok_or(EACCES)
    }

    #[inline]
    pub(crate) fn permit<const RIGHT: u32>(&self) -> Result<Permit<'_, RIGHT>> {
        self.require(AccessMask::from_bits_retain(RIGHT))
            .map(|()| Permit(self))
    }

    #[inline]
    pub(crate) fn view<'a>(&'a self, layers: &'a crate::layer::Layers) -> View<'a> {
        View::new(layers, &self.opener.private)
    }

    /// Runs `operation` on this key's record, in this handle's view.
    pub(crate) fn read<T>(
        &self,
        transaction: Option<&Transaction>,
        mut operation: impl FnMut(&Reader<'_>, &Arc<Record>, &View<'_>) -> Result<T>,
    ) -> Result<T> {
        self.registry.read_in(&self.opener, transaction, |reader| {
            operation(
                reader,
                &reader.key(&self.at.hive, self.at.key)?,
                &self.view(&reader.layers),
            )
        })
    }

    /// Pays for large data while it is copied out, which a caller can make last for ever.
    #[inline]
    pub(crate) fn pin(&self, data: &Bytes) -> Result<Option<Charge>> {
        (data.len() > 64 << 10)
            .then(|| Charge::of(&self.registry, &self.opener, data.len()))
            .transpose()
    }

    fn write(
        &self,
        Target {
            layer,
            caller,
            transaction,
        }: Target<'_>,
        action: Action,
    ) -> Result {
        self.registry.write(
            &self.at.hive,
            transaction,
            Write {
                key: self.at.key,
                layer,
                caller,
                action,
            },
            |_| Ok(()),
        )
    }

    pub(crate) fn security(&self, parts: Parts) -> Result<Bytes> {
        self.require(parts.rights_to_read())?;
        self.read(None, |_, key, _| {
            crate::entry::emitted(&kacs::select(&key.descriptor, parts))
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

    /// Rings when there are events, and when the watch is disarmed. It is made at first use.
    pub fn bell(&self) -> Result<Arc<Bell>> {
        let mut extras = self.extras()?;
        match &extras.bell {
            Some(bell) => Ok(bell.clone()),
            None => Ok(extras.bell.insert(share(Bell::new()?)?).clone()),
        }
    }

    fn watch(&self) -> Option<Arc<Watch>> {
        self.extras.get()?.lock().watch.clone()
    }

    /// Whether the fd polls `POLLIN`; `None` if it is not armed, and a read fails at once.
    pub fn has_events(&self) -> Option<bool> {
        self.watch().map(|watch| watch.has_events())
    }

    /// Hands `put` the whole events that fit in `room` bytes, under no lock, and returns their
    /// size. `EAGAIN` if there are none; `EINVAL` if the fd is not armed or the first does not fit.
    pub fn read_events(&self, room: usize, put: impl FnOnce(&[u8]) -> Result) -> Result<usize> {
        let watch = self.watch().ok_or(EINVAL)?;
        let events = watch.take(room)?;
        put(&events).inspect_err(|_| watch.tell(&self.registry, Event::Overflow))?;
        Ok(events.len())
    }

    fn forget(&self, watch: Option<Arc<Watch>>, subscription: Option<u64>) {
        if let Some(watch) = watch {
            self.at.hive.watches.lock().remove(&watch);
            self.registry.counters.watches.add(-1);
        }
        if let Some(id) = subscription {
            self.registry
                .lock_state()
                .subscribers
                .remove(self.at.hive.key_id(self.at.key), id);
        }
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        if let Some(extras) = self.extras.get() {
            let Extras {
                watch,
                subscription,
                ..
            } = core::mem::take(&mut *extras.lock());
            self.forget(watch, subscription);
        }
        if self.at.hive.release(self.at.key) {
            self.registry.sweep_soon(&self.at.hive);
        }
        self.registry.counters.keys.add(-1);
    }
}

impl Permit<'_, KEY_QUERY_VALUE> {
    /// The entry that gives a value its data, with its layer's name as that is spelled.
    #[inline(never)]
    pub(crate) fn query(
        &self,
        name: NameRef<'_>,
        transaction: Option<&Transaction>,
    ) -> Result<Found> {
        self.read(transaction, |reader, key, view| {
            Found::of(view, reader.value(&self.at.hive, key, name, view)?.as_ref())
        })
    }

    /// Has a counter follow this key, in place of any other.
    pub(crate) fn bind_generation(&self, page: Arc<dyn Generations>, slot: u32) -> Result {
        // Made now, so that nothing can fail once the counter follows the key.
        drop(self.extras()?);
        let id = self.registry.next_id();
        self.registry.lock_state().subscribers.add(
            self.at.hive.key_id(self.at.key),
            id,
            page,
            slot,
        )?;
        let earlier = self.extras()?.subscription.replace(id);
        self.forget(None, earlier);
        Ok(())
    }
}

/// A value as a query reports it.
pub(crate) struct Found {
    pub value: Value,
    pub sequence: Sequence,
    pub layer: Name,
}

impl Found {
    #[inline(always)]
    pub(crate) fn of(view: &View<'_>, entry: Option<&Entry<Value>>) -> Result<Found> {
        let entry = entry.ok_or(ENOENT)?;
        let layer = view
            .layers
            .of(entry)
            .map_or(&entry.layer, |layer| &layer.name);
        Ok(Found {
            value: entry.body.clone(),
            sequence: entry.sequence,
            layer: layer.clone(),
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
        self.write(
            target,
            Action::SetValue {
                name,
                value,
                expected,
            },
        )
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
            let attached = self.at.hive.wait_for_source(&self.registry)?;
            match attached
                .source
                .ask(&self.registry, rsi_wire::Request::Flush(attached.index))
            {
                Err(crate::source::DOWN) => breathe()?,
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

impl Permit<'_, KEY_NOTIFY> {
    pub(crate) fn arm(&self, filter: u32, subtree: bool) -> Result {
        let (registry, hive) = (&self.registry, &self.at.hive);
        let lineage = self.read(None, |reader, key, _| {
            reader.is_orphan(hive, key)?;
            reader.lineage(hive, key.clone())
        })?;
        // The gate is taken without waiting for the source: what is cached may well be enough.
        let gate = Gate::take(
            hive,
            &self.opener,
            registry.settings.deadline(Setting::RequestTimeoutMs),
        )?;
        let watch = match self.watch() {
            Some(watch) => watch,
            None => {
                if Reader::exclusive(registry, &gate, None)?
                    .is_orphan(hive, lineage.last().ok_or(ENOENT)?)?
                {
                    return Err(ENOENT);
                }
                let watch = Watch::new(registry, &lineage, &self.opener, self.bell()?)?;
                hive.watches.lock().add(&watch)?;
                registry.counters.watches.add(1);
                self.extras()?.watch.insert(watch).clone()
            }
        };
        hive.watches.lock().tune(&watch, filter, subtree);
        Ok(())
    }

    pub(crate) fn disarm(&self) {
        let Some(mut extras) = self.extras.get().map(Mutex::lock) else {
            return;
        };
        let (watch, bell) = (extras.watch.take(), extras.bell.clone());
        drop(extras);
        self.forget(watch, None);
        bell.inspect(|bell| bell.ring());
    }
}
