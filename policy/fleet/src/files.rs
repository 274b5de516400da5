// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Private files, each written whole or not at all.

use std::fs::{DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use lcs_objects::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

pub fn make_folder(path: &Path) -> Result {
    // Only the last is private.
    let above = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    let made = above.and_then(|()| DirBuilder::new().recursive(true).mode(0o700).create(path));
    made.map_err(|error| Error::file(path, error))
}

/// Only its owner can read it.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result {
    let write = || -> io::Result<()> {
        let folder = path.parent().filter(|it| *it != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(bytes.as_ref())?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|error| Error::file(path, error))
}

pub fn read(path: &Path, limit: u64) -> Result<String> {
    let mut text = String::new();
    let read = File::open(path).and_then(|it| it.take(limit + 1).read_to_string(&mut text));
    match read.map_err(|error| Error::file(path, error))? as u64 > limit {
        true => {
            Err(Error::invalid(format!("it is larger than {limit} bytes")).about(path.display()))
        }
        false => Ok(text),
    }
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    content: T,
}

pub fn save(path: &Path, content: &impl Serialize) -> Result {
    let stored = Stored {
        format: FORMAT,
        content,
    };
    write(
        path,
        serde_json::to_string(&stored).map_err(Error::invalid)? + "\n",
    )
}

pub fn load<T: DeserializeOwned>(path: &Path, limit: u64) -> Result<T> {
    let text = read(path, limit)?;
    let damaged = |cause: String| Error::invalid(cause).about(path.display());
    let unreadable = |error| damaged(format!("it is damaged, or not what was expected: {error}"));
    let outline: Stored<serde::de::IgnoredAny> = serde_json::from_str(&text).map_err(unreadable)?;
    if outline.format != FORMAT {
        return Err(damaged(format!(
            "it has format {}, and this program knows {FORMAT}",
            outline.format
        )));
    }
    serde_json::from_str(&text)
        .map(|it: Stored<T>| it.content)
        .map_err(unreadable)
}

/// Bytes that JSON holds as hex digits.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hex(#[serde(with = "hex")] pub Vec<u8>);
