// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A store that ends with its process.

use std::collections::BTreeMap;

use super::{absent, prevailing, stored_deed, stored_object, ObjectStore};
use crate::{Deed, Hash, Object, Result};

#[derive(Default)]
pub struct MemoryStore(BTreeMap<Hash, Vec<u8>>);

impl MemoryStore {
    fn bytes(&self, hash: Hash) -> Result<&Vec<u8>> {
        self.0.get(&hash).ok_or_else(|| absent(hash))
    }
}

impl ObjectStore for MemoryStore {
    fn get(&mut self, hash: Hash) -> Result<Object> {
        stored_object(hash, self.bytes(hash)?)
    }

    fn deed(&mut self, hash: Hash) -> Result<Deed> {
        Ok(stored_deed(hash, self.bytes(hash)?)?.0)
    }

    fn put(&mut self, object: &Object) -> Result<Deed> {
        let deed = prevailing(self.deed(object.hash()), object)?;
        let bytes = [&deed.to_bytes(), object.content()].concat();
        self.0.insert(object.hash(), bytes);
        Ok(deed)
    }

    fn delete(&mut self, hash: Hash) -> Result {
        self.0.remove(&hash).map(drop).ok_or_else(|| absent(hash))
    }

    fn list(&mut self) -> Result<Vec<Hash>> {
        Ok(self.0.keys().copied().collect())
    }
}
