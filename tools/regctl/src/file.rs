// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files named on a command line. One is replaced so that its readers see the old content or
//! the new, and never a part.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{fchown, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::failure::{file_failure, Result};

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The first `limit` bytes of a file or of standard input.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match is_standard(path) {
        true => io::stdin().take(limit).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)),
    }
    .map_err(|error| file_failure(path, error))?;
    Ok(bytes)
}

/// A file's next content, which is removed again unless it is published.
pub struct Draft {
    new: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// The umask applies to `mode`. A symbolic link stays, and its target is replaced.
    pub fn of(path: &Path, mode: u32) -> io::Result<Self> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut options = File::options();
        options.write(true).create_new(true).mode(mode);
        // The error of `tempfile_in` would name the draft, which means nothing to the user.
        let new = tempfile::Builder::new()
            .prefix(".regctl")
            .make_in(folder(&path), |draft| options.open(draft))?;
        Ok(Self { new, path })
    }

    pub fn file(&self) -> &File {
        self.new.as_file()
    }

    /// Puts it in the file's place, and on disk.
    pub fn publish(self) -> io::Result<()> {
        self.file().sync_all()?;
        self.new.persist(&self.path)?;
        File::open(folder(&self.path))?.sync_all()
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Replaces `path`, which keeps its owner and, unless `mode` is given, its permissions. Says
/// whether the content is any different.
pub fn replace(path: &Path, content: &[u8], mode: Option<u32>) -> Result<bool> {
    try_replace(path, content, mode).map_err(|error| file_failure(path, error))
}

fn try_replace(path: &Path, content: &[u8], mode: Option<u32>) -> io::Result<bool> {
    let old = fs::metadata(path).ok();
    // Such as /dev/stdout, which must be written to and not replaced.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, content).map(|()| true);
    }
    let old_mode = old.as_ref().map(|old| old.mode() & 0o7777);
    let mode = mode.or(old_mode);
    let differs = old.is_none() || fs::read(path).map_or(true, |old| old != content);
    if !differs && mode == old_mode {
        return Ok(false);
    }

    // With a mode to come, nobody may look meanwhile.
    let draft = Draft::of(path, if mode.is_some() { 0o600 } else { 0o666 })?;
    let mut new = draft.file();
    new.write_all(content)?;
    if let Some(old) = &old {
        match fchown(new, Some(old.uid()), Some(old.gid())) {
            // Only root can give a file away. Anyone else gets what an editor would leave.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
            other => other?,
        }
    }
    if let Some(mode) = mode {
        new.set_permissions(Permissions::from_mode(mode))?;
    }
    draft.publish()?;
    Ok(differs)
}
