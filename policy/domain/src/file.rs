// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The JSON files that a sync keeps. Each has a member `format`, and is replaced whole.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use lcs_layers::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    content: T,
}

/// `None` if there is no such file.
pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(|it| Error::file(path, it))?,
    };
    let damaged = |it| Error::invalid(format!("{}: the file is damaged: {it}", path.display()));
    let head: Versioned<serde_json::Value> = serde_json::from_slice(&bytes).map_err(damaged)?;
    if head.format != FORMAT {
        let (path, format) = (path.display(), head.format);
        return Err(Error::invalid(format!(
            "{path}: the file has format {format}, and this version reads only {FORMAT}"
        )));
    }
    serde_json::from_value(head.content).map_err(damaged)
}

/// Only the sync whose turn it is calls this. It is not flushed: after a crash, the next sync makes it again.
pub(crate) fn write(path: &Path, content: &impl Serialize) -> Result {
    let write = || {
        let format = FORMAT;
        let bytes = serde_json::to_vec(&Versioned { format, content })?;
        let new = path.with_extension("new");
        fs::write(&new, bytes)?;
        fs::set_permissions(&new, Permissions::from_mode(0o644))?;
        fs::rename(new, path)
    };
    write().map_err(|it| Error::file(path, it))
}
