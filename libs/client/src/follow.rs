// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Settings that are loaded again whenever they change.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::key::load::{load, LOAD};
use crate::{Access, ErrorKind, EventKind, Filter, OrMissing, Registry, Result, Watch};

/// As an iterator, gives the settings at once, and then blocks for each change. An item that is
/// an error, such as a value of the wrong type, does not end it.
#[derive(Debug)]
pub struct Following<T> {
    registry: Registry,
    path: String,
    /// On the key, or while that is missing, on its nearest ancestor.
    watch: Watch,
    found: bool,
    /// The watched key may no longer be the one to watch.
    must_rearm: bool,
    /// There is a state that the caller has not been given.
    changed: bool,
    settings: PhantomData<fn() -> T>,
}

impl Registry {
    /// Follows the settings at `path`, as [`Key::load`](crate::Key::load) reads them.
    ///
    /// No item mixes two commits. The key may be missing, deleted or replaced, as when a policy
    /// comes and goes: while it is missing, `T` gets its defaults. A link on the path is followed,
    /// but a change of its target is not noticed.
    pub fn follow<T: DeserializeOwned>(&self, path: &str) -> Result<Following<T>> {
        let registry = self.in_layer(None).in_transaction(None);
        let (watch, found) = arm(&registry, path)?;
        Ok(Following {
            registry,
            path: path.to_owned(),
            watch,
            found,
            must_rearm: false,
            changed: true,
            settings: PhantomData,
        })
    }
}

/// Watches `path` or its nearest ancestor, and says which.
fn arm(registry: &Registry, path: &str) -> Result<(Watch, bool)> {
    loop {
        let (mut at, mut below) = (path, None);
        let key = loop {
            let access = below.map_or(LOAD | Access::NOTIFY, |_| Access::NOTIFY);
            match (registry.open(at, access), at.rsplit_once(['\\', '/'])) {
                (Err(error), Some((parent, _))) if error.kind() == ErrorKind::NotFound => {
                    (at, below) = (parent, Some(at));
                }
                (opened, _) => break opened?,
            }
        };
        let watch = match below {
            None => key.watch_subtree(Filter::VALUES | Filter::SUBKEYS),
            Some(_) => key.watch(Filter::SUBKEYS),
        };
        let Some(watch) = watch.or_missing()? else {
            continue;
        };
        // What happened between the open and the arming sent no event, so look again.
        let guid = |path| -> Result<_> {
            let key = registry.open(path, Access::MAXIMUM_ALLOWED);
            key.and_then(|key| Ok(key.identity()?.guid)).or_missing()
        };
        let appeared = below.map(guid).transpose()?.flatten().is_some();
        if !appeared && guid(at)? == Some(key.identity()?.guid) {
            return Ok((watch, below.is_none()));
        }
    }
}

impl<T: DeserializeOwned> Following<T> {
    /// The next settings, or `None` if nothing has changed by the end of `timeout`.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Option<T>> {
        self.next_until(Instant::now().checked_add(timeout))
    }

    fn next_until(&mut self, deadline: Option<Instant>) -> Result<Option<T>> {
        loop {
            self.drain()?;
            if self.must_rearm {
                let (watch, found) = arm(&self.registry, &self.path)?;
                self.changed |= found || self.found;
                (self.watch, self.found, self.must_rearm) = (watch, found, false);
            }
            if self.changed {
                let loaded = load(self.found.then(|| self.watch.key()), &self.path);
                // A commit during the load may have been seen in part.
                if !self.drain()? {
                    self.changed = false;
                    return loaded.map(Some);
                }
            } else if let Some(event) = self.watch.next_until(deadline)? {
                self.note(event.kind);
            } else {
                return Ok(None);
            }
        }
    }

    /// Takes in the events that are there, and says whether there were any.
    fn drain(&mut self) -> Result<bool> {
        let mut any = false;
        while let Some(event) = self.watch.try_next()? {
            self.note(event.kind);
            any = true;
        }
        Ok(any)
    }

    fn note(&mut self, kind: EventKind) {
        self.changed |= self.found;
        self.must_rearm |=
            !self.found || matches!(kind, EventKind::KeyDeleted | EventKind::Overflow);
    }
}

impl<T: DeserializeOwned> Iterator for Following<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.must_rearm {
            // The last attempt to arm failed. Nothing will say when to try again, so do not spin.
            std::thread::sleep(Duration::from_secs(1));
        }
        self.next_until(None).transpose()
    }
}
