// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A directory with one file per object, named by its hash.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rustix::fs::{flock, FlockOperation};

use super::{absent, prevailing, stored_deed, stored_object, ObjectStore};
use crate::{Deed, Error, Hash, Object, Result, MAX_CONTENT};

/// An object is written here and then renamed, so a crash leaves at most this file behind.
const INCOMING: &str = "incoming";

pub struct DiskStore {
    path: PathBuf,
    /// Locked for as long as the store is open.
    directory: File,
}

fn failed(path: &Path, error: io::Error) -> Error {
    Error::unavailable(error).about(path.display())
}

impl DiskStore {
    /// Creates the directory if it is missing.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || -> io::Result<_> {
            DirBuilder::new().recursive(true).mode(0o700).create(path)?;
            let path = path.canonicalize()?;
            // A new directory is an entry in its parent, which a power cut could lose.
            File::open(path.parent().unwrap_or(&path))?.sync_all()?;
            Ok((File::open(&path)?, path))
        };
        let (directory, path) = open().map_err(|error| failed(path, error))?;
        flock(&directory, FlockOperation::NonBlockingLockExclusive)
            .map_err(|_| Error::unavailable("another objd has it open").about(path.display()))?;
        Ok(Self { path, directory })
    }

    fn on_file<T>(&self, hash: Hash, work: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
        let path = self.path.join(hash.to_string());
        work(&path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => absent(hash),
            _ => failed(&path, error),
        })
    }

    fn read(&self, hash: Hash, limit: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.on_file(hash, |path| {
            File::open(path)?.take(limit as u64).read_to_end(&mut bytes)
        })?;
        Ok(bytes)
    }
}

impl ObjectStore for DiskStore {
    fn get(&mut self, hash: Hash) -> Result<Object> {
        stored_object(hash, &self.read(hash, Deed::MAX_LEN + MAX_CONTENT + 1)?)
    }

    fn deed(&mut self, hash: Hash) -> Result<Deed> {
        Ok(stored_deed(hash, &self.read(hash, Deed::MAX_LEN)?)?.0)
    }

    /// Writes even what seems to be there: that may be damaged, or never have been synced.
    fn put(&mut self, object: &Object) -> Result<Deed> {
        let deed = prevailing(self.deed(object.hash()), object)?;
        let incoming = self.path.join(INCOMING);
        let write = || {
            let mut file = File::create(&incoming)?;
            file.write_all(&deed.to_bytes())?;
            file.write_all(object.content())?;
            file.sync_all()?;
            fs::rename(&incoming, self.path.join(object.hash().to_string()))?;
            self.directory.sync_all()
        };
        write().map(|()| deed).map_err(|error| {
            // On a full disk, the room is better given back.
            let _ = fs::remove_file(&incoming);
            failed(&incoming, error)
        })
    }

    fn delete(&mut self, hash: Hash) -> Result {
        self.on_file(hash, |path| {
            fs::remove_file(path).and_then(|()| self.directory.sync_all())
        })
    }

    fn list(&mut self) -> Result<Vec<Hash>> {
        let entries = fs::read_dir(&self.path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = entries.map_err(|error| failed(&self.path, error))?;
        let hash = |entry: &fs::DirEntry| entry.file_name().to_str()?.parse().ok();
        let mut hashes: Vec<_> = entries.iter().filter_map(hash).collect();
        hashes.sort_unstable();
        Ok(hashes)
    }
}
