// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes a fleet's folder.

use std::path::{Path, PathBuf};

use lcs_objects::codec::require;
use lcs_objects::{Error, KeyLog, Principal, Result, Signer};

use super::authority::Authority;
use super::folder::{Settings, SETTINGS};
use super::{Folder, Server};
use crate::files::{self, Hex};

/// With no `servers`, etcd is somebody else's work. A `key` and a `next` key are made unless given.
/// The folder appears whole or not at all.
pub fn init(
    path: &Path,
    servers: &[Server],
    key: Option<(&Path, &Signer)>,
    next: Option<Principal>,
) -> Result<Folder> {
    let is_twice = |(at, server)| servers[..at].contains(server);
    require(
        !servers.iter().enumerate().any(is_twice),
        "a server is named twice",
    )?;
    let path = std::path::absolute(path).map_err(|it| Error::file(path, it))?;
    let failed = |error| Error::file(&path, error);
    if path.read_dir().is_ok_and(|mut it| it.next().is_some()) {
        return Err(
            Error::invalid("it is not empty, and nothing is overwritten").about(path.display()),
        );
    }
    let above = path.parent().unwrap_or(&path);
    let temporary = std::fs::create_dir_all(above).and_then(|()| tempfile::tempdir_in(above));
    let temporary = temporary.map_err(failed)?;
    let folder = Folder(temporary.path().join("fleet"));
    files::make_folder(&folder.0)?;

    let (source, key) = match key {
        Some((source, key)) => (lasting(source)?, key),
        None => (
            PathBuf::from("signing-1.key"),
            &Signer::create(&folder.key_file(1))?,
        ),
    };
    let make = || Signer::create(&folder.key_file(2)).map(|it| it.principal());
    let log = KeyLog::begin(key, next.map_or_else(make, Ok)?)?;
    files::write(&folder.path("principal.keys"), log.as_bytes())?;
    if !servers.is_empty() {
        Authority::create(&folder, servers)?;
    }
    let settings = Settings {
        endpoints: servers.iter().map(Server::url).collect(),
        key: source,
        log: Hex(log.as_bytes().to_vec()),
        is_rotating: false,
    };
    folder.save(SETTINGS, &settings)?;
    std::fs::rename(&folder.0, &path).map_err(failed)?;
    Ok(Folder(path))
}

/// The same key from any working directory.
fn lasting(key: &Path) -> Result<PathBuf> {
    match Signer::is_on_a_device(key) {
        true => Ok(key.to_owned()),
        false => std::path::absolute(key).map_err(|it| Error::file(key, it)),
    }
}
