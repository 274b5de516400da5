// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Objects in etcd. The content is cut into pieces that are well under its request limit, and the
//! deed is written last, so that an object appears whole or not at all.

mod cluster;

pub use cluster::{host, with_scheme, Cluster};

use etcd_client::{Compare, CompareOp, DeleteOptions, Txn, TxnOp};
use tokio::runtime::Runtime;

use super::{absent, corrupt, prevailing, stored_deed, EtcdAccess, ObjectStore};
use crate::{Deed, Error, Hash, Object, Result};

pub const DEEDS: &str = "/lcs/objects/";
pub const CONTENT: &str = "/lcs/content/";

/// Small enough to get through a poor link within one request's time.
const PIECE: usize = 128 << 10;

/// How often a put starts again because another writer came between.
const ATTEMPTS: usize = 8;

pub fn deed_key(hash: Hash) -> String {
    format!("{DEEDS}{hash}")
}

pub fn piece_key(hash: Hash, index: usize) -> String {
    format!("{CONTENT}{hash}/{index}")
}

/// What deletes an object.
pub fn deletion(hash: Hash) -> [TxnOp; 2] {
    let all = DeleteOptions::new().with_prefix();
    let pieces = TxnOp::delete(format!("{CONTENT}{hash}/"), Some(all));
    [TxnOp::delete(deed_key(hash), None), pieces]
}

/// The calls of [`ObjectStore`], for those who have a runtime of their own.
impl Cluster {
    pub async fn deed(&mut self, hash: Hash) -> Result<Deed> {
        let entry = self.get(&deed_key(hash)).await?;
        Ok(stored_deed(hash, entry.ok_or_else(|| absent(hash))?.value())?.0)
    }

    pub async fn object(&mut self, hash: Hash) -> Result<Object> {
        let deed = self.deed(hash).await?;
        let mut content = Vec::new();
        for index in 0..(deed.origin().len as usize).div_ceil(PIECE) {
            match self.get(&piece_key(hash, index)).await? {
                Some(piece) if piece.value().len() <= PIECE => content.extend(piece.value()),
                _ => {
                    // It may have been deleted meanwhile.
                    self.deed(hash).await?;
                    return Err(corrupt(hash, "a piece of its content is missing"));
                }
            }
        }
        Object::join(deed, content).map_err(|cause| corrupt(hash, cause))
    }

    pub async fn put_object(&mut self, object: &Object) -> Result<Deed> {
        let (hash, key) = (object.hash(), deed_key(object.hash()));
        for _ in 0..ATTEMPTS {
            let old = self.get(&key).await?;
            let stored = old.as_ref().ok_or_else(|| absent(hash));
            let stored = stored.and_then(|old| Ok(stored_deed(hash, old.value())?.0));
            let deed = prevailing(stored, object)?;
            let revision = old.map_or(0, |old| old.mod_revision());
            let mut unchanged = vec![Compare::mod_revision(&*key, CompareOp::Equal, revision)];
            for (index, piece) in object.content().chunks(PIECE).enumerate() {
                let key = piece_key(hash, index);
                let written = self.put(&key, piece).await?;
                // A delete takes all pieces at once, so the first one shows that there was none.
                if index == 0 {
                    unchanged.push(Compare::create_revision(&*key, CompareOp::Greater, 0));
                    let bound = written.saturating_add(1);
                    unchanged.push(Compare::create_revision(key, CompareOp::Less, bound));
                }
            }
            let write = TxnOp::put(&*key, deed.to_bytes(), None);
            if self
                .txn(Txn::new().when(unchanged).and_then([write]))
                .await?
            {
                return Ok(deed);
            }
        }
        Err(Error::unavailable(format!(
            "object {hash} keeps changing in etcd"
        )))
    }

    pub async fn delete_object(&mut self, hash: Hash) -> Result {
        // Looking first gives the right answer even if the delete has to be sent twice.
        let existed = self.get(&deed_key(hash)).await?.is_some();
        self.txn(Txn::new().and_then(deletion(hash))).await?;
        existed.then_some(()).ok_or_else(|| absent(hash))
    }
}

/// A [`Cluster`] for callers that block.
pub struct EtcdStore {
    cluster: Cluster,
    runtime: Runtime,
}

impl EtcdStore {
    pub fn open(access: &EtcdAccess) -> Result<Self> {
        Ok(Self {
            cluster: Cluster::new(access)?,
            runtime: runtime()?,
        })
    }
}

/// A runtime on the calling thread, so that the thread's token applies to all that it runs.
pub fn runtime() -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().build().map_err(Error::unavailable)
}

impl ObjectStore for EtcdStore {
    fn get(&mut self, hash: Hash) -> Result<Object> {
        self.runtime.block_on(self.cluster.object(hash))
    }

    fn deed(&mut self, hash: Hash) -> Result<Deed> {
        self.runtime.block_on(self.cluster.deed(hash))
    }

    fn put(&mut self, object: &Object) -> Result<Deed> {
        self.runtime.block_on(self.cluster.put_object(object))
    }

    fn delete(&mut self, hash: Hash) -> Result {
        self.runtime.block_on(self.cluster.delete_object(hash))
    }

    fn list(&mut self) -> Result<Vec<Hash>> {
        let (entries, _) = self.runtime.block_on(self.cluster.scan(DEEDS))?;
        let names = entries.iter().filter_map(|entry| entry.key_str().ok());
        Ok(names
            .filter_map(|key| key.strip_prefix(DEEDS)?.parse().ok())
            .collect())
    }
}
