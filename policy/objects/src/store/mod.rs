// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where objects are kept. A store checks what it reads back, and knows nothing of callers.

mod disk;
#[cfg(feature = "etcd")]
pub mod etcd;
mod memory;

pub use disk::DiskStore;
pub use memory::MemoryStore;

use std::path::PathBuf;

use crate::{Deed, Error, ErrorKind, Hash, Object, Result};

/// An object that is absent is [`ErrorKind::NotFound`], and a damaged one [`ErrorKind::Corrupt`].
pub trait ObjectStore {
    fn get(&mut self, hash: Hash) -> Result<Object>;

    /// The deed alone, without the cost of reading the content.
    fn deed(&mut self, hash: Hash) -> Result<Deed>;

    /// Returns once the object would outlast a crash. Content that is there already keeps its
    /// deed, unless the new one [succeeds](Deed::succeeds) it; the deed in force is returned.
    /// Damaged content is mended, but a damaged deed has to be deleted first.
    fn put(&mut self, object: &Object) -> Result<Deed>;

    /// Works on a damaged object too.
    fn delete(&mut self, hash: Hash) -> Result;

    /// In ascending order.
    fn list(&mut self) -> Result<Vec<Hash>>;

    fn count(&mut self) -> Result<usize> {
        self.list().map(|hashes| hashes.len())
    }
}

/// How to reach etcd.
#[derive(Clone, Debug, Default)]
pub struct EtcdAccess {
    /// The URLs of its members.
    pub endpoints: Vec<String>,
    /// Use TLS, and trust members whose certificates this one signed. The three files are PEM.
    pub ca: Option<PathBuf>,
    /// The client certificate.
    pub certificate: Option<PathBuf>,
    /// The client certificate's key.
    pub key: Option<PathBuf>,
    /// For how many seconds a request goes on being tried, once every member has failed it.
    pub patience: u64,
}

/// Any of the stores, without a trait object.
pub enum Store {
    Memory(MemoryStore),
    Disk(DiskStore),
    #[cfg(feature = "etcd")]
    Etcd(Box<etcd::EtcdStore>),
}

impl Store {
    /// A store in etcd, if that was built in.
    pub fn etcd(access: &EtcdAccess) -> Result<Self> {
        #[cfg(feature = "etcd")]
        return Ok(Self::Etcd(Box::new(etcd::EtcdStore::open(access)?)));
        #[cfg(not(feature = "etcd"))]
        Err(
            Error::invalid("this program was built without the feature \"etcd\"")
                .about(access.endpoints.join(",")),
        )
    }
}

macro_rules! dispatch {
    ($(fn $name:ident($($argument:ident: $type:ty)?) -> $result:ty;)*) => {$(
        fn $name(&mut self, $($argument: $type)?) -> $result {
            match self {
                Self::Memory(store) => store.$name($($argument)?),
                Self::Disk(store) => store.$name($($argument)?),
                #[cfg(feature = "etcd")]
                Self::Etcd(store) => store.$name($($argument)?),
            }
        }
    )*};
}

impl ObjectStore for Store {
    dispatch! {
        fn get(hash: Hash) -> Result<Object>;
        fn deed(hash: Hash) -> Result<Deed>;
        fn put(object: &Object) -> Result<Deed>;
        fn delete(hash: Hash) -> Result;
        fn list() -> Result<Vec<Hash>>;
        fn count() -> Result<usize>;
    }
}

fn absent(hash: Hash) -> Error {
    Error::not_found(format!("there is no object {hash}"))
}

fn corrupt(hash: Hash, cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Corrupt,
        format!("object {hash} is corrupt: {cause}"),
    )
}

/// Checks the deed at the start of what was stored under `hash`, and gives what follows it.
fn stored_deed(hash: Hash, bytes: &[u8]) -> Result<(Deed, &[u8])> {
    match Deed::parse(bytes) {
        Ok((deed, rest)) if deed.origin().hash == hash => Ok((deed, rest)),
        Ok(_) => Err(corrupt(hash, "another object is in its place")),
        Err(cause) => Err(corrupt(hash, cause)),
    }
}

fn stored_object(hash: Hash, bytes: &[u8]) -> Result<Object> {
    let (deed, content) = stored_deed(hash, bytes)?;
    Object::join(deed, content.to_vec()).map_err(|cause| corrupt(hash, cause))
}

/// The deed that is in force once `object` has been put where `stored` was found.
fn prevailing(stored: Result<Deed>, object: &Object) -> Result<Deed> {
    let kept = crate::error::found(stored)?.filter(|old| !object.deed().succeeds(old));
    Ok(kept.unwrap_or_else(|| object.deed().clone()))
}
