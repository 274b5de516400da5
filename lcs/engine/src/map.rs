// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hash map whose growth can fail, and which iterates in insertion order until a removal.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use lcs_platform::{random, Result, Uncharged, Vec};
use rsi_wire::Guid;

/// Anybody can choose a name, so its hash is keyed with a secret. GUIDs and ids need none.
static SECRET: AtomicU64 = AtomicU64::new(0);

/// Draws the secret, unless that was done. Nothing may be hashed before.
pub(crate) fn init_secret() {
    let drawn = u128::from_ne_bytes(random()) as u64 | 1;
    let _ = SECRET.compare_exchange(0, drawn, SeqCst, SeqCst);
}

/// Hashes words by folded multiplication.
pub(crate) struct Hasher {
    state: u64,
    secret: u64,
}

impl Hasher {
    #[inline]
    pub(crate) fn new() -> Hasher {
        let secret = SECRET.load(Relaxed);
        Hasher {
            state: secret.rotate_left(32),
            secret,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, word: u64) -> &mut Hasher {
        let product = u128::from(self.state ^ word) * u128::from(self.secret);
        self.state = product as u64 ^ (product >> 64) as u64;
        self
    }

    /// The hash of the words so far, which held `len` bytes.
    #[inline]
    pub(crate) fn finish(&self, len: usize) -> u32 {
        fibonacci_hash(self.state ^ len as u64)
    }
}

/// Fibonacci hashing: the top half of the product depends on all of `word`.
#[inline]
fn fibonacci_hash(word: u64) -> u32 {
    (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

/// Something that keys of type `K` are looked up by.
pub(crate) trait Probe<K> {
    fn hash(&self) -> u32;
    fn matches(&self, key: &K) -> bool;
}

impl Probe<u64> for u64 {
    #[inline]
    fn hash(&self) -> u32 {
        fibonacci_hash(*self)
    }

    #[inline]
    fn matches(&self, key: &u64) -> bool {
        self == key
    }
}

impl Probe<Guid> for Guid {
    #[inline]
    fn hash(&self) -> u32 {
        let bits = u128::from_ne_bytes(self.0);
        fibonacci_hash(bits as u64 ^ ((bits >> 64) as u64).rotate_left(29))
    }

    #[inline]
    fn matches(&self, key: &Guid) -> bool {
        u128::from_ne_bytes(self.0) == u128::from_ne_bytes(key.0)
    }
}

/// Up to this many items are searched one by one.
const UNINDEXED: usize = 4;
const FREE: u32 = u32::MAX;

pub(crate) struct Map<K, V> {
    items: Vec<(u32, K, V)>,
    /// Positions in `items`, probed linearly. Empty, or a power of two long and at most half full.
    index: Vec<u32>,
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Map {
            items: Vec::new(),
            index: Vec::new(),
        }
    }
}

impl<K: Probe<K>, V> Map<K, V> {
    /// One with an index so large that the first try nearly always finds one of a few dozen items.
    pub(crate) fn sparse() -> Result<Self> {
        let mut map = Map::default();
        map.index.resize(256, FREE)?;
        Ok(map)
    }

    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// What the map itself takes from the allocator.
    pub(crate) fn footprint(&self) -> usize {
        self.items.footprint() + self.index.footprint()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.items.iter().map(|(_, key, value)| (key, value))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|(key, _)| key)
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &V> {
        self.iter().map(|(_, value)| value)
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.items.iter_mut().map(|(_, _, value)| value)
    }

    pub(crate) fn into_values(self) -> impl Iterator<Item = V> {
        self.items.into_iter().map(|(_, _, value)| value)
    }

    /// The item at a position below [`Map::len`].
    #[inline]
    pub(crate) fn at(&self, position: usize) -> Option<(&K, &V)> {
        self.items.get(position).map(|(_, key, value)| (key, value))
    }

    #[inline(always)]
    fn find(&self, probe: &impl Probe<K>) -> Option<(usize, &(u32, K, V))> {
        let hash = probe.hash();
        let Some(mask) = self.index.len().checked_sub(1) else {
            for (position, item) in self.items.iter().enumerate() {
                if item.0 == hash && probe.matches(&item.1) {
                    return Some((position, item));
                }
            }
            return None;
        };
        let mut cell = hash as usize;
        loop {
            let position = self.index[cell & mask] as usize;
            let item = self.items.get(position)?;
            if item.0 == hash && probe.matches(&item.1) {
                return Some((position, item));
            }
            cell = cell.wrapping_add(1);
        }
    }

    fn position(&self, probe: &impl Probe<K>) -> Option<usize> {
        self.find(probe).map(|(position, _)| position)
    }

    /// [`Map::get`] for the few places that every warm call goes through.
    #[inline(always)]
    pub(crate) fn get_inline(&self, probe: &impl Probe<K>) -> Option<&V> {
        self.find(probe).map(|(_, (_, _, value))| value)
    }

    /// The item that a search for `hash` would try first, if there is an index.
    #[inline(always)]
    pub(crate) fn first_try(&self, hash: u32) -> Option<(&K, &V)> {
        let cell = hash as usize & self.index.len().wrapping_sub(1);
        self.at(*self.index.get(cell)? as usize)
    }

    pub(crate) fn get(&self, probe: &impl Probe<K>) -> Option<&V> {
        self.get_inline(probe)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, probe: &impl Probe<K>) -> Option<&mut V> {
        self.position(probe).map(|at| &mut self.items[at].2)
    }

    /// The map's own copy of a key.
    pub(crate) fn key_of(&self, probe: &impl Probe<K>) -> Option<&K> {
        self.position(probe).map(|at| &self.items[at].1)
    }

    pub(crate) fn contains(&self, probe: &impl Probe<K>) -> bool {
        self.position(probe).is_some()
    }

    /// The value for `key`, which `make` gives if there is none yet.
    pub(crate) fn ensure(&mut self, key: &K, make: impl FnOnce() -> V) -> Result<&mut V>
    where
        K: Clone,
    {
        let position = match self.position(key) {
            Some(position) => position,
            None => self.append(key.clone(), make())?,
        };
        Ok(&mut self.items[position].2)
    }

    /// Adds an item or replaces its value. On failure nothing has changed.
    pub(crate) fn insert(&mut self, key: K, value: V) -> Result {
        match self.position(&key) {
            Some(position) => self.items[position] = (key.hash(), key, value),
            None => _ = self.append(key, value)?,
        }
        Ok(())
    }

    /// Makes room for `more` items.
    pub(crate) fn reserve(&mut self, more: usize) -> Result {
        let wanted = self.items.len() + more;
        if wanted > UNINDEXED && wanted * 2 > self.index.len() {
            let mut index = Vec::new();
            index.resize((wanted * 2).next_power_of_two(), FREE)?;
            self.index = index;
            (0..self.items.len()).for_each(|earlier| self.add_to_index(earlier));
        }
        self.items.reserve(more)
    }

    /// The size of the [`Map::spare`] that `more` items would need; 0 if they fit.
    #[inline]
    pub(crate) fn spare_needed(&self, more: usize) -> usize {
        let (wanted, room) = (self.items.len() + more, self.items.capacity());
        let fits = wanted <= room && (wanted <= UNINDEXED || wanted * 2 <= self.index.len());
        if fits {
            0
        } else {
            wanted.max(room * 2)
        }
    }

    /// Room for a map that serves everybody. It is made outside that map's lock, where reclaim
    /// holds up nobody, and no cgroup pays for it.
    pub(crate) fn spare(size: usize) -> Result<Self> {
        let mut spare = Map::default();
        if size > 0 {
            let _for_everybody = Uncharged::begin();
            spare.reserve(size)?;
        }
        Ok(spare)
    }

    /// Makes room for `more` items, by moving into `spare` if need be, and says whether it could.
    /// Allocates nothing.
    pub(crate) fn make_room(&mut self, more: usize, spare: &mut Self) -> bool {
        if self.spare_needed(more) > 0 && spare.spare_needed(self.len() + more) == 0 {
            for item in core::mem::replace(self, core::mem::take(spare)).items {
                _ = self.items.push(item);
                self.add_to_index(self.items.len() - 1);
            }
        }
        self.spare_needed(more) == 0
    }

    /// [`Map::ensure`], for a map that serves everybody: no cgroup pays for its growth.
    pub(crate) fn ensure_shared(&mut self, key: &K, make: impl FnOnce() -> V) -> Result<&mut V>
    where
        K: Clone,
    {
        let _for_everybody = (self.spare_needed(1) > 0).then(Uncharged::begin);
        self.ensure(key, make)
    }

    fn append(&mut self, key: K, value: V) -> Result<usize> {
        let position = self.items.len();
        self.reserve(1)?;
        self.items.push((key.hash(), key, value))?;
        self.add_to_index(position);
        Ok(position)
    }

    /// The first cell that holds `content`, in the probe sequence of the item at `position`.
    fn cell(&self, position: usize, content: u32) -> Option<usize> {
        let mask = self.index.len().checked_sub(1)?;
        let home = self.items[position].0 as usize;
        (0..=mask)
            .map(|step| (home + step) & mask)
            .find(|cell| self.index[*cell] == content)
    }

    fn add_to_index(&mut self, position: usize) {
        if let Some(cell) = self.cell(position, FREE) {
            self.index[cell] = position as u32;
        }
    }

    /// Removes an item, and moves the last one into its position. Allocates nothing.
    pub(crate) fn remove(&mut self, probe: &impl Probe<K>) -> Option<V> {
        let position = self.position(probe)?;
        if let Some(cell) = self.cell(position, position as u32) {
            self.free_cell(cell);
        }
        let last = self.items.len() - 1;
        if last != position {
            if let Some(cell) = self.cell(last, last as u32) {
                self.index[cell] = position as u32;
            }
        }
        self.items.swap_remove(position).map(|(_, _, value)| value)
    }

    /// Frees a cell, and moves back the later ones that a probe would no longer reach.
    fn free_cell(&mut self, mut hole: usize) {
        let mask = self.index.len() - 1;
        let mut cell = (hole + 1) & mask;
        while let Some((hash, ..)) = self.items.get(self.index[cell] as usize) {
            if cell.wrapping_sub(*hash as usize) & mask >= cell.wrapping_sub(hole) & mask {
                self.index[hole] = self.index[cell];
                hole = cell;
            }
            cell = (cell + 1) & mask;
        }
        self.index[hole] = FREE;
    }

    pub(crate) fn try_clone(&self) -> Result<Self>
    where
        K: Clone,
        V: Clone,
    {
        Ok(Map {
            items: Vec::collect(self.items.iter().cloned())?,
            index: Vec::collect(self.index.iter().copied())?,
        })
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;

    #[test]
    fn a_map_agrees_with_the_standard_one() {
        init_secret();
        let (mut map, mut standard) = (Map::default(), std::collections::HashMap::new());
        let mut state = 1u64;
        for step in 0..200_000u64 {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
            let key = (state >> 40) % (2 + step / 200);
            if state >> 63 == 0 {
                assert_eq!(map.insert(key, step), Ok(()));
                standard.insert(key, step);
            } else {
                assert_eq!(map.remove(&key), standard.remove(&key));
            }
            assert_eq!(map.len(), standard.len());
        }
        assert!(standard
            .iter()
            .all(|(key, value)| map.get(key) == Some(value)));
    }
}
