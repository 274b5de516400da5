// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads that make no system call, and are never stale.

use std::sync::RwLock;

use rustc_hash::FxHashMap;

use crate::generation::Generation;
use crate::{Access, Error, FromValue, Key, Operation, OrMissing, Result, Value};

/// The most that one cache holds. Past it, the cache starts again.
const BUDGET: usize = 4 << 20;
/// What an entry costs beyond its name and data.
const OVERHEAD: usize = 128;

/// A key that remembers the values it has read, absent ones included, until the key changes.
///
/// Once a write has returned, in any process, every read sees it. Threads may share a cache, and a
/// forked child may keep using it: its lock is only ever tried, and a reader that finds it taken
/// asks the kernel. Threads that read at a high rate scale better with a cache each.
pub struct CachedKey {
    key: Key,
    /// `None` where nothing can vouch for a remembered value, so that every read is a call.
    generation: Option<Generation>,
    remembered: RwLock<Remembered>,
}

#[derive(Default)]
struct Remembered {
    /// The counter as it was before any of the values was read.
    generation: u64,
    /// By the name as the caller spelled it, which spares a hit the folding.
    values: FxHashMap<Box<[u8]>, Option<Value>>,
    bytes: usize,
}

impl Key {
    /// A cache over this handle, with its rights and its view of the layers.
    ///
    /// Inside a transaction, on an adopted fd (whose other holder could take the counter away) and
    /// on a registry in this process, it works but remembers nothing.
    pub fn cached(&self) -> Result<CachedKey> {
        let own = self.handle.kernel_fd().is_some() && !self.handle.adopted;
        let generation = (own && self.registry.scope.transaction.is_none())
            .then(|| {
                self.call(Operation::Read, Access::QUERY_VALUE, |_| {
                    Generation::bind(self)
                })
            })
            .transpose()?;
        Ok(CachedKey {
            key: self.clone(),
            generation,
            remembered: RwLock::default(),
        })
    }
}

impl CachedKey {
    /// The key, for every other call.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// As [`Key::get`].
    #[inline]
    pub fn get<T: for<'a> FromValue<'a>>(&self, name: &str) -> Result<T> {
        self.read(name.as_bytes(), |value| match value {
            Some(value) => self.key.convert(name, value),
            None => Err(self.missing(name)),
        })?
    }

    /// Lends the value to `look`, without a copy; `None` if there is no such value. The name is
    /// bytes so that a C caller's hit needs no UTF-8 check.
    #[inline]
    pub fn read<R>(&self, name: &[u8], look: impl FnOnce(Option<&Value>) -> R) -> Result<R> {
        if let (Some(generation), Ok(remembered)) = (&self.generation, self.remembered.try_read()) {
            if remembered.generation == generation.load() {
                if let Some(value) = remembered.values.get(name) {
                    return Ok(look(value.as_ref()));
                }
            }
        }
        self.fetch(name, look)
    }

    #[cold]
    #[inline(never)]
    fn fetch<R>(&self, name: &[u8], look: impl FnOnce(Option<&Value>) -> R) -> Result<R> {
        let text = std::str::from_utf8(name)
            .map_err(|_| self.error(libc::EINVAL, &String::from_utf8_lossy(name)))?;
        // Loaded first: a change during the call then leaves the entry already out of date.
        let generation = self.generation.as_ref().map(Generation::load);
        let value = self.key.query(text).or_missing()?.map(|found| found.value);
        let result = look(value.as_ref());
        if let (Some(generation), Ok(mut remembered)) = (generation, self.remembered.try_write()) {
            remembered.keep(generation, name, value);
        }
        Ok(result)
    }

    /// The error for a value that [`read`](Self::read) did not find.
    pub fn missing(&self, name: &str) -> Error {
        self.error(libc::ENOENT, name)
    }

    #[cold]
    fn error(&self, errno: i32, name: &str) -> Error {
        Error::new(errno, Operation::Read, self.key.path()).on_value(name)
    }
}

impl Remembered {
    fn keep(&mut self, generation: u64, name: &[u8], mut value: Option<Value>) {
        let cost = OVERHEAD + name.len() + value.as_ref().map_or(0, |value| value.data.len());
        if generation < self.generation || cost > BUDGET {
            return;
        }
        if generation > self.generation || self.bytes + cost > BUDGET {
            self.values.clear();
            (self.generation, self.bytes) = (generation, 0);
        }
        value
            .iter_mut()
            .for_each(|value| value.data.shrink_to_fit());
        self.values.insert(name.into(), value);
        self.bytes += cost;
    }
}

impl std::fmt::Debug for CachedKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("CachedKey").field(&self.key).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_reader_cannot_put_back_what_a_change_has_dropped() {
        let mut remembered = Remembered::default();
        remembered.keep(1, b"old", Some(1u32.into()));
        remembered.keep(2, b"new", None);
        remembered.keep(1, b"late", Some(1u32.into()));
        assert_eq!(
            remembered.values.into_keys().collect::<Vec<_>>(),
            [b"new"[..].into()]
        );
    }

    #[test]
    fn a_cache_stays_within_its_budget() {
        let mut remembered = Remembered::default();
        for number in 0..100u32 {
            remembered.keep(
                0,
                &number.to_le_bytes(),
                Some(vec![0u8; BUDGET / 10].into()),
            );
            assert!((1..10).contains(&remembered.values.len()));
        }
        remembered.keep(0, b"huge", Some(vec![0u8; BUDGET].into()));
        assert!(!remembered.values.contains_key(&b"huge"[..]));
    }
}
