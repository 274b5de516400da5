// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Replaces a file that a command was asked to write, whole or not at all.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::content::{create, fill, sync_folder};

/// A file's next content, which is removed again unless it is published.
pub struct Draft {
    new: tempfile::NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// The umask applies to `mode`. A symbolic link stays, and its target is replaced.
    pub fn of(path: &Path, mode: u32) -> io::Result<Self> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        // The error of `tempfile_in` would name the draft, which means nothing to the user.
        let new = tempfile::Builder::new()
            .prefix(".regctl")
            .make_in(path.parent().unwrap_or(&path), |draft| create(draft, mode))?;
        Ok(Self { new, path })
    }

    /// To write into.
    pub fn file(&self) -> &File {
        self.new.as_file()
    }

    /// Puts it in the file's place, and on disk.
    pub fn publish(self) -> io::Result<()> {
        self.file().sync_all()?;
        self.new.persist(&self.path)?;
        sync_folder(&self.path)
    }
}

/// Replaces a file of which no record is kept. It keeps its owner and, unless `mode` is given, its
/// permissions. Says whether the content is any different.
pub fn rewrite(path: &Path, content: &[u8], mode: Option<u32>) -> io::Result<bool> {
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
    let owner = old.map(|old| (old.uid(), old.gid()));
    fill(draft.file(), content, owner, mode)?;
    draft.publish().map(|()| differs)
}
