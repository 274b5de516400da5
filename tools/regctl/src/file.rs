// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes a file so that its readers see the old content or the new, and never a part.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{fchown, MetadataExt, PermissionsExt};
use std::path::Path;

use crate::failure::{Failure, Result};
use crate::output::{escape, Output};

/// Prints a text file. Line ends are the only controls that reach a terminal.
pub fn print(out: &Output, text: &str) -> Result {
    if out.terminal {
        return text.lines().try_for_each(|line| out.line(escape(line)));
    }
    out.bytes(text.as_bytes())
}

/// Replaces `path`, which keeps its owner and, unless `mode` is given, its permissions. Says
/// whether the content is any different.
pub fn replace(path: &Path, content: &[u8], mode: Option<u32>) -> Result<bool> {
    try_replace(path, content, mode).map_err(|error| Failure::file(path, error))
}

fn try_replace(path: &Path, content: &[u8], mode: Option<u32>) -> io::Result<bool> {
    let old = fs::metadata(path).ok();
    // Such as /dev/stdout, which must be written to and not replaced.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, content).map(|()| true);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let old_mode = old.as_ref().map(|old| old.mode() & 0o7777);
    let mode = mode.or(old_mode);
    let differs = old.is_none() || fs::read(&path).map_or(true, |old| old != content);
    if !differs && mode == old_mode {
        return Ok(false);
    }

    let folder = path.parent().unwrap_or(&path);
    // The umask applies here, as to any new file. With a mode to come, nobody may look meanwhile.
    let initial = Permissions::from_mode(if mode.is_some() { 0o600 } else { 0o666 });
    let mut new = tempfile::Builder::new()
        .prefix(".regctl")
        .permissions(initial)
        .tempfile_in(folder)
        .map_err(|error| io::Error::from(error.kind()))?;
    new.as_file_mut().write_all(content)?;
    if let Some(old) = &old {
        match fchown(&new, Some(old.uid()), Some(old.gid())) {
            // Only root can give a file away. Anyone else gets what an editor would leave.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
            other => other?,
        }
    }
    if let Some(mode) = mode {
        new.as_file()
            .set_permissions(Permissions::from_mode(mode))?;
    }
    new.as_file().sync_all()?;
    new.persist(&path)?;
    File::open(folder)?.sync_all()?;
    Ok(differs)
}
