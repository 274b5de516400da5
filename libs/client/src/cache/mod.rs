// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads that make no system call, and are never stale.

mod generation;

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::sync::RwLock;

use rustc_hash::FxHasher;

use self::generation::Generation;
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
    values: HashMap<Digest, Slot, BuildHasherDefault<Unmixed>>,
    bytes: usize,
}

struct Slot {
    name: Box<[u8]>,
    value: Option<Value>,
    /// The value as text, checked once.
    text: Option<Box<str>>,
}

/// A name in three words, which hash and compare without a call. Names of up to `EXACT` bytes
/// differ if their digests do, and only then.
#[derive(PartialEq, Eq)]
struct Digest {
    head: u64,
    tail: u64,
    length: usize,
}

impl Digest {
    const EXACT: usize = 16;

    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        let length = name.len();
        // Unlike `last_chunk`, these leave no test for a null pointer behind.
        let word = |at: usize| name[at..at + 8].try_into().map_or(0, u64::from_ne_bytes);
        let half = |at: usize| name[at..at + 4].try_into().map_or(0, u32::from_ne_bytes);
        let append = |word, byte: &u8| (word << 8) | u64::from(*byte);
        let (head, tail) = match length {
            8..=Self::EXACT => (word(0), word(length - 8)),
            4..8 => (half(0).into(), half(length - 4).into()),
            0..4 => (name.iter().fold(0, append), 0),
            _ => (word(0) ^ Self::middle(name), word(length - 8)),
        };
        Self { head, tail, length }
    }

    #[inline(never)]
    fn middle(name: &[u8]) -> u64 {
        let mut hasher = FxHasher::default();
        hasher.write(&name[8..name.len() - 8]);
        hasher.finish()
    }
}

impl Hash for Digest {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        // Names such as Server1 and Server2 differ in a word's top bits, which a plain
        // multiplication does not spread. Folding a wide product does. The constants are from pi.
        let head = self.head ^ 0x243f_6a88_85a3_08d3;
        let tail = self.tail ^ 0x1319_8a2e_0370_7344;
        let product = u128::from(head) * u128::from(tail);
        hasher.write_u64(product as u64 ^ (product >> 64) as u64);
    }
}

/// Passes on the one word that a digest gives it, which is mixed already.
#[derive(Default)]
struct Unmixed(u64);

impl Hasher for Unmixed {
    #[inline(always)]
    fn write(&mut self, word: &[u8]) {
        self.0 = word.try_into().map_or(0, u64::from_ne_bytes);
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        self.0
    }
}

impl Key {
    /// A cache over this handle, with its rights and its view of the layers.
    ///
    /// Inside a transaction, on an adopted fd (whose other holder could take the counter away) and
    /// on a registry in this process, it works but remembers nothing.
    pub fn cached(&self) -> Result<CachedKey> {
        let own = self.handle.kernel_fd().is_some() && !self.handle.adopted;
        let bind = || {
            self.call(Operation::Read, Access::QUERY_VALUE, |_| {
                Generation::bind(self)
            })
        };
        let may_remember = own && self.registry.transaction.is_none();
        Ok(CachedKey {
            key: self.clone(),
            generation: may_remember.then(bind).transpose()?,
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
        if let Some(hit) = self.peek(name.as_bytes(), |value, _| value.to()) {
            return Ok(hit);
        }
        self.read(name.as_bytes(), |value| match value {
            Some(value) => self.key.convert(name, value),
            None => Err(self.missing(name)),
        })?
    }

    /// Lends the value to `look`, without a copy; `None` if there is no such value. The name is
    /// bytes so that a C caller's hit needs no UTF-8 check.
    #[inline(never)]
    pub fn read<R>(&self, name: &[u8], look: impl FnOnce(Option<&Value>) -> R) -> Result<R> {
        let mut look = Some(look);
        let hit = self.lookup(name, |slot| Some(look.take()?(slot.value.as_ref())));
        match (hit, look) {
            (Some(hit), _) => Ok(hit),
            (None, Some(look)) => self.fetch(name, look),
            (None, None) => unreachable!("a lookup that takes `look` is a hit"),
        }
    }

    /// The fast path alone: lends a value that is remembered and current, with its text if it is
    /// text. After `None`, [`read`](Self::read) has the answer.
    #[inline(always)]
    pub fn peek<R>(
        &self,
        name: &[u8],
        look: impl FnOnce(&Value, Option<&str>) -> Option<R>,
    ) -> Option<R> {
        self.lookup(name, |slot| {
            look(slot.value.as_ref()?, slot.text.as_deref())
        })
    }

    #[inline(always)]
    fn lookup<R>(&self, name: &[u8], look: impl FnOnce(&Slot) -> Option<R>) -> Option<R> {
        let generation = self.generation.as_ref()?;
        let remembered = self.remembered.try_read().ok()?;
        if remembered.generation != generation.load() {
            return None;
        }
        let slot = remembered.values.get(&Digest::of(name))?;
        if name.len() > Digest::EXACT && *slot.name != *name {
            return None;
        }
        look(slot)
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
        let text: Option<Box<str>> = value.as_ref().and_then(Value::to::<&str>).map(Box::from);
        let data = value.as_ref().map_or(0, |value| value.data.len());
        let cost = OVERHEAD + name.len() + data + text.as_deref().map_or(0, str::len);
        if generation < self.generation || cost > BUDGET {
            return;
        }
        if generation > self.generation || self.bytes + cost > BUDGET {
            self.values.clear();
            (self.generation, self.bytes) = (generation, 0);
        }
        if let Some(value) = &mut value {
            value.data.shrink_to_fit();
        }
        let (digest, name) = (Digest::of(name), name.into());
        self.values.insert(digest, Slot { name, value, text });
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
            remembered
                .values
                .into_values()
                .map(|slot| slot.name)
                .collect::<Vec<_>>(),
            [b"new"[..].into()]
        );
    }

    #[test]
    fn every_byte_of_a_name_and_its_length_count_in_its_digest() {
        for length in 1..40 {
            let name = vec![b'a'; length];
            assert!(Digest::of(&name) != Digest::of(&name[1..]));
            for at in 0..length {
                let mut other = name.clone();
                other[at] = b'b';
                assert!(Digest::of(&name) != Digest::of(&other), "{at} of {length}");
            }
        }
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
        assert!(!remembered.values.contains_key(&Digest::of(b"huge")));
    }
}
