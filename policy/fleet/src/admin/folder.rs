// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The folder of a fleet's administrator: keys, certificates, and what has been done with them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use lcs_objects::store::EtcdAccess;
use lcs_objects::{Error, ErrorKind, KeyLog, Principal, Result};
use rustix::fs::{flock, FlockOperation};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::files::{self, Hex};
use crate::{Head, Name};

pub const FOLDER: &str = "/etc/lcs/fleet";
pub(super) const SETTINGS: &str = "fleet.json";
const ROSTER: &str = "machines.json";
const PUBLISHED: &str = "published.json";
const LARGEST: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Settings {
    /// None for an etcd that was set up by hand.
    pub endpoints: Vec<String>,
    /// A file in this folder, a whole path or a device's URI.
    pub key: PathBuf,
    pub log: Hex,
    /// etcd has yet to get the log's last event, or the heads that follow from it.
    pub is_rotating: bool,
}

/// A machine that has been invited.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub groups: Vec<Name>,
    #[serde(with = "hex")]
    pub(super) key: [u8; 32],
}

impl Member {
    /// The one that signs its reports.
    pub fn key(&self) -> Option<Principal> {
        Principal::new(self.key)
    }
}

pub type Roster = BTreeMap<Name, Member>;

#[derive(Clone, Debug)]
pub struct Folder(pub(super) PathBuf);

impl Folder {
    /// `None` if there is no fleet's folder at `path`, or the caller may not enter it.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        match std::fs::metadata(path.join(SETTINGS)).map_err(|it| (it.kind(), it)) {
            Ok(_) => Ok(Some(Self(path.to_owned()))),
            Err((io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied, _)) => Ok(None),
            Err((_, error)) => Err(Error::file(path, error)),
        }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.join(name)
    }

    /// Whoever changes a file holds this from before it reads it.
    pub(super) fn lock(&self) -> Result<File> {
        let lock = |file: File| flock(&file, FlockOperation::LockExclusive).map(|()| file);
        let locked = File::open(&self.0).and_then(|it| Ok(lock(it)?));
        locked.map_err(|error| Error::file(&self.0, error))
    }

    /// A file that is not there yet is empty.
    pub(crate) fn load<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T> {
        match files::load(&self.path(name), LARGEST) {
            Err(error) if error.kind == ErrorKind::NotFound => Ok(T::default()),
            loaded => loaded,
        }
    }

    pub(crate) fn save(&self, name: &str, content: &impl Serialize) -> Result {
        files::save(&self.path(name), content)
    }

    pub(super) fn settings(&self) -> Result<Settings> {
        files::load(&self.path(SETTINGS), LARGEST)
    }

    pub fn log(&self) -> Result<KeyLog> {
        KeyLog::parse(&self.settings()?.log.0).map_err(|it| it.about(self.path(SETTINGS).display()))
    }

    /// Where the signing key is.
    pub fn key(&self) -> Result<PathBuf> {
        let key = self.settings()?.key;
        Ok(if lcs_objects::Signer::is_on_a_device(&key) {
            key
        } else {
            self.path(key)
        })
    }

    /// Where the key with this place in the log is, unless it has been moved or was given.
    pub fn key_file(&self, number: usize) -> PathBuf {
        self.path(format!("signing-{number}.key"))
    }

    /// Fills in what `access` lacks, if this folder has made etcd's certificates.
    pub fn complete(&self, mut access: EtcdAccess) -> Result<EtcdAccess> {
        let endpoints = self.settings()?.endpoints;
        if !endpoints.is_empty() {
            access.ca.get_or_insert(self.path("ca.pem"));
            access.certificate.get_or_insert(self.path("root.pem"));
            access.key.get_or_insert(self.path("root.key"));
        }
        if access.endpoints.is_empty() {
            access.endpoints = endpoints;
        }
        Ok(access)
    }

    pub fn roster(&self) -> Result<Roster> {
        self.load(ROSTER)
    }

    pub(super) fn save_roster(&self, roster: &Roster) -> Result {
        self.save(ROSTER, roster)
    }

    fn records(&self) -> Result<Vec<(Head, Hex)>> {
        let records: Vec<Hex> = self.load(PUBLISHED)?;
        let parsed = records.into_iter().map(|it| Ok((Head::parse(&it.0)?, it)));
        parsed
            .collect::<Result<_>>()
            .map_err(|it| it.about(self.path(PUBLISHED).display()))
    }

    /// The last head that was published from here for each group and layer, but for stages.
    pub fn published(&self) -> Result<Vec<Head>> {
        Ok(self.records()?.into_iter().map(|it| it.0).collect())
    }

    pub(super) fn note_published(&self, head: &Head, record: &[u8]) -> Result {
        let others = self
            .records()?
            .into_iter()
            .filter(|it| it.0.subject() != head.subject());
        let all = others.map(|it| it.1).chain([Hex(record.to_vec())]);
        self.save(PUBLISHED, &Vec::from_iter(all))
    }
}
